"""The two-level GP between frames: prior odds out, expected counts back in. Equations (9) to (11).

Arrays are (frames, nodes). Means are deviations from m₀.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import ndtr

from ..ep.probit import field_mean


class TwoLevelGP(NamedTuple):
    """The prior on where sources are active."""

    kernel: sparse.csr_array  # (nodes, nodes): correlations of the temporal GP
    temporal_variance: float
    spatial_variance: float
    memory: float
    rate: float  # prior chance that a node is active

    def start(self) -> np.ndarray:
        """Give the mean and the variance at each node before any frame."""
        return np.outer([0, self.temporal_variance], np.ones(self.kernel.shape[0])).astype(
            np.float32
        )

    def _drift(self) -> float:
        return self.temporal_variance * (1 - self.memory**2 if self.memory < 1 else 1)

    def predict(self, belief: np.ndarray, site: np.ndarray) -> np.ndarray:
        """Take in a frame's site (τ, ν), and give the mean and the variance at the next frame."""
        mean, variance = _times(belief, site)
        return np.array([self.memory * mean, self.memory**2 * variance + self._drift()])

    def cavities(self, start: np.ndarray, sites: np.ndarray) -> np.ndarray:
        """Give each frame's mean and variance under all the other frames' sites: equation (11)."""
        cavities, belief, later = np.empty_like(sites), start, np.zeros_like(start)
        for frame, site in enumerate(sites):
            cavities[frame], belief = belief, self.predict(belief, site)
        for frame in reversed(range(len(sites))):
            cavities[frame] = _times(cavities[frame], later)
            tau, nu = later + sites[frame]
            later = np.array([self.memory * tau, nu]) * (self.memory / (1 + self._drift() * tau))
        return cavities

    def _standardised(self, cavities: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        origin = field_mean(self.rate, self.temporal_variance + self.spatial_variance)
        width = np.sqrt(1 + self.spatial_variance + cavities[:, 1])
        return np.maximum((origin + cavities[:, 0]) / width, -8), width

    def lifts(self, cavities: np.ndarray) -> np.ndarray:
        """Give each node's chance of being active, over the prior's: equation (9)."""
        return ndtr(self._standardised(cavities)[0]) / self.rate

    def sites(self, cavities: np.ndarray, lifts: np.ndarray, surplus: np.ndarray) -> np.ndarray:
        """Match moments to each node's posterior count less its prior one: equation (10)."""
        z, width = self._standardised(cavities)
        hazard = np.exp(-(z**2) / 2) / ((2 * np.pi) ** 0.5 * self.rate * lifts)
        slope = (self.kernel @ (surplus * hazard / width).T).T
        # As for one look at the node, which is the most that a frame can give.
        seen = np.clip(slope * width / np.maximum(hazard, 1e-9), 0, 1)
        curvature = seen**2 * hazard * (hazard + z) / width**2
        room = 1 - curvature * cavities[:, 1]
        return np.stack([curvature / room, (slope + curvature * cavities[:, 0]) / room], axis=1)


def _times(belief: np.ndarray, site: np.ndarray) -> np.ndarray:
    """Multiply a Gaussian (mean, variance) by a site (τ, ν)."""
    mean, variance = belief
    return np.array([mean + variance * site[1], variance]) / (1 + variance * site[0])
