"""The probit link between a coefficient's activity and its Gaussian field."""

import numpy as np
from scipy.special import log_ndtr, ndtri


def field_mean(rate: float | np.ndarray, variance: float) -> float | np.ndarray:
    """Find the mean m0 at which a field of this variance is active at this rate, or these."""
    mean = ndtri(rate) * float(np.sqrt(1 + variance))
    return mean if np.ndim(mean) else float(mean)


class Probit:
    """The link under a Gaussian cavity N(mean, variance) of the field."""

    def __init__(self, mean: np.ndarray, variance: np.ndarray) -> None:
        self.mean = mean
        self.variance = variance
        self._width = np.sqrt(1 + variance)
        self._z = mean / self._width
        # The smaller tail carries the digits, and gives the larger for one cheap pass.
        small = log_ndtr(-abs(self._z))
        large = np.log1p(-np.exp(small))
        self._log_on = np.where(self._z < 0, small, large)
        self._log_off = np.where(self._z < 0, large, small)
        self.log_odds = self._log_on - self._log_off

    def derivatives(self, probability: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the slope and the negated curvature of the log normaliser in the cavity's mean.

        The tilted mean is ``mean + variance * slope``, and the tilted variance
        ``variance - variance**2 * curvature``.
        """
        log_density = -(self._z**2) / 2 - float(np.log(2 * np.pi)) / 2
        on = np.exp(log_density - self._log_on)
        off = np.exp(log_density - self._log_off)
        slope = (probability * on - (1 - probability) * off) / self._width
        return slope, slope * (slope + self._z / self._width)

    def site(
        self, probability: np.ndarray, origin: float | np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Give the site's precision τ, never negative, and its shift ν about ``origin``."""
        slope, curvature = self.derivatives(probability)
        curvature = np.maximum(curvature, 0)
        room = 1 - curvature * self.variance
        return curvature / room, (slope + curvature * (self.mean - origin)) / room
