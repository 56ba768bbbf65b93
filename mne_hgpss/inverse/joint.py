"""One support for many trials or conditions, and a time course for each."""

from collections.abc import Iterator, Sequence
from math import ceil
from typing import NamedTuple

import numpy as np

from ..results.estimates import Piece
from ..sensors.recording import Recording
from ..sensors.trials import Deviations, mean_and_deviations
from ..solver.diagnostics import Diagnostics
from ..solver.frames import Framer
from ..solver.model import Model
from ..solver.noise.guessed import MODES
from ..solver.readout.filters import Filter, Fitted
from ..solver.threads import own_threads
from .measured import Measured, averages_of, fit_modes, measured_modes
from .stretch import Job

WAVE = 8  # trials filtered at once; enough to fill the threads, few enough for a generator


def _varying_patterns(scatter: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Turn each frame's covariance over trials into patterns with unit noise on each sensor mode.

    ``scatter`` is (frames, sensors, sensors), from ``count`` independent samples. In a spiked
    covariance, an eigenvalue gives the spike's power θ and so the noise in its eigenvector
    (Paul 2007, Statistica Sinica 17). Below the noise's upper edge there is no pattern.
    """
    values, vectors = np.linalg.eigh(scatter)
    values /= np.maximum(np.median(values, axis=1, keepdims=True), 1)
    values = values[:, -MODES:].clip(0)
    vectors = vectors[:, :, -MODES:]
    ratio = scatter.shape[1] / count
    edge = (1 + np.sqrt(ratio)) ** 2
    excess = values - 1 - ratio
    power = np.maximum(excess + np.sqrt(np.maximum(excess**2 - 4 * ratio, 0)), 0) / 2
    spike = count * power * (power + ratio) / (power + 1)
    return vectors * np.sqrt(spike * (values > edge))[:, None]


class _Pooled(NamedTuple):
    """All trials, frame by frame."""

    mean: np.ndarray  # (frames, sensors, samples): weighted, tapered, and with unit noise
    tapers: np.ndarray  # (frames, samples)
    scatter: np.ndarray  # (frames, sensors, sensors): of the trials about that mean
    n_trials: int

    def patterns(self, frames: slice, independence: float, nfree: float) -> np.ndarray:
        """Give the patterns in which these frames vary over the trials."""
        samples = (self.n_trials - 1) * (self.tapers[frames] ** 2).sum(axis=1).clip(1)[:, None]
        # The covariance's own sampling error looks like variation over trials too.
        count = independence / (1 / samples + 1 / nfree)
        return _varying_patterns(self.scatter[frames] / samples[:, None], count)


def _pool(model: Model, recording: Recording, framer: Framer, times: range) -> _Pooled:
    frames = range(framer.count(len(times)))
    total = np.zeros(1)
    scatter = np.zeros(1)
    for trial, nave in enumerate(recording.naves):
        data = recording.read(trial, model.sensors.names, times.start, times.stop)
        pieces, tapers = framer.cut(np.sqrt(nave) * model.basis.whitener @ data, 0, frames)
        total = total + np.sqrt(nave) * pieces
        scatter = scatter + pieces @ pieces.swapaxes(1, 2)
    mean = total / np.sqrt(sum(recording.naves))
    return _Pooled(
        mean=mean,
        tapers=tapers,
        scatter=scatter - mean @ mean.swapaxes(1, 2),
        n_trials=recording.n_trials,
    )


def fit_jointly(
    job: Job,
    recording: Recording,
    deviations: Sequence[Deviations] | None = None,
    span: slice = slice(None),
) -> tuple[Fitted, Diagnostics | None]:
    """Fit one set of filters to these samples of all trials, or of averages with ``deviations``."""
    model = job.model
    names = model.sensors.names
    times = range(recording.n_times)[span]
    framer = model.framer(job.first_time + times.start / model.sfreq)
    nave = sum(recording.naves)
    if deviations is not None and not model.ep_only:
        averages = averages_of(recording, deviations, names, span)
        return fit_modes(job, framer, measured_modes(job, framer, averages), nave)

    with own_threads(parallel=False):
        pooled = _pool(model, recording, framer, times)
    if recording.is_epochs and recording.n_trials > 1 and not model.ep_only:
        mean, own = mean_and_deviations(recording, names, span)
        if own.draws.any():
            modes = measured_modes(job, framer, [Measured(mean, nave, own.draws)])
            with own_threads(parallel=False):
                noise = model.guessed_noise()
                noise.modes(pooled.mean, pooled.tapers)  # for its spectrum
                patterns = pooled.patterns(slice(None), noise.independence, model.sensors.nfree)
            return fit_modes(job, framer, modes.with_patterns(patterns), nave)
    return _fit_guessed(job, framer, pooled, nave=nave, n_times=len(times))


def _fit_guessed(
    job: Job, framer: Framer, pooled: _Pooled, *, nave: float, n_times: int
) -> tuple[Fitted, Diagnostics | None]:
    """Fit them under a noise that is learned block by block, so that online none reads ahead."""
    model = job.model
    solver = job.solver(nave)
    noise = model.guessed_noise()
    filters: list[Filter] = []
    diagnostics = None
    with own_threads(job.threads) as mapper:
        for block in job.blocks(len(pooled.mean)):
            modes = noise.modes(pooled.mean[block], pooled.tapers[block])
            if pooled.n_trials > 1:
                patterns = pooled.patterns(block, noise.independence, model.sensors.nfree)
                modes = modes.with_patterns(patterns)
            if block.stop == len(pooled.mean):
                modes = framer.counted_once(modes, n_times)
            fitted, run = solver.fit(modes, mapper)
            filters += fitted
            diagnostics = run.with_noise(model, noise.scale).merged(diagnostics)
    return Fitted(framer, 0, filters), diagnostics


def run_jointly(
    job: Job, recording: Recording, deviations: Sequence[Deviations] | None = None
) -> Iterator[Piece]:
    """Give one piece for each trial."""
    filters, diagnostics = fit_jointly(job, recording, deviations)
    model = job.model
    names = model.sensors.names
    examples = range(0, recording.n_trials, ceil(recording.n_trials / WAVE))
    with own_threads(parallel=False):
        read = ((recording.read(k, names), recording.naves[k]) for k in examples)
        output = job.output.settled(model, filters, read)

    def filtered(data: np.ndarray, nave: float) -> Piece:
        pieces = output.pieces(model, filters, data, 0, nave)
        whole = output.join(pieces, len(names), 0, recording.n_times)
        whole.diagnostics = diagnostics
        return whole

    for first in range(0, recording.n_trials, WAVE):
        naves = recording.naves[first : first + WAVE]
        trials = [recording.read(first + k, names) for k in range(len(naves))]
        with own_threads() as mapper:
            done = list(mapper(filtered, trials, naves))
        yield from done
