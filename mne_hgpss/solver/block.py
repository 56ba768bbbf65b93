"""Consecutive blocks of one recording's frames: their terms of the model, and their filters."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..inference.field import TwoLevelGP
from ..inference.loop import infer
from ..inference.records import Frame
from .candidates import Dictionary
from .diagnostics import Diagnostics, unexplained
from .ep_only.solver import EPSolver
from .frames import Modes
from .local_error import local_error
from .model import Model
from .readout.filters import Filter
from .readout.maps import Readout

SCALES = np.array([0.08, 0.6])  # σ²: a source's share of each mode's power
FLOOR = 0.1  # share of the strongest mode's error that every mode has
MISFIT = 0.6  # the local error's white part, over its part like the neighbours' topographies
LEAST_POWER = 0.25  # of the noise's, in the strongest mode
EDGE = 1.3  # times the noise's power, from which another mode holds signal


def make_solver(model: Model, nave: float) -> "Solver | EPSolver":
    """Start on one recording of ``nave`` trials."""
    return (EPSolver if model.ep_only else Solver)(model, model.basis.scale * np.sqrt(nave))


class Solver:
    """Fits one recording. ``scale`` is the norm of a typical source of 1 A·m, in the frames."""

    def __init__(self, model: Model, scale: float) -> None:
        prior, self.model = model.prior, model
        assert isinstance(model.dictionary, Dictionary)
        self.dictionary, self._readout = model.dictionary, Readout(model)
        levels: list = [prior.temporal_variance, prior.spatial_variance, prior.memory, prior.rate]
        self._gp = TwoLevelGP(self.dictionary.kernel, *levels)
        self._belief, self._n_frames = self._gp.start(), 0
        # The power in the frames of a source, and of a background, whose variance is 1 (A·m)².
        weights = model.basis.background_weights
        self._slab_unit = scale**2
        self._background_unit = scale**2 / np.median(weights[weights > 0])

    def frame(self, values: np.ndarray, unit: float) -> Frame:
        """Set up equations (2) and (4) for (sensors, modes)."""
        model, basis, prior, n = self.model, self.model.basis, self.model.prior, len(values)
        topographies, sizes, _ = np.linalg.svd(values, full_matrices=False)
        power = np.maximum(sizes**2 - EDGE * n, 0)
        power[0] = max(sizes[0] ** 2 - n, 0) + LEAST_POWER * n
        values, power, scales = (topographies * sizes).T[power > 0], power[power > 0], SCALES
        shares = power / power.sum()
        if prior.slab_variance:
            scales = np.array([prior.slab_variance * self._slab_unit / unit / power.sum()])
        # p of equation (4): the power at the channels, once a Wiener filter has taken noise out.
        spread = power[:, None, None] * (basis.background + np.eye(n) / n) / 2
        signal = basis.power(
            values - np.linalg.solve(spread + np.eye(n), values[..., None])[..., 0]
        )
        error = signal + FLOOR * signal.max()
        variances = model.error * np.outer(error, basis.error)
        variances += MISFIT * model.head.local * power[:, None] / n
        noise = (1 + variances)[:, None] * np.eye(n)
        if prior.background_variance is None:  # it is part of the error's smooth part
            background = (
                (prior.forward_error or 0) * model.head.smooth * error / basis.background_power
            )
        else:
            background = shares * prior.background_variance * self._background_unit / unit
            noise += background[:, None, None] * basis.background
        return Frame(values, noise, power, scales, background)

    def fit(self, modes: Modes, mapper: Callable = map) -> tuple[list[Filter], Diagnostics]:
        """Fit the next block."""
        model, candidates = self.model, self.dictionary.candidates
        noise = model.prior.noise_scale or 1
        units = noise * modes.units
        frames = list(map(self.frame, modes.values / np.sqrt(noise), units))
        numbers = np.minimum(self._n_frames + np.arange(len(frames)), len(model.lift) - 1)
        weights = np.ones((len(frames), self._belief.shape[1]), np.float32)
        weights[:, : len(self.dictionary.hubs)] = model.lift[numbers][:, self.dictionary.hubs]
        fixed = model.basis.gain.shape[1] == 1  # a free orientation needs no allowance for tilt
        local = partial(local_error, model) if model.head.local and fixed else None
        state = self._gp, model.schedule, self._belief
        result = infer(candidates, frames, *state, weights, mapper, local)
        self._belief, self._n_frames = result.belief, self._n_frames + len(frames)
        filters = list(mapper(self._readout.filter, frames, result.frames, units))

        squares = np.array([each.square.sum() + each.variance.sum() for each in result.frames])
        count = sum(each.chances.sum() for each in result.frames)
        background = np.mean(units * [each.background.sum() for each in frames])
        learned = replace(
            model.prior,
            slab_variance=float((units @ squares + 1e-9) / (count + 1e-9) / self._slab_unit),
            background_variance=float(background / self._background_unit),
        )
        missed = unexplained(model.basis, frames, result.frames)
        prior = model.prior._filled(learned)
        return filters, Diagnostics(
            result.converged, tuple(result.trace), prior, len(frames), missed
        )
