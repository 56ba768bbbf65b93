"""One frame's sources: a site for each, updated in turn by equations (5) to (8)."""

from collections.abc import Callable

import numpy as np

from .cavity import Bands, Cavity, make_cavity
from .chain import Evidence, moved_by
from .evidence import moments
from .records import Frame, FramePosterior
from .sampling import Sample, draw, weighted_covariance
from .slot import GRAIN, Field, Slot

OCCUPIED = 0.3  # chance of holding a source, from which a slot is followed by a spare one
FINAL_GRAIN = GRAIN / 10  # least chance that a candidate in the result stands for
NEVER = 1e-12  # least odds that a slot is empty; rounding hides any less

LocalError = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]  # shortlist, counts, site


class FrameSites:
    """The slots of one frame. Each starts on the same ``sample`` of the candidates.

    ``weights`` multiply the prior at each node.
    """

    def __init__(self, field: Field, frame: Frame, *, weights: np.ndarray, sample: Sample) -> None:
        self.slots: list[Slot] = []
        self._field = field._replace(prior=field.prior * weights.take(field.nodes))
        self._frame = frame
        self._bands = Bands.of(frame)
        self._sample = sample
        self._weights = weights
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
            self.slots.append(Slot(self._field, self._sample, self._spare_lift))
            changes.append(self._update(self.slots[-1], whole=whole, step=1.0))
        return max(changes)

    def _wants_a_spare(self) -> bool:
        has_room = len(self.slots) < self._frame.max_sources
        return has_room and all(slot.chance > OCCUPIED for slot in self.slots)

    def _share(self, slot: Slot) -> float:
        """Give a slot's share of the prior for each scale, as the count is Poisson: (3)."""
        others = sum(each.chance for each in self.slots if each is not slot)
        return 1 / (len(self._frame.scales) * (1 + others))

    def _cavity(self, slots: list[Slot]) -> Cavity:
        shape = len(slots), *self._frame.noise.shape[1:]
        sites = np.array([slot.covariance for slot in slots], np.float32)
        return make_cavity(self._bands, sites.reshape(shape))

    def _update(self, slot: Slot, *, whole: bool, step: float) -> float:
        others = [each for each in self.slots if each is not slot]
        if slot.outdated > (GRAIN / 3 if whole else GRAIN):
            slot.set_cavity(self._cavity(others))
        weigh = slot.weigh_all if whole else slot.weigh_shortlist
        moved = min(weigh(self._share(slot)) / 2, 1)
        for each in others:
            each.outdated += moved

        if others or whole or slot.chance > OCCUPIED:  # else nothing reads its site yet
            site = weighted_covariance(
                self._field.candidates,
                slot.shortlist.chosen,
                slot.counts,
                slot.listed_factors,
                self._bands.scales,
            )
            slot.covariance = site if step == 1 else (1 - step) * slot.covariance + step * site
        return moved

    def evidence(self) -> Evidence:
        """Sum up the last pass over all candidates for the chain."""
        held = []
        empty = []
        for slot in self.slots:
            masses = slot.masses(self._frame.novelty)
            held.append(masses.by_node)
            empty.append(max(masses.empty / self._share(slot), NEVER * masses.total))
        return Evidence(held=np.array(held), empty=np.array(empty), weights=self._weights)

    def effect_of(self, lifts: np.ndarray) -> float:
        """Give the most that any slot's chances would move under these lifts."""
        moves = []
        for slot, lift in zip(self.slots, lifts, strict=False):
            masses = slot.masses(1.0)
            moves.append(
                moved_by(masses.by_node, masses.empty / self._share(slot), slot.lift, lift)
            )
        return max(moves)

    def take(self, lifts: np.ndarray, step: float) -> None:
        """Move towards the chain's lifts, whose last row is for a slot that is yet to come."""
        for slot, lift in zip(self.slots, lifts[:-1], strict=True):
            slot.set_lift(lift if step == 1 else slot.lift * (lift / slot.lift) ** step)
        self._spare_lift = lifts[-1]

    def posterior(self) -> FramePosterior:
        """Give the result of the last pass over all candidates."""
        candidates = self._field.candidates
        n_modes, n_sensors = self._frame.values.shape
        samples = [draw(slot.chances, FINAL_GRAIN) for slot in self.slots]
        is_chosen = np.zeros(len(candidates.prior), bool)
        for sample in samples:
            is_chosen[sample.chosen] = True
        chosen = is_chosen.nonzero()[0]
        rows, owners = candidates.rows(chosen)

        chances = np.zeros((len(self.slots), len(chosen)))
        sums = np.zeros((len(rows), 3, n_modes), np.float32)
        for slot, sample, own in zip(self.slots, samples, chances, strict=True):
            counts = slot.chances[sample.chosen] * sample.stands_for
            own[chosen.searchsorted(sample.chosen)] = counts
            own_rows, own_owners = candidates.rows(sample.chosen)
            factors = slot.factors.by_scale.take(sample.chosen, axis=1)
            weights = (factors / factors.sum(axis=0) * counts).astype(np.float32)
            weights = weights.take(own_owners, axis=1)[:, None]
            mean, variance = moments(candidates, sample.chosen, slot.cavity)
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
            solved=self._cavity(self.slots).solved(n_sensors),
        )
