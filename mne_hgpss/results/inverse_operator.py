"""The posterior's fixed filter in the fields of an ``mne.minimum_norm.InverseOperator``."""

import mne
import numpy as np
from mne.minimum_norm import InverseOperator, make_inverse_operator

from ..sensors.channels import positions_of
from ..solver.candidates import Dictionary
from ..solver.filters import Filter
from ..solver.model import Model
from ..solver.source_covariance import covariance_times
from ..solver.threads import own_threads

LAMBDA2 = 1 / 9  # MNE's default, at which the operator is the posterior's filter
BACKGROUND = 0.3  # least power of the background over the sources', so that a weak source is seen
LEAST = 0.1  # and over the noise's, for data in which nothing is found
REST = 1
DIAG = 0
DEP = 0
SP = 1


def inverse_operator(
    model: Model, filters: list[Filter], power: float, info: mne.Info, forward: mne.Forward
) -> InverseOperator:
    """Give Γ A' (A Γ A' + C)⁻¹ of equation (17). ``power`` is the data's beyond the noise's.

    With Γ = S S' and a whitened A S = U s V', MNE's kernel is that if its weighted leads are S V.
    """
    assert isinstance(model.dictionary, Dictionary)
    basis, sources = model.basis, model.sources
    with own_threads(parallel=False):
        inverse, whitener = _with_our_noise(model, info, forward)
        flat = model.gain.reshape(len(whitener), -1).T @ (whitener.T / basis.scale).astype(
            np.float32
        )
        gain = flat.reshape(*model.gain.shape[1:], -1)
        focal = covariance_times(model.dictionary, filters, gain).astype(float)
        found = np.vdot(gain, focal)
        strength = np.einsum("scn,scn->s", gain, gain).astype(float)
        local = sum(
            one.unit * ((one.profiles**2).sum(axis=(1, 2)) + SP * one.spread.sum(axis=1))
            for one in filters
        )
        local = model.blur(local[:, None])[:, 0]
        local = local * found / (local @ strength + 1e-300)
        level = max(REST * (power - found), BACKGROUND * found, LEAST * len(basis.whitener))
        weights = np.maximum(strength, 0.01) ** -DEP
        weights = level * weights / (weights @ strength) + DIAG * local
        cross = LAMBDA2 * ((1 - DIAG) * focal + weights[:, None, None] * gain)  # Γ A'
        squares, fields = np.linalg.eigh(flat.T.astype(float) @ cross.reshape(flat.shape))
        squares, fields = squares[::-1], fields[:, ::-1]
        sing = np.sqrt(np.where(squares > 1e-10 * squares[0], squares, 0))
        leads = cross @ (fields / np.where(sing > 0, sing, np.inf) / basis.scale)
    if not sources.fixed.all():
        leads = inverse["source_nn"].reshape(-1, 3, 3) @ sources.basis @ leads
    leads = leads.reshape(-1, len(sing))
    inverse["eigen_fields"].update(data=fields.T.copy(), nrow=len(sing), ncol=len(sing))
    inverse["eigen_leads"].update(data=leads, nrow=len(leads), ncol=len(sing))
    inverse["source_cov"]["data"] = np.einsum("sk,sk->s", leads, leads)  # what sensors see of Γ
    inverse.update(sing=sing, eigen_leads_weighted=True)
    return inverse


def _with_our_noise(
    model: Model, info: mne.Info, forward: mne.Forward
) -> tuple[InverseOperator, np.ndarray]:
    """Have MNE lay an operator out, and give it our whitening, which includes the reference.

    Also gives MNE's square whitener, with its columns in the model's order.
    """
    names, fixed = model.sensors.names, bool(model.sources.fixed.all())
    white = mne.Covariance(np.ones(len(names)), names, [], [], 1, verbose="error")
    info = info.copy()
    info["bads"] = [name for name in info["bads"] if name not in names]
    options = {"fixed": fixed, "depth": None, "rank": "full", "verbose": "error"}
    inverse = make_inverse_operator(info, forward, white, **options)
    order = positions_of(inverse["eigen_fields"]["col_names"], names)
    _, roots, vectors = np.linalg.svd(model.sensors.whitener[:, order])
    roots = np.pad(roots, (0, len(names) - len(roots)))[::-1]  # MNE has the lost directions first
    values, vectors = np.where(roots > 0, roots, np.inf) ** -2.0, vectors[::-1].copy()
    inverse["noise_cov"].update(
        data=vectors.T * values @ vectors, diag=False, eig=values, eigvec=vectors, projs=[]
    )
    return inverse, (roots[:, None] * vectors)[:, np.argsort(order)]
