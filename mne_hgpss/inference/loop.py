"""Expectation propagation over a block of frames."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._compiled import vectorised
from ..ep.loop import Schedule
from .field import TwoLevelGP
from .records import Candidates, Frame, FramePosterior
from .sampling import draw
from .slots import FrameSites

LEAST_STEP = 0.3  # to which swings may shrink the updates
SAMPLE = 1500  # at most, of the candidates, on which a slot starts


class Inference(NamedTuple):
    """A block's result."""

    frames: list[FramePosterior]
    belief: np.ndarray  # the GP's mean and variance at the frame that follows
    trace: list[float]  # the most that any source's chances moved, at each iteration
    converged: bool


@vectorised
def _odds(prior: np.ndarray, nodes: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """Multiply the prior by the geometric mean of its two nodes' factors."""
    odds, roots = np.empty_like(prior), np.sqrt(factors)
    for j in range(len(prior)):
        odds[j] = prior[j] * roots[nodes[j, 0]] * roots[nodes[j, 1]]
    return odds


@vectorised
def _surplus(counts: np.ndarray, odds: np.ndarray, nodes: np.ndarray, n_nodes: int) -> np.ndarray:
    """Give each node's expected count, less its share of the frame's by the odds."""
    surplus, share = np.zeros(n_nodes, np.float32), counts.sum() / odds.sum()
    for j in range(len(odds)):
        surplus[nodes[j, 0]] += counts[j] - share * odds[j]
        if nodes[j, 1] != nodes[j, 0]:
            surplus[nodes[j, 1]] += counts[j] - share * odds[j]
    return surplus


def infer(
    candidates: Candidates,
    frames: Sequence[Frame],
    gp: TwoLevelGP,
    schedule: Schedule,
    belief: np.ndarray,
    weights: np.ndarray,
    mapper: Callable = map,
    local_error: Callable | None = None,
) -> Inference:
    """Update the frames and the GP in turn, until a pass over all candidates moves nothing.

    ``belief`` is the GP's at the first frame, and ``weights`` (frames, nodes) multiply the prior,
    as a map or a group does. ``local_error`` gives a slot's H of equation (4).
    """
    prior, nodes = candidates.prior, candidates.nodes
    sample = draw(prior.astype(float) / prior.sum(), 1 / SAMPLE, 1.0)
    states = [FrameSites(candidates, frame, sample) for frame in frames]
    totals = [_odds(prior, nodes, each).sum() for each in weights]
    sites, step = np.zeros((len(frames), *belief.shape), np.float32), 1.0
    trace: list[float] = []
    converged = whole = False

    def update(f: int, cavity: np.ndarray) -> float:
        probit = gp.probit(cavity)
        odds = _odds(prior, nodes, weights[f] * probit[0])
        odds *= totals[f] / odds.sum()  # The GP moves the prior about, and adds none: (9).
        if local_error and len(trace) == 1:
            states[f].add_error(local_error)
        change = states[f].sweep(odds, whole, step)
        surplus = _surplus(states[f].counts(), odds, nodes, cavity.shape[1])
        sites[f] += schedule.damping * step * (gp.site(cavity, probit, surplus) - sites[f])
        return change

    for iteration in range(schedule.max_iter):
        whole = whole or iteration in (1, schedule.max_iter - 1)
        changes = mapper(update, range(len(frames)), gp.cavities(belief, sites)[0])
        # Over the damping, so that a small one cannot pass the test by itself.
        trace.append(max(changes) / schedule.damping)
        settled = trace[-1] < schedule.tolerance
        if converged := settled and whole:
            break
        if not whole and iteration > 2 and trace[-1] > trace[-2]:  # it swings
            step = max(step * schedule.decay, LEAST_STEP)
        whole = settled
    posteriors = list(mapper(FrameSites.posterior, states))
    return Inference(posteriors, gp.cavities(belief, sites)[1], trace, converged)
