"""Frames: a few temporal modes stand for the samples that share their sources. Equation (1)."""

from math import ceil, floor
from typing import NamedTuple

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

MODES = 4  # kept from a frame
SPECTRUM_FLOOR = 0.5  # of white noise; a filter's stop band must not look noise-free
MEMORY = 0.98  # per frame, of what is learned about the noise as a recording goes on
MAX_ENERGY = 1e5  # in noise variances; beyond it no forward model holds, nor single precision
USUAL_EDGE = 2.1  # times the noise's power: its strongest mode at a usual bandwidth
MAX_NOISE = 2.0  # times the covariance's power; a louder frame is taken to hold a response


class Modes(NamedTuple):
    """Frames ready for inference."""

    values: np.ndarray  # (frames, sensors, modes), in units of the noise
    units: np.ndarray  # (frames,): the variance per sample that 1 stands for


def limit(modes: Modes) -> Modes:
    """Raise the noise of frames whose signal-to-noise ratio is beyond belief."""
    values, units = modes
    excess = np.maximum((values**2).sum(axis=1).max(axis=1) / MAX_ENERGY, 1)
    return Modes(values / np.sqrt(excess)[:, None, None], units * excess)


class Framer:
    """Cuts one unbroken stretch into tapered frames that overlap by half.

    Their centres lie on multiples of ``hop`` from time zero, which is ``start`` before the first
    sample; both are in samples. ``quiet`` picks the sensor modes that sources reach least, and
    ``strong`` those that they reach best. y' ``leak`` y is the leadfield's error in a quiet mode.
    """

    def __init__(
        self,
        hop: float,
        start: float,
        quiet: np.ndarray,
        learns: bool,
        strong: np.ndarray | None = None,
        leak: np.ndarray | None = None,
        drift: float = MAX_NOISE,
    ) -> None:
        self.hop, self._quiet, self._learns, self._leak = hop, quiet, learns, leak
        self._drift = drift  # bounds the noise's scale
        self.origin = hop * floor(round(start / hop, 4)) - start
        self._strong = quiet if strong is None else strong
        self._spectrum, self._ongoing = np.zeros((2, 1))  # of the quiet modes, and the strong ones
        self.noise_scales = np.ones(1)  # of the last frames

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
        position = np.clip((samples - self.origin) / self.hop, 0, last)
        return np.cos(np.pi / 2 * np.minimum(abs(position - frame), 1)) ** 2

    def cut(self, white: np.ndarray, first: int, frames: range) -> tuple[np.ndarray, np.ndarray]:
        """Cut (sensors, times), which begins at sample ``first``, and give the tapers too."""
        samples = np.array([self.span(k)[0] for k in frames])[:, None] + np.arange(
            ceil(2 * self.hop)
        )
        lags = abs(samples - self.origin - self.hop * np.array(frames)[:, None]) / self.hop
        tapers = np.cos(np.pi / 2 * lags) * ((lags < 1) & (samples - first < white.shape[1]))
        pieces = white.take(samples - first, axis=1, mode="clip").swapaxes(0, 1)
        return pieces * tapers[:, None], tapers

    @property
    def independence(self) -> float:
        """The share of the samples that are independent."""
        spectrum = self._spectrum
        return spectrum.mean() ** 2 / (spectrum**2).mean() if spectrum.any() else 1.0

    def modes(self, pieces: np.ndarray, tapers: np.ndarray) -> Modes:
        """Give each frame's strongest modes, over the noise that each mode's course lets in.

        The noise's spectrum is read from the quiet sensor modes, since a file's stated low-pass
        is often just its Nyquist rate, and says nothing of slow noise.
        """
        length, weights = next_fast_len(2 * tapers.shape[1]), (tapers**2).sum(axis=1) + 1e-30
        power = (abs(rfft(self._quiet @ pieces, length)) ** 2).mean(axis=1)
        # One vote a frame, so that an artefact cannot take over.
        votes = weights @ (power / (power.sum(axis=1, keepdims=True) + 1e-300))
        self._spectrum = self._spectrum * MEMORY ** len(pieces) + votes
        both = np.r_[1, np.full(len(votes) - 2, 2), 1 + length % 2] / length  # signs of frequency
        spectrum = self._spectrum + 1e-300
        spectrum /= both @ spectrum
        # The brain's own noise is slower than the sensors'. Frames without a response show it.
        power = (abs(rfft(self._strong @ pieces, length)) ** 2).mean(axis=1)
        level = power @ both + 1e-300
        calm = weights * (MAX_NOISE / np.maximum(level / weights, MAX_NOISE)) ** 4
        self._ongoing = self._ongoing * MEMORY ** len(pieces) + calm / level @ power
        ongoing = self._ongoing + self.hop * spectrum  # one frame's worth of the quiet modes'
        spectrum = np.maximum(spectrum, ongoing / (both @ ongoing))
        if self._learns:
            self.noise_scales = self._scales(pieces / np.sqrt(weights)[:, None, None])
        # Slow noise must not outrank a fast response, so the modes are sought in whitened time.
        gains = np.maximum(spectrum, SPECTRUM_FLOOR) ** -0.5
        white = irfft(rfft(pieces, length) * gains, length)
        courses = np.linalg.svd(white, full_matrices=False)[2][:, :MODES]
        weighted = irfft(rfft(courses) * gains, length)[..., : tapers.shape[1]]
        levels = abs(rfft(weighted * tapers[:, None], length)) ** 2 @ (both * spectrum)
        levels = self.noise_scales[:, None] * np.maximum(levels, SPECTRUM_FLOOR)
        # Among many independent samples, noise alone has a strong mode (Marchenko and Pastur).
        edge = (1 + np.sqrt(self.independence * weights / pieces.shape[1])) ** 2
        levels *= np.maximum(edge / USUAL_EDGE, 1)[:, None]
        values = white @ courses.swapaxes(1, 2) / np.sqrt(levels)[:, None]
        # The variance per sample along the strongest mode, over that mode's power.
        first = values[:, None, :, 0]
        units = ((first @ pieces) ** 2).sum(axis=(1, 2)) / (
            (first**2).sum(axis=(1, 2)) ** 2 + 1e-300
        )
        return limit(Modes(values, np.where(units > 0, units, 1) / np.maximum(weights, 1)))

    def _scales(self, pieces: np.ndarray) -> np.ndarray:
        """Give each frame's mean variance in the quiet modes, less what a loud response leaks."""
        variances = ((self._quiet @ pieces) ** 2).sum(axis=2)
        scales = variances.mean(axis=1)
        if self._leak is not None:
            leaked = np.sum(self._leak @ pieces * pieces, axis=(1, 2))
            net = scales / (1 + np.maximum(leaked - MAX_NOISE * scales * np.trace(self._leak), 0))
            # It leaks into a few of them, so it cannot account for their median.
            scales = np.minimum(np.maximum(net, np.median(variances, axis=1)), scales)
        return scales.clip(1, self._drift)

    def counted_once(self, modes: Modes, n_times: int) -> Modes:
        """Allow for samples that these frames hold twice. The tapers see to that here."""
        return modes
