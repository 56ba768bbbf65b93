"""Frames: a few temporal modes stand for the samples that share one activation."""

from typing import NamedTuple

import numpy as np
from scipy.fft import dct

MODES = 4  # kept from a frame: a 40 Hz band holds 3.2, and more add only noise
SPECTRUM_FLOOR = 0.5  # of white noise; a filter's stop band must not look noise-free
MEMORY = 0.98  # per frame, of what is learned about a recording as it goes on
MAX_ENERGY = 1e5  # in noise variances; beyond it no forward model holds, nor single precision


class Modes(NamedTuple):
    """Frames ready for inference."""

    values: np.ndarray  # (frames, sensors, modes), in units of the expected noise
    units: np.ndarray  # (frames,): the variance per sample that 1 stands for


def cut(data: np.ndarray, length: int) -> np.ndarray:
    """Cut (sensors, times) into (frames, sensors, length).

    A last frame that is short reaches back into the one before: padding would distort its noise.
    """
    length = min(length, data.shape[1])
    starts = np.minimum(np.arange(0, data.shape[1], length), data.shape[1] - length)
    return data[:, starts[:, None] + np.arange(length)].swapaxes(0, 1)


def counted_once(modes: Modes, n_samples: int, length: int) -> Modes:
    """Raise the noise of the last two frames of ``n_samples`` by as much as they overlap.

    A burst of noise that both hold would otherwise have twice the evidence.
    """
    shares = np.ones(len(modes.units))
    if n_samples > length:
        shares[-2:] = 1 - (-n_samples % length) / (2 * length)
    return Modes(modes.values * np.sqrt(shares)[:, None, None], modes.units / shares)


def limit(modes: Modes) -> Modes:
    """Raise the noise of frames whose signal-to-noise ratio is beyond belief."""
    values, units = modes
    excess = np.maximum((values**2).sum(axis=1).max(axis=1) / MAX_ENERGY, 1)
    return Modes(values / np.sqrt(excess)[:, None, None], units * excess)


class NoiseSpectrum:
    """How the noise divides over a frame's cosine modes, learned from the frames so far.

    The total is the covariance's, and the shape is read from the half of the sensor modes that
    sources reach least. A recording's stated low-pass is often just its Nyquist rate, and says
    nothing of slow noise.
    """

    def __init__(self, quiet: np.ndarray) -> None:
        self._sum = np.zeros(1)
        self._quiet = quiet

    @property
    def independence(self) -> float:
        """The share of the samples that are independent."""
        return self._sum.mean() ** 2 / (self._sum**2).mean() if self._sum.any() else 1.0

    def update(self, modes: np.ndarray) -> np.ndarray:
        """Take in (frames, sensors, length), and give each mode's variance."""
        power = ((self._quiet @ modes) ** 2).mean(axis=1)
        # One vote a frame, so that an artefact cannot take over.
        shares = power / np.maximum(power.sum(axis=1, keepdims=True), 1e-300)
        self._sum = self._sum * MEMORY ** len(modes) + shares.sum(axis=0)
        if not self._sum.any():
            return np.ones(len(self._sum))
        return np.maximum(self._sum / self._sum.mean(), SPECTRUM_FLOOR)

    def modes(self, pieces: np.ndarray) -> Modes:
        """Keep the level and the strongest other modes of whitened (frames, sensors, length)."""
        modes = dct(pieces, norm="ortho")
        variance = self.update(modes)
        modes /= np.sqrt(variance)
        power = (modes**2).sum(axis=1)
        power[:, 0] = np.inf
        strongest = np.argsort(-power, axis=1, kind="stable")[:, :MODES]
        values = np.take_along_axis(modes, strongest[:, None], axis=2)
        units = variance[strongest].sum(axis=1) / len(variance)
        return limit(Modes(values, units))


def fade(times: np.ndarray, frame: int, n_frames: int, length: int) -> np.ndarray:
    """Weigh a frame at these samples: 1 at its centre, and smoothly 0 at its neighbours'."""
    position = np.clip((times + 0.5) / length - 0.5, 0, n_frames - 1)
    return np.cos(np.pi / 2 * np.minimum(abs(position - frame), 1)) ** 2
