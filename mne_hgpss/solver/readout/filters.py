"""A frame's posterior as a linear filter from sensors to sources, and its use on samples."""

from collections.abc import Callable
from math import ceil
from typing import NamedTuple

import numpy as np

from ...inference.records import FramePosterior
from ..frames import Framer
from .detections import Detection

CHUNK = 32  # samples that are blended at once; longer stretches would span needlessly many frames


class TimedDetection(NamedTuple):
    """A frame's source, with the samples that are nearest to that frame."""

    detection: Detection
    first: int
    last: int

    def later(self, samples: int) -> "TimedDetection":
        """Count its samples from so much earlier."""
        return self._replace(first=self.first + samples, last=self.last + samples)


class OutsidePeak(NamedTuple):
    """Something that is not cortex, where it is largest in one frame."""

    kind: str
    channel: str | None
    confidence: float
    size: float
    time: float  # in samples, until the result is wrapped


class OutsideDetection(NamedTuple):
    """Something that is not cortex, in one frame."""

    kind: str
    channel: str | None
    confidence: float
    topographies: np.ndarray  # (sensors, amplitudes), as ``Filter.profiles``

    def peak(self, amplitudes: np.ndarray, first: float = 0) -> OutsidePeak:
        """Find where it is largest under (amplitudes, samples), which begin at ``first``."""
        sizes = np.linalg.norm(self.topographies @ amplitudes, axis=0)
        return OutsidePeak(
            kind=self.kind,
            channel=self.channel,
            confidence=self.confidence,
            size=float(sizes.max()),
            time=first + int(sizes.argmax()),
        )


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

    def mean(self, white: np.ndarray, start: int, scale: float) -> np.ndarray:
        """Give (sources, components, times) for the samples from ``start`` on: equation (12).

        ``scale`` is the whitened norm of a typical source of 1 A·m.
        """
        shape = self.filters[0].profiles.shape[:2]
        flat = self._blend(
            range(start, start + white.shape[1]),
            maps=lambda one: one.profiles.reshape(-1, len(one.readers)).T,
            sizes=lambda one, span: one.readers @ white[:, span] / scale,
        )
        return flat.reshape(-1, *shape).transpose(1, 2, 0)

    def probability(self, start: int, n_times: int) -> np.ndarray:
        """Give (sources, times) for the samples from ``start`` on."""
        probability = self._blend(
            range(start, start + n_times),
            maps=lambda one: one.probability[None],
            sizes=lambda one, span: np.ones((1, 1)),
        )
        return np.minimum(probability, 1, out=probability).T

    def std(self, white: np.ndarray, start: int, scale: float) -> np.ndarray:
        """Give the standard deviations of ``mean``, shaped (sources, times)."""

        def maps(one: Filter) -> np.ndarray:
            if one.spread is None:
                return one.variance[None]
            return np.vstack([one.variance, one.spread.T])

        def sizes(one: Filter, span: slice) -> np.ndarray:
            ones = np.ones((1, span.stop - span.start))
            if one.spread is None:
                return ones
            return np.vstack([ones, (one.readers @ white[:, span]) ** 2])

        variance = self._blend(range(start, start + white.shape[1]), maps=maps, sizes=sizes)
        std = np.sqrt(variance, out=variance)
        std /= scale  # only now, as squares of A·m would underflow
        return std.T

    def _blend(
        self,
        samples: range,
        *,
        maps: Callable[[Filter], np.ndarray],
        sizes: Callable[[Filter, slice], np.ndarray],
    ) -> np.ndarray:
        """Fade each frame's ``maps`` (k, places), at their ``sizes`` (k, its samples), in and out.

        Returns (samples, places).
        """
        parts = self._parts(samples.start, len(samples))
        stacked = [maps(one) for one, _, _ in parts]
        firsts = np.cumsum([0, *map(len, stacked)])
        weights = np.zeros((len(samples), firsts[-1]), np.float32)
        for k, (one, span, fade) in enumerate(parts):
            weights[span, firsts[k] : firsts[k + 1]] = (fade * sizes(one, span)).T
        blended = np.empty((len(samples), stacked[0].shape[1]), np.float32)
        for low in range(0, len(samples), CHUNK):
            chunk = slice(low, low + CHUNK)
            near = [k for k, (_, span, _) in enumerate(parts) if _overlap(span, chunk)]
            own = weights[chunk, firsts[near[0]] : firsts[near[-1] + 1]]
            np.matmul(own, np.vstack([stacked[k] for k in near]), out=blended[chunk])
        return blended

    def _parts(self, start: int, n_times: int) -> list[tuple[Filter, slice, np.ndarray]]:
        """Give each frame's weights on its part of these samples, if it has one."""
        found = []
        last = self.first + len(self.filters) - 1
        for frame, one in enumerate(self.filters, self.first):
            low = max(int(self.framer.centre(frame - 1)), start)
            high = min(int(self.framer.centre(frame + 1)) + 1, start + n_times)
            if low < high:
                fade = self.framer.fade(np.arange(low, high), frame, last)
                found.append((one, slice(low - start, high - start), fade))
        return found

    def outside(self, white: np.ndarray, start: int) -> list[OutsidePeak]:
        """List what is not cortex in (sensors, times), with its peak counted from ``start``."""
        if not any(one.outside for one in self.filters):
            return []
        found = []
        for one, span, _ in self._parts(start, white.shape[1]):
            found += [each.peak(one.readers @ white[:, span], span.start) for each in one.outside]
        return found

    def detections(self, start: int, n_times: int) -> list[TimedDetection]:
        """List each frame's sources with the samples nearest to it, counted from ``start``."""
        found = []
        for frame, one in enumerate(self.filters, self.first):
            centre = self.framer.centre(frame) - start
            first = max(ceil(centre - self.framer.hop / 2), 0)
            last = min(ceil(centre + self.framer.hop / 2), n_times) - 1
            if first <= last:
                found += [TimedDetection(each, first=first, last=last) for each in one.detections]
        return found


def _overlap(one: slice, other: slice) -> bool:
    return one.start < other.stop and other.start < one.stop
