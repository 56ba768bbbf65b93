"""The sources' expected covariance Γ, averaged over the frames: equation (17)."""

from collections.abc import Sequence

import numpy as np

from ...inference.records import FramePosterior
from ..candidates import Dictionary
from .filters import Filter


def covariance_times(
    dictionary: Dictionary, filters: Sequence[Filter], right: np.ndarray
) -> np.ndarray:
    """Multiply (sources, components, columns) by the candidates' part of Γ, which is never formed.

    Γ is in the filters' units: the variance per sample of sources of typical gain.
    """
    normals = dictionary.layout.normals
    patches = dictionary.layout.patches
    directed = right if normals is None else right * normals[:, :, None]
    on_cortex = dictionary.currents @ patches.summed(directed).reshape(-1, right.shape[2])
    by_row = np.zeros((len(dictionary.candidates.topographies), right.shape[2]), on_cortex.dtype)
    by_row[: len(on_cortex)] = on_cortex  # The rivals have no current.

    total = np.zeros_like(by_row)
    for one in filters:
        if one.posterior is not None and len(one.posterior.rows):
            rows = one.posterior.rows
            total[rows] += one.unit / len(filters) * _moment_times(one.posterior, by_row[rows])

    by_patch = dictionary.currents.T @ total[: len(on_cortex)]
    back = (patches.shapes.T @ by_patch.reshape(len(patches.hubs), -1)).reshape(directed.shape)
    return back if normals is None else np.einsum("sdc,sd->sc", back, normals)[:, None]


def _moment_times(posterior: FramePosterior, right: np.ndarray) -> np.ndarray:
    """Multiply (rows, columns) by the amplitudes' second moment. No two candidates covary in it."""
    starts = np.flatnonzero(np.diff(posterior.owners, prepend=-1))
    counts = posterior.chances.sum(axis=0)
    product = posterior.variance.sum(axis=1)[:, None] * right
    for mean in posterior.mean.T:
        along = np.add.reduceat(mean[:, None] * right, starts) / counts[:, None]
        product += mean[:, None] * along[posterior.owners]
    return product
