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
from ..solver.block import make_solver
from ..solver.diagnostics import Diagnostics
from ..solver.model import Model
from ..solver.readout.filters import Filter, Fitted
from ..solver.threads import own_threads

OFFLINE_FRAMES = 60  # in a block: a dozen times the default memory, so its edges hardly matter


def block_lengths(model: Model, mode: str) -> tuple[int, int]:
    """Give the frames in the first block, and in each later one."""
    return model.batches if mode == "online" else (OFFLINE_FRAMES, OFFLINE_FRAMES)


def blocks(job: "Job", n_frames: int) -> list[slice]:
    """Share the frames of a whole epoch out among the blocks."""
    first, later = block_lengths(job.model, job.mode)
    return [slice(*ends) for ends in pairwise([0, *range(first, n_frames, later), n_frames])]


def held(pieces: Iterator[Piece]) -> Iterator[Piece]:
    """Hold BLAS to one thread while each piece is made, but not while the caller has it."""
    while True:
        with own_threads(parallel=False):
            piece = next(pieces, None)
        if piece is None:
            return
        yield piece


class Job(NamedTuple):
    """How the trials of one recording are fitted."""

    model: Model
    output: Output
    mode: str
    first_time: float  # s: of sample zero, on the clock that the frames are tied to
    threads: bool


class Stretch:
    """One unbroken stretch of one trial, whose first sample is number ``start``."""

    def __init__(self, job: Job, nave: float, start: int) -> None:
        self.job, self.nave, self.start, model = job, nave, start, job.model
        self._block, self._later_blocks = block_lengths(model, job.mode)
        self._solver = make_solver(model, nave)
        self._framer = model.framer(job.first_time + start / model.sfreq)
        self._noise = model.guessed_noise()
        self._last: list[Filter] = []  # whose second half waits to be faded into the next
        self._diagnostics: Diagnostics | None = None
        self._buffer = np.zeros((len(model.sensors.names), 0))
        self._dropped = self._emitted = self._n_frames = 0  # samples, samples and frames

    def push(self, data: np.ndarray) -> Iterator[Piece]:
        """Take in (channels, times), and give what that finishes."""
        self._buffer = np.hstack([self._buffer, data])
        while True:
            last = self._n_frames + self._block - 1
            if (stop := self._framer.span(last)[1]) > self._dropped + self._buffer.shape[1]:
                return
            yield from self._emit(last + 1, stop, floor(self._framer.centre(last)) + 1)
            needed = min(self._framer.span(last + 1)[0], self._emitted)
            self._buffer, self._dropped = self._buffer[:, needed - self._dropped :], needed
            self._block = self._later_blocks

    def flush(self) -> Iterator[Piece]:
        """Give the rest."""
        if (stop := self._dropped + self._buffer.shape[1]) > self._emitted:
            yield from self._emit(self._framer.count(stop), stop, stop)

    def _emit(self, n_frames: int, fit_to: int, emit_to: int) -> Iterator[Piece]:
        model, framer, filters = self.job.model, self._framer, self._last
        first = self._n_frames - len(filters)
        if frames := range(self._n_frames, n_frames):
            with own_threads(self.job.threads and len(frames) > 3) as mapper:
                samples = self._buffer[:, : fit_to - self._dropped]
                white = np.sqrt(self.nave) * model.basis.whitener @ samples
                modes = self._noise.modes(*framer.cut(white, self._dropped, frames))
                fitted, run = self._solver.fit(framer.counted_once(modes, fit_to), mapper)
            filters = filters + fitted
            self._diagnostics = run.with_noise(model, self._noise.scale)
        start, emit_to = self._emitted, max(emit_to, self._emitted)
        data = self._buffer[:, start - self._dropped : emit_to - self._dropped]
        self._last, self._n_frames, self._emitted = filters[-1:], n_frames, emit_to
        pieces = self.job.output.pieces(
            model, Fitted(framer, first, filters), data, start, self.nave
        )
        for piece in held(pieces):
            piece.start += self.start + start
            piece.diagnostics = self._diagnostics
            yield piece


def run(
    job: Job,
    chunks: Iterable[tuple[int, np.ndarray]],
    n_times: int,
    nave: float,
    cuts: frozenset[int] = frozenset(),
) -> Iterator[Piece]:
    """Estimate a trial from (first sample, data) chunks. Gaps are zero; they and cuts end a fit."""
    stretch, expected, output = None, 0, job.output.afresh()
    for start, data in _closed(chunks, n_times):
        if stretch is not None and (start > expected or start in cuts or data is None):
            yield from stretch.flush()
            stretch = None
        for low in range(expected, start, output.step()):
            yield output.empty(len(job.model.gain), low, min(output.step(), start - low))
        if data is not None:
            stretch = stretch or Stretch(job._replace(output=output), nave, start)
            yield from stretch.push(data)
            expected = start + data.shape[1]


def run_whole(job: Job, trial: tuple[np.ndarray, float]) -> Piece:
    """Estimate (data, nave) as one piece."""
    data, nave = trial
    return job.output.join(run(job, [(0, data)], data.shape[1], nave), len(data), 0, data.shape[1])


def _closed(chunks: Iterable[tuple[int, np.ndarray]], n_times: int) -> Iterator[tuple]:
    yield from chunks
    yield n_times, None
