"""A field whose values are each shared by several coefficients."""

import numpy as np
from scipy import sparse

from .loop import Field


class SharedField:
    """Coefficient k follows value ``index[k]`` of a field that has ``size`` of them."""

    def __init__(self, field: Field, index: np.ndarray, size: int) -> None:
        self._field = field
        self._index = index
        self.variance = field.variance
        entries = np.ones(len(index), np.float32), (index, np.arange(len(index)))
        self._sum = sparse.csr_array(entries, shape=(size, len(index)))

    def _summed(self, *sites: np.ndarray) -> list[np.ndarray]:
        return [(self._sum @ each.T).T for each in sites]

    def cavity(self, tau: np.ndarray, nu: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give each coefficient's mean and variance under all Gaussian sites but its own."""
        sums = self._summed(tau, nu)
        mean, variance = (each[:, self._index] for each in self._field.cavity(*sums))
        taus, nus = (each[:, self._index] for each in sums)
        shrunk = 1 + variance * np.maximum(taus - tau, 0)
        return (mean + variance * (nus - nu)) / shrunk, variance / shrunk

    def advance(self, tau: np.ndarray, nu: np.ndarray) -> None:
        """Absorb these frames for good, so that the next ones start from their prediction."""
        self._field.advance(*self._summed(tau, nu))
