"""Samples in, pieces of estimate out, a block of frames at a time.

Offline and online differ only in the blocks' length, so both are bounded in memory and neither
depends on how its input was cut.
"""

from collections.abc import Container, Iterable, Iterator
from itertools import count

import numpy as np

from ..results.estimates import Output, Piece
from ..solver.block import make_solver
from ..solver.diagnostics import Diagnostics
from ..solver.filters import Filter
from ..solver.frames import NoiseSpectrum, counted_once, cut
from ..solver.model import Model
from ..solver.threads import own_threads

OFFLINE_FRAMES = 60  # in a block: a dozen times the default memory, so its edges hardly matter


def block_lengths(model: Model, mode: str) -> tuple[int, int]:
    """Give the frames in the first block, and in each later one."""
    return model.batches if mode == "online" else (OFFLINE_FRAMES, OFFLINE_FRAMES)


def held(pieces: Iterator[Piece]) -> Iterator[Piece]:
    """Hold BLAS to one thread while each piece is made, but not while the caller has it."""
    while True:
        with own_threads(parallel=False):
            piece = next(pieces, None)
        if piece is None:
            return
        yield piece


class Stretch:
    """One unbroken stretch of one recording, whose first sample is number ``start``."""

    def __init__(
        self,
        model: Model,
        output: Output,
        nave: float,
        mode: str,
        start: int,
        threads: bool,
        names: Iterator[int] | None = None,
    ) -> None:
        self.model, self.output, self.nave, self.threads = model, output, nave, threads
        self.emitted = start
        self._frames, self._later_frames = block_lengths(model, mode)
        self._solver = make_solver(model, nave, names)
        self._spectrum = NoiseSpectrum(model.quiet)
        # The last fitted frame, whose second half waits to be faded into the next.
        self._last: list[Filter] = []
        self._diagnostics: Diagnostics | None = None
        self._buffer = np.zeros((len(model.sensors.names), 0))  # that frame, and all that follows

    def push(self, data: np.ndarray) -> Iterator[Piece]:
        """Take in (channels, times), and give what that finishes."""
        self._buffer = np.hstack([self._buffer, data])
        length = self.model.frame_samples
        while self._buffer.shape[1] >= (stop := (len(self._last) + self._frames) * length):
            yield from self._emit(stop, stop - length // 2)
            self._buffer = self._buffer[:, stop - length :]
            self._frames = self._later_frames

    def flush(self) -> Iterator[Piece]:
        """Give the rest."""
        if stop := self._buffer.shape[1]:
            yield from self._emit(stop, stop)

    def _emit(self, fit_to: int, emit_to: int) -> Iterator[Piece]:
        model, length = self.model, self.model.frame_samples
        filters, done = self._last, len(self._last)
        if fit_to > done * length:
            with own_threads(self.threads and self._frames > 3) as mapper:
                white = np.sqrt(self.nave) * model.whitener @ self._buffer[:, :fit_to]
                modes = self._spectrum.modes(cut(white, length)[done:])
                modes = counted_once(modes, fit_to, length)
                fitted, self._diagnostics = self._solver.fit(modes, mapper)
            filters = filters + fitted
        offset, first = done * (length - length // 2), self.emitted
        data = self._buffer[:, offset:emit_to]
        self._last, self.emitted = filters[-1:], first + data.shape[1]
        for piece in held(self.output.pieces(model, filters, data, offset, self.nave)):
            piece.start += first
            piece.diagnostics = self._diagnostics
            yield piece


def run(
    model: Model,
    output: Output,
    chunks: Iterable[tuple[int, np.ndarray]],
    n_times: int,
    nave: float,
    mode: str,
    threads: bool,
    cuts: Container[int] = (),
) -> Iterator[Piece]:
    """Estimate a trial from (first sample, data) chunks. Gaps are zero; they and cuts end a fit."""
    stretch, expected, output = None, 0, output.afresh()
    names = count()  # of the sources, so that no two stretches share one
    for start, data in _closed(chunks, n_times):
        if stretch is not None and (start > expected or start in cuts or data is None):
            yield from stretch.flush()
            stretch = None
        for low in range(expected, start, output.step()):
            yield output.empty(len(model.sensors.names), low, min(output.step(), start - low))
        if data is not None:
            stretch = stretch or Stretch(model, output, nave, mode, start, threads, names)
            yield from stretch.push(data)
            expected = start + data.shape[1]


def _closed(chunks: Iterable[tuple[int, np.ndarray]], n_times: int) -> Iterator[tuple]:
    yield from chunks
    yield n_times, None
