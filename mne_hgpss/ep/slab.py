"""The spike-and-slab factor: its tilted moments, and two families of Gaussian site."""

from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import expit

from .likelihood import Cavity

MAX_GROWTH = 2.0  # of a zero-mean site per iteration: a full parallel step overshoots
RESTART = 0.05  # a site may always grow to this share of its cavity's variance
SHARPEST = 1e6  # a full site's precision over its cavity's: a spike, yet one that can be undone


class Tilted(NamedTuple):
    """Moments of the cavity times the spike and slab."""

    probability: np.ndarray  # (frames, coefficients): of being active
    shrinkage: np.ndarray  # (frames, coefficients): mean if active, over the cavity's mean
    cavity: Cavity

    @property
    def mean(self) -> np.ndarray:
        """Mean, shaped (frames, values, coefficients)."""
        return (self.probability * self.shrinkage)[:, None] * self.cavity.mean

    @property
    def variance(self) -> np.ndarray:
        """Variance, shaped like the mean."""
        p = self.probability[:, None]
        shrinkage = self.shrinkage[:, None]
        if_active = shrinkage / self.cavity.precision[:, None]
        return p * if_active + p * (1 - p) * (shrinkage * self.cavity.mean) ** 2


def cavity_energy(cavity: Cavity) -> np.ndarray:
    """Sum the squared cavity means over the values of each frame."""
    return np.einsum("fln,fln->fn", cavity.mean, cavity.mean)


def tilt(cavity: Cavity, slab: float | np.ndarray, log_odds: np.ndarray) -> Tilted:
    """Combine the cavity with a slab of this variance and these prior log odds of activity."""
    gain = slab * cavity.precision
    shrinkage = gain / (1 + gain)
    fit = cavity.precision * shrinkage * cavity_energy(cavity)
    log_bayes_factor = (fit - cavity.mean.shape[1] * np.log1p(gain)) / 2
    return Tilted(expit(log_bayes_factor + log_odds), shrinkage, cavity)


class Sites(Protocol):
    """Gaussian stand-ins for the spike and slab."""

    variance: np.ndarray  # (frames, coefficients)

    @property
    def mean(self) -> np.ndarray | None:
        """Shaped (frames, values, coefficients); None is zero."""

    def update(self, tilted: Tilted, slab: float | np.ndarray, step: float) -> float:
        """Move by ``step`` towards the tilted moments; return the undamped relative change."""


class ZeroMeanSites:
    """Sites that match the mean through their variance alone.

    They are stable on coherent designs such as leadfields, and make the estimate a linear
    filter of each frame.
    """

    def __init__(self, variance: np.ndarray) -> None:
        self.mean: np.ndarray | None = None
        self.variance = variance

    def update(self, tilted: Tilted, slab: float | np.ndarray, step: float) -> float:
        """Move by ``step`` towards the tilted moments; return the undamped relative change."""
        p = tilted.probability
        precision = tilted.cavity.precision
        old = self.variance
        target = p * slab / (1 + (1 - p) * slab * precision)
        self.variance = np.minimum(
            old + step * (target - old), np.maximum(MAX_GROWTH * old, RESTART / precision)
        )
        # Both means are multiples of the cavity's. Its variance is the floor that lets noise
        # alone converge.
        before = old * precision / (1 + old * precision)
        after = p * tilted.shrinkage
        energy = cavity_energy(tilted.cavity)
        floor = tilted.cavity.mean.shape[1] / precision.max(axis=1)
        change = np.sum((after - before) ** 2 * energy, dtype=float)
        return np.sqrt(change / (np.sum(after**2 * energy, dtype=float) + floor.sum()))


class FullSites:
    """The paper's sites, which match mean and variance. Best on incoherent designs."""

    def __init__(self, variance: np.ndarray) -> None:
        self.mean = np.zeros_like(variance)[:, None]
        self.variance = variance

    def update(self, tilted: Tilted, slab: float | np.ndarray, step: float | np.ndarray) -> float:
        """Move by ``step``, or each frame by its own; return the undamped relative change."""
        precision = tilted.cavity.precision
        cavity_mean = tilted.cavity.mean[:, 0]
        mean = tilted.mean[:, 0]
        variance = tilted.variance[:, 0]
        old_precision = 1 / self.variance
        old_shift = self.mean[:, 0] * old_precision
        # A negative site precision becomes the slab's; the site's shift still matches the mean.
        sharpest = SHARPEST * np.maximum(precision, 1 / slab)
        new_precision = np.maximum(1 / np.maximum(variance, 1 / sharpest) - precision, 1 / slab)
        new_shift = mean * new_precision + precision * (mean - cavity_mean)

        # Natural parameters are damped. Damped moments lag behind the cavity, and diverge.
        self.variance = 1 / (old_precision + step * (new_precision - old_precision))
        self.mean = ((old_shift + step * (new_shift - old_shift)) * self.variance)[:, None]

        before = (old_shift + precision * cavity_mean) / (old_precision + precision)
        # The variance is the floor that lets noise alone converge.
        change = np.sqrt(np.sum((mean - before) ** 2) / np.sum(mean**2 + variance))
        return float(change)
