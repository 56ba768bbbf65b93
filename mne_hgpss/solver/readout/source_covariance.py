"""The sources' expected covariance Γ, averaged over the frames: equation (17)."""

from collections.abc import Sequence

import numpy as np

from ..candidates import Dictionary
from .filters import Filter


def covariance_times(
    dictionary: Dictionary, filters: Sequence[Filter], right: np.ndarray
) -> np.ndarray:
    """Multiply (sources, components, columns) by the candidates' part of Γ, which is never formed.

    Γ is in the filters' units: the variance per sample of sources of typical gain.
    """
    normals, shapes = dictionary.normals, dictionary.patches.shapes
    directed = right if normals is None else right * normals[:, :, None]
    by_row = dictionary.currents @ dictionary.patches.summed(directed).reshape(-1, right.shape[2])
    total = np.zeros_like(by_row)
    for one in filters:
        assert one.posterior is not None
        rows, mean, chances = (
            one.posterior.rows,
            one.posterior.mean,
            one.posterior.chances.sum(axis=0),
        )
        chosen = np.flatnonzero(chances)
        owners = dictionary.candidates.rows(chosen)[1]
        starts, own = np.flatnonzero(np.diff(owners, prepend=-1)), by_row[rows]
        product = one.posterior.variance.sum(axis=1)[:, None] * own
        for column in mean.T if len(rows) else ():  # each candidate's own moment, squared
            along = np.add.reduceat(column[:, None] * own, starts) / chances[chosen, None]
            product += column[:, None] * along[owners]
        total[rows] += one.unit / len(filters) * product
    back = (shapes.T @ (dictionary.currents.T @ total).reshape(shapes.shape[0], -1)).reshape(
        directed.shape
    )
    return back if normals is None else np.einsum("sdc,sd->sc", back, normals)[:, None]
