"""Follow a recording as it arrives."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._checks import NON_NEGATIVE, check_number
from ..results.estimates import Output, Piece
from ..sensors.channels import positions_of
from ..sensors.screening import LARGEST, Survey, check_samples
from ..solver.model import Model
from ..solver.threads import own_threads
from ..sources.space import Estimate
from .running import interruptible, warn_of
from .stretch import Job, Stretch


@dataclass(frozen=True)
class StreamChunk:
    """The samples whose estimate is final. A chunk with no samples is falsy.

    Attributes
    ----------
    times : array, shape (times,)
        In seconds, including any gaps.
    estimate : SourceEstimate | array | None
        The estimate in A·m, or an array (labels, times) if the stream has labels.
    probability : SourceEstimate | array | None
        The posterior probability that each source is active.
    std : SourceEstimate | array | None
        Each source's posterior standard deviation, in A·m.
    converged : bool
        Whether expectation propagation converged in these frames.
    """

    times: np.ndarray
    estimate: Estimate | np.ndarray | None = None
    probability: Estimate | np.ndarray | None = None
    std: Estimate | np.ndarray | None = None
    converged: bool = True

    def __len__(self) -> int:
        return len(self.times)


class Stream:
    """A running online estimate, made by :meth:`Operator.stream`.

    Output starts once the first frames have arrived (three by default). After that, a sample is
    returned when both frames that overlap it are complete: one to two ``frame_length`` later, or 50
    to 100 ms by default. Returned samples are never revised.
    """

    def __init__(
        self,
        *,
        model: Model,
        screened: Callable[[Survey], Model],
        output: Output,
        ch_names: list[str],
        nave: float,
        tmin: float,
    ) -> None:
        self._model = model
        self._nave = nave
        self._tmin = tmin
        self._horizon = model.timing.start_samples
        self._output = replace(output, scored=False)
        self._screened: Callable[[Survey], Model] | None = screened
        self._ch_names = list(ch_names)
        self._received = 0
        self._said: set[str] = set()
        self._stretch: Stretch | None = None
        self._waiting = np.zeros((len(ch_names), 0))  # the start, until its channels are screened

    @interruptible()
    def push(self, data: np.ndarray) -> StreamChunk:
        """Add samples.

        Parameters
        ----------
        data : array, shape (channels, times)
            Any number of samples, in volts and teslas, with a row for each channel of the
            operator's ``info``. Invalid data raise ValueError, and leave the stream unchanged.

        Returns
        -------
        chunk : StreamChunk
            The samples whose estimate is now final.
        """
        data = self._as_array(data)
        model = self._model
        first = self._tmin + self._received / model.sfreq
        noise = 1 / (abs(model.sensors.whitener).max(axis=0)[:, None] + 1e-300)
        largest = np.minimum(LARGEST * noise, LARGEST)
        check_samples(self._picked(data), model.sensors.names, first, model.sfreq, largest=largest)
        if data.shape[1] > model.timing.hop:
            self._output.check_size(0, data.shape[1])
        self._received += data.shape[1]
        if self._stretch is None:
            self._waiting = np.hstack([self._waiting, data])
            if self._waiting.shape[1] < self._horizon:
                return StreamChunk(np.zeros(0))
            self._stretch, data = self._begin()
        return self._chunk(self._stretch.push(self._picked(data)))

    @interruptible()
    def flush(self) -> StreamChunk:
        """Return all remaining samples. The next push starts a new fit, at the following sample.

        Returns
        -------
        chunk : StreamChunk
            The remaining samples.
        """
        pieces: list[Piece] = []
        if self._stretch is None and self._waiting.size:
            self._stretch, data = self._begin()
            pieces += self._stretch.push(self._picked(data))
        if self._stretch is not None:
            pieces += self._stretch.flush()
        self._stretch = None
        return self._chunk(pieces)

    def gap(self, duration: float) -> StreamChunk:
        """Declare missing samples: flush the stream, and advance its time.

        Parameters
        ----------
        duration : float
            The missing time in seconds; rounded to whole samples.

        Returns
        -------
        chunk : StreamChunk
            The remaining samples from before the gap.
        """
        check_number("duration", duration, NON_NEGATIVE)
        chunk = self.flush()
        self._received += round(duration * self._model.sfreq)
        return chunk

    def _as_array(self, data: object) -> np.ndarray:
        try:
            array = np.asarray(data)
        except ValueError:  # rows of unequal length, or an MNE object
            got = f"a {type(data).__name__} that is no such array"
        else:
            if array.ndim == 2 and len(array) == len(self._ch_names) and array.dtype.kind in "iufc":
                return array
            got = f"{array.dtype} shaped {array.shape}"
        raise ValueError(
            f"data must be numbers shaped ({len(self._ch_names)} channels, times), with the "
            f"channels of the operator's info in order; got {got}."
        )

    def _picked(self, data: np.ndarray) -> np.ndarray:
        return data[positions_of(self._model.sensors.names, self._ch_names)]

    def _begin(self) -> tuple[Stretch, np.ndarray]:
        data = self._waiting
        if self._screened is not None:
            start = self._picked(data)[:, : self._horizon]
            self._model = self._screened(Survey.of(start, self._nave))
            self._screened = None
        self._waiting = data[:, :0]
        first = self._received - data.shape[1]
        job = Job(self._model, self._output, mode="online", first_time=self._tmin, threads=False)
        return Stretch(job, self._nave, first), data

    def _chunk(self, pieces: Iterable[Piece]) -> StreamChunk:
        with own_threads(parallel=False):  # once for all the steps, as it takes time
            pieces = list(pieces)
        if not pieces:
            return StreamChunk(np.zeros(0))
        whole = self._output.join(pieces, 0, pieces[0].start, sum(map(len, pieces)))
        warn_of(whole.diagnostics, self._model.timing.schedule.max_iter, self._said)
        wrapped = partial(self._output.estimate, self._model, whole, self._tmin)
        return StreamChunk(
            times=self._tmin + (whole.start + np.arange(len(whole))) / self._model.sfreq,
            estimate=wrapped("mean"),
            probability=wrapped("probability"),
            std=wrapped("std"),
            converged=whole.diagnostics is None or bool(whole.diagnostics.converged),
        )
