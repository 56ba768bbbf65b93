"""What makes EP settle on frames whose updates swing back and forth."""

import numpy as np

from .likelihood import Cavity, Likelihood
from .slab import FullSites, Sites, Tilted, ZeroMeanSites

PATIENCE = 20  # iterations at the full step, which is what shakes clean data out of a wrong fit
SHRINK = 0.7  # of a frame's step, when its update reverses
GROW = 1.03  # otherwise; slow, so that a cycle of several iterations still shrinks it
SHORTEST = 0.05  # share of the full step, so that a frame never freezes
RESTLESS = 1e-2  # a frame's move, over its posterior's norm, that is more than a tremor
ENDURANCE = 40  # restless iterations after which a frame's full sites are given up
ZERO_MEAN_STEP = 0.5  # share of the step that zero-mean sites take; at more they overshoot


class Pace:
    """A share of the step for each frame, which falls while the frame's updates reverse."""

    def __init__(self, n_frames: int) -> None:
        self.share = np.ones((n_frames, 1))
        self._move: np.ndarray | float = 0.0
        self._n_calls = 0

    def __call__(self, move: np.ndarray) -> np.ndarray:
        """Note an undamped update, shaped (frames, coefficients), and give the shares."""
        self._n_calls += 1
        if self._n_calls > PATIENCE:
            reverses = np.sum(move * self._move, axis=1, keepdims=True) < 0
            self.share = np.clip(self.share * np.where(reverses, SHRINK, GROW), SHORTEST, 1)
        self._move = move
        return self.share


class SettlingSites:
    """Full sites, which give way to zero-mean ones in frames where they do not settle.

    A frame with several supports that fit equally well may have no stable fixed point under
    full sites, at any step. On a coherent design that is the rule, so all start as zero-mean.
    """

    def __init__(self, variance: np.ndarray, coherent: bool) -> None:
        self._mean = np.zeros_like(variance)[:, None]
        self.variance = variance
        self._restless = np.full(len(variance), ENDURANCE if coherent else 0)
        self._pace = Pace(len(variance))
        self._field_pace = Pace(len(variance))
        self._coherent = coherent

    @property
    def mean(self) -> np.ndarray:
        """Shaped (frames, 1, coefficients), and zero in the frames that have given way."""
        return self._mean

    def restart(self, frames: np.ndarray, variance: float) -> None:
        """Give the frames in this mask fresh full sites."""
        self._mean[frames] = 0
        self.variance[frames] = variance
        self._restless[frames] = 0
        self._pace.share[frames] = self._field_pace.share[frames] = 1

    def field_pace(self, move: np.ndarray) -> np.ndarray:
        """Give the share of the step that each frame's field sites take; see ``run_ep``.

        On a coherent design, like columns claim the same residual until these sites share it
        out. A field that moves faster turns them all on, then all off, in an endless cycle.
        """
        return ZERO_MEAN_STEP * self._pace.share if self._coherent else self._field_pace(move)

    def update(self, tilted: Tilted, slab: float | np.ndarray, step: float) -> float:
        """Move by ``step`` at most; return the undamped relative change."""
        mean = tilted.mean[:, 0]
        move = mean - gaussian_mean(self, tilted.cavity)
        # The variance is the floor that lets noise alone converge.
        moved = np.sum(move**2, axis=1)
        size = np.sum(mean**2 + tilted.variance[:, 0], axis=1)
        share = self._pace(move)
        given_up = self._restless[:, None] >= ENDURANCE

        full = FullSites(self.variance)
        zero_mean = ZeroMeanSites(self.variance)
        full.mean = self.mean
        if not given_up.all():
            full.update(tilted, slab, step * share)
        if given_up.any():
            zero_mean.update(tilted, slab, ZERO_MEAN_STEP * step)
            # Their targets span decades, so only a geometric share of a step is a short one.
            zero_mean.variance = zero_mean.variance**share * self.variance ** (1 - share)
        self.variance = np.where(given_up, zero_mean.variance, full.variance)
        self._mean = ~given_up[:, None] * full.mean

        self._restless += moved > RESTLESS**2 * size
        self._pace.share[self._restless == ENDURANCE] = 1
        self._restless += self._restless == ENDURANCE
        return float(np.sqrt(moved.sum() / size.sum()))


def gaussian_mean(sites: Sites, cavity: Cavity) -> np.ndarray:
    """Give the mean of the sites times the cavity, for frames of one value."""
    gain = sites.variance * cavity.precision
    return (gain * cavity.mean[:, 0] + (0 if sites.mean is None else sites.mean[:, 0])) / (1 + gain)


def joint_mean(likelihood: Likelihood, sites: Sites) -> np.ndarray:
    """Give the mean under all the sites at once. This overwrites the likelihood's cavity.

    At a fixed point it is the tilted mean. Short of one, the tilted means of like columns each
    explain the same residual, and together can fit the data worse than zero does.
    """
    return gaussian_mean(sites, likelihood.cavity(sites.mean, sites.variance))
