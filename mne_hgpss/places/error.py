"""The leadfield's error, tied to each source's time course.

The error ``e`` of a source is one draw for the whole block, so it adds ``e s(t)`` to the data.
Integrated out, it gives sensor mode i the covariance over time ``T + ω_i S'S``, where T is the
noise's, the rows of S are the sources' courses, and ω is ``Dictionary.error``.
"""

import numpy as np

from .dictionary import Dictionary
from .nuisance import Noise
from .source import Source

TYPICAL_ERROR = 0.02  # median of a log-normal prior on the error's power over the field's
ERRORS = np.geomspace(0.0025, 0.1, 15)  # those tried; less is a good fit by chance, not a good head


class TiedError:
    """The covariance over time of each sensor mode, under these sources' errors."""

    def __init__(self, dictionary: Dictionary, noise: Noise, sources: list[Source]) -> None:
        self.dictionary, self.noise = dictionary, noise
        powers = [s.confidence * s.around.lasting * s.around.erring for s in sources]
        courses = np.reshape([s.course.mean for s in sources], (-1, *noise.scale.shape))
        courses = courses * np.sqrt(powers).reshape(*courses.shape[:2], 1)
        white = noise.whiten(courses)
        power, vectors = np.linalg.eigh(white @ white.T)
        self.power, self.modes = power.clip(0), vectors.T @ white
        levels = noise.error * dictionary.error[:, None]
        self._share = levels / (1 + levels * self.power)  # (sensors, modes)

    def cleaned(self, values: np.ndarray) -> np.ndarray:
        """Whiten (sensors, frames, values) in time, and take the expected errors out."""
        white = self.noise.whiten(values)
        return (white - (white @ self.modes.T * self._share) @ self.modes).reshape(values.shape)

    def solve(self, cleaned: np.ndarray) -> np.ndarray:
        """Go on from cleaned values to the values times the inverse covariances."""
        return self.noise.whiten(cleaned, transposed=True).reshape(cleaned.shape)

    def estimator(self, course: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Describe the best estimate of the field that has this unit course.

        Gives its variance in each sensor mode, and its weights over time in a typical one.
        """
        white = self.noise.whiten(course[None])[0]
        overlap = self.modes @ white
        precision = np.maximum(white @ white - self._share @ overlap**2, 1e-12)
        typical = len(precision) // 2  # the modes are in the order of their error
        solved = white - (self._share[typical] * overlap) @ self.modes
        return 1 / precision, self.solve(solved.reshape(1, *course.shape)) / precision[typical]

    def log_likelihood(self, residual: np.ndarray) -> np.ndarray:
        """Score each of ``ERRORS`` on a residual (sensors, frames, values).

        Sources that are still missing must not pass for error, so each mode may hold background.
        """
        (rough, spectrum), power = self.dictionary.roughness, self.power[:, None] + 1e-30
        squares = (self.modes @ self.noise.whiten(residual).T @ rough) ** 2 / power
        missing = np.r_[0, np.geomspace(1e-3, 1, 6)][:, None, None] * power * spectrum
        variance = (rough**2).sum(axis=0) + missing + ERRORS[:, None, None, None] * power
        return -np.sum(np.log(variance) + squares / variance, axis=3).min(axis=1).sum(axis=1) / 2


def likeliest_error(log_likelihood: np.ndarray) -> float:
    """Give the posterior mean of the error's power."""
    score = log_likelihood - np.log(ERRORS / TYPICAL_ERROR) ** 2 / 2
    weights = np.exp(score - score.max())
    return float(weights @ ERRORS / weights.sum())
