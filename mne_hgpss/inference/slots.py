"""One frame's sources: a site for each, updated in turn by equations (5) to (8)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .chain import Evidence
from .evidence import score, whiteners
from .records import Candidates, Frame, FramePosterior
from .sampling import add_moments, draw, softmax, weighted_covariance

OCCUPIED = 0.3  # chance of holding a source, from which a slot is followed by a spare one
GRAIN = 1 / 300  # least chance that an entry of a shortlist stands for; a tenth in the result
LEADERS = 48  # the likeliest candidates stay in a shortlist, however unlikely
NEGLIGIBLE = 1e-5  # a candidate whose chance can have moved by less is not scored again
NEVER = 1e-12  # least chance that a slot is empty; rounding hides any less

Sample = tuple[np.ndarray, np.ndarray]  # candidates, and how many like it each stands for
LocalError = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]  # shortlist, counts, site


class FullPass(NamedTuple):
    """A slot's last pass over all candidates. Arrays are (candidates, scales)."""

    log_factors: np.ndarray
    weights: np.ndarray
    chances: np.ndarray  # (candidates,): the weights, added up
    roots: np.ndarray  # the whiteners that it used


class Slot:
    """One source. Between passes over all candidates, it weighs only a shortlist of them."""

    def __init__(self, n_sensors: int, sample: Sample, lift: np.ndarray) -> None:
        self.shortlist, self.stands_for = sample
        self.lift = lift  # (nodes,): the chain's factor on its prior odds, equation (11)
        self.counts = 0 * self.stands_for  # each entry's chance, times those that it stands for
        self.chance = 0.0  # that it holds a source
        self.covariance = np.zeros((n_sensors, n_sensors))  # its site, equation (8)
        self.full_pass: FullPass | None = None
        self.log_factors = np.zeros(0)  # of the shortlist
        self.roots = np.zeros(0)  # the whiteners of its cavity, equation (5)
        self.outdated = np.inf  # how far the other slots have moved since those were made


class FrameSites:
    """The slots of one frame. Each starts on the same ``sample`` of the candidates.

    ``weights`` multiply the prior at each node.
    """

    def __init__(
        self, candidates: Candidates, frame: Frame, *, weights: np.ndarray, sample: Sample
    ) -> None:
        self.candidates = candidates
        self.frame = frame
        self.slots: list[Slot] = []
        self._sample = sample
        self._weights = weights
        self._prior = candidates.prior * weights[candidates.nodes]
        self._spare_lift = np.ones(len(weights))  # for a slot that is yet to come
        self._values = np.ascontiguousarray(frame.values, np.float32)
        self._slabs = np.outer(frame.power, frame.scales).astype(np.float32)
        self._evidence: Evidence | None = None
        # Modes that hold only noise often have the same terms, and so share their whitening.
        differs = (np.diff(frame.power) != 0) | np.diff(frame.noise, axis=0).any(axis=(1, 2))
        self._leading = np.r_[True, differs]
        self._bands = np.cumsum(self._leading) - 1

    def add_error(self, local_error: LocalError) -> None:
        """Add the error that depends on where the sources are: H of equation (4)."""
        held = [slot for slot in self.slots if slot.chance > OCCUPIED]
        if not held:
            return
        local = sum(local_error(each.shortlist, each.counts, each.covariance) for each in held)
        noise = self.frame.noise + self.frame.power[:, None, None] * local
        self.frame = self.frame._replace(noise=noise)
        for slot in self.slots:
            slot.outdated = np.inf

    def sweep(self, *, whole: bool, step: float) -> float:
        """Update each slot, and give the most that a chance has moved."""
        self._evidence = None
        changes = [self._update(slot, whole, step) for slot in self.slots]
        most = self.frame.max_sources
        while len(self.slots) < most and all(each.chance > OCCUPIED for each in self.slots):
            self.slots.append(Slot(self._values.shape[1], self._sample, self._spare_lift))
            changes.append(self._update(self.slots[-1], whole, 1.0))
        return max(changes)

    def evidence(self) -> Evidence:
        """Sum up the last pass over all candidates for the chain."""
        if self._evidence is None:
            nodes, n_nodes = self.candidates.nodes, len(self._weights)
            held, empty = [], []
            for slot, full_pass in zip(self.slots, self._full_passes(), strict=True):
                log_factors = self.frame.novelty * full_pass.log_factors
                chances = softmax(log_factors, self._share(slot) * self._prior)[1]
                held.append(np.bincount(nodes, chances, n_nodes))
                empty.append(max(1 - chances.sum(), NEVER))
            self._evidence = Evidence(np.array(held), np.array(empty), self._weights)
        return self._evidence

    def effect_of(self, lifts: np.ndarray) -> float:
        """Give the most that any slot's chances would move under these lifts."""
        moves = []
        for slot, full_pass, lift in zip(self.slots, self._full_passes(), lifts, strict=False):
            before = np.bincount(self.candidates.nodes, full_pass.chances, len(lift))
            empty = max(1 - before.sum(), 0)
            after = before * (lift / slot.lift)
            total = after.sum() + empty
            moves.append((abs(after / total - before).sum() + abs(empty / total - empty)) / 2)
        return float(max(moves))

    def take(self, lifts: np.ndarray, step: float) -> None:
        """Move towards the chain's lifts, whose last row is for a slot that is yet to come."""
        for slot, lift in zip(self.slots, lifts[:-1], strict=True):
            slot.lift = lift if step == 1 else slot.lift * (lift / slot.lift) ** step
        self._spare_lift = lifts[-1]

    def _full_passes(self) -> list[FullPass]:
        """Give each slot's last pass over all candidates, once a whole sweep has made them."""
        return [slot.full_pass for slot in self.slots if slot.full_pass is not None]

    def _share(self, slot: Slot) -> float:
        """Give a slot's share of the prior for each scale, as the count is Poisson: (3)."""
        others = sum(each.chance for each in self.slots if each is not slot)
        return 1 / (len(self.frame.scales) * (1 + others))

    def _score(self, chosen: np.ndarray, roots: np.ndarray, with_moments: bool = False) -> tuple:
        topographies, first = self.candidates.topographies, self.candidates.first
        return score(
            topographies, first, chosen, roots, self._bands, self._values, self._slabs, with_moments
        )

    def _whiteners(self, sites: np.ndarray) -> np.ndarray:
        """Give each band's whitener, with these sites as noise: equation (5)."""
        return whiteners(self.frame.noise[self._leading], self.frame.power[self._leading], sites)

    def _update(self, slot: Slot, whole: bool, step: float) -> float:
        others = [each for each in self.slots if each is not slot]
        rescore = slot.outdated > (GRAIN / 3 if whole else GRAIN)
        if rescore:
            covariance = sum((each.covariance for each in others), np.zeros_like(slot.covariance))
            slot.roots = self._whiteners(covariance)
            slot.outdated = 0.0
        weights, moved = self._weigh_all(slot) if whole else self._weigh_shortlist(slot, rescore)
        slot.chance = slot.counts.sum()
        if others or whole or slot.chance > OCCUPIED:  # else nothing reads its site yet
            topographies, first = self.candidates.topographies, self.candidates.first
            variances = weights @ self.frame.scales
            site = weighted_covariance(topographies, first, slot.shortlist, variances)
            slot.covariance += step * (site - slot.covariance)
        moved = min(moved / 2, 1)
        for each in others:
            each.outdated += moved
        return moved

    def _weigh_all(self, slot: Slot) -> tuple[np.ndarray, float]:
        """Apply equation (6), and draw a new shortlist. Give its weights, and how far it moved."""
        odds = self._share(slot) * self._prior * slot.lift[self.candidates.nodes]
        log_factors = self._score_all(slot, odds)
        weights, chances = softmax(log_factors, odds)
        slot.full_pass = FullPass(log_factors, weights, chances, slot.roots)
        moved = abs(chances[slot.shortlist] * slot.stands_for - slot.counts).sum()
        moved = max(moved, abs(chances.sum() - slot.chance))
        rank = max(len(chances) - LEADERS, 0)
        slot.shortlist, slot.stands_for = draw(chances, GRAIN, np.partition(chances, rank)[rank])
        slot.log_factors = log_factors[slot.shortlist]
        slot.counts = chances[slot.shortlist] * slot.stands_for
        return weights[slot.shortlist] * slot.stands_for[:, None], float(moved)

    def _weigh_shortlist(self, slot: Slot, rescore: bool) -> tuple[np.ndarray, float]:
        """Apply equation (6) to the shortlist alone. Give its weights, and how far they moved."""
        if rescore:
            slot.log_factors = self._score(slot.shortlist, slot.roots)[0]
        lift = slot.lift[self.candidates.nodes[slot.shortlist]]
        odds = self._share(slot) * self._prior[slot.shortlist] * lift * slot.stands_for
        weights, counts = softmax(slot.log_factors, odds)
        moved = abs(counts - slot.counts).sum()
        slot.counts = counts
        return weights, float(moved)

    def _score_all(self, slot: Slot, odds: np.ndarray) -> np.ndarray:
        """Score again whatever may matter, judging by how far a sample of the scores has moved."""
        if slot.full_pass is None:
            return self._score(np.arange(len(odds)), slot.roots)[0]
        log_factors = slot.full_pass.log_factors
        if slot.roots is not slot.full_pass.roots:
            sample = np.concatenate([slot.shortlist, np.arange(0, len(odds), 97)])
            fresh = self._score(sample, slot.roots)[0]
            drift, log_factors[sample] = abs(fresh - log_factors[sample]).max(), fresh
            stale = softmax(log_factors, odds)[1] * np.expm1(min(drift, 200)) > NEGLIGIBLE
            stale[sample] = False
            chosen = np.flatnonzero(stale)
            log_factors[chosen] = self._score(chosen, slot.roots)[0]
        return log_factors

    def posterior(self) -> FramePosterior:
        """Give the result of the last pass over all candidates."""
        frame, candidates = self.frame, self.candidates
        sums = np.zeros((len(candidates.topographies), 3, len(frame.power)), np.float32)
        chances = np.zeros((len(self.slots), len(candidates.prior)))
        for full_pass, own in zip(self._full_passes(), chances, strict=True):
            totals = full_pass.chances
            chosen, stands_for = draw(totals, GRAIN / 10, 1.0)
            rows, owners = candidates.rows(chosen)
            own[chosen] = totals[chosen] * stands_for
            mean, variance = self._score(chosen, full_pass.roots, True)[1]
            weights = full_pass.weights[chosen] * stands_for[:, None]
            add_moments(sums, rows, weights[owners], mean, variance)
        rows = candidates.rows(np.flatnonzero(chances.any(axis=0)))[0]
        covariance = np.sum([slot.covariance for slot in self.slots], axis=0)
        roots = self._whiteners(covariance)[self._bands]
        solved = np.einsum("rji,rj->ri", roots, np.einsum("rij,rj->ri", roots, frame.values))
        mean, square, variance = sums[rows].swapaxes(0, 1)
        fit = mean.T @ candidates.topographies[rows]
        return FramePosterior(sparse.csr_array(chances), rows, mean, square, variance, fit, solved)
