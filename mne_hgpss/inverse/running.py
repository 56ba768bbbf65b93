"""Run a recording through the model, and hand the results back in the form asked for."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from numbers import Integral
from typing import Any

import mne
import numpy as np
from mne.utils import logger, warn
from tqdm.auto import tqdm

from .._checks import Rule, check_choice, check_number
from ..results.estimates import Output, Piece
from ..sensors.recording import Recording
from ..sensors.trials import Deviations
from ..solver.diagnostics import CAUSES, Diagnostics
from ..solver.model import Model
from .joint import run_jointly
from .measured import averages_of, run_measured, run_measured_whole
from .parallel import map_trials
from .stretch import Job, run, run_whole

JOBS: Rule = "None, -1 or a number of jobs", lambda x: isinstance(x, Integral) and x != 0
UNEXPLAINED = 0.1  # share of a clear response's power; sound recordings leave up to 0.02
PROGRESS_DELAY = 2.0  # s; shorter work shows no bar


def warn_of(run: Diagnostics | None, max_iter: int | None, said: set[str]) -> None:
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


def _progress_bar(total: int) -> tqdm:
    options = {"unit": "sample", "unit_scale": True, "delay": PROGRESS_DELAY}
    show = logger.isEnabledFor(logging.INFO)
    return tqdm(desc="Localising", total=total, disable=not show, **options)


def _counted(pieces: Iterator[Piece], bar: tqdm) -> Iterator[Piece]:
    for piece in pieces:
        bar.update(len(piece))
        yield piece


def check_request(recording: Recording, mode: str, n_jobs: int | None, flags: dict) -> None:
    """Refuse the options of one application that are wrong, or wrong for this recording."""
    check_choice("mode", mode, ("offline", "online"))
    for name, value in flags.items():
        if not isinstance(value, bool | np.bool_):
            raise TypeError(f"{name} must be True or False, got {value!r}.")
    if n_jobs is not None:
        check_number("n_jobs", n_jobs, JOBS)
    if flags.get("joint") and not recording.many:
        raise ValueError(
            f"joint=True needs Epochs or a list of Evoked, got {type(recording.inst).__name__}."
        )


def run_recording(
    model: Model,
    output: Output,
    recording: Recording,
    *,
    mode: str,
    joint: bool,
    n_jobs: int | None,
    lazily: bool,
    deviations: list[Deviations] | None = None,
) -> Any:
    """Give the estimate, and the residual and the posterior if asked for."""
    names, n_times = model.sensors.names, recording.n_times
    bar = _progress_bar(recording.n_trials * n_times)
    job = Job(model, output, mode, recording.first_time, threads=joint or not recording.many)
    size, done = output.size(len(names), n_times), partial(bar.update, n_times)
    if joint:
        pieces = _counted(run_jointly(job, recording, deviations), bar)
    elif deviations is not None and not model.ep_only:
        averages = averages_of(recording, deviations, names)
        if recording.many:
            pieces = map_trials(partial(run_measured_whole, job), averages, n_jobs, size, done)
        else:
            pieces = _counted(run_measured(job, averages[0]), bar)
    elif recording.many:
        trials = ((recording.read(k, names), nave) for k, nave in enumerate(recording.naves))
        pieces = map_trials(partial(run_whole, job), trials, n_jobs, size, done)
    else:
        chunks, nave = recording.chunks(0, names), recording.naves[0]
        pieces = _counted(run(job, chunks, n_times, nave, recording.starts), bar)
    pieces = _watched(model, pieces, bar)
    if not (lazily or recording.many):
        pieces = iter([output.join(pieces, len(names), 0, n_times)])
    parts = (
        _parts(model, output, recording, k if recording.many else 0, piece)
        for k, piece in enumerate(pieces)
    )
    if lazily:
        return _at_level(map(_bare, parts), logger.getEffectiveLevel())
    if not recording.many:
        return _bare(next(parts))
    columns = [list(column) for column in zip(*parts, strict=True)]
    if output.residual:
        columns[1] = recording.joined(columns[1])
    return _bare(columns)


def _watched(model: Model, pieces: Iterator[Piece], bar: tqdm) -> Iterator[Piece]:
    said: set[str] = set()
    with bar, interruptible():
        for piece in pieces:
            warn_of(piece.diagnostics, model.schedule.max_iter, said)
            yield piece


def _parts(model: Model, output: Output, recording: Recording, trial: int, piece: Piece) -> list:
    estimate, posterior = output.wrap(model, piece, recording.tmin, recording.noise_factor(trial))
    parts = [estimate]
    if output.residual:
        names, prediction = model.sensors.names, piece.arrays["prediction"]
        parts.append(recording.residual(trial, names, prediction, piece.start))
    return parts + ([] if posterior is None else [posterior])


def _at_level(results: Iterator, level: int) -> Iterator:
    """Keep the call's verbosity for a generator, which runs after the call has returned."""
    while True:
        with mne.use_log_level(level):
            result = next(results, None)
        if result is None:
            return
        yield result


def _bare(parts: list) -> Any:
    return parts[0] if len(parts) == 1 else tuple(parts)
