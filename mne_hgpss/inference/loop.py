"""Expectation propagation over a block of frames."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..ep.loop import Schedule
from .field import TwoLevelGP
from .records import Candidates, Frame, FramePosterior
from .slots import FrameSites

LEAST_STEP = 0.3  # to which swings may shrink the updates


class Inference(NamedTuple):
    """A block's result."""

    frames: list[FramePosterior]
    belief: np.ndarray  # the GP's mean and variance at the frame that follows
    trace: list[float]  # the most that any source's chances moved, at each iteration
    converged: bool


def _odds(candidates: Candidates, factors: np.ndarray) -> np.ndarray:
    """Multiply the prior by (frames, nodes). A pair takes the geometric mean of its two nodes."""
    starts, nodes = candidates.nodes.indptr, candidates.nodes.indices
    roots = np.sqrt(factors)
    return (
        candidates.prior * roots.take(nodes[starts[:-1]], 1) * roots.take(nodes[starts[1:] - 1], 1)
    )


def infer(
    candidates: Candidates,
    frames: Sequence[Frame],
    gp: TwoLevelGP,
    schedule: Schedule,
    belief: np.ndarray,
    weights: np.ndarray,
    mapper: Callable = map,
) -> Inference:
    """Update the frames and the GP in turn, until a pass over all candidates moves nothing.

    ``belief`` is the GP's mean and variance at the first frame, and ``weights`` (frames, nodes)
    multiply the prior, as a map or a group does.
    """
    states, nodes = [FrameSites(candidates, frame) for frame in frames], candidates.nodes
    sites, step = np.zeros((len(frames), *belief.shape), np.float32), 1.0
    totals = _odds(candidates, weights).sum(axis=1, keepdims=True)
    trace: list[float] = []
    converged = whole = False
    for iteration in range(schedule.max_iter):
        cavities = gp.cavities(belief, sites)
        lifts = gp.lifts(cavities)
        # The GP moves the prior from place to place, and adds none: equation (9).
        odds = _odds(candidates, weights * lifts)
        odds *= totals / odds.sum(axis=1, keepdims=True)
        whole = whole or iteration in (1, schedule.max_iter - 1)
        changes = list(mapper(partial(FrameSites.sweep, whole=whole, step=step), states, odds))
        counts = np.array([state.counts() for state in states])
        surplus = (counts - odds * (counts.sum(axis=1, keepdims=True) / totals)) @ nodes
        sites += schedule.damping * step * (gp.sites(cavities, lifts, surplus.clip(0)) - sites)
        # Over the damping, so that a small one cannot pass the test by itself.
        trace.append(max(changes) / schedule.damping)
        settled = trace[-1] < schedule.tolerance
        if converged := settled and whole:
            break
        if not whole and iteration > 2 and trace[-1] > trace[-2]:  # it swings
            step = max(step * schedule.decay, LEAST_STEP)
        whole = settled
    for site in sites:
        belief = gp.predict(belief, site)
    return Inference(list(mapper(FrameSites.posterior, states)), belief, trace, converged)
