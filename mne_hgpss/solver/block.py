"""Consecutive blocks of one recording's frames, from their modes to their filters."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from .._prior import Prior
from ..inference.chain import Message
from ..inference.loop import infer
from ..inference.records import Frame, FramePosterior
from .diagnostics import Diagnostics, unexplained
from .frames import Modes
from .local_error import local_error
from .outside import LOCKED_ELECTRODE
from .readout.filters import Filter
from .readout.maps import Readout
from .terms import Terms

if TYPE_CHECKING:
    from .patch_model import PatchModel


class PatchSolver:
    """Fits one recording. ``scale`` is the norm of a typical source of 1 A·m, in the frames."""

    def __init__(self, model: "PatchModel", scale: float, *, lists_sources: bool) -> None:
        self._model = model
        self._terms = Terms(model, scale)
        self._readout = Readout(model, lists_sources=lists_sources)
        self._message: Message | None = None
        self._n_frames = 0

    def fit(self, modes: Modes, mapper: Callable = map) -> tuple[list[Filter], Diagnostics]:
        """Fit the next block."""
        model = self._model
        units = (model.prior.noise_scale or 1) * modes.units
        frames = list(mapper(partial(self._frame, modes), range(len(units))))
        is_fixed = model.basis.gain.shape[1] == 1  # a free orientation needs no allowance for tilt
        result = infer(
            model.dictionary.candidates,
            frames,
            transitions=model.dictionary.transitions,
            schedule=model.timing.schedule,
            weights=self._weights(len(frames), is_measured=modes.noise is not None),
            message=self._message,
            mapper=mapper,
            local_error=partial(local_error, model) if model.head.local and is_fixed else None,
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

    def _frame(self, modes: Modes, number: int) -> Frame:
        noise_scale = self._model.prior.noise_scale or 1
        frame = self._terms.frame(
            values=modes.values[number] / np.sqrt(noise_scale),
            noise=None if modes.noise is None else modes.noise[number],
            unit=noise_scale * modes.units[number],
            novelty=modes.novelty * modes.trust[number],
        )
        return frame._replace(max_sources=modes.max_sources)

    def _weights(self, n_frames: int, *, is_measured: bool) -> np.ndarray:
        """Give the factor of a map or a group on each node's prior, in the next frames."""
        lift = self._model.lift
        hubs = self._model.dictionary.layout.hubs
        rivals = self._model.dictionary.rivals
        own = lift[np.minimum(self._n_frames + np.arange(n_frames), len(lift) - 1)]
        weights = np.ones((n_frames, len(hubs) + len(rivals)), np.float32)
        weights[:, : len(hubs)] = np.sqrt(own.take(hubs[:, 0], 1) * own.take(hubs[:, 1], 1))
        if is_measured:
            electrodes = np.flatnonzero([each.kind == "electrode" for each in rivals])
            weights[:, len(hubs) + electrodes] = LOCKED_ELECTRODE
        return weights

    def _learned(
        self, frames: list[Frame], posteriors: list[FramePosterior], units: np.ndarray
    ) -> Prior:
        """Fill in the sizes that followed the frames, as their means."""
        squares = np.array([each.square.sum() + each.variance.sum() for each in posteriors])
        count = sum(each.chances.sum() for each in posteriors)
        background = np.mean(units * [each.background.sum() for each in frames])
        return self._model.reported_prior(
            slab_variance=float((units @ squares + 1e-9) / (count + 1e-9) / self._terms.slab_unit),
            background_variance=float(background / self._terms.background_unit),
        )
