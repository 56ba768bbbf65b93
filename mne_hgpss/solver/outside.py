"""Candidates that are not cortex: the eyes, deep far fields, and single channels."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh, solve_triangular

from ..sensors import far_fields
from ..sensors.channels import MEG
from ..sensors.whitening import Sensors
from .model import Problem

# Expected in a frame, all candidates of a kind together.
EXPECTED = {"eyes": 0.01, "deep": 0.003, "electrode": 0.003}
# A loose contact is not locked to the event, so trials show it as noise. This factor is left of its
# prior then: a real source just under the skull can be sharper than any patch of the forward's.
LOCKED_ELECTRODE = 1e-8
OCULAR = 0.88  # correlation with the eyes' topography, from which a pattern of the noise is theirs
OCULAR_AXES = 3  # of the eyes' topographies, along which such a pattern is sought
RANK = 14  # most amplitudes that the eyes have
EYES_ROOM = 2.0  # on their norm, much of which is doubt about their shape


class Rival(NamedTuple):
    """One of the cortex's rivals."""

    kind: str
    name: str | None
    topographies: np.ndarray  # (rows, sensor modes)


def make_rivals(problem: Problem, whitener: np.ndarray) -> list[Rival]:
    """List them, with deep ones only for a source space that has none of its own."""
    sensors = problem.sensors
    sources = problem.sources
    ocular = far_fields.ocular_fields(problem.geometry, sensors.types)
    blinks = [[each[None]] for fields in ocular for each in _own_blinks(fields, sensors)]
    rivals = [Rival("eyes", None, EYES_ROOM * _rows(each, whitener)) for each in (ocular, *blinks)]
    if sources.kind == "surface":
        deep = far_fields.deep_fields(
            problem.geometry, sensors.types, problem.gain, sources.positions, sources.basis
        )
        rivals += [Rival("deep", None, _rows(each, whitener)) for each in deep]
    # An implanted contact may well be alone in seeing a source.
    norms = np.linalg.norm(whitener, axis=0)
    for channel in np.flatnonzero(np.isin(sensors.types, ("eeg", *MEG)) & (norms > 0)):
        topography = whitener[None, :, channel] / norms[channel]
        rivals.append(Rival("electrode", sensors.names[channel], topography))
    return [each for each in rivals if len(each.topographies)]


def rival_priors(rivals: Sequence[Rival]) -> np.ndarray:
    """Give how many of each a frame is expected to hold."""
    counts = Counter(each.kind for each in rivals)
    return np.array([EXPECTED[each.kind] / counts[each.kind] for each in rivals])


def _own_blinks(fields: np.ndarray, sensors: Sensors) -> np.ndarray:
    """Give the noise's patterns that look like these ocular fields.

    Where the covariance holds blinks, it knows this person's own topography for them.
    """
    span, root = np.linalg.qr(sensors.whitener.T)  # The covariance is span (root root')⁻¹ span'.
    axes = _leading(fields @ span, OCULAR_AXES)
    own = solve_triangular(root, solve_triangular(root, axes.T), trans="T").T
    alike = np.sum(own * axes, axis=1) / (np.linalg.norm(own, axis=1) + 1e-300)
    return own[alike > OCULAR] @ span.T


def _leading(rows: np.ndarray, count: int) -> np.ndarray:
    """Give the leading right singular vectors, the strongest first."""
    n = rows.shape[1]
    return eigh(rows.T @ rows, subset_by_index=(max(n - count, 0), n - 1))[1].T[::-1]


def _rows(parts: Sequence[np.ndarray], whitener: np.ndarray) -> np.ndarray:
    """Whiten a rival's fields, to norm 1 in all. EEG and MEG each have their own amplitude."""
    white = [part @ whitener.T for part in parts]
    white = [each / np.linalg.norm(each) for each in white if each.any()]
    if not white:
        return np.zeros((0, len(whitener)))
    rows = np.vstack(white) / np.sqrt(len(white))
    if len(rows) <= RANK:
        return rows
    axes = _leading(rows, RANK)
    return axes * np.linalg.norm(axes @ rows.T, axis=1, keepdims=True)
