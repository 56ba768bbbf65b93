"""What a covariance of few samples is shrunk towards, and how far."""

import numpy as np

from .channels import ELECTRODES

SENSOR_NOISE = 0.05  # power of the white part of ongoing activity, over the brain's part
WEIGHT = 0.7  # independent samples, for each channel, that the target counts as


def shrinkage(n_channels: int, independent: float) -> float:
    """Give the target's share in a covariance of this many independent samples."""
    return WEIGHT * n_channels / (WEIGHT * n_channels + independent)


def ongoing_activity(levels: np.ndarray, types: np.ndarray, gain: np.ndarray | None) -> np.ndarray:
    """Give the covariance of activity all over the brain, with each type's mean variance.

    Without a ``gain``, shaped (channels, sources, components), it is white.
    """
    if gain is None:
        return np.diag(levels)
    flat = gain.reshape(len(gain), -1).copy()
    for kind in np.unique(types):
        rows = flat[types == kind]
        if kind in ELECTRODES:
            rows -= rows.mean(axis=0)
        flat[types == kind] = rows / (np.linalg.norm(rows.astype(float)) or 1) * len(rows) ** 0.5
    brain = (flat @ flat.T).astype(float) + SENSOR_NOISE * np.eye(len(flat))
    return brain * np.sqrt(np.outer(levels, levels))
