"""The default on blocks of frames: EP finds the sources, and step 2 weighs their places."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import count

import numpy as np
from scipy.special import expit, logit

from ..ep.field_scalable import ScalableField
from ..ep.loop import Solution
from ..places.activation import Activation
from ..places.error import TYPICAL_ERROR
from ..places.nuisance import Noise
from ..places.seeds import from_ep
from ..places.sweeps import Block, Evidence
from .coast import Coast
from .diagnostics import Diagnostics
from .filters import Filter, make_filters
from .frames import MEMORY, Modes
from .model import Model
from .plain import PlainSolver

SWEEPS = 5  # at most; more gain nothing
SWEEPS_ONLINE = 2  # after a search in a stream
CONTEXT = 6  # frames of the last block that are fitted again with the next


def make_solver(model: Model, nave: float, names: Iterator[int] | None = None) -> PlainSolver:
    """Start on one recording of ``nave`` trials. Its sources are numbered from ``names``."""
    scale = model.scale * np.sqrt(nave)
    return PlainSolver(model, scale) if model.plain else BlockSolver(model, scale, names or count())


class BlockSolver(PlainSolver):
    """Fits consecutive blocks of one recording, each with the last frames before it."""

    def __init__(self, model: Model, scale: float, names: Iterator[int]) -> None:
        super().__init__(model, scale)
        self._names = names
        self._window = model.new_field()  # of step 2, over a block and its context
        self._coast: Coast | None = None

    def fit(self, modes: Modes, mapper: Callable = map) -> tuple[list[Filter], Diagnostics]:
        """Fit the next block. A short one gets only as much work as its news calls for."""
        values, units = self._scaled(modes)
        rates, coast = self._next_rates(len(values)), self._coast
        if coast is not None and coast.block.values.shape[2] != values.shape[2]:
            coast = None
        short = coast is not None and len(values) < min(len(coast.block.values), CONTEXT)
        searching = True
        if coast is not None and short:
            ahead = coast.follow(values)
            searching = ahead.is_surprising()
            if not (searching or coast.is_over(len(values))):
                coast.passed.append((values, rates))
                filters = make_filters(ahead, 0, units, coast.maps)
                return filters, Diagnostics(True, (), coast.prior, len(values))

        solution = self._search(values, mapper) if searching else None
        sites = np.zeros((2, *rates.shape), np.float32)
        if solution is not None:
            sites[:] = solution.tau, solution.nu
        block = self._block(coast, values, rates, sites)
        first = len(block.values) - len(values)
        if solution is not None:
            tilted = solution.tilted
            block.add(from_ep(self.model.dictionary, tilted.probability, tilted.mean), first)
        sweeps = SWEEPS if not short else SWEEPS_ONLINE if searching else 1
        block.settle(sweeps, first - (coast.n_frames if coast else 0))
        diagnostics = self._diagnose(block, first, solution)
        self._coast = Coast(block, diagnostics.prior)
        return make_filters(block, first, units, self._coast.maps), diagnostics

    def _search(self, values: np.ndarray, mapper: Callable) -> Solution:
        """Run EP. It trusts the leadfield, so each temporal mode's error is scaled to noise.

        It takes no lift, so that a clear source starts from the same place whatever a map says.
        """
        dictionary, flat = self.model.dictionary, np.hstack(list(values))
        fields, sizes, courses = np.linalg.svd(flat, full_matrices=False)
        error = TYPICAL_ERROR if self._pinned.error is None else self._pinned.error
        power = error * np.median(dictionary.error) * dictionary.power(fields.T) * sizes**2
        flat = (fields * sizes / np.sqrt(1 + power)) @ courses
        values = flat.reshape(len(flat), len(values), -1).swapaxes(0, 1)
        rates = np.full((len(values), len(dictionary.origins)), self.model.rate, np.float32)
        return self._run_ep(dictionary.design, values, self._slabs(values), rates, mapper)

    def _block(
        self, coast: Coast | None, values: np.ndarray, rates: np.ndarray, sites: np.ndarray
    ) -> Block:
        """Set up these frames, after the end of the last block and the frames passed since."""
        model, pinned = self.model, self._pinned
        if coast is not None:
            values, rates = map(np.concatenate, zip(*coast.passed, (values, rates), strict=True))
            sites = np.pad(sites, [(0, 0), (coast.n_frames, 0), (0, 0)])
        n_frames = len(values)
        scale = np.ones((n_frames, values.shape[2]))
        background = np.full(n_frames, pinned.background or 0.0)
        error = model.dictionary.doubt.least_error + TYPICAL_ERROR / 2
        error = error if pinned.error is None else pinned.error
        sources, past = [], Evidence(response=model.response)
        if coast is not None:
            last, old = coast.block, coast.block.activation
            first = min(len(last.values), CONTEXT)

            def after(before: np.ndarray, new: np.ndarray) -> np.ndarray:
                return np.concatenate([before[-first:], new])

            if last.sources:
                old.update(last.sources)
            values, rates = after(last.values, values), after(old.rates, rates)
            sites = np.stack([after(old.tau, sites[0]), after(old.nu, sites[1])])
            scale = after(last.noise.scale, scale)
            background, error = after(last.noise.background, background), last.noise.error
            frames = np.concatenate([np.arange(-first, 0), np.full(n_frames, -1)])
            sources = [source.at(frames) for source in last.sources if source.is_likely(-first)]
            past = _past(last, first)
        noise = Noise(scale, background, error, model.drift, np.eye(len(values)))
        if pinned.noise is None:
            noise = noise.drifting(values[:, :, 0] @ model.quiet.T)
        assert isinstance(self._window, ScalableField)
        activation = Activation(
            model.dictionary, self._window, model.rate, rates, sites, model.vouched
        )
        return Block(activation, pinned, values, noise, sources, self._names, past)

    def _diagnose(self, block: Block, first: int, solution: Solution | None) -> Diagnostics:
        on = np.array([s.confidence * s.course.active[first:] for s in block.sources]).ravel()
        slabs = np.array([s.course.slab[first:] for s in block.sources]).ravel()
        slab = np.average(np.append(slabs, block.slabs[0]), weights=np.append(on, 1e-9))
        learned = replace(
            self.model.prior,
            slab_variance=float(slab / self._slab_unit),
            background_variance=float(
                block.noise.background[first:].mean() / self._background_unit
            ),
            forward_error=block.noise.error,
            noise_scale=float(block.noise.scale[first:].mean()),
        )
        return Diagnostics(
            solution is None or solution.converged,
            () if solution is None else tuple(solution.trace),
            self.model.prior._filled(learned),
            len(block.values) - first,
            0.0 if solution is None else block.unexplained(first),
        )


def _past(block: Block, kept: int) -> Evidence:
    """Sum up the evidence before a block's last ``kept`` frames, which will be fitted again."""
    leaving = len(block.values) - kept
    fading = MEMORY**leaving
    error = fading * block.past.error + leaving / len(block.values) * block.evidence.error
    # A clear response makes faint sources plausible for a while.
    chance = fading * expit(block.past.response)
    chance = max(chance, MEMORY * expit(block.evidence.response))
    return Evidence(error, float(logit(chance)))
