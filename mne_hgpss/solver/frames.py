"""Frames: the stretches of time that share their sources, and the modes that stand for each."""

from collections.abc import Sequence
from math import ceil, floor
from typing import NamedTuple

import numpy as np

from ..inference.records import MAX_SOURCES

MAX_ENERGY = 1e5  # in noise variances; beyond it no forward model holds, nor single precision
# Where the noise is a guess, it has heavier tails than the model's. This is the slope of the true
# log odds on the stated ones, with room to spare on the sham events of benchmarks.real.silence.
LEAST_TRUST = 0.6


class Modes(NamedTuple):
    """Frames ready for inference: equation (1)."""

    values: np.ndarray  # (frames, sensors, modes), in units of the noise
    units: np.ndarray  # (frames,): the variance per sample that 1 stands for
    trust: np.ndarray  # (frames,): τ, which is 1 where the noise is known
    novelty: float = 1.0  # κ: the share of a frame's evidence that its neighbours do not repeat
    # (frames, modes, sensors, sensors) if it was measured; zero for a mode that a frame lacks
    noise: np.ndarray | None = None
    max_sources: int = MAX_SOURCES  # in a frame

    @classmethod
    def distrusted(cls, values: np.ndarray, units: np.ndarray) -> "Modes":
        """Give frames whose noise cannot be checked."""
        return cls(values=values, units=units, trust=np.full(len(units), LEAST_TRUST))

    def of(self, frames: slice) -> "Modes":
        """Give some of the frames."""
        return self._replace(
            values=self.values[frames],
            units=self.units[frames],
            trust=self.trust[frames],
            noise=None if self.noise is None else self.noise[frames],
        )

    def with_patterns(self, patterns: np.ndarray) -> "Modes":
        """Add (frames, sensors, modes) whose noise is the covariance's. Zeros are no pattern."""
        held = np.asarray(patterns.any(axis=1))
        noise = self.noise
        if noise is not None:
            noise = np.hstack([noise, held[:, :, None, None] * np.eye(patterns.shape[1])])
        trust = np.where(held.any(axis=1), LEAST_TRUST, self.trust)
        values = np.dstack([self.values, patterns])
        return limit(self._replace(values=values, trust=trust, noise=noise))


def side_by_side(conditions: Sequence[Modes]) -> Modes:
    """Give the measured modes of several averages as those of one, the slowest first."""
    counts = [each.values.shape[2] for each in conditions]
    order = np.argsort(np.concatenate(list(map(np.arange, counts))), kind="stable")
    energies = [(each.values**2).sum(axis=1).max(axis=1) for each in conditions]
    units = np.array([each.units for each in conditions])
    return conditions[0]._replace(
        values=np.dstack([each.values for each in conditions])[:, :, order],
        units=units[np.argmax(energies, axis=0), np.arange(units.shape[1])],
        noise=np.hstack([each.noise for each in conditions if each.noise is not None])[:, order],
    )


def limit(modes: Modes) -> Modes:
    """Raise the noise of frames whose signal-to-noise ratio is beyond belief."""
    energy = (modes.values**2).sum(axis=1).max(axis=1)
    excess = np.maximum(energy / MAX_ENERGY, 1)
    values = modes.values / np.sqrt(excess)[:, None, None]
    return modes._replace(values=values, units=modes.units * excess)


def units_of(strongest: np.ndarray, pieces: np.ndarray, tapers: np.ndarray) -> np.ndarray:
    """Give the variance per sample along each frame's ``strongest`` mode, over its power."""
    along = ((strongest[:, None] @ pieces) ** 2).sum(axis=(1, 2))
    units = along / ((strongest**2).sum(axis=1) ** 2 + 1e-300)
    return np.where(units > 0, units, 1) / np.maximum((tapers**2).sum(axis=1), 1)


class Framer:
    """Cuts one unbroken stretch into tapered frames that overlap by half.

    Their centres lie on multiples of ``hop`` from time zero, which is ``start`` before the first
    sample; both are in samples.
    """

    def __init__(self, hop: float, start: float) -> None:
        self.hop = float(hop)
        self.origin = float(hop * floor(round(start / hop, 4)) - start)

    def centre(self, frame: int) -> float:
        """Give a frame's centre, in samples."""
        return round(self.origin + frame * self.hop, 3)

    def span(self, frame: int) -> tuple[int, int]:
        """Give the first sample that a frame may need, and the one after its last."""
        return max(floor(self.centre(frame - 1)) + 1, 0), ceil(self.centre(frame + 1))

    def count(self, n_times: int) -> int:
        """Count the frames of a stretch."""
        return ceil(round((n_times - 1 - self.origin) / self.hop, 4)) + 1

    def fade(self, samples: np.ndarray, frame: int, last: int) -> np.ndarray:
        """Weigh a frame at these samples: 1 at its centre, and smoothly 0 at its neighbours'."""
        position = np.minimum(np.maximum((samples - self.origin) / self.hop, 0), last)
        return np.cos(np.pi / 2 * np.minimum(abs(position - frame), 1)) ** 2

    def samples(self, frames: range) -> np.ndarray:
        """Give the samples of each frame. The last ones may lie beyond it."""
        starts = np.array([self.span(frame)[0] for frame in frames])
        return starts[:, None] + np.arange(ceil(2 * self.hop))

    def lags(self, frames: range) -> np.ndarray:
        """Give the time from each frame's centre to those samples, in hops."""
        return (self.samples(frames) - self.origin) / self.hop - np.array(frames)[:, None]

    def cut(self, white: np.ndarray, first: int, frames: range) -> tuple[np.ndarray, np.ndarray]:
        """Cut (sensors, times), which begins at sample ``first``, and give the tapers too."""
        columns = self.samples(frames) - first
        lags = self.lags(frames)
        tapers = np.cos(np.pi / 2 * lags) * ((abs(lags) < 1) & (columns < white.shape[1]))
        pieces = white.take(columns, axis=1, mode="clip").swapaxes(0, 1)
        return pieces * tapers[:, None], tapers

    def counted_once(self, modes: Modes, n_times: int) -> Modes:
        """Allow for samples that these frames hold twice. The tapers see to that here."""
        return modes
