"""Run a recording through the model, and hand the results back in the form asked for."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from numbers import Integral
from typing import NamedTuple

import mne
import numpy as np
from mne.utils import logger, warn
from tqdm.auto import tqdm

from .._checks import Rule, check_choice, check_number
from ..results.estimates import Piece
from ..sensors.recording import Recording
from ..sensors.trials import Deviations, GivenTrials
from ..solver.diagnostics import CAUSES, Diagnostics
from ..solver.model import Model
from ..sources.labels import Labels
from .joint import run_jointly
from .measured import averages_of, run_measured, run_measured_whole
from .parallel import map_trials
from .preparation import Preparation
from .signatures import Part, Result, Results
from .stretch import Job, run, run_whole

JOBS: Rule = "None, -1 or a number of jobs", lambda x: isinstance(x, Integral) and x != 0
UNEXPLAINED = 0.1  # share of a clear response's power; sound recordings leave up to 0.02
PROGRESS_DELAY = 2.0  # s; shorter work shows no bar


class Request(NamedTuple):
    """The arguments of one application, as the public calls name them."""

    trials: GivenTrials | None
    mode: str
    return_residual: bool
    return_posterior: bool
    joint: bool
    labels: Labels | None
    return_generator: bool
    n_jobs: int | None

    def check(self, recording: Recording) -> None:
        """Refuse those that are wrong, or wrong for this recording."""
        check_choice("mode", self.mode, ("offline", "online"))
        for name in ("joint", "return_generator", "return_residual", "return_posterior"):
            value = getattr(self, name)
            if not isinstance(value, bool | np.bool_):
                raise TypeError(f"{name} must be True or False, got {value!r}.")
        if self.n_jobs is not None:
            check_number("n_jobs", self.n_jobs, JOBS)
        if self.joint and not recording.many:
            raise ValueError(
                f"joint=True needs Epochs or a list of Evoked, got {type(recording.inst).__name__}."
            )


def warn_of(run: Diagnostics | None, max_iter: int, said: set[str]) -> None:
    """Warn of what went wrong in a fit, unless it is among what has been ``said``."""
    if run and not run.converged and "cap" not in said:
        said.add("cap")
        warn(
            f"EP did not converge within {max_iter} iterations, so the estimate may be inaccurate. "
            "Check the data and the covariance, or pass options=EPOptions(max_iter=...)."
        )
    if run and run.unexplained > UNEXPLAINED and "misfit" not in said:
        said.add("misfit")
        warn(
            "A clear response is left unexplained: the estimate misses "
            f"{min(run.unexplained, 1):.0%} of its power, so its locations are unreliable. {CAUSES}"
        )


@contextmanager
def interruptible() -> Iterator[None]:
    """Let Ctrl-C out as itself: Numba wraps it in SystemError when it lands in compiled code."""
    try:
        yield
    except SystemError as error:
        cause: BaseException | None = error
        while isinstance(cause, SystemError):
            cause = cause.__cause__
        if isinstance(cause, KeyboardInterrupt):
            raise cause from None
        raise


def progress_bar(description: str, total: int, unit: str) -> tqdm:
    """Make a bar that shows if MNE's log level allows, and the work takes long."""
    return tqdm(
        desc=description,
        total=total,
        unit=unit,
        unit_scale=unit == "sample",
        delay=PROGRESS_DELAY,
        disable=not logger.isEnabledFor(logging.INFO),
    )


def run_recording(preparation: Preparation, recording: Recording, request: Request) -> Results:
    """Give the estimate, and the residual and the posterior if asked for."""
    request.check(recording)
    output = preparation.output(
        request.labels, posterior=request.return_posterior, residual=request.return_residual
    )
    names = preparation.usable(recording.info)
    if recording.many or not request.return_generator:
        n_held = 1 if request.return_generator else recording.n_trials
        output.check_size(len(names), n_held * recording.n_times)
    sensors, deviations = preparation.inspect(
        recording, names, request.trials, online=request.mode == "online", joint=request.joint
    )
    job = Job(
        model=preparation.model(sensors, recording.sfreq),
        output=output,
        mode=request.mode,
        first_time=recording.first_time,
        threads=request.joint or not recording.many,
    )
    bar = progress_bar("Localising", recording.n_trials * recording.n_times, "sample")
    pieces = _watched(job.model, _pieces(job, recording, request, deviations, bar), bar)

    if request.return_generator:
        parts = (
            _parts(job, recording, number if recording.many else 0, piece)
            for number, piece in enumerate(pieces)
        )
        return _at_level(map(_bare, parts), logger.getEffectiveLevel())
    if not recording.many:
        whole = output.join(pieces, len(sensors.names), 0, recording.n_times)
        return _bare(_parts(job, recording, 0, whole))
    by_trial = [_parts(job, recording, number, piece) for number, piece in enumerate(pieces)]
    columns: list = [list(column) for column in zip(*by_trial, strict=True)]
    if output.residual:
        columns[1] = recording.joined(columns[1])
    return _bare(columns)


def _pieces(
    job: Job, recording: Recording, request: Request, deviations: list[Deviations] | None, bar: tqdm
) -> Iterator[Piece]:
    """Give a piece for each trial, or the consecutive pieces of the only one."""
    names = job.model.sensors.names
    size = job.output.size(len(names), recording.n_times)
    done = partial(bar.update, recording.n_times)
    if request.joint:
        return _counted(run_jointly(job, recording, deviations), bar)
    if deviations is not None and not job.model.ep_only:
        averages = averages_of(recording, deviations, names)
        if not recording.many:
            return _counted(run_measured(job, averages[0]), bar)
        return map_trials(partial(run_measured_whole, job), averages, request.n_jobs, size, done)
    if recording.many:
        trials = ((recording.read(k, names), nave) for k, nave in enumerate(recording.naves))
        return map_trials(partial(run_whole, job), trials, request.n_jobs, size, done)
    chunks = recording.chunks(0, names)
    return _counted(run(job, chunks, recording.n_times, recording.naves[0], recording.starts), bar)


def _counted(pieces: Iterator[Piece], bar: tqdm) -> Iterator[Piece]:
    for piece in pieces:
        bar.update(len(piece))
        yield piece


def _watched(model: Model, pieces: Iterator[Piece], bar: tqdm) -> Iterator[Piece]:
    said: set[str] = set()
    with bar, interruptible():
        for piece in pieces:
            warn_of(piece.diagnostics, model.timing.schedule.max_iter, said)
            yield piece


def _parts(job: Job, recording: Recording, trial: int, piece: Piece) -> list[Part]:
    """Give a piece's estimate, and what else was asked for."""
    noise_factor = recording.noise_factor(trial)
    estimate, posterior = job.output.wrap(job.model, piece, recording.tmin, noise_factor)
    parts: list[Part] = [estimate]
    if job.output.residual:
        names = job.model.sensors.names
        parts.append(recording.residual(trial, names, piece.arrays["prediction"], piece.start))
    if posterior is not None:
        parts.append(posterior)
    return parts


def _at_level(results: Iterator[Result], level: int) -> Iterator[Result]:
    """Keep the call's verbosity for a generator, which runs after the call has returned."""
    while True:
        with mne.use_log_level(level):
            result = next(results, None)
        if result is None:
            return
        yield result


def _bare(parts: list) -> Result:
    return parts[0] if len(parts) == 1 else tuple(parts)
