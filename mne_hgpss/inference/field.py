"""The two-level GP between frames: prior odds out, expected counts back in. Equations (9) to (11).

A belief is (mean, variance) at the nodes, and a site (τ, ν). Means are deviations from m₀.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import ndtr

from .._compiled import vectorised
from ..ep.probit import field_mean

# Φ and φ / Φ, tabulated, since every iteration needs them at every node of every frame.
GRID = np.linspace(-8, 8, 8001)
PROBIT = np.c_[ndtr(GRID), np.exp(-(GRID**2) / 2) / (2 * np.pi) ** 0.5 / ndtr(GRID)]


class TwoLevelGP(NamedTuple):
    """The prior on where sources are active."""

    kernel: sparse.csr_array  # (nodes, nodes): correlations of the temporal GP
    temporal_variance: float
    spatial_variance: float
    memory: float
    rate: float  # prior chance that a node is active

    def start(self) -> np.ndarray:
        """Give the belief before any frame."""
        belief = np.array([[0], [self.temporal_variance]], np.float32)
        return belief.repeat(self.kernel.shape[0], axis=1)

    def cavities(self, start: np.ndarray, sites: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give each frame's belief under the other frames' sites (11), and the next frame's."""
        drift = self.temporal_variance * (1 - self.memory**2 if self.memory < 1 else 1)
        return _smooth(start.copy(), sites, np.float32(self.memory), np.float32(drift))

    def probit(self, cavity: np.ndarray) -> np.ndarray:
        """Give Φ(z) of equation (9) at each node, then φ(z) / Φ(z), z and its denominator."""
        origin = field_mean(self.rate, self.temporal_variance + self.spatial_variance)
        return _probit(cavity, float(origin), 1.0 + self.spatial_variance, GRID, PROBIT)

    def site(self, cavity: np.ndarray, probit: np.ndarray, surplus: np.ndarray) -> np.ndarray:
        """Match moments to each node's posterior count less its prior one: equation (10)."""
        kernel = self.kernel
        return _site(kernel.indptr, kernel.indices, kernel.data, cavity, probit, surplus)


@vectorised
def _smooth(belief: np.ndarray, sites: np.ndarray, memory: float, drift: float) -> tuple:
    cavities, later, one = np.empty_like(sites), np.zeros_like(belief), np.float32(1)
    for frame in range(len(sites)):
        mean, variance, tau, nu = belief[0], belief[1], sites[frame, 0], sites[frame, 1]
        for i in range(len(mean)):
            cavities[frame, 0, i], cavities[frame, 1, i] = mean[i], variance[i]
            gain = memory / (one + variance[i] * tau[i])
            mean[i] = gain * (mean[i] + variance[i] * nu[i])
            variance[i] = gain * memory * variance[i] + drift
    for frame in range(len(sites) - 1, -1, -1):
        mean, variance, tau, nu = cavities[frame, 0], cavities[frame, 1], later[0], later[1]
        for i in range(len(mean)):
            gain = one / (one + variance[i] * tau[i])
            mean[i], variance[i] = gain * (mean[i] + variance[i] * nu[i]), gain * variance[i]
            precision = tau[i] + sites[frame, 0, i]
            gain = memory / (one + drift * precision)
            tau[i], nu[i] = gain * memory * precision, gain * (nu[i] + sites[frame, 1, i])
    return cavities, belief


@vectorised
def _probit(
    cavity: np.ndarray, origin: float, variance: float, grid: np.ndarray, table: np.ndarray
) -> np.ndarray:
    values, low, high = np.empty((4, cavity.shape[1]), np.float32), grid[0], grid[-2]
    z, width, scale = values[2], values[3], 1 / (grid[1] - grid[0])
    for i in range(len(z)):
        width[i] = np.sqrt(variance + cavity[1, i])
        z[i] = min(max((origin + cavity[0, i]) / width[i], low), high)
    for i in range(len(z)):
        place = max((z[i] - low) * scale, 0)
        row = min(int(place), len(grid) - 2)
        for k in range(2):
            values[k, i] = table[row, k] + (place - row) * (table[row + 1, k] - table[row, k])
    return values


@vectorised
def _site(
    starts: np.ndarray,
    nodes: np.ndarray,
    kernel: np.ndarray,
    cavity: np.ndarray,
    probit: np.ndarray,
    surplus: np.ndarray,
) -> np.ndarray:
    hazard, z, width = probit[1], probit[2], probit[3]
    site, slope = np.empty_like(cavity), np.zeros(len(z), np.float32)
    for i in range(len(z)):
        if surplus[i] > 0:
            push, near = (
                np.float32(surplus[i] * hazard[i] / width[i]),
                slice(starts[i], starts[i + 1]),
            )
            columns, values = nodes[near], kernel[near]
            for k in range(len(columns)):
                slope[np.uint32(columns[k])] += push * values[k]
    for i in range(len(z)):
        # As for one look at the node, which is the most that a frame can give.
        seen = min(slope[i] * width[i] / max(hazard[i], np.float32(1e-9)), np.float32(1))
        curvature = seen * seen * hazard[i] * (hazard[i] + z[i]) / (width[i] * width[i])
        room = np.float32(1) - curvature * cavity[1, i]
        site[0, i], site[1, i] = curvature / room, (slope[i] + curvature * cavity[0, i]) / room
    return site
