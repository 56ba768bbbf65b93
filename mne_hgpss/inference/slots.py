"""One frame's sources: a site for each, updated in turn by equations (5) to (8)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .evidence import score, whiteners
from .records import Candidates, Frame, FramePosterior
from .sampling import add_moments, draw, softmax, weighted_covariance

MAX_SLOTS = 6
OCCUPIED = 0.3  # chance of holding a source, from which a slot is followed by a spare one
GRAIN = 1 / 300  # least chance that an entry of a shortlist stands for; a tenth in the result
RIVALS = 48  # the likeliest candidates stay in a shortlist, however unlikely
NEGLIGIBLE = 1e-5  # a candidate whose chance can have moved by less is not scored again


class FullPass(NamedTuple):
    """A slot's last pass over all candidates. Arrays are (candidates, scales)."""

    log_factors: np.ndarray
    weights: np.ndarray
    chances: np.ndarray  # (candidates,): the weights, added up
    roots: np.ndarray  # the whiteners that it used


class Slot:
    """One source. Between passes over all candidates, it weighs only a shortlist of them."""

    def __init__(self, n_sensors: int, shortlist: np.ndarray, stands_for: np.ndarray) -> None:
        self.shortlist, self.stands_for = shortlist, stands_for
        self.counts = 0 * stands_for  # each entry's chance, times the candidates that it stands for
        self.chance = 0.0  # that it holds a source
        self.covariance = np.zeros((n_sensors, n_sensors))  # its site, equation (8)
        self.full_pass: FullPass | None = None
        self.log_factors, self.roots = np.zeros(0), np.zeros(0)  # of the shortlist
        self.outdated = np.inf  # how far the other slots have moved since those were scored


class FrameSites:
    """The slots of one frame. Each starts on the same ``sample`` of the candidates."""

    def __init__(self, candidates: Candidates, frame: Frame, sample: tuple) -> None:
        self.candidates, self.frame, self._sample = candidates, frame, sample
        self.slots: list[Slot] = []
        self._values = frame.values.astype(np.float32)
        self._slabs = np.outer(frame.power, frame.scales).astype(np.float32)

    def counts(self) -> np.ndarray:
        """Give each candidate's expected count."""
        counts = np.zeros(len(self.candidates.prior), np.float32)
        for slot in self.slots:
            counts[slot.shortlist] += slot.counts
        return counts

    def add_error(self, local_error: Callable) -> None:
        """Add the error that depends on where the sources are: H of equation (4)."""
        if held := [slot for slot in self.slots if slot.chance > OCCUPIED]:
            local = sum(local_error(each.shortlist, each.counts, each.covariance) for each in held)
            noise = self.frame.noise + self.frame.power[:, None, None] * local
            self.frame = self.frame._replace(noise=noise)
            for slot in self.slots:
                slot.outdated = np.inf

    def sweep(self, odds: np.ndarray, whole: bool, step: float) -> float:
        """Update each slot under these prior odds, and give the most that a chance has moved."""
        changes = [self._update(slot, odds, whole, step) for slot in self.slots]
        while len(self.slots) < MAX_SLOTS and all(each.chance > OCCUPIED for each in self.slots):
            self.slots.append(Slot(self._values.shape[1], *self._sample))
            changes.append(self._update(self.slots[-1], odds, whole, 1.0))
        return max(changes)

    def _score(self, chosen: np.ndarray, roots: np.ndarray, with_moments: bool = False) -> tuple:
        return score(*self.candidates[:2], chosen, roots, self._values, self._slabs, with_moments)

    def _update(self, slot: Slot, odds: np.ndarray, whole: bool, step: float) -> float:
        others, frame = [each for each in self.slots if each is not slot], self.frame
        # The number of sources is Poisson: equation (3).
        share = 1 / (len(frame.scales) * (1 + sum(each.chance for each in others)))
        if rescore := slot.outdated > (GRAIN / 3 if whole else GRAIN):
            covariance = sum((each.covariance for each in others), np.zeros_like(slot.covariance))
            slot.roots, slot.outdated = whiteners(frame.noise, frame.power, covariance), 0.0
        if whole:
            log_factors = self._score_all(slot, odds := np.float32(share) * odds)
            weights, chances = softmax(log_factors, odds)
            slot.full_pass = FullPass(log_factors, weights, chances, slot.roots)
            moved = abs(chances[slot.shortlist] * slot.stands_for - slot.counts).sum()
            moved = max(moved, abs(chances.sum() - slot.chance))
            rank = max(len(chances) - RIVALS, 0)
            kept, stands_for = draw(chances, GRAIN, np.partition(chances, rank)[rank])
            slot.shortlist, slot.stands_for, slot.log_factors = kept, stands_for, log_factors[kept]
            weights, counts = weights[kept] * stands_for[:, None], chances[kept] * stands_for
        else:
            if rescore:
                slot.log_factors = self._score(slot.shortlist, slot.roots)[0]
            odds = (share * odds[slot.shortlist] * slot.stands_for).astype(np.float32)
            weights, counts = softmax(slot.log_factors, odds)
            moved = abs(counts - slot.counts).sum()
        slot.counts, slot.chance = counts, counts.sum()
        if others or whole or slot.chance > OCCUPIED:  # else nothing reads its site yet
            site = weighted_covariance(*self.candidates[:2], slot.shortlist, weights @ frame.scales)
            slot.covariance += step * (site - slot.covariance)
        moved = min(float(moved) / 2, 1)
        for each in others:
            each.outdated += moved
        return moved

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
        for slot, own in zip(self.slots, chances, strict=True):
            assert slot.full_pass is not None
            totals = slot.full_pass.chances
            chosen, stands_for = draw(totals, GRAIN / 10, 1.0)
            rows, owners = candidates.rows(chosen)
            own[chosen] = totals[chosen] * stands_for
            mean, variance = self._score(chosen, slot.full_pass.roots, True)[1]
            weights = slot.full_pass.weights[chosen] * stands_for[:, None]
            add_moments(sums, rows, weights[owners], mean, variance)
        rows = candidates.rows(np.flatnonzero(chances.any(axis=0)))[0]
        covariance = sum(slot.covariance for slot in self.slots)
        roots = whiteners(frame.noise, frame.power, covariance)
        solved = np.einsum("rji,rj->ri", roots, np.einsum("rij,rj->ri", roots, frame.values))
        mean, square, variance = sums[rows].swapaxes(0, 1)
        fit = mean.T @ candidates.topographies[rows]
        return FramePosterior(sparse.csr_array(chances), rows, mean, square, variance, fit, solved)
