"""Frames of whole samples, from the first one on, each summed up by a few cosine modes."""

import numpy as np
from scipy.fft import dct

from ..frames import Framer, Modes, limit
from ..noise.guessed import MEMORY, MODES, SPECTRUM_FLOOR, independence


class BlockFramer(Framer):
    """A last frame that is short reaches back into the one before: padding would distort it."""

    def __init__(self, length: int) -> None:
        super().__init__(length, 0)
        self.length = length
        self.origin = (length - 1) / 2

    def span(self, frame: int) -> tuple[int, int]:
        """Give the first sample that a frame may need, and the one after its last."""
        return max(frame - 1, 0) * self.length, (frame + 1) * self.length

    def count(self, n_times: int) -> int:
        """Count the frames of a stretch."""
        return -(-n_times // self.length)

    def cut(self, white: np.ndarray, first: int, frames: range) -> tuple[np.ndarray, np.ndarray]:
        """Cut (sensors, times), which begins at sample ``first``, and give the tapers too."""
        length = min(self.length, white.shape[1])
        starts = np.minimum(self.length * np.array(frames) - first, white.shape[1] - length)
        pieces = white[:, starts[:, None] + np.arange(length)].swapaxes(0, 1)
        return pieces, np.ones((len(frames), length))

    def counted_once(self, modes: Modes, n_times: int) -> Modes:
        """Raise the noise of the last two frames of ``n_times`` by as much as they overlap."""
        shares = np.ones(len(modes.units))
        if n_times > self.length:
            shares[-2:] = 1 - (-n_times % self.length) / (2 * self.length)
        values = modes.values * np.sqrt(shares)[:, None, None]
        return modes._replace(values=values, units=modes.units / shares)


class BlockNoise:
    """The noise in each cosine mode, read from the ``quiet`` sensor modes."""

    scale = 1.0  # the solver learns it

    def __init__(self, quiet: np.ndarray) -> None:
        self._quiet = quiet
        self._spectrum = np.zeros(1)

    @property
    def independence(self) -> float:
        """The share of the samples that are independent."""
        return independence(self._spectrum)

    def modes(self, pieces: np.ndarray, tapers: np.ndarray) -> Modes:
        """Keep each frame's level and its strongest other modes."""
        modes = dct(pieces, norm="ortho")
        power = ((self._quiet @ modes) ** 2).mean(axis=1)
        shares = power / np.maximum(power.sum(axis=1, keepdims=True), 1e-300)
        self._spectrum = self._spectrum * MEMORY ** len(modes) + shares.sum(axis=0)
        variance = np.ones(len(self._spectrum))
        if self._spectrum.any():
            variance = np.maximum(self._spectrum / self._spectrum.mean(), SPECTRUM_FLOOR)
        modes /= np.sqrt(variance)
        power = (modes**2).sum(axis=1)
        power[:, 0] = np.inf
        strongest = np.argsort(-power, axis=1, kind="stable")[:, :MODES]
        values = np.take_along_axis(modes, strongest[:, None], axis=2)
        return limit(Modes.distrusted(values, variance[strongest].sum(axis=1) / len(variance)))
