"""One frame's sources: a site for each, updated in turn by equations (5) to (8)."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from .evidence import score, whiteners
from .records import Candidates, Frame, FramePosterior
from .sampling import draw, softmax, weighted_covariance

MAX_SLOTS = 6
OCCUPIED = 0.3  # chance of holding a source, from which a slot is followed by a spare one
GRAIN = 1 / 300  # least chance that an entry of a shortlist stands for; a tenth in the result
RIVALS = 48  # the likeliest candidates stay in a shortlist, however unlikely
NEGLIGIBLE = 1e-5  # a candidate whose chance can have moved by less is not scored again


class FullPass(NamedTuple):
    """A slot's last pass over all candidates. Arrays are (candidates, scales)."""

    log_factors: np.ndarray
    chances: np.ndarray
    roots: np.ndarray  # the whiteners that it used


class Slot:
    """One source. Between passes over all candidates, it weighs only a shortlist of them."""

    def __init__(self, n_sensors: int) -> None:
        self.shortlist, self.stands_for = np.zeros(0, int), np.zeros(0)
        self.counts = np.zeros(0)  # each entry's chance, times the candidates that it stands for
        self.chance = 0.0  # that it holds a source
        self.covariance = np.zeros((n_sensors, n_sensors))  # its site, equation (8)
        self.full_pass: FullPass | None = None
        self.log_factors = np.zeros(0)  # of the shortlist
        self.outdated = 0.0  # how far the other slots have moved since those were scored


class FrameSites:
    """The slots of one frame."""

    def __init__(self, candidates: Candidates, frame: Frame) -> None:
        self.candidates, self.frame = candidates, frame
        self.slots: list[Slot] = []
        self._values = frame.values.astype(np.float32)
        self._slabs = np.outer(frame.power, frame.scales).astype(np.float32)

    def counts(self) -> np.ndarray:
        """Give each candidate's expected count."""
        counts = np.zeros(len(self.candidates.prior), np.float32)
        for slot in self.slots:
            counts[slot.shortlist] += slot.counts
        return counts

    def sweep(self, odds: np.ndarray, whole: bool, step: float) -> float:
        """Update each slot under these prior odds, and give the most that a chance has moved."""
        changes = [self._update(slot, odds, whole, step) for slot in self.slots]
        while len(self.slots) < MAX_SLOTS and all(each.chance > OCCUPIED for each in self.slots):
            self.slots.append(Slot(self._values.shape[1]))
            changes.append(self._update(self.slots[-1], odds, True, 1.0))
        return max(changes)

    def _score(self, chosen: np.ndarray, roots: np.ndarray, with_moments: bool = False) -> tuple:
        return score(*self.candidates[:2], chosen, roots, self._values, self._slabs, with_moments)

    def _update(self, slot: Slot, odds: np.ndarray, whole: bool, step: float) -> float:
        others, frame, last = (
            [each for each in self.slots if each is not slot],
            self.frame,
            slot.full_pass,
        )
        # The number of sources is Poisson: equation (3).
        share = 1 / (len(frame.scales) * (1 + sum(each.chance for each in others)))
        rescore = last is None or slot.outdated > GRAIN or (whole and bool(others))
        if last is None or rescore:
            covariance = sum((each.covariance for each in others), np.zeros_like(slot.covariance))
            roots, slot.outdated = whiteners(frame.noise, frame.power, covariance), 0.0
        else:
            roots = last.roots
        if last is None or whole:
            log_factors = self._score_all(slot, roots, share * odds)
            slot.full_pass = FullPass(log_factors, softmax(log_factors, share * odds), roots)
            chances = slot.full_pass.chances @ np.ones(len(frame.scales))
            moved = abs(chances[slot.shortlist] * slot.stands_for - slot.counts).sum()
            moved = max(moved, abs(chances.sum() - slot.chance))
            rank = max(len(chances) - RIVALS, 0)
            slot.shortlist, slot.stands_for = draw(
                chances, GRAIN, np.partition(chances, rank)[rank]
            )
            slot.log_factors = log_factors[slot.shortlist]
            weights = slot.full_pass.chances[slot.shortlist] * slot.stands_for[:, None]
        else:
            if rescore:
                slot.log_factors = self._score(slot.shortlist, roots)[0]
            weights = softmax(slot.log_factors, share * odds[slot.shortlist] * slot.stands_for)
            moved = abs(weights.sum(axis=1) - slot.counts).sum()
        slot.counts, slot.chance = weights.sum(axis=1), weights.sum()
        site = weighted_covariance(*self.candidates[:2], slot.shortlist, weights @ frame.scales)
        slot.covariance += step * (site - slot.covariance)
        for each in others:
            each.outdated += moved / 2
        return float(moved) / 2

    def _score_all(self, slot: Slot, roots: np.ndarray, odds: np.ndarray) -> np.ndarray:
        """Score again whatever may matter, judging by how far a sample of the scores has moved."""
        if slot.full_pass is None:
            return self._score(np.arange(len(odds)), roots)[0]
        log_factors = slot.full_pass.log_factors
        if roots is not slot.full_pass.roots:
            sample = np.union1d(slot.shortlist, np.arange(0, len(odds), 97))
            fresh = self._score(sample, roots)[0]
            drift, log_factors[sample] = abs(fresh - log_factors[sample]).max(), fresh
            total = np.logaddexp.reduce(fresh.max(axis=1) + np.log(odds[sample]), initial=0)
            bound = np.maximum.reduce(log_factors.T.copy()) + np.log(odds) - total
            stale = np.flatnonzero(
                bound + drift + np.log(1e-9 - np.expm1(-drift)) > np.log(NEGLIGIBLE)
            )
            log_factors[stale] = self._score(stale, roots)[0]
        return log_factors

    def posterior(self) -> FramePosterior:
        """Give the result of the last pass over all candidates."""
        frame, candidates = self.frame, self.candidates
        sums = np.zeros((len(candidates.topographies), 3, len(frame.power)), np.float32)
        chances = np.zeros((len(self.slots), len(candidates.prior)))
        for slot, own in zip(self.slots, chances, strict=True):
            assert slot.full_pass is not None
            totals = slot.full_pass.chances @ np.ones(len(frame.scales))
            chosen, stands_for = draw(totals, GRAIN / 10, 1.0)
            rows, owners = candidates.rows(chosen)
            own[chosen] = totals[chosen] * stands_for
            mean, variance = self._score(chosen, slot.full_pass.roots, True)[1]
            weights = (slot.full_pass.chances[chosen] * stands_for[:, None])[owners].astype(
                np.float32
            )
            sums[rows] += np.einsum("ks,mksr->kmr", weights, np.array([mean, mean**2, variance]))
        rows = candidates.rows(np.flatnonzero(chances.any(axis=0)))[0]
        covariance = sum(slot.covariance for slot in self.slots)
        roots = whiteners(frame.noise, frame.power, covariance)
        solved = np.einsum("rji,rj->ri", roots, np.einsum("rij,rj->ri", roots, frame.values))
        mean, square, variance = sums[rows].swapaxes(0, 1)
        fit = mean.T @ candidates.topographies[rows]
        return FramePosterior(sparse.csr_array(chances), rows, mean, square, variance, fit, solved)
