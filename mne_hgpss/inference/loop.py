"""Expectation propagation over a block of frames."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..ep.loop import Schedule
from .chain import Chain, Message
from .records import Candidates, Frame, FramePosterior
from .sampling import draw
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

    def __init__(self, sites: FrameSites, schedule: Schedule) -> None:
        self.sites = sites
        self.at_rest = False
        self._schedule = schedule
        self._whole = False
        self._step = 1.0
        self._change = np.inf

    def advance(self, whole: bool) -> float:
        """Update each slot once, and give the most that one has moved."""
        whole = whole or self._whole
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
    sample = draw(prior / prior.sum(), 1 / max(SAMPLED * len(prior), LEAST_SAMPLE), 1.0)
    states = [
        _Progress(FrameSites(candidates, frame, weights=own, sample=sample), schedule)
        for frame, own in zip(frames, weights, strict=True)
    ]
    chain = Chain(transitions, arriving=message)
    step, last_news = schedule.damping, np.inf
    trace: list[float] = []

    for iteration in range(schedule.max_iter):
        if local_error and iteration == FIRST_FULL_PASS:
            for state in states:
                state.sites.add_error(local_error)
        whole = iteration in (FIRST_FULL_PASS, schedule.max_iter - 1)
        moving = [state for state in states if not state.at_rest]
        change = max(mapper(_Progress.advance, moving, [whole] * len(moving)))
        if transitions.stay and (whole or all(state.at_rest for state in states)):
            lifts = chain.smooth([state.sites.evidence() for state in states])
            news = max(state.listen(own, step) for state, own in zip(states, lifts, strict=True))
            if news > last_news:  # it swings
                step = max(step * schedule.decay, min(LEAST_STEP, step))
            last_news = news
            change = max(change, news)
        trace.append(change)
        if all(state.at_rest for state in states):
            break

    return Inference(
        frames=list(mapper(FrameSites.posterior, [state.sites for state in states])),
        message=chain.leaving,
        trace=trace,
        converged=all(state.at_rest for state in states),
    )
