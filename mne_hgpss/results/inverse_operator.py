"""The posterior's fixed filter in the fields of an ``mne.minimum_norm.InverseOperator``."""

from typing import cast

import mne
import numpy as np
from mne.minimum_norm import InverseOperator, make_inverse_operator

from ..sensors.channels import positions_of
from ..solver.model import Model
from ..solver.patch_model import PatchModel
from ..solver.readout.filters import Filter
from ..solver.readout.source_covariance import covariance_times
from ..solver.threads import own_threads

LAMBDA2 = 1 / 9  # MNE's default, at which the operator is the posterior's filter
LEAST = 0.05  # power of the background over the sources' and the noise's, so that all is seen
LEFT = 0.4  # of the power that the sources leave; more background would weaken their nulls
DEPTH = 0.8  # exponent of the background's depth weighting, as in MNE
WEAKEST = 0.01  # least strength that it weights by, so that no silent source takes it all
LOST = 1e-10  # of the largest eigenvalue: a direction that the whitening has removed
DISPLACED = 0.3  # share of the sources' covariance that the head's shift spreads over neighbours


def inverse_operator(
    model: Model, filters: list[Filter], power: float, info: mne.Info, forward: mne.Forward
) -> InverseOperator:
    """Give Γ A' (A Γ A' + C)⁻¹ of equation (17). ``power`` is the data's beyond the noise's.

    With Γ = S S' and a whitened A S = U s V', MNE's kernel is that if its weighted leads are S V.
    """
    basis = model.basis
    sources = model.sources
    with own_threads(parallel=False):
        inverse, whitener = _with_our_noise(model, info, forward)
        scaled_whitener = (whitener.T / basis.scale).astype(np.float32)
        flat = model.gain.reshape(len(whitener), -1).T @ scaled_whitener
        gain = flat.reshape(*model.gain.shape[1:], -1)
        cross = LAMBDA2 * cross_covariance(model, filters, gain, power)
        squares, fields = np.linalg.eigh(flat.T.astype(float) @ cross.reshape(flat.shape))
        squares, fields = squares[::-1], fields[:, ::-1]
        sing = np.sqrt(np.where(squares > LOST * squares[0], squares, 0))
        leads = cross @ (fields / np.where(sing > 0, sing, np.inf) / basis.scale)
    if not sources.fixed.all():
        leads = inverse["source_nn"].reshape(-1, 3, 3) @ sources.basis @ leads
    leads = leads.reshape(-1, len(sing))
    inverse["eigen_fields"].update(data=fields.T.copy(), nrow=len(sing), ncol=len(sing))
    inverse["eigen_leads"].update(data=leads, nrow=len(leads), ncol=len(sing))
    inverse["source_cov"]["data"] = np.einsum("sk,sk->s", leads, leads)  # what sensors see of Γ
    inverse.update(sing=sing, eigen_leads_weighted=True)
    return inverse


def cross_covariance(
    model: Model, filters: list[Filter], gain: np.ndarray, power: float
) -> np.ndarray:
    """Give Γ A' for a whitened ``gain``, shaped (sources, components, sensors)."""
    dictionary = cast(PatchModel, model).dictionary  # Only that method has filters to fix.
    focal = covariance_times(dictionary, filters, gain).astype(float)
    found = np.vdot(gain, focal)
    strength = np.einsum("scn,scn->s", gain, gain).astype(float)
    squares = sum(
        one.unit * ((one.profiles**2).sum(axis=(1, 2)) + np.asarray(one.spread).sum(axis=1))
        for one in filters
    )
    nearby = model.blur(np.c_[squares])[:, 0].astype(float)
    broad = np.maximum(strength, WEAKEST) ** -DEPTH
    variances = DISPLACED * found * nearby / (nearby @ strength + 1e-300)
    background = max(LEFT * (power - found), LEAST * (found + gain.shape[2]))
    variances += background * broad / (broad @ strength)
    return (1 - DISPLACED) * focal + variances[:, None, None] * gain


def _with_our_noise(
    model: Model, info: mne.Info, forward: mne.Forward
) -> tuple[InverseOperator, np.ndarray]:
    """Have MNE lay an operator out, and give it our whitening, which includes the reference.

    Also gives MNE's square whitener, with its columns in the model's order.
    """
    names = model.sensors.names
    fixed = bool(model.sources.fixed.all())
    white = mne.Covariance(np.ones(len(names)), names, [], [], 1, verbose="error")
    info = info.copy()
    info["bads"] = [name for name in info["bads"] if name not in names]
    inverse = make_inverse_operator(
        info, forward, white, fixed=fixed, depth=None, rank="full", verbose="error"
    )
    order = positions_of(inverse["eigen_fields"]["col_names"], names)
    _, roots, vectors = np.linalg.svd(model.sensors.whitener[:, order])
    roots = np.pad(roots, (0, len(names) - len(roots)))[::-1]  # MNE has the lost directions first
    values = np.where(roots > 0, roots, np.inf) ** -2.0
    vectors = vectors[::-1].copy()
    inverse["noise_cov"].update(
        data=vectors.T * values @ vectors, diag=False, eig=values, eigvec=vectors, projs=[]
    )
    return inverse, (roots[:, None] * vectors)[:, np.argsort(order)]
