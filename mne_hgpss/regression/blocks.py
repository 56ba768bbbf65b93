"""Fit blocks of steps in turn, each given the ones before. Offline is a single block."""

from collections import deque
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import logit

from .._prior import Prior
from ..ep.damping import SettlingSites
from ..ep.loop import Schedule, Solution, run_ep
from ..ep.probit import field_mean
from ..ep.slab import tilt
from .background import BackgroundLikelihood
from .coherence import is_coherent
from .geometry import Geometry, tighten
from .hyperparameters import Levels
from .learning import LevelLearner, Totals, activity_totals
from .structure import LAGS, Pairs

ROUND = 5  # EP iterations between updates of the hyperparameters
MAX_ROUNDS = 20  # then they are frozen, so that EP has a fixed point to reach
STEADY = 0.05  # relative change at which they are frozen sooner; results are flat within it
RIPE = 0.2  # EP's relative change below which the structure is learned
CROWDED = 0.7  # active coefficients to an observation, above which a fit is suspect
RECALL = 64  # steps whose sites are replayed into a rebuilt field


class Block(NamedTuple):
    """The posterior of some steps. Arrays are (steps, coefficients)."""

    mean: np.ndarray
    std: np.ndarray
    probability: np.ndarray
    n_iter: int
    change: float  # undamped, at the last iteration


def cut(n_steps: int, start_length: int, batch_length: int) -> list[slice]:
    """Cut the steps into a start block and minibatches."""
    edges = [0, *range(start_length, n_steps, batch_length), n_steps]
    return [slice(start, stop) for start, stop in pairwise(edges)]


class OnlineFilter:
    """EP and learning on successive blocks, in memory that does not grow with time.

    The levels are learned in every block, from it and the sums over the past. The structure is
    learned whenever the number of steps has doubled, because that rebuilds the field.
    """

    def __init__(
        self,
        design: np.ndarray,
        geometry: Geometry,
        pinned: Prior,
        noise_variance: float | None,
        schedule: Schedule,
    ) -> None:
        self.design = design
        self.geometry = geometry
        self.pinned = pinned
        self.schedule = schedule
        self._coherent = is_coherent(design)
        self._learner = LevelLearner(design, self._coherent, pinned, noise_variance)
        self._pairs = Pairs(geometry, self._coherent)
        self.levels = self._learner.start(0.0)
        self.structure = self._pairs.learn(None, self.levels.rate, pinned)
        self._field = geometry.field(self.structure)
        self._power = 0.0  # the largest mean square of a block so far
        self._n_steps = self._next_structure = 0
        self._totals = Totals()
        self._evidence = np.zeros((0, design.shape[1]))
        self._counts = self._pairs.count(self._evidence)
        self._recent: deque[np.ndarray] = deque(maxlen=RECALL)  # τ, and ν about zero

    @property
    def _origin(self) -> float | np.ndarray:
        return field_mean(self.levels.rate, self._field.variance)

    def update(self, observations: np.ndarray) -> Block:
        """Fit the next steps, shaped (steps, observations), and absorb them."""
        power = float(np.mean(observations**2))
        if self._power == 0:
            self.levels = self._learner.start(power)
        self._power = max(self._power, power)
        restructure = self._n_steps + len(observations) >= self._next_structure
        block, solution, totals, evidence = self._fit(observations, restructure)

        self._field.advance(solution.tau, solution.nu)
        self._recent.extend(np.stack([solution.tau, solution.nu + solution.tau * self._origin], 1))
        if self._power > 0:  # zeros before the first signal have no scale to learn from
            self._totals = totals
            self._counts = self._count(evidence)
            self._evidence = np.vstack([self._evidence, evidence])[-max(LAGS) :]
            self._n_steps += len(observations)
            if restructure:
                self._next_structure = 2 * self._n_steps
        return block

    def _fit(
        self, observations: np.ndarray, restructure: bool
    ) -> tuple[Block, Solution, Totals, np.ndarray]:
        """Alternate a few EP iterations with learning, then run EP to its fixed point."""
        shape = len(observations), self.design.shape[1]
        variance = np.full(shape, self.levels.rate * self.levels.slab_variance)
        sites = SettlingSites(variance, self._coherent)
        pace = sites.field_pace
        tau, nu = np.zeros((2, *shape))
        n_iter = 0
        rounds = 0
        learning = True
        while True:
            left = self.schedule.max_iter - n_iter
            schedule = replace(
                self.schedule,
                damping=self.schedule.damping * self.schedule.decay**n_iter,
                max_iter=min(ROUND, left) if learning else left,
            )
            tighten(self._field, 1 if learning else len(observations))
            slab, rate, noise, background = self.levels
            likelihood = BackgroundLikelihood(
                self.design / noise**0.5, observations[..., None] / noise**0.5, background
            )
            start = tau, nu - tau * self._origin
            solution = run_ep(
                likelihood,
                sites,
                self._field,
                slab=slab,
                rate=rate,
                schedule=schedule,
                start=start,
                pace=pace,
            )
            tau = solution.tau
            nu = solution.nu + solution.tau * self._origin
            n_iter += len(solution.trace)
            rounds += 1

            block = _block(solution, background, n_iter)
            evidence = logit(tilt(solution.tilted.cavity, slab, np.zeros(shape)).probability)
            totals = self._totals.plus(activity_totals(solution.tilted))
            if self._learner.needs_residual:
                totals = totals.plus(self._learner.residual_totals(likelihood, sites, noise))
            if not learning or n_iter == self.schedule.max_iter:
                if self._coherent:  # short of a fixed point, tilted means can overshoot together
                    block = block._replace(mean=np.add(*likelihood.split(sites)[:2]))
                return block, solution, totals, evidence
            # While EP is far from settled, neighbours share evidence that only one will keep.
            ripe = restructure and block.change < RIPE
            change = self._learn(totals, evidence if ripe else None)
            learning = rounds < MAX_ROUNDS and not (change < STEADY and block.change < STEADY)
            if not learning and not self._coherent:
                # As many coefficients as observations fit anything, and EP cannot leave such a
                # fit. These frames start again, under what has been learned from the others.
                stuck = block.probability.sum(axis=1) > CROWDED * len(self.design)
                sites.restart(stuck, self.levels.rate * self.levels.slab_variance)
                tau[stuck] = nu[stuck] = 0

    def _count(self, evidence: np.ndarray) -> np.ndarray:
        both = np.vstack([self._evidence, evidence])
        return self._counts + self._pairs.count(both, len(self._evidence))

    def _learn(self, totals: Totals, evidence: np.ndarray | None) -> float:
        """Update the levels, and with evidence the structure; give the levels' change."""
        old: Levels = self.levels
        self.levels = self._learner.update(old, totals, self._power)
        if evidence is not None:
            structure = self._pairs.learn(self._count(evidence), self.levels.rate, self.pinned)
            if structure != self.structure:
                self.structure = structure
                self._field = self.geometry.field(structure)
                if self._recent:
                    tau, nu = np.stack(self._recent, axis=1)
                    self._field.advance(tau, nu - tau * self._origin)
        return self._learner.change(old, self.levels)


def _block(solution: Solution, background: float, n_iter: int) -> Block:
    tilted = solution.tilted
    # Given the sparse part, the background takes this share of what is left of the cavity's mean.
    share = background * tilted.cavity.precision
    mean = (1 - share) * tilted.mean[:, 0] + share * tilted.cavity.mean[:, 0]
    std = np.sqrt((1 - share) ** 2 * tilted.variance[:, 0] + (1 - share) * background)
    return Block(
        mean=mean, std=std, probability=tilted.probability, n_iter=n_iter, change=solution.trace[-1]
    )
