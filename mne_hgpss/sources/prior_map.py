"""A map from elsewhere, such as fMRI, as a lift of each source's prior chance of being active."""

from collections.abc import Sequence
from typing import TypeAlias

import mne
import numpy as np

from .blur import Blur
from .labels import label_rows
from .space import ESTIMATES, Estimate, Sources

OneMap: TypeAlias = Estimate | mne.Label | mne.BiHemiLabel
PriorMap: TypeAlias = OneMap | Sequence[OneMap]

SLACK = 0.008  # m along each axis by which a map from another method may be off
MAX_LIFT = 7.0  # so that a small map cannot turn noise into a source
SHARED = 0.9  # of a map's vertices, or of the forward's if those are fewer, that both must have


def _from_estimate(stc: Estimate, sources: Sources) -> np.ndarray:
    cure = (
        "Morph it first: mne.compute_source_morph(prior_map, subject_to=..., "
        "src_to=forward['src']).apply(prior_map)."
    )
    if not isinstance(stc, ESTIMATES[sources.kind]) or len(stc.vertices) != len(sources.vertices):
        raise ValueError(
            f"prior_map is a {type(stc).__name__}, but the forward has a {sources.kind} source "
            "space. Give the map on the forward's kind of source space."
        )
    if stc.subject and sources.subject and stc.subject != sources.subject:
        raise ValueError(
            f"prior_map is of subject {stc.subject!r} and the forward of "
            f"{sources.subject!r}. {cure}"
        )
    if not np.isfinite(stc.data).all():
        raise ValueError("prior_map holds NaN or infinity. Set those values to zero.")
    sizes = abs(stc.data) if stc.data.ndim == 2 else np.linalg.norm(stc.data, axis=1)
    parts = np.split(sizes.max(axis=1), np.cumsum([len(part) for part in stc.vertices])[:-1])
    weights = []
    shared = 0
    for own, theirs, values in zip(sources.vertices, stc.vertices, parts, strict=True):
        _, here, there = np.intersect1d(own, theirs, return_indices=True)
        weights.append(np.zeros(len(own)))
        weights[-1][here] = values[there]
        shared += len(here)
    # A finer map holds the forward's vertices, and a sparse one holds little else.
    if shared < SHARED * min(len(sizes), len(sources.basis)):
        raise ValueError(f"prior_map is on other vertices than the forward's. {cure}")
    return np.concatenate(weights)


def _weights(item: OneMap, sources: Sources) -> np.ndarray:
    """Give one map's weights, from 0 to 1."""
    if isinstance(item, mne.Label | mne.BiHemiLabel):
        if not sources.has_cortex:
            raise ValueError(
                f"prior_map is a cortical label, but the forward has a {sources.kind} source "
                "space. Give the map as a VolSourceEstimate."
            )
        weights = np.zeros(len(sources.basis))
        weights[label_rows(item, sources)] = 1
    elif isinstance(item, Estimate):
        weights = _from_estimate(item, sources)
    else:
        raise TypeError(
            "prior_map must be a source estimate, an mne.Label, a list of them or None, got "
            f"{type(item).__name__}."
        )
    return weights / (weights.max() or 1)


def prior_lift(prior_map: PriorMap | None, sources: Sources) -> np.ndarray:
    """Give each source's prior over the usual one. Outside the map, nothing changes."""
    if prior_map is None:
        return np.ones(len(sources.basis), np.float32)
    items = prior_map if isinstance(prior_map, list | tuple) else [prior_map]
    weights = np.zeros(len(sources.basis))
    for item in items:
        weights = np.maximum(weights, _weights(item, sources))
    if not weights.any():
        raise ValueError(
            "prior_map is zero at all of the forward's sources. Pass a map that covers some of "
            "them, or None."
        )
    weights = Blur(sources.positions, SLACK)(weights[:, None])[:, 0]
    # The root keeps the edge of a wrong map from pulling at the sources beside it.
    return np.sqrt(weights / weights.mean()).clip(1, MAX_LIFT).astype(np.float32)
