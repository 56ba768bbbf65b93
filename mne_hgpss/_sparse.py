"""Sparse matrices in the form that compiled loops take, and their product with dense ones."""

from math import ceil
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ._compiled import vectorised
from ._lanes import LANES, every, load, store

WIDTH = 4 * LANES  # columns of a product whose sums stay in the processor's registers


class Rows(NamedTuple):
    """A matrix in compressed rows, always of the same types, so that each loop compiles once."""

    starts: np.ndarray  # (rows + 1,): where each one's entries begin
    columns: np.ndarray  # (entries,); unsigned, as such an index needs no check of its sign
    entries: np.ndarray  # (entries,), in single precision

    @classmethod
    def of(cls, matrix: sparse.csr_array) -> "Rows":
        """Give SciPy's matrix in this form. Where the types fit, nothing is copied."""
        return cls(
            starts=np.ascontiguousarray(matrix.indptr, np.int32).view(np.uint32),
            columns=np.ascontiguousarray(matrix.indices, np.int32).view(np.uint32),
            entries=np.ascontiguousarray(matrix.data, np.float32),
        )

    def times(self, dense: np.ndarray) -> np.ndarray:
        """Multiply (columns, k) in single precision. SciPy's own loop is not vectorised."""
        n_rows = len(self.starts) - 1
        padded = np.zeros((len(dense), ceil(dense.shape[1] / WIDTH) * WIDTH), np.float32)
        padded[:, : dense.shape[1]] = dense
        product = np.empty((n_rows, padded.shape[1]), np.float32)
        n_lanes = padded.shape[1] // LANES
        _multiply(self, padded.reshape(-1, LANES), n_lanes, product.reshape(-1, LANES))
        return product[:, : dense.shape[1]]


@vectorised
def _multiply(matrix: Rows, dense: np.ndarray, n_lanes: int, product: np.ndarray) -> None:
    """Each row of the dense matrices is given as ``n_lanes`` rows of lanes."""
    for row in range(len(matrix.starts) - 1):
        for offset in range(0, n_lanes, 4):
            sum0 = sum1 = sum2 = sum3 = every(0.0)
            for entry in range(matrix.starts[row], matrix.starts[row + 1]):
                weight = every(matrix.entries[entry])
                at = matrix.columns[entry] * n_lanes + offset
                sum0 += weight * load(dense, at)
                sum1 += weight * load(dense, at + 1)
                sum2 += weight * load(dense, at + 2)
                sum3 += weight * load(dense, at + 3)
            at = row * n_lanes + offset
            store(product, at, sum0)
            store(product, at + 1, sum1)
            store(product, at + 2, sum2)
            store(product, at + 3, sum3)
