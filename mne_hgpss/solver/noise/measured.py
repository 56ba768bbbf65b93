"""The noise of an average, measured on its trials: equations (18) to (20).

Each band of real EEG has a pattern of its own: alpha at the back, drift at the front. So the noise
is measured for each temporal mode, by sliding that mode's course along the trials.
"""

from collections.abc import Callable
from math import prod
from typing import NamedTuple

import numpy as np
from scipy.fft import dct, idct
from scipy.linalg import eigh
from scipy.linalg.lapack import dpotrf
from scipy.special import ndtri, stdtrit

from ...sensors.shrinkage import shrinkage
from ..frames import Framer, Modes, limit, units_of
from ..triangular import inverse_of_lower
from .guessed import SPECTRUM_FLOOR

SLOW_MODES = 5  # cosines that every frame has; at the default length they are of 0 to 20 Hz
FAST_MODES = 4  # at most, of the faster courses that stand out of the noise
SHAMS = 8  # averages of noise alone, which a fast course must outdo
SHAM_MARGIN = 1.3  # times the strongest of theirs
NEW = 0.01  # least share of a course's noise that the slower ones do not predict
WINDOWS = 24  # over which the noise is pooled: the nearest, or 1.2 s by default
OVERLAP = 0.5  # share of the windows that count, as each sample is in two
TAIL = 1e-3  # the chance at which a normal law is matched to Student's
QUIET_WIDTH = 2.0  # standard deviations of a frame's energy, by which its say in the offset fades


class Average(NamedTuple):
    """An average and its trials, whitened alike."""

    mean: np.ndarray  # (sensors, times)
    deviations: np.ndarray  # (draws, sensors, times); their squares add up to the mean's variance


class _Windows:
    """The trials' deviations, cut into windows as long as a frame and about a hop apart."""

    def __init__(self, deviations: np.ndarray, length: int, hop: float) -> None:
        self._shape = deviations.shape[:2]
        # Time comes first, so that a window is a block of rows, and no copy.
        self._samples = np.zeros((deviations.shape[2] + length, prod(self._shape)), np.float32)
        self._samples[:-length] = deviations.reshape(-1, deviations.shape[2]).T
        last = max(deviations.shape[2] - length, 0)
        self._starts = np.linspace(0, last, round(last / hop) + 1).round().astype(int)
        # A few loud trials are worth fewer than their number (Kish 1965).
        energies = np.einsum("knt,knt->k", deviations, deviations, dtype=float)
        self.freedom = max(energies.sum() ** 2 / (energies**2).sum() - 1, 1)

    def project(self, courses: np.ndarray, start: int) -> np.ndarray:
        """Weigh the frame at ``start``, and then the windows near it, by (courses, samples).

        Returns (courses, 1 + windows, draws, sensors).
        """
        first = int(np.searchsorted(self._starts, start)) - WINDOWS // 2
        first = max(min(first, len(self._starts) - WINDOWS), 0)
        weights = courses.astype(np.float32)
        length = courses.shape[1]
        starts = [start, *self._starts[first : first + WINDOWS]]
        values = np.empty((len(courses), len(starts), self._samples.shape[1]), np.float32)
        for window, own in enumerate(starts):
            np.matmul(weights, self._samples[own : own + length], out=values[:, window])
        return values.reshape(len(courses), -1, *self._shape)


def measure(framer: Framer, average: Average, *, offline: bool, mapper: Callable = map) -> Modes:
    """Give all frames of an average, each mode with its own noise."""
    n_sensors, n_times = average.mean.shape
    frames = range(framer.count(n_times))
    samples = np.minimum(framer.samples(frames), n_times - 1)
    pieces, tapers = framer.cut(average.mean, 0, frames)
    phases = np.pi / 2 * (framer.lags(frames) + 1)
    slow = tapers[:, None] * np.cos(np.arange(SLOW_MODES)[:, None] * phases[:, None])
    if offline:  # The offset is read from later samples too.
        average = _without_offset(
            average, samples=samples, tapers=tapers, hop=framer.hop, mapper=mapper
        )
    windows = _Windows(average.deviations, tapers.shape[1], framer.hop)
    fast = _fast_courses(framer, average, frames)

    n_modes = SLOW_MODES + max(map(len, fast))
    values = np.zeros((len(frames), n_sensors, n_modes))
    noise = np.zeros((len(frames), n_modes, n_sensors, n_sensors))

    def measure_frame(frame: int) -> None:
        courses = np.vstack([slow[frame], fast[frame]])
        draws = windows.project(courses, samples[frame, 0])
        mixing = _decorrelation(draws)
        if not len(mixing):  # the frame has no samples
            return
        own = _covariances(np.tensordot(mixing.astype(np.float32), draws, 1), windows.freedom)
        levels = np.einsum("rii->r", own) / n_sensors
        weighed = average.mean[:, samples[frame]] @ (mixing @ courses).T
        values[frame, :, : len(levels)] = weighed / np.sqrt(levels)
        noise[frame, : len(levels)] = own / levels[:, None, None]

    list(mapper(measure_frame, frames))
    strongest = values[frames, :, (values**2).sum(axis=1).argmax(axis=1)]
    modes = Modes(
        values=values,
        units=units_of(strongest, pieces, tapers),
        trust=np.ones(len(frames)),
        novelty=OVERLAP,
        noise=noise,
    )
    return limit(modes)


def _decorrelation(draws: np.ndarray) -> np.ndarray:
    """Take from each course what the slower ones predict of its noise (Gram and Schmidt).

    A course that is then empty is dropped, as in a narrow band or at the end of an epoch.
    """
    flat = draws.reshape(len(draws), -1)
    gram = np.array([flat @ each for each in flat], float) / flat.shape[1]  # faster than at once
    mixing = np.zeros((0, len(gram)))
    for course, unit in enumerate(np.eye(len(gram))):
        rest = unit - (mixing @ gram[course]) @ mixing
        variance = rest @ gram @ rest
        if variance > NEW * gram[course, course]:
            mixing = np.vstack([mixing, rest / np.sqrt(variance)])
    return mixing


def _covariances(draws: np.ndarray, freedom: float) -> np.ndarray:
    """Give each course's noise in one frame, from ``_Windows.project``: (18) and (19)."""
    n_courses, n_windows, _, n = draws[:, 1:].shape
    pooled = draws[:, 1:].reshape(n_courses, -1, n)
    scatter = (pooled.swapaxes(1, 2) @ pooled).astype(float) / n_windows
    levels = np.einsum("rii->r", scatter) / n + 1e-30
    count = freedom * max(OVERLAP * n_windows, 1)
    # The covariance's pattern is added, and not mixed in: no pattern that was seen may be doubted.
    target = shrinkage(n, count) * levels[:, None, None] * np.eye(n)
    shrunk = scatter + target
    root = np.linalg.cholesky(shrunk)
    whitener = inverse_of_lower(root)
    seen = np.einsum("rij,rij->r", whitener @ scatter, whitener)

    # This frame may be louder than the others, or hold a pattern of its own, such as a few blinks.
    own = draws[:, 0] @ whitener.swapaxes(1, 2)
    local = own.swapaxes(1, 2) @ own
    loudness = np.maximum(np.einsum("rii->r", local) / (seen + 1e-30), 1)
    edge = (1 + np.sqrt(n / freedom)) ** 2  # which chance reaches (Marchenko and Pastur)
    covariances = loudness[:, None, None] * shrunk
    for r, least in enumerate(edge * loudness):
        if not dpotrf(least * np.eye(n) - local[r])[1]:  # It has a root, so no pattern stands out.
            continue
        powers, patterns = eigh(local[r], subset_by_value=(least, np.inf), check_finite=False)
        patterns = root[r] @ patterns
        covariances[r] += (patterns * (powers - least)) @ patterns.T

    # The covariance is itself an estimate, so new noise is Student's. Along the patterns that were
    # seen it gets Student's tail, and everywhere the widening that their errors bring.
    covariances += ((stdtrit(count, TAIL) / ndtri(TAIL)) ** 2 - 1) * scatter
    widening = 1 + seen / count
    return widening[:, None, None] * covariances


def _without_offset(
    average: Average, *, samples: np.ndarray, tapers: np.ndarray, hop: float, mapper: Callable
) -> Average:
    """Subtract the level that the quiet frames share: equation (20).

    A baseline's own noise is subtracted from every sample, and would pass for a lasting source.
    """
    n_sensors, n_times = average.mean.shape
    windows = _Windows(average.deviations, tapers.shape[1], hop)

    def quietness(own: np.ndarray, taper: np.ndarray) -> np.ndarray:
        (noise,) = _covariances(windows.project(taper[None], own[0]), windows.freedom)
        level = average.mean[:, own] @ taper
        surprise = (level @ np.linalg.solve(noise, level) - n_sensors) / np.sqrt(2 * n_sensors)
        return taper**2 * np.exp(-((max(surprise, 0) / QUIET_WIDTH) ** 2) / 2)

    weights = np.bincount(
        samples.ravel(), np.ravel(list(mapper(quietness, samples, tapers))), n_times
    )
    weights = weights / (weights.sum() + hop)  # The data's own zero counts as one frame.
    return Average(
        mean=average.mean - (average.mean @ weights)[:, None],
        deviations=average.deviations - (average.deviations @ weights.astype("f4"))[:, :, None],
    )


def _fast_courses(framer: Framer, average: Average, frames: range) -> list[np.ndarray]:
    """Give each frame's courses above the slow modes that are stronger than any in sham averages.

    A sham average adds the trials up with arbitrary signs, so it holds their noise alone.
    """
    pieces, tapers = framer.cut(average.mean, 0, frames)
    if tapers.shape[1] <= SLOW_MODES:
        return [np.zeros((0, tapers.shape[1]))] * len(frames)
    signs = np.random.default_rng(0).choice([-1, 1], (SHAMS, len(average.deviations)))
    averages = np.tensordot(signs.astype(np.float32), average.deviations, 1)
    shams = dct([framer.cut(each, 0, frames)[0] for each in averages], norm="ortho")
    spectrum = (shams**2).mean(axis=(0, 1, 2))
    gains = np.maximum(spectrum / spectrum.mean(), SPECTRUM_FLOOR) ** -0.5
    gains[:SLOW_MODES] = 0
    by_chance = np.linalg.svd(shams * gains, compute_uv=False).max(axis=(0, 2))
    _, sizes, spectra = np.linalg.svd(dct(pieces, norm="ortho") * gains, full_matrices=False)
    courses = tapers[:, None] * idct(spectra[:, :FAST_MODES] * gains, norm="ortho")
    clear = sizes[:, :FAST_MODES] ** 2 > SHAM_MARGIN * by_chance[:, None] ** 2
    return [own[kept] for own, kept in zip(courses, clear, strict=True)]
