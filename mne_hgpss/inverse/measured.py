"""Fit averages under the noise that their trials show."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..results.estimates import Piece
from ..sensors.recording import Recording
from ..sensors.trials import Deviations
from ..solver.diagnostics import Diagnostics
from ..solver.frames import Framer, Modes, side_by_side
from ..solver.model import Model
from ..solver.noise.measured import Average, measure
from ..solver.readout.filters import Filter, Fitted
from ..solver.threads import own_threads
from .stretch import Job


class Measured(NamedTuple):
    """An average with its trials, on the model's channels."""

    data: np.ndarray  # (channels, times)
    nave: float
    deviations: np.ndarray  # (draws, channels, times)

    def whitened(self, model: Model) -> Average:
        """Give it in the solver's units."""
        whitener = np.sqrt(self.nave) * model.basis.whitener
        return Average(whitener @ self.data, whitener.astype(np.float32) @ self.deviations)


def averages_of(
    recording: Recording,
    deviations: Sequence[Deviations],
    names: list[str],
    span: slice = slice(None),
) -> list[Measured]:
    """Put these samples of each of a recording's averages beside its trials."""
    return [
        Measured(
            data=recording.read(k, names)[:, span],
            nave=recording.naves[k],
            deviations=own.picked(names)[:, :, span],
        )
        for k, own in enumerate(deviations)
    ]


def measured_modes(job: Job, framer: Framer, averages: Sequence[Measured]) -> Modes:
    """Give every frame's modes, of all the averages."""
    offline = job.mode == "offline"
    with own_threads(job.threads) as mapper:
        conditions = [
            measure(framer, each.whitened(job.model), offline=offline, mapper=mapper)
            for each in averages
        ]
    return side_by_side(conditions)


def fit_modes(
    job: Job, framer: Framer, modes: Modes, nave: float
) -> tuple[Fitted, Diagnostics | None]:
    """Fit them block by block."""
    solver = job.solver(nave)
    filters: list[Filter] = []
    diagnostics = None
    with own_threads(job.threads) as mapper:
        for block in job.blocks(len(modes.units)):
            fitted, run = solver.fit(modes.of(block), mapper)
            filters += fitted
            diagnostics = run.with_noise(job.model, 1.0).merged(diagnostics)
    return Fitted(framer, 0, filters), diagnostics


def run_measured(job: Job, average: Measured) -> Iterator[Piece]:
    """Estimate one average."""
    framer = job.model.framer(job.first_time)
    modes = measured_modes(job, framer, [average])
    fitted, diagnostics = fit_modes(job, framer, modes, average.nave)
    job = job._replace(output=job.output.afresh())
    for piece in job.pieces(fitted, average.data, 0, average.nave):
        piece.diagnostics = diagnostics
        yield piece


def run_measured_whole(job: Job, average: Measured) -> Piece:
    """Estimate one average as one piece."""
    n_channels, n_times = average.data.shape
    return job.output.join(run_measured(job, average), n_channels, 0, n_times)
