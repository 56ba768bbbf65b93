"""The blur that an unseen displacement of the whole head gives."""

from itertools import product

import numpy as np
from scipy import sparse

from .._compiled import vectorised
from ..ep.kernels import alignment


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
            self._factors = [sparse_kernel(positions, normals, shift, isotropy, 3.5)]
        else:
            self._factors = [(half := _half_blur(positions, shift)).T, half]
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
    positions: np.ndarray, normals: np.ndarray, scale: float, isotropy: float, reach: float
) -> sparse.csr_array:
    """Give exp(-d² / 2 scale²) (c + (1 - c) (nᵢ · nⱼ)²), for d up to ``reach`` scales."""
    order = np.argsort(positions[:, 1]).astype(np.int32)
    points = np.ascontiguousarray(np.c_[positions / scale, normals].T, np.float32)
    squares, cosines, *places = _pairs(points, points.take(order, 1), order, np.float32(reach))
    entries = np.exp(squares / -2) * alignment(cosines, isotropy)
    return sparse.csr_array((entries, *places), shape=(len(order), len(order)))


@vectorised
def _pairs(points: np.ndarray, ranked: np.ndarray, order: np.ndarray, reach: float) -> tuple:
    """``ranked`` are the (6, n) points sorted by y, so that only a slice need be measured."""
    lows = np.searchsorted(ranked[1], points[1] - reach)
    highs = np.searchsorted(ranked[1], points[1] + reach, side="right")
    starts, (near, facing) = (
        np.zeros(len(order) + 1, np.int32),
        np.empty((2, len(order)), np.float32),
    )
    squares, cosines, columns = (
        np.empty(0, np.float32),
        np.empty(0, np.float32),
        np.empty(0, np.int32),
    )
    for filling in range(2):  # count them first
        for i in range(len(order)):
            x, y, z, a, b, c = points[:, i]
            span, size = slice(lows[i], highs[i]), np.uint32(starts[i])
            xs, ys, zs, own = ranked[0, span], ranked[1, span], ranked[2, span], order[span]
            us, vs, ws, count = ranked[3, span], ranked[4, span], ranked[5, span], 0
            for k in range(len(xs)):
                near[k] = (xs[k] - x) ** 2 + (ys[k] - y) ** 2 + (zs[k] - z) ** 2
                facing[k] = us[k] * a + vs[k] * b + ws[k] * c
                count += near[k] <= reach * reach
            starts[i + 1] = starts[i] + count
            for k in range(len(xs) * filling):  # write to the spare place: branches cost more
                squares[size], cosines[size], columns[size] = near[k], facing[k], own[k]
                size += np.uint32(near[k] <= reach * reach)
        if not filling:
            squares, cosines = (
                np.empty(starts[-1] + 1, np.float32),
                np.empty(starts[-1] + 1, np.float32),
            )
            columns = np.empty(starts[-1] + 1, np.int32)
    return squares[:-1], cosines[:-1], columns[:-1], starts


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
    columns = (np.cumsum(np.bincount(voxels.ravel()) > 0, dtype=np.int32) - 1)[voxels.ravel()]
    starts = np.arange(0, columns.size + 1, len(steps), dtype=np.int32)
    return sparse.csr_array((weights.T.ravel().astype(np.float32), columns, starts))
