"""A frame's posterior as a linear filter from sensors to sources, and its use on samples."""

from typing import NamedTuple

import numpy as np

from ...inference.records import FramePosterior
from ..frames import Framer
from .detections import Detection


class OutsideDetection(NamedTuple):
    """Something that is not cortex, in one frame."""

    kind: str
    channel: str | None
    confidence: float
    topographies: np.ndarray  # (sensors, amplitudes), as ``Filter.profiles``

    def described(self, amplitudes: np.ndarray) -> dict:
        """Give its largest size under (amplitudes, samples), and the sample of that."""
        sizes = np.linalg.norm(self.topographies @ amplitudes, axis=0)
        own = dict(zip(self._fields[:3], self, strict=False))
        return own | {"size": float(sizes.max()), "peak_time": int(sizes.argmax())}


class Filter(NamedTuple):
    """One frame's estimate as a function of its samples y: ``profiles @ (readers @ y)``."""

    profiles: np.ndarray  # (sources, components, amplitudes)
    readers: np.ndarray  # (amplitudes, sensors)
    spread: np.ndarray | None  # (sources, amplitudes): variance of place, per squared amplitude
    probability: np.ndarray  # (sources,)
    variance: np.ndarray  # (sources,): of the amplitudes
    detections: tuple[Detection, ...] = ()
    outside: tuple[OutsideDetection, ...] = ()
    posterior: FramePosterior | None = None  # None for method="ep"
    unit: float = 1.0  # the variance per sample that 1 in the posterior stands for

    def currents(self, values: np.ndarray) -> np.ndarray:
        """Map (sensors, values) to (values, sources, components)."""
        flat = (self.readers @ values).T @ self.profiles.reshape(-1, len(self.readers)).T
        return flat.reshape(-1, *self.profiles.shape[:2])


class Fitted(NamedTuple):
    """Consecutive frames of a stretch."""

    framer: Framer
    first: int  # the number of the first
    filters: list[Filter]

    def weights(self, start: int, n_times: int) -> list[tuple[Filter, slice, np.ndarray]]:
        """Give each frame's weights on its part of these samples, if it has one."""
        found, last = [], self.first + len(self.filters) - 1
        for frame, one in enumerate(self.filters, self.first):
            low = max(int(self.framer.centre(frame - 1)), start)
            high = min(int(self.framer.centre(frame + 1)) + 1, start + n_times)
            if low < high:
                fade = self.framer.fade(np.arange(low, high), frame, last).astype(np.float32)
                found.append((one, slice(low - start, high - start), fade))
        return found

    def render(
        self, white: np.ndarray, start: int, scale: float, posterior: bool
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Estimate the sources behind (sensors, times), from sample ``start`` on: equation (12).

        ``scale`` is the whitened norm of a typical source of 1 A·m. Returns the mean (sources,
        components, times), and with ``posterior`` the probability and the standard deviation.
        """
        shape, white = self.filters[0].profiles.shape, white.astype(np.float32)
        mean = np.zeros((white.shape[1], *shape[:2]), np.float32)
        probability, variance = np.zeros((2, len(mean) * posterior, shape[0]), np.float32)
        for one, span, fade in self.weights(start, len(mean)):
            mean[span] += one.currents(white[:, span] * (fade / np.float32(scale)))
            if posterior:
                probability[span] += fade[:, None] * one.probability
                variance[span] += fade[:, None] * one.variance
                if one.spread is not None:
                    variance[span] += (fade * (one.readers @ white[:, span]) ** 2).T @ one.spread.T
        std = np.sqrt(variance, out=variance)
        std /= scale
        return mean.transpose(1, 2, 0), np.minimum(probability, 1, out=probability).T, std.T

    def outside(self, white: np.ndarray, start: int) -> list[dict]:
        """List what is not cortex in (sensors, times), with its peak counted from ``start``."""
        found = []
        for one, span, _ in self.weights(start, white.shape[1]):
            for each in one.outside:
                found.append(each.described(one.readers @ white[:, span]))
                found[-1]["peak_time"] += span.start
        return found

    def detections(self, start: int, n_times: int) -> list[dict]:
        """List each frame's sources with the samples nearest to it, counted from ``start``."""
        found = []
        for frame, one in enumerate(self.filters, self.first):
            centre, half = self.framer.centre(frame) - start, self.framer.hop / 2
            low, high = np.clip(np.ceil([centre - half, centre + half]), 0, n_times).astype(int)
            samples = {"first": int(low), "count": int(high - low)}
            found += [each._asdict() | samples for each in one.detections if low < high]
        return found
