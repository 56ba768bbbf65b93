"""One frame's sources: a site for each, updated in turn by equations (5) to (8)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .cavity import Bands, Cavity, make_cavity
from .chain import Evidence, moved_by
from .evidence import moments, score
from .records import Candidates, Frame, FramePosterior
from .sampling import Factors, Odds, Sample, chances_of, draw, exponentiate, weighted_covariance

OCCUPIED = 0.3  # chance of holding a source, from which a slot is followed by a spare one
GRAIN = 1 / 300  # least chance that an entry of a shortlist stands for
FINAL_GRAIN = GRAIN / 10  # likewise, in the result
LEADERS = 48  # the likeliest candidates stay in a shortlist, however unlikely
NEGLIGIBLE = 1e-5  # a candidate whose chance can have moved by less is not scored again
PROBE_STEP = 97  # one candidate in so many is scored again in any case, to see how far scores move
MAX_DRIFT = 200.0  # of a log factor; its exponential must not overflow
NEVER = 1e-12  # least chance that a slot is empty; rounding hides any less

LocalError = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]  # shortlist, counts, site


class Start(NamedTuple):
    """What all frames of a block share."""

    candidates: Candidates
    nodes: np.ndarray  # (candidates,): theirs, in the type that NumPy indexes with
    everyone: Sample  # each candidate, for itself
    sample: Sample  # on which a slot starts


class FullPass:
    """All candidates' scores under one cavity."""

    def __init__(self, factors: Factors, cavity: Cavity) -> None:
        self.factors = factors
        self.cavity = cavity
        self.chances = np.zeros(0)  # (candidates,), when they were last weighed
        # Prior times factor at each node, and the factor of "no source": as they are, and as the
        # chain hears them. They are added up only when the chain asks.
        self.by_node: tuple[np.ndarray, float] | None = None
        self.told: tuple[np.ndarray, float] | None = None


class Slot:
    """One source. Between passes over all candidates, it weighs only a shortlist of them."""

    def __init__(self, n_sensors: int, shortlist: Sample, lift: np.ndarray) -> None:
        self.shortlist = shortlist
        self.lift = lift  # (nodes,): the chain's factor on its prior odds, equation (11)
        self.counts = np.zeros(len(shortlist.chosen))  # chances, times those that each stands for
        self.chance = 0.0  # that it holds a source
        self.covariance = np.zeros((n_sensors, n_sensors))  # its site, equation (8)
        self.outdated = np.inf  # how far the other slots have moved since its cavity was made
        self.cavity: Cavity
        self.factors: Factors  # of the shortlist
        self.full_pass: FullPass | None = None


class FrameSites:
    """The slots of one frame. ``weights`` multiply the prior at each node."""

    def __init__(self, start: Start, frame: Frame, weights: np.ndarray) -> None:
        self.candidates = start.candidates
        self.frame = frame
        self.slots: list[Slot] = []
        self._start = start
        self._bands = Bands.of(frame)
        self._weights = weights
        self._prior = self.candidates.prior * weights.take(start.nodes)
        self._spare_lift = np.ones(len(weights))  # for a slot that is yet to come

    def add_error(self, local_error: LocalError) -> None:
        """Add the error that depends on where the sources are: H of equation (4)."""
        held = [slot for slot in self.slots if slot.chance > OCCUPIED]
        if not held:
            return
        local = sum(local_error(s.shortlist.chosen, s.counts, s.covariance) for s in held)
        noise = self._bands.noise + self._bands.power[:, None, None] * local
        self._bands = self._bands._replace(noise=noise)
        for slot in self.slots:
            slot.outdated = np.inf

    def sweep(self, *, whole: bool, step: float) -> float:
        """Update each slot, and give the most that a chance has moved."""
        changes = [self._update(slot, whole=whole, step=step) for slot in self.slots]
        while self._wants_a_spare():
            spare = Slot(self.frame.values.shape[1], self._start.sample, self._spare_lift)
            self.slots.append(spare)
            changes.append(self._update(spare, whole=whole, step=1.0))
        return max(changes)

    def _wants_a_spare(self) -> bool:
        has_room = len(self.slots) < self.frame.max_sources
        return has_room and all(slot.chance > OCCUPIED for slot in self.slots)

    def evidence(self) -> Evidence:
        """Sum up the last pass over all candidates for the chain."""
        held = np.empty((len(self.slots), len(self._weights)))
        empty = np.empty(len(self.slots))
        for k, (slot, full_pass) in enumerate(self._full_passes()):
            if full_pass.by_node is None or full_pass.told is None:
                full_pass.by_node = full_pass.told = self._by_node(full_pass.factors)
                if self.frame.novelty != 1:
                    tempered = exponentiate(full_pass.factors.logs, self.frame.novelty)
                    full_pass.told = self._by_node(tempered)
            masses, none = full_pass.told
            share = self._share(slot)
            total = none + share * masses.sum()
            held[k] = masses * (share / total)
            empty[k] = max(none / total, NEVER)
        return Evidence(held=held, empty=empty, weights=self._weights)

    def _by_node(self, factors: Factors) -> tuple[np.ndarray, float]:
        masses = np.bincount(self._start.nodes, factors.total * self._prior, len(self._weights))
        return masses, factors.empty

    def effect_of(self, lifts: np.ndarray) -> float:
        """Give the most that any slot's chances would move under these lifts."""
        moves = [0.0]
        for (slot, full_pass), lift in zip(self._full_passes(), lifts, strict=False):
            if full_pass.by_node is not None:
                masses, none = full_pass.by_node
                moves.append(moved_by(masses, none / self._share(slot), slot.lift, lift))
        return max(moves)

    def take(self, lifts: np.ndarray, step: float) -> None:
        """Move towards the chain's lifts, whose last row is for a slot that is yet to come."""
        for slot, lift in zip(self.slots, lifts[:-1], strict=True):
            slot.lift = lift if step == 1 else slot.lift * (lift / slot.lift) ** step
        self._spare_lift = lifts[-1]

    def _full_passes(self) -> list[tuple[Slot, FullPass]]:
        """Give each slot with its last pass over all candidates, once a sweep has made them."""
        return [(slot, slot.full_pass) for slot in self.slots if slot.full_pass is not None]

    def _share(self, slot: Slot) -> float:
        """Give a slot's share of the prior for each scale, as the count is Poisson: (3)."""
        others = sum(each.chance for each in self.slots if each is not slot)
        return 1 / (len(self.frame.scales) * (1 + others))

    def _sites(self, slots: list[Slot]) -> np.ndarray:
        return sum((slot.covariance for slot in slots), np.zeros(self.frame.noise.shape[1:]))

    def _update(self, slot: Slot, *, whole: bool, step: float) -> float:
        others = [each for each in self.slots if each is not slot]
        rescore = slot.outdated > (GRAIN / 3 if whole else GRAIN)
        if rescore:
            slot.cavity = make_cavity(self._bands, self._sites(others))
            slot.outdated = 0.0
        odds = Odds(self._share(slot), self._prior, self.candidates.nodes, slot.lift)
        if whole:
            moved = self._weigh_all(slot, odds)
        else:
            moved = self._weigh_shortlist(slot, odds, rescore=rescore)
        slot.chance = float(slot.counts.sum())

        if others or whole or slot.chance > OCCUPIED:  # else nothing reads its site yet
            mean_scale = self._bands.scales @ slot.factors.by_scale / slot.factors.total
            variances = slot.counts * mean_scale
            site = weighted_covariance(self.candidates, slot.shortlist.chosen, variances)
            slot.covariance += step * (site - slot.covariance)
        moved = min(moved / 2, 1)
        for each in others:
            each.outdated += moved
        return moved

    def _weigh_shortlist(self, slot: Slot, odds: Odds, *, rescore: bool) -> float:
        """Apply equation (6) to the shortlist alone, and give how far its chances moved."""
        if rescore:
            slot.factors = exponentiate(score(self.candidates, slot.shortlist.chosen, slot.cavity))
        counts = chances_of(slot.factors, odds, slot.shortlist)
        moved = abs(counts - slot.counts).sum()
        slot.counts = counts
        return float(moved)

    def _weigh_all(self, slot: Slot, odds: Odds) -> float:
        """Apply equation (6), draw a new shortlist, and give how far the chances moved."""
        full_pass = slot.full_pass = self._score_all(slot, odds)
        factors = full_pass.factors
        chances = full_pass.chances = chances_of(factors, odds, self._start.everyone)
        listed = chances[slot.shortlist.chosen] * slot.shortlist.stands_for
        moved = max(abs(listed - slot.counts).sum(), abs(chances.sum() - slot.chance))

        rank = max(len(chances) - LEADERS, 0)
        slot.shortlist = draw(chances, GRAIN, least=np.partition(chances, rank)[rank])
        chosen = slot.shortlist.chosen
        slot.counts = chances[chosen] * slot.shortlist.stands_for
        slot.factors = Factors(
            logs=factors.logs.take(chosen, axis=1),
            total=factors.total[chosen],
            by_scale=factors.by_scale.take(chosen, axis=1),
            empty=factors.empty,
        )
        return float(moved)

    def _score_all(self, slot: Slot, odds: Odds) -> FullPass:
        """Score again whatever may matter, judging by how far a sample of the scores has moved."""
        everyone = self._start.everyone
        if slot.full_pass is None:
            logs = score(self.candidates, everyone.chosen, slot.cavity)
            return FullPass(exponentiate(logs), slot.cavity)
        if slot.full_pass.cavity is slot.cavity:
            return slot.full_pass
        logs = slot.full_pass.factors.logs
        probes = np.concatenate([slot.shortlist.chosen, everyone.chosen[::PROBE_STEP]])
        fresh = score(self.candidates, probes, slot.cavity)
        drift = float(abs(fresh - logs.take(probes, axis=1)).max())
        logs[:, probes] = fresh
        factors = exponentiate(logs)
        is_stale = (
            chances_of(factors, odds, everyone) * np.expm1(min(drift, MAX_DRIFT)) > NEGLIGIBLE
        )
        is_stale[probes] = False
        stale = is_stale.nonzero()[0]
        if len(stale):
            logs[:, stale] = score(self.candidates, stale, slot.cavity)
            factors = exponentiate(logs)
        return FullPass(factors, slot.cavity)

    def posterior(self) -> FramePosterior:
        """Give the result of the last pass over all candidates."""
        candidates = self.candidates
        n_sensors = self.frame.values.shape[1]
        passes = [full_pass for _, full_pass in self._full_passes()]
        samples = [draw(full_pass.chances, FINAL_GRAIN) for full_pass in passes]
        is_chosen = np.zeros(len(candidates.prior), bool)
        for sample in samples:
            is_chosen[sample.chosen] = True
        chosen = is_chosen.nonzero()[0]
        rows, owners = candidates.rows(chosen)

        chances = np.zeros((len(passes), len(chosen)))
        sums = np.zeros((len(rows), 3, len(self.frame.power)), np.float32)
        for full_pass, sample, own in zip(passes, samples, chances, strict=True):
            counts = full_pass.chances[sample.chosen] * sample.stands_for
            own[chosen.searchsorted(sample.chosen)] = counts
            own_rows, own_owners = candidates.rows(sample.chosen)
            factors = full_pass.factors
            by_scale = factors.by_scale.take(sample.chosen, axis=1) / factors.total[sample.chosen]
            weights = (by_scale * counts).astype(np.float32).take(own_owners, axis=1)[:, None]
            mean, variance = moments(candidates, sample.chosen, full_pass.cavity)
            expected = (weights * np.array([mean, mean**2, variance])).sum(axis=1)
            sums[rows.searchsorted(own_rows)] += expected.transpose(2, 0, 1)
        return FramePosterior(
            chosen=chosen,
            chances=chances,
            rows=rows,
            owners=owners,
            mean=sums[:, 0],
            square=sums[:, 1],
            variance=sums[:, 2],
            fit=sums[:, 0].T @ candidates.topographies[rows],
            solved=make_cavity(self._bands, self._sites(self.slots)).solved(n_sensors),
        )
