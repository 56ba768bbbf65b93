"""The blur that an unseen displacement of the whole head gives."""

from itertools import product

import numpy as np
from scipy import sparse


class Blur:
    """A weighted mean over nearby sources, with this standard deviation along each axis.

    With ``normals``, a neighbour's weight is times c + (1 - c) (nᵢ · nⱼ)², as in the GPs' kernel.
    """

    def __init__(
        self,
        positions: np.ndarray,
        shift: float,
        normals: np.ndarray | None = None,
        isotropy: float = 1.0,
    ) -> None:
        self._half = _half_blur(positions, shift)
        features = np.ones((len(positions), 1))  # whose Gram matrix is that factor
        if normals is not None and isotropy < 1:
            i, j = np.triu_indices(3)
            products = normals[:, i] * normals[:, j] * np.sqrt((1 - isotropy) * (1 + (i != j)))
            features = np.c_[np.sqrt(isotropy) * features, products]
        self._features = features.astype(np.float32)
        self._sums = self._summed(np.ones((len(positions), 1), np.float32)) + np.float32(1e-30)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """Average (sources, columns)."""
        return self._summed(values) / self._sums

    def transposed(self, masses: np.ndarray) -> np.ndarray:
        """Share (sources, columns) out among their neighbours, keeping each column's sum."""
        return self._summed(masses / self._sums)

    def _summed(self, values: np.ndarray) -> np.ndarray:
        rows, n_columns = np.flatnonzero(values.any(axis=1)), values.shape[1]
        dtype = np.promote_types(values.dtype, np.float32)
        spread = self._features[rows, :, None] * values[rows, None]
        voxels = self._half[rows].T @ spread.reshape(len(rows), spread.shape[1] * n_columns)
        near = np.flatnonzero(self._half @ voxels.any(axis=1).astype(np.float32))
        spread = (self._half[near] @ voxels).reshape(len(near), spread.shape[1], n_columns)
        sums = np.zeros(values.shape, dtype)
        sums[near] = np.einsum("sk,skc->sc", self._features[near], spread)
        return sums.clip(0)  # the features' products cancel only to rounding


def _half_blur(positions: np.ndarray, shift: float) -> sparse.csr_array:
    """Give B, shaped (sources, voxels), for which B B' is a bump of this standard deviation.

    Each source is shared among 27 voxels by a quadratic B-spline, so the cost does not depend on
    how fine the mesh is.
    """
    cells = (positions - positions.min(axis=0)).astype(float) / (np.sqrt(2) * shift) + 1
    nearest = np.rint(cells).astype(np.int64)
    offset, shape = cells - nearest, nearest.max(axis=0) + 2
    splines = np.stack([(0.5 - offset) ** 2 / 2, 0.75 - offset**2, (0.5 + offset) ** 2 / 2])
    steps = np.array(list(product(range(3), repeat=3)))
    weights = splines[steps[:, 0], :, 0] * splines[steps[:, 1], :, 1] * splines[steps[:, 2], :, 2]
    strides = np.array([shape[1] * shape[2], shape[2], 1])
    voxels = (nearest - 1) @ strides[:, None] + steps @ strides
    columns = np.unique(voxels, return_inverse=True)[1].ravel()
    starts = np.arange(0, columns.size + 1, len(steps))
    return sparse.csr_array((weights.T.ravel().astype(np.float32), columns, starts))
