"""Expectation propagation over a block of frames."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from ..ep.loop import Schedule
from .chain import Chain, Evidence, Message
from .records import Candidates, Frame, FramePosterior
from .sampling import draw
from .slot import Field
from .slots import FrameSites, LocalError
from .transitions import Transitions

LEAST_STEP = 0.3  # to which swings may shrink the updates
SAMPLED = 0.1  # share of the candidates on which a slot starts
LEAST_SAMPLE = 300
FIRST_FULL_PASS = 1  # the iteration at which every frame first weighs all candidates


class Inference(NamedTuple):
    """A block's result."""

    frames: list[FramePosterior]
    message: Message | None  # to the frame that follows
    trace: list[float]  # the most that any source's chances moved, at each iteration
    converged: bool


class _Progress:
    """One frame's way to rest: sweeps over shortlists, and then one over all candidates."""

    def __init__(
        self, sites: FrameSites, schedule: Schedule, local_error: LocalError | None
    ) -> None:
        self.sites = sites
        self.at_rest = False
        self.evidence: Evidence  # for the chain, as of the last advance
        self._schedule = schedule
        self._local_error = local_error
        self._whole = False
        self._step = 1.0
        self._change = np.inf

    def advance(self, *, iteration: int, for_chain: bool) -> list[float]:
        """Sweep from this iteration until the chain is due, and give how far each sweep moved.

        The chain is due after the first pass over all candidates, and then whenever all rest.
        """
        changes = []
        last = self._schedule.max_iter - 1
        for now in range(iteration, last + 1):
            if self._local_error and now == FIRST_FULL_PASS:
                self.sites.add_error(self._local_error)
            changes.append(self._sweep(whole=self._whole or now in (FIRST_FULL_PASS, last)))
            if self.at_rest or now == FIRST_FULL_PASS:
                break
        if for_chain:
            self.evidence = self.sites.evidence()
        return changes

    def _sweep(self, *, whole: bool) -> float:
        """Update each slot once, and give the most that one has moved."""
        change = self.sites.sweep(whole=whole, step=self._step)
        if not whole and change > self._change:  # it swings
            self._step = max(self._step * self._schedule.decay, LEAST_STEP)
        settled = change < self._schedule.tolerance
        self.at_rest = settled and whole
        self._whole = settled
        self._change = change
        return change

    def listen(self, lifts: np.ndarray, step: float) -> float:
        """Take in the chain's lifts, and give the most that they would move a slot."""
        change = self.sites.effect_of(lifts)
        if change >= self._schedule.tolerance:
            self.sites.take(lifts, step)
            self.at_rest = False
            self._whole = True
            self._change = np.inf
        return change


def infer(
    candidates: Candidates,
    frames: Sequence[Frame],
    *,
    transitions: Transitions,
    schedule: Schedule,
    weights: np.ndarray,
    message: Message | None = None,
    mapper: Callable = map,
    local_error: LocalError | None = None,
) -> Inference:
    """Update the frames and the chain in turn, until neither moves the other.

    ``weights`` (frames, nodes) multiply the prior, as a map or a group does. ``message`` is from
    the frame before the first, and ``local_error`` gives a slot's H of equation (4).
    """
    prior = candidates.prior.astype(float)
    sample = draw(prior / prior.sum(), grain=1 / max(SAMPLED * len(prior), LEAST_SAMPLE))
    field = Field(
        candidates=candidates,
        everyone=np.arange(len(prior), dtype=np.int64),
        nodes=candidates.nodes.astype(np.intp),
        prior=candidates.prior,
    )
    states = [
        _Progress(FrameSites(field, frame, weights=own, sample=sample), schedule, local_error)
        for frame, own in zip(frames, weights, strict=True)
    ]
    chain = Chain(transitions, arriving=message)
    step = schedule.damping
    last_news = np.inf
    trace: list[float] = []

    while len(trace) < schedule.max_iter and not all(state.at_rest for state in states):
        # Until the chain next speaks, the frames do not hear of each other.
        moving = [state for state in states if not state.at_rest]
        advance = partial(_Progress.advance, iteration=len(trace), for_chain=bool(transitions.stay))
        trace += map(max, zip_longest(*mapper(advance, moving), fillvalue=0.0))
        if not transitions.stay:
            continue
        lifts = chain.smooth([state.evidence for state in states])
        news = max(state.listen(own, step) for state, own in zip(states, lifts, strict=True))
        if news > last_news:  # it swings
            step = max(step * schedule.decay, min(LEAST_STEP, step))
        last_news = news
        trace[-1] = max(trace[-1], news)

    return Inference(
        frames=list(mapper(FrameSites.posterior, [state.sites for state in states])),
        message=chain.leaving,
        trace=trace,
        converged=all(state.at_rest for state in states),
    )
