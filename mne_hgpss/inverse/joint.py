"""One support for many trials or conditions, and a time course for each."""

from collections.abc import Iterator

import numpy as np

from ..results.estimates import Piece
from ..sensors.recording import Recording
from ..solver.block import make_solver
from ..solver.diagnostics import Diagnostics
from ..solver.frames import MODES, Framer, limit
from ..solver.model import Model
from ..solver.readout.filters import Filter, Fitted
from ..solver.threads import own_threads
from .stretch import Job, block_lengths

WAVE = 8  # trials filtered at once; enough to fill the threads, few enough for a generator


def _varying_patterns(scatter: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Turn each frame's covariance over trials into patterns with unit noise on each sensor mode.

    ``scatter`` is (frames, sensors, sensors), from ``count`` independent samples. In a spiked
    covariance, an eigenvalue gives the spike's power θ and so the noise in its eigenvector
    (Paul 2007, Statistica Sinica 17). Below the noise's upper edge there is only noise.
    """
    values, vectors = np.linalg.eigh(scatter)
    values /= np.maximum(np.median(values, axis=1, keepdims=True), 1)
    values, vectors = values[:, -MODES:].clip(0), vectors[:, :, -MODES:]
    n_sensors = scatter.shape[1]
    ratio = n_sensors / count
    edge, excess = (1 + np.sqrt(ratio)) ** 2, values - 1 - ratio
    power = np.maximum(excess + np.sqrt(np.maximum(excess**2 - 4 * ratio, 0)), 0) / 2
    spike = count * power * (power + ratio) / (power + 1)
    return vectors * np.sqrt(np.where(values > edge, spike, n_sensors * values / edge))[:, None]


def _pool(
    model: Model, recording: Recording, framer: Framer, times: range
) -> tuple[np.ndarray, ...]:
    """Give each frame's weighted mean, with unit noise, its taper, and the scatter about it."""
    total, scatter, frames = np.zeros(1), np.zeros(1), range(framer.count(len(times)))
    for trial, nave in enumerate(recording.naves):
        white = (
            np.sqrt(nave)
            * model.basis.whitener
            @ recording.read(trial, model.sensors.names, times.start, times.stop)
        )
        pieces, tapers = framer.cut(white, 0, frames)
        total, scatter = total + np.sqrt(nave) * pieces, scatter + pieces @ pieces.swapaxes(1, 2)
    mean = total / np.sqrt(sum(recording.naves))
    return mean, tapers, scatter - mean @ mean.swapaxes(1, 2)


def fit_jointly(
    job: Job, recording: Recording, span: slice = slice(None)
) -> tuple[Fitted, Diagnostics | None]:
    """Fit one set of filters to these samples of all trials."""
    model, times, diagnostics = job.model, range(recording.n_times)[span], None
    framer = model.framer(job.first_time + times.start / model.sfreq)
    solver = make_solver(model, sum(recording.naves))
    filters: list[Filter] = []
    with own_threads(job.threads) as mapper:
        mean, tapers, scatter = _pool(model, recording, framer, times)
        first, later = block_lengths(model, job.mode)
        for block in np.split(np.arange(len(mean)), np.arange(first, len(mean), later)):
            modes = framer.modes(mean[block], tapers[block])
            if recording.n_trials > 1:
                samples = (recording.n_trials - 1) * (tapers[block] ** 2).sum(axis=1).clip(1)[
                    :, None
                ]
                # The covariance's own sampling error looks like variation over trials too.
                count = framer.independence / (1 / samples + 1 / model.sensors.nfree)
                patterns = _varying_patterns(scatter[block] / samples[:, None], count)
                modes = limit(modes._replace(values=np.dstack([modes.values, patterns])))
            if block[-1] == len(mean) - 1:
                modes = framer.counted_once(modes, len(times))
            fitted, run = solver.fit(modes, mapper)
            filters, diagnostics = (
                filters + fitted,
                run.with_noise(model, framer).merged(diagnostics),
            )
    return Fitted(framer, 0, filters), diagnostics


def run_jointly(job: Job, recording: Recording) -> Iterator[Piece]:
    """Give one piece for each trial."""
    (filters, diagnostics), model, output = fit_jointly(job, recording), job.model, job.output
    names = model.sensors.names
    examples = range(0, recording.n_trials, -(-recording.n_trials // WAVE))
    with own_threads(parallel=False):
        read = ((recording.read(k, names), recording.naves[k]) for k in examples)
        output = output.settled(model, filters, read)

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
