"""The blur that an unseen displacement of the whole head gives."""

from itertools import product

import numpy as np
from scipy import sparse

from ..ep.kernels import alignment
from .neighbours import EVERY_SOURCE, cover_straight

REACH = 3.5  # standard deviations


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
        if normals is not None:  # an own head's shift is small, so the kernel has few entries
            kernel = sparse_kernel(positions, normals, scale=shift, isotropy=isotropy, reach=REACH)
            self._factors = [kernel]
        else:
            half = _half_blur(positions, shift)
            self._factors = [half.T, half]
        self._sums = self._summed(np.ones((len(positions), 1), np.float32))

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """Average (sources, columns)."""
        return self._summed(values) / self._sums

    def transposed(self, masses: np.ndarray) -> np.ndarray:
        """Share (sources, columns) out among their neighbours, keeping each column's sum."""
        return self._summed(masses / self._sums)

    def _summed(self, values: np.ndarray) -> np.ndarray:
        for factor in self._factors:
            values = factor @ values
        return values


def sparse_kernel(
    positions: np.ndarray, normals: np.ndarray, *, scale: float, isotropy: float, reach: float
) -> sparse.csr_array:
    """Give exp(-d² / 2 scale²) (c + (1 - c) (nᵢ · nⱼ)²), for d up to ``reach`` scales."""
    kernel = cover_straight([positions], EVERY_SOURCE, reach * scale).distances
    counts = np.diff(kernel.indptr)
    cosines = np.zeros(kernel.nnz, np.float32)
    for axis in np.ascontiguousarray(normals.T, np.float32):
        cosines += axis.repeat(counts) * axis.take(kernel.indices)
    nearness = np.exp(kernel.data**2 * np.float32(-0.5 / scale**2))
    kernel.data = nearness * alignment(cosines, float(isotropy))
    return kernel


def _half_blur(positions: np.ndarray, shift: float) -> sparse.csr_array:
    """Give B, shaped (sources, voxels), for which B B' is a bump of this standard deviation.

    Each source is shared among 27 voxels by a quadratic B-spline, so the cost does not depend on
    how fine the mesh is.
    """
    cells = (positions - positions.min(axis=0)).astype(float) / (np.sqrt(2) * shift) + 1
    nearest = np.rint(cells).astype(np.int64)
    offset = cells - nearest
    shape = nearest.max(axis=0) + 2
    splines = np.stack([(0.5 - offset) ** 2 / 2, 0.75 - offset**2, (0.5 + offset) ** 2 / 2])
    steps = np.array(list(product(range(3), repeat=3)))
    weights = splines[steps[:, 0], :, 0] * splines[steps[:, 1], :, 1] * splines[steps[:, 2], :, 2]
    strides = np.array([shape[1] * shape[2], shape[2], 1])
    voxels = (nearest - 1) @ strides[:, None] + steps @ strides
    numbers = np.cumsum(np.bincount(voxels.ravel()) > 0, dtype=np.int32) - 1  # of those in use
    columns = numbers[voxels.ravel()]
    starts = np.arange(0, columns.size + 1, len(steps), dtype=np.int32)
    return sparse.csr_array((weights.T.ravel().astype(np.float32), columns, starts))
