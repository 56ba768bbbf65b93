"""Expectation propagation over a block of frames."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..ep.loop import Schedule
from .field import TwoLevelGP
from .records import Candidates, Frame, FramePosterior
from .slots import FrameSites


class Inference(NamedTuple):
    """A block's result."""

    frames: list[FramePosterior]
    belief: np.ndarray  # the GP's mean and variance at the frame that follows
    trace: list[float]  # the most that any source's chances moved, at each iteration
    converged: bool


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
    sites, sizes = np.zeros((len(frames), *belief.shape), np.float32), nodes.sum(axis=1)
    priors = sparse.diags_array(candidates.prior / sizes) @ nodes
    by_node = priors.sum(axis=0)
    trace: list[float] = []
    converged = whole = False
    for iteration in range(schedule.max_iter):
        cavities = gp.cavities(belief, sites)
        lifts = gp.lifts(cavities)
        # The GP moves the prior from place to place, and adds none: equation (9).
        lifted = weights * lifts
        lifted *= (weights @ by_node / (lifted @ by_node))[:, None]
        odds = np.ascontiguousarray((priors @ lifted.T).T)
        whole = whole or iteration in (1, schedule.max_iter - 1)
        step = schedule.decay**iteration
        changes = list(mapper(partial(FrameSites.sweep, whole=whole, step=step), states, odds))
        counts = np.array([state.counts() for state in states])
        expected = odds * (counts.sum(axis=1) / odds.sum(axis=1))[:, None]
        surplus = ((counts - expected) @ nodes).clip(0)
        sites += schedule.damping * step * (gp.sites(cavities, lifts, surplus) - sites)
        # Over the step, so that damping alone cannot pass the test.
        trace.append(min(max(changes) / (schedule.damping * step), 1))
        settled = trace[-1] < schedule.tolerance
        if converged := settled and whole:
            break
        whole = settled
    for site in sites:
        belief = gp.predict(belief, site)
    return Inference(list(mapper(FrameSites.posterior, states)), belief, trace, converged)
