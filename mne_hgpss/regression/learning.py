"""Learn the slab variance, the rate, the noise and the background from EP's moments."""

from typing import NamedTuple

import numpy as np

from .._prior import Prior
from ..ep.damping import ZERO_MEAN_STEP
from ..ep.slab import Sites, Tilted
from .background import BackgroundLikelihood
from .hyperparameters import Levels

START_NOISE = 0.1  # share of the data's power; starting high keeps EP from committing early
START_LOAD = 0.25  # active coefficients to an observation: about half of what can be recovered
MAX_RATE = 0.5  # beyond it the signal is not sparse, and could pass for the noise
MIN_GAIN = 10.0  # slab over the variance of a lone coefficient's estimate; less is like noise
MIN_NOISE = 1e-12  # share of the data's power, below which double precision runs out
NULL = 1e-6  # relative amplitude below which a direction is rounding, even of single precision


class Totals(NamedTuple):
    """Sums over steps, from which the levels follow. Pairs are (noise, background)."""

    n_values: float = 0.0
    n_active: float = 0.0
    energy: float = 0.0  # of the active coefficients
    n_steps: float = 0.0
    unexplained: float = 0.0  # squared observations, less the sparse part
    squares: np.ndarray = np.zeros(2)  # of the residual, and of the background's mean
    freedom: np.ndarray = np.zeros(2)  # the degrees of freedom that each takes
    residual: np.ndarray | float = 0.0
    background: np.ndarray | float = 0.0

    def plus(self, other: "Totals") -> "Totals":
        """Add the sums of further steps."""
        return Totals._make(np.add(a, b) for a, b in zip(self, other, strict=True))


def activity_totals(tilted: Tilted) -> Totals:
    """Sum the expected number and energy of the active coefficients."""
    probability, shrinkage, cavity = tilted
    energy = probability * (shrinkage / cavity.precision + (shrinkage * cavity.mean[:, 0]) ** 2)
    return Totals(n_values=probability.size, n_active=probability.sum(), energy=energy.sum())


def _offset_once(totals: Totals, variances: np.ndarray) -> np.ndarray:
    """Share the squares anew between noise and background, with their mean as a single step.

    An offset is one draw, however many steps repeat it. Counted at every step, the sensors'
    own offsets outvote all that varies, and have the sources' part taken for white noise.
    """
    n = totals.n_steps
    squares = totals.squares / variances
    offset = np.array([np.sum(totals.residual**2), np.sum(totals.background**2)]) / n / variances
    varying = squares - offset
    if min(varying.sum(), offset.sum()) <= NULL * squares.sum():
        return totals.squares
    shares = ((n - 1) * varying / varying.sum() + offset / offset.sum()) / n
    return shares * squares.sum() * variances


class LevelLearner:
    """Guess and update the levels that are not pinned."""

    def __init__(
        self, design: np.ndarray, coherent: bool, pinned: Prior, noise_variance: float | None
    ) -> None:
        self.n_observations, self.n_coefficients = design.shape
        self.pinned = pinned
        self.noise_variance = noise_variance
        self._coherent = coherent
        # Through an incoherent design a background looks like white noise. A pinned slab says
        # how strong the signal is, and asks for the paper's model.
        self._learns_background = (
            coherent and pinned.background_variance is None and pinned.slab_variance is None
        )
        self.needs_residual = noise_variance is None or self._learns_background
        self._column_power = float(np.sum(design**2)) / self.n_coefficients or 1.0
        basis, strength, _ = np.linalg.svd(design, full_matrices=False)
        self._range = basis[:, strength > NULL * strength[0]]
        self._modes = strength[strength > NULL * strength[0]] ** 2
        # The participation ratio: about K for a random design, and far less for a leadfield.
        spectrum = (strength / strength[0]) ** 2 if strength[0] else np.ones(1)
        self._rate = START_LOAD * spectrum.sum() ** 2 / np.sum(spectrum**2) / self.n_coefficients

    def _lone_variance(self, noise: float, background: float) -> float:
        """Give the variance of a typical coefficient's estimate, were it the only active one."""
        if not background or not self._modes.size:
            return noise / self._column_power
        return self.n_coefficients / np.sum(self._modes / (noise + background * self._modes))

    def _bounded(self, levels: Levels, power: float) -> Levels:
        slab, rate, noise, background = levels
        noise = max(self.noise_variance or noise, MIN_NOISE * power)
        if self._learns_background:
            # As good as none, yet it can grow again.
            background = max(background, NULL * noise / self._column_power)
        else:
            background = self.pinned.background_variance or 0.0
        least = MIN_GAIN * self._lone_variance(noise, background)
        slab = self.pinned.slab_variance or max(slab, least)
        rate = min(rate, MAX_RATE)
        return Levels(
            slab_variance=float(slab),
            rate=float(self.pinned.rate or rate),
            noise_variance=float(noise),
            background_variance=float(background),
        )

    def start(self, power: float) -> Levels:
        """Guess the levels from the mean square of the observations."""
        rate = self.pinned.rate or self._rate
        slab = power * self.n_observations / (rate * self.n_coefficients * self._column_power)
        noise = START_NOISE * power or MIN_NOISE
        return self._bounded(Levels(slab, rate, noise, rate * slab), power)

    def update(self, levels: Levels, totals: Totals, power: float) -> Levels:
        """Re-estimate the levels. One imagined active coefficient keeps silence well posed."""
        slab = (totals.energy + levels.slab_variance) / (totals.n_active + 1)
        rate = (totals.n_active + 1) / (totals.n_values + 1 / self._rate)
        if self._coherent:  # the field moves in short steps, and a rate that outruns it swings
            rate = levels.rate * (rate / levels.rate) ** ZERO_MEAN_STEP
        old = np.array(levels[2:])

        def variances(squares: np.ndarray) -> np.ndarray:
            return np.divide(squares, totals.freedom, out=old.copy(), where=totals.freedom > 0)

        noise, background = variances(totals.squares)
        if self._learns_background and totals.n_steps:
            # Offsets raise both variances, but a background with more power than the sparse
            # part leaves would swallow that part.
            most = totals.unexplained / (totals.n_steps * self.n_coefficients * self._column_power)
            noise, raised = variances(_offset_once(totals, old))
            background = min(raised, max(background, most))
        return self._bounded(Levels(slab, rate, noise, background), power)

    def change(self, old: Levels, new: Levels) -> float:
        """Give the largest relative change. A background counts by what it hides."""
        before, after = ([*each[:3], self._lone_variance(*each[2:])] for each in (old, new))
        return float(np.abs(np.log(np.divide(after, before))).max())

    def residual_totals(
        self, likelihood: BackgroundLikelihood, sites: Sites, noise_variance: float
    ) -> Totals:
        """Sum the terms of MacKay's update, which unlike EM's can fall fast on clean data.

        This overwrites the likelihood's cavity.
        """
        sparse, background, cavity = likelihood.split(sites)
        live = likelihood.frames.any(axis=(1, 2))  # exact zeros are padding, not noise
        observed = likelihood.frames[live, :, 0]
        background = background[live]
        unexplained = observed - sparse[live] @ likelihood.design.T
        residual = unexplained - background @ likelihood.design.T
        # Nor is a direction that design and data both lack, as after an average reference.
        outside = observed - observed @ self._range @ self._range.T
        confined = np.linalg.norm(outside) <= NULL * np.linalg.norm(observed)
        count = len(observed) * self._range.shape[1] if confined else observed.size
        # A variance takes this many degrees of freedom for each of its units.
        leverage = (cavity.precision / (1 + sites.variance * cavity.precision))[live]
        taken = likelihood.background * leverage.sum()
        return Totals(
            n_steps=len(observed),
            unexplained=noise_variance * np.sum(unexplained**2),
            squares=np.array([noise_variance * np.sum(residual**2), np.sum(background**2)]),
            freedom=np.array([count - taken - np.sum(sites.variance[live] * leverage), taken]),
            residual=noise_variance**0.5 * residual.sum(axis=0),
            background=background.sum(axis=0),
        )
