"""Samples in, pieces of estimate out, a block of frames at a time.

Offline and online differ only in the blocks' length, so both are bounded in memory and neither
depends on how its input was cut.
"""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from math import floor
from typing import NamedTuple

import numpy as np

from ..results.estimates import Output, Piece
from ..solver.diagnostics import Diagnostics
from ..solver.model import Model, Solver
from ..solver.readout.filters import Filter, Fitted
from ..solver.threads import own_threads

OFFLINE_FRAMES = 60  # in a block: a dozen times the default memory, so its edges hardly matter
FEW_FRAMES = 3  # are not worth starting threads for


class Job(NamedTuple):
    """How the trials of one recording are fitted."""

    model: Model
    output: Output
    mode: str
    first_time: float  # s: of sample zero, on the clock that the frames are tied to
    threads: bool

    @property
    def block_lengths(self) -> tuple[int, int]:
        """The frames in the first block, and in each later one."""
        if self.mode == "online":
            return self.model.timing.start_length, self.model.timing.batch_length
        return OFFLINE_FRAMES, OFFLINE_FRAMES

    def blocks(self, n_frames: int) -> list[slice]:
        """Share the frames of a whole epoch out among the blocks."""
        first, later = self.block_lengths
        return [slice(*ends) for ends in pairwise([0, *range(first, n_frames, later), n_frames])]

    def solver(self, nave: float) -> Solver:
        """Start on one recording."""
        return self.model.solver(nave, lists_sources=self.output.posterior and self.output.scored)

    def pieces(self, fitted: Fitted, data: np.ndarray, offset: int, nave: float) -> Iterator[Piece]:
        """Filter some data. BLAS is held while a piece is made, but not while the caller has it."""
        pieces = self.output.pieces(self.model, fitted, data, offset, nave)
        while True:
            with own_threads(parallel=False):
                piece = next(pieces, None)
            if piece is None:
                return
            yield piece


class Stretch:
    """One unbroken stretch of one trial, whose first sample is number ``start``."""

    def __init__(self, job: Job, nave: float, start: int) -> None:
        model = job.model
        self._job = job
        self._nave = nave
        self._start = start
        self._block, self._later_blocks = job.block_lengths
        self._solver = job.solver(nave)
        self._framer = model.framer(job.first_time + start / model.sfreq)
        self._noise = model.guessed_noise()
        self._last: list[Filter] = []  # whose second half waits to be faded into the next
        self._diagnostics: Diagnostics | None = None
        self._buffer = np.zeros((len(model.sensors.names), 0))
        self._dropped = 0  # samples, from the start of the buffer
        self._emitted = 0  # samples
        self._n_frames = 0  # that have been fitted

    @property
    def _received(self) -> int:
        return self._dropped + self._buffer.shape[1]

    def push(self, data: np.ndarray) -> Iterator[Piece]:
        """Take in (channels, times), and give what that finishes."""
        self._buffer = np.hstack([self._buffer, data])
        while True:
            last = self._n_frames + self._block - 1
            stop = self._framer.span(last)[1]
            if stop > self._received:
                return
            yield from self._emit(
                last + 1, fit_to=stop, emit_to=floor(self._framer.centre(last)) + 1
            )
            needed = min(self._framer.span(last + 1)[0], self._emitted)
            self._buffer = self._buffer[:, needed - self._dropped :]
            self._dropped = needed
            self._block = self._later_blocks

    def flush(self) -> Iterator[Piece]:
        """Give the rest."""
        stop = self._received
        if stop > self._emitted:
            yield from self._emit(self._framer.count(stop), fit_to=stop, emit_to=stop)

    def _emit(self, n_frames: int, *, fit_to: int, emit_to: int) -> Iterator[Piece]:
        """Fit the next frames to the samples before ``fit_to``; give those before ``emit_to``."""
        filters = self._last + self._fit(range(self._n_frames, n_frames), fit_to)
        fitted = Fitted(self._framer, first=self._n_frames - len(self._last), filters=filters)
        start = self._emitted
        self._emitted = max(emit_to, start)
        self._last = filters[-1:]
        self._n_frames = n_frames
        data = self._buffer[:, start - self._dropped : self._emitted - self._dropped]
        for piece in self._job.pieces(fitted, data, start, self._nave):
            piece.start += self._start + start
            piece.diagnostics = self._diagnostics
            yield piece

    def _fit(self, frames: range, stop: int) -> list[Filter]:
        if not frames:
            return []
        model = self._job.model
        with own_threads(self._job.threads and len(frames) > FEW_FRAMES) as mapper:
            samples = self._buffer[:, : stop - self._dropped]
            white = np.sqrt(self._nave) * model.basis.whitener @ samples
            modes = self._noise.modes(*self._framer.cut(white, self._dropped, frames))
            filters, diagnostics = self._solver.fit(self._framer.counted_once(modes, stop), mapper)
        self._diagnostics = diagnostics.with_noise(model, self._noise.scale)
        return filters


def run(
    job: Job,
    chunks: Iterable[tuple[int, np.ndarray]],
    n_times: int,
    nave: float,
    cuts: frozenset[int] = frozenset(),
) -> Iterator[Piece]:
    """Estimate a trial from (first sample, data) chunks. Gaps are zero; they and cuts end a fit."""
    job = job._replace(output=job.output.afresh())
    stretch = None
    expected = 0
    for start, data in chunks:
        if stretch is not None and (start > expected or start in cuts):
            yield from stretch.flush()
            stretch = None
        yield from _gap(job, expected, start)
        stretch = stretch or Stretch(job, nave, start)
        yield from stretch.push(data)
        expected = start + data.shape[1]
    if stretch is not None:
        yield from stretch.flush()
    yield from _gap(job, expected, n_times)


def _gap(job: Job, start: int, stop: int) -> Iterator[Piece]:
    step = job.output.step()
    for low in range(start, stop, step):
        yield job.output.empty(len(job.model.gain), low, min(step, stop - low))


def run_whole(job: Job, trial: tuple[np.ndarray, float]) -> Piece:
    """Estimate (data, nave) as one piece."""
    data, nave = trial
    n_channels, n_times = data.shape
    return job.output.join(run(job, [(0, data)], n_times, nave), n_channels, 0, n_times)
