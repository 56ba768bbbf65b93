"""Consecutive blocks of one recording's frames, from their modes to their filters."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..ep.prior import Prior
from ..inference.chain import Message
from ..inference.loop import infer
from ..inference.records import Frame, FramePosterior
from .candidates import Dictionary
from .diagnostics import Diagnostics, unexplained
from .ep_only.solver import EPSolver
from .frames import Modes
from .local_error import local_error
from .model import Model
from .outside import LOCKED_ELECTRODE
from .readout.filters import Filter
from .readout.maps import Readout
from .terms import Terms


def make_solver(model: Model, nave: float) -> "Solver | EPSolver":
    """Start on one recording of ``nave`` trials."""
    scale = model.basis.scale * np.sqrt(nave)
    if isinstance(model.dictionary, Dictionary):
        return Solver(model, model.dictionary, scale)
    return EPSolver(model, scale)


class Solver:
    """Fits one recording. ``scale`` is the norm of a typical source of 1 A·m, in the frames."""

    def __init__(self, model: Model, dictionary: Dictionary, scale: float) -> None:
        self._model = model
        self._dictionary = dictionary
        self._terms = Terms(model, dictionary.candidates, scale)
        self._readout = Readout(model)
        self._message: Message | None = None
        self._n_frames = 0

    def fit(self, modes: Modes, mapper: Callable = map) -> tuple[list[Filter], Diagnostics]:
        """Fit the next block."""
        model = self._model
        noise_scale = model.prior.noise_scale or 1
        units = noise_scale * modes.units
        frames = [
            self._terms.frame(
                values=modes.values[k] / np.sqrt(noise_scale),
                noise=None if modes.noise is None else modes.noise[k],
                unit=units[k],
                novelty=modes.novelty * modes.trust[k],
            )._replace(max_sources=modes.max_sources)
            for k in range(len(units))
        ]
        fixed = model.basis.gain.shape[1] == 1  # a free orientation needs no allowance for tilt
        result = infer(
            self._dictionary.candidates,
            frames,
            transitions=self._dictionary.transitions,
            schedule=model.schedule,
            weights=self._weights(len(frames), measured=modes.noise is not None),
            message=self._message,
            mapper=mapper,
            local_error=partial(local_error, model) if model.head.local and fixed else None,
        )
        self._message = result.message
        self._n_frames += len(frames)
        filters = list(mapper(self._readout.filter, frames, result.frames, units, modes.trust))
        return filters, Diagnostics(
            converged=result.converged,
            trace=tuple(result.trace),
            prior=self._learned(frames, result.frames, units),
            n_frames=len(frames),
            unexplained=unexplained(model.basis, frames, result.frames),
        )

    def _weights(self, n_frames: int, *, measured: bool) -> np.ndarray:
        """Give the factor of a map or a group on each node's prior, in the next frames."""
        lift, hubs = self._model.lift, self._dictionary.hubs
        numbers = np.minimum(self._n_frames + np.arange(n_frames), len(lift) - 1)
        weights = np.ones((n_frames, self._dictionary.kernel.shape[0]), np.float32)
        weights[:, : len(hubs)] = np.sqrt(lift[numbers][:, hubs].prod(axis=2))  # of a pair's two
        if measured:
            electrodes = np.flatnonzero(
                [kind == "electrode" for kind, _ in self._dictionary.rivals]
            )
            weights[:, len(hubs) + electrodes] = LOCKED_ELECTRODE
        return weights

    def _learned(
        self, frames: list[Frame], posteriors: list[FramePosterior], units: np.ndarray
    ) -> Prior:
        """Fill in the sizes that followed the frames, as their means."""
        squares = np.array([each.square.sum() + each.variance.sum() for each in posteriors])
        count = sum(each.chances.sum() for each in posteriors)
        background = np.mean(units * [each.background.sum() for each in frames])
        learned = replace(
            self._model.prior,
            slab_variance=float((units @ squares + 1e-9) / (count + 1e-9) / self._terms.slab_unit),
            background_variance=float(background / self._terms.background_unit),
        )
        return self._model.prior._filled(learned)
