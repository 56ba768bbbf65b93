"""What one source is judged against: the noise and the other sources, by equation (5)."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import strsm

from .._compiled import inner, vectorised
from .records import Frame, padded_count

LEAST_PIVOT = 1e-12  # Of a sensor's variance. Only rounding can leave less of it.


class Bands(NamedTuple):
    """A frame's modes, in runs that have the same noise and so share their whitening.

    Modes that hold only noise are often such a run.
    """

    first: np.ndarray  # (bands + 1,): where each one's modes begin
    values: np.ndarray  # (modes, sensors)
    noise: np.ndarray  # (bands, sensors, sensors)
    power: np.ndarray  # (bands,): λ
    scales: np.ndarray  # (scales,): σ²

    @classmethod
    def of(cls, frame: Frame) -> "Bands":
        """Find a frame's runs."""
        other_power = frame.power[1:] != frame.power[:-1]
        other_noise = (frame.noise[1:] != frame.noise[:-1]).any(axis=(1, 2))
        first = np.flatnonzero([True, *(other_power | other_noise), True])
        return cls(
            first=first,
            values=np.array(frame.values, float, order="C"),
            noise=np.asarray(frame.noise[first[:-1]], float, order="C"),
            power=frame.power[first[:-1]].astype(float),
            scales=frame.scales.astype(float),
        )


class Cavity(NamedTuple):
    """Each band's covariance C = L L', and the data under it."""

    first: np.ndarray  # (bands + 1,): where each one's modes begin
    lower: np.ndarray  # (bands, padded sensors, padded sensors): L, with its diagonal inverted
    is_dense: np.ndarray  # (bands,): whether L has anything below its diagonal
    values: np.ndarray  # (modes, padded sensors): L⁻¹ y
    slabs: np.ndarray  # (bands, scales): λ σ²

    def solved(self, n_sensors: int) -> np.ndarray:
        """Give C⁻¹ y, shaped (modes, sensors)."""
        solved = np.empty((len(self.values), n_sensors))
        for band, (start, stop) in enumerate(pairwise(self.first)):
            lower = self.lower[band, :n_sensors, :n_sensors].copy()
            np.fill_diagonal(lower, 1 / lower.diagonal())
            solved[start:stop] = strsm(1, lower.T, self.values[start:stop, :n_sensors].T).T
        return solved


def make_cavity(bands: Bands, others: np.ndarray) -> Cavity:
    """Take the other sources' sites, ``others`` (sources, sensors, sensors), as noise."""
    n_modes, n_sensors = bands.values.shape
    padded = padded_count(n_sensors)
    cavity = Cavity(
        first=bands.first,
        lower=np.zeros((len(bands.power), padded, padded), np.float32),
        is_dense=np.empty(len(bands.power), bool),
        values=np.zeros((n_modes, padded), np.float32),
        slabs=(bands.power[:, None] * bands.scales).astype(np.float32),
    )
    _factor(bands, others, np.empty((n_sensors + 1, n_sensors)), cavity)
    return cavity


@vectorised
def _factor(bands: Bands, others: np.ndarray, work: np.ndarray, cavity: Cavity) -> None:
    """Fill in the cavity, by Cholesky's method in double precision."""
    n = others.shape[1]
    for band in range(len(bands.power)):
        is_dense = _add_up(bands, band, others, work)
        cavity.is_dense[band] = is_dense

        # A column at a time, as its entries do not wait for each other.
        for j in range(n):
            pivot = work[j, j]
            least = LEAST_PIVOT * pivot
            for k in range(j):
                pivot -= work[j, k] * work[j, k]
            inverse = 1 / np.sqrt(pivot if pivot > least else least)
            work[j, j] = inverse
            cavity.lower[band, j, j] = inverse
            for i in range(j + 1, n * is_dense):
                entry = work[i, j]
                for k in range(j):
                    entry -= work[i, k] * work[j, k]
                work[i, j] = entry * inverse
                cavity.lower[band, i, j] = entry * inverse

        for mode in range(bands.first[band], bands.first[band + 1]):
            for i in range(n):
                entry = bands.values[mode, i]
                for k in range(i):
                    entry -= work[i, k] * work[n, k]
                work[n, i] = entry * work[i, i]
                cavity.values[mode, i] = work[n, i]


@inner
def _add_up(bands: Bands, band: int, others: np.ndarray, work: np.ndarray) -> bool:
    """Put the lower half of C into ``work``, and say if there is anything below its diagonal."""
    below = 0.0
    for i in range(others.shape[1]):
        for j in range(i + 1):
            work[i, j] = bands.noise[band, i, j]
        for other in range(len(others)):
            for j in range(i + 1):
                work[i, j] += bands.power[band] * others[other, i, j]
        for j in range(i):
            below += abs(work[i, j])
    return below > 0
