"""One source of a frame: equations (6) and (8)."""

from math import expm1
from typing import NamedTuple

import numpy as np

from .cavity import Cavity
from .evidence import rescore, score
from .records import Candidates
from .sampling import Factors, Sample, add_by_node, chances_of, draw, exponentiate

GRAIN = 1 / 300  # least chance that an entry of a shortlist stands for
LEADERS = 48  # the likeliest candidates stay in a shortlist, however unlikely
NEGLIGIBLE = 1e-5  # a candidate whose chance can have moved by less is not scored again
PROBE_STEP = 97  # one candidate in so many is scored again in any case, to see how far scores move
MAX_DRIFT = 200.0  # of a log factor; its exponential must not overflow


class Field(NamedTuple):
    """The candidates, as one frame has them."""

    candidates: Candidates
    everyone: np.ndarray  # their numbers
    nodes: np.ndarray  # theirs, in the type that NumPy indexes with
    prior: np.ndarray  # theirs, times a map's or a group's weights


class Masses(NamedTuple):
    """Prior times Bayes factor, on a common scale."""

    by_node: np.ndarray
    total: float
    empty: float  # the factor of "no source"


class Slot:
    """Between passes over all candidates, it weighs only a shortlist of them."""

    def __init__(self, field: Field, shortlist: Sample, lift: np.ndarray) -> None:
        n_sensors = field.candidates.topographies.shape[1]
        self.shortlist = shortlist
        self.counts = np.zeros(len(shortlist.chosen))  # chances, times those that each stands for
        self.chance = 0.0  # that it holds a source
        self.covariance = np.zeros((n_sensors, n_sensors), np.float32)  # its site, equation (8)
        self.outdated = np.inf  # how far the other slots have moved since its cavity was made
        self.listed_factors: Factors
        # These are of all candidates, as of the last pass over them.
        self.factors: Factors
        self.chances: np.ndarray
        self._field = field
        self._logs: np.ndarray | None = None
        self._masses: dict[float, Masses] = {}  # by the power of the factors
        self._is_listed = self._is_scored = False  # under the present cavity
        self.set_lift(lift)

    def set_lift(self, lift: np.ndarray) -> None:
        """Take the chain's factor on its prior odds at each node: equation (11)."""
        self.lift = lift
        self._odds = self._field.prior * lift.take(self._field.nodes)

    def set_cavity(self, cavity: Cavity) -> None:
        """Take the noise and the other slots as they are now: equation (5)."""
        self.cavity = cavity
        self.outdated = 0.0
        self._is_listed = self._is_scored = False

    def weigh_shortlist(self, share: float) -> float:
        """Apply equation (6) to the shortlist alone, and give how far its chances moved."""
        chosen, stands_for = self.shortlist
        if not self._is_listed:
            self.listed_factors = exponentiate(score(self._field.candidates, chosen, self.cavity))
            self._is_listed = True
        before = self.counts
        self.counts, self.chance = chances_of(
            self.listed_factors, self._odds[chosen] * stands_for, share
        )
        return float(abs(self.counts - before).sum())

    def weigh_all(self, share: float) -> float:
        """Apply equation (6), draw a new shortlist, and give how far the chances moved."""
        if not self._is_scored:
            self._score_all(share)
            self._masses = {}
            self._is_listed = self._is_scored = True
        self.chances, chance = chances_of(self.factors, self._odds, share)
        moved = max(abs(self._listed_counts() - self.counts).sum(), abs(chance - self.chance))
        self.shortlist = draw(self.chances, GRAIN, LEADERS)
        self.counts = self._listed_counts()
        self.chance = float(self.counts.sum())
        by_scale = self.factors.by_scale.take(self.shortlist.chosen, axis=1)
        self.listed_factors = Factors(by_scale=by_scale, empty=self.factors.empty)
        return float(moved)

    def _listed_counts(self) -> np.ndarray:
        return self.chances[self.shortlist.chosen] * self.shortlist.stands_for

    def _score_all(self, share: float) -> None:
        """Score again whatever may matter, judging by how far a sample of the scores has moved."""
        candidates, everyone, _, _ = self._field
        if self._logs is None:
            self._logs = score(candidates, everyone, self.cavity)
            self.factors = exponentiate(self._logs)
            return
        probes = np.concatenate([self.shortlist.chosen, everyone[::PROBE_STEP]])
        drift = rescore(candidates, probes, self.cavity, self._logs)
        self.factors = exponentiate(self._logs)
        chances, _ = chances_of(self.factors, self._odds, share)
        chances[probes] = 0
        stale = (chances * expm1(min(drift, MAX_DRIFT)) > NEGLIGIBLE).nonzero()[0]
        if len(stale):
            rescore(candidates, stale, self.cavity, self._logs)
            self.factors = exponentiate(self._logs)

    def masses(self, power: float) -> Masses:
        """Add the last pass over all candidates up by node, with the factors to this power."""
        if power not in self._masses:
            factors = self.factors
            if power != 1 and self._logs is not None:
                factors = exponentiate(self._logs, power)
            by_node = np.empty(len(self.lift))
            nodes = self._field.candidates.nodes
            total = add_by_node(factors.by_scale, self._field.prior, nodes, by_node)
            self._masses[power] = Masses(by_node=by_node, total=total, empty=factors.empty)
        return self._masses[power]
