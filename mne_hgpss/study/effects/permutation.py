"""A permutation test of one term of a linear model, for many measurements at once.

The statistic (25) adds up how alike different people's maps are. Nobody is compared with
themselves, so its mean is zero without an effect, however much people differ in their noise.
"""

from collections.abc import Iterator, Sequence
from itertools import product
from math import factorial, prod
from typing import NamedTuple

import numpy as np
from scipy import ndimage

LEVEL = 0.05
MIN_PEOPLE = 6  # Five have 16 distinct flips of sign, so that no p is below 0.06.
N_PERMUTATIONS = 4096  # All that there are for sign flips of up to 13 people.
BLOCK = 2**20  # Values that are held at once.
TIE = 1e-9  # Rounding must not split statistics that are equal.


class Model(NamedTuple):
    """The columns of a design: those that are tested, and all the others."""

    tested: np.ndarray  # (people, columns)
    nuisance: np.ndarray  # (people, columns)
    flips: bool  # Whether the test is of the mean, by flipping signs, and else by reordering.

    @property
    def n_distinct(self) -> int:
        """The number of rearrangements that can give different statistics."""
        n = len(self.tested)
        if self.flips:
            return 2 ** (n - 1)
        sizes = np.bincount(self._kinds())
        two_equal_groups = len(sizes) == 2 and sizes[0] == sizes[1]  # They may swap unseen.
        return factorial(n) // prod(map(factorial, sizes)) // (1 + two_equal_groups)

    def _kinds(self) -> np.ndarray:
        rows = np.c_[self.tested, self.nuisance].round(9)
        return np.unique(rows, axis=0, return_inverse=True)[1].ravel()

    def residuals(self, data: np.ndarray) -> np.ndarray:
        """Take the nuisance out of (people, ...), as Freedman and Lane (1983) do."""
        return np.tensordot(_residual_maker(self.nuisance), data, 1)

    def pair_weights(self) -> np.ndarray:
        """Give W of (25): the projector on the tested columns, without its diagonal."""
        full = _residual_maker(np.c_[self.tested, self.nuisance])
        return _hollow(_residual_maker(self.nuisance) - full, full)

    def rearranged(self, matrix: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Give a matrix's pairs of people under each rearrangement, the observed one first.

        They come in blocks, shaped (rearrangements, pairs), with the share of each one's norm that
        the nuisance leaves. Residuals have nothing along the nuisance, so only that share counts.
        """
        first, second = np.triu_indices(len(matrix), 1)
        basis = np.linalg.qr(self.nuisance)[0] if self.nuisance.size else self.nuisance
        ways = self._signs() if self.flips else self._orders()
        for block in np.array_split(ways, 1 + len(ways) * len(first) // BLOCK):
            if self.flips:
                pairs = matrix[first, second] * block[:, first] * block[:, second]
                nuisance = block[:, :, None] * basis
            else:
                pairs = matrix[block[:, first], block[:, second]]
                nuisance = basis[np.argsort(block, axis=1)]
            once = matrix @ nuisance
            twice = nuisance.swapaxes(1, 2) @ once
            lost = 2 * (once**2).sum(axis=(1, 2)) - (twice**2).sum(axis=(1, 2))
            yield pairs, np.sqrt(np.maximum(1 - lost / (matrix**2).sum(), TIE))

    def _signs(self) -> np.ndarray:
        n = len(self.tested)
        if self.n_distinct <= N_PERMUTATIONS:
            return np.array([(1, *rest) for rest in product((1, -1), repeat=n - 1)])
        drawn = np.random.default_rng(0).choice((1, -1), (N_PERMUTATIONS - 1, n))
        return np.vstack([np.ones(n, int), drawn])

    def _orders(self) -> np.ndarray:
        if self.n_distinct <= N_PERMUTATIONS:
            return np.array(list(self._every_order()))
        orders = np.tile(np.arange(len(self.tested)), (N_PERMUTATIONS, 1))
        orders[1:] = np.random.default_rng(0).permuted(orders[1:], axis=1)
        return orders

    def _every_order(self) -> Iterator[np.ndarray]:
        kinds = self._kinds()
        yield np.arange(len(kinds))
        for dealt in _deals(np.bincount(kinds).tolist()):
            if dealt != kinds.tolist():
                order = np.empty(len(kinds), int)
                order[np.argsort(dealt, kind="stable")] = np.argsort(kinds, kind="stable")
                yield order


def _deals(left: list[int]) -> Iterator[list[int]]:
    """Give every sequence that has each kind so many times."""
    if not any(left):
        yield []
    for kind in np.flatnonzero(left).tolist():
        fewer = [count - (other == kind) for other, count in enumerate(left)]
        yield from ([kind, *rest] for rest in _deals(fewer))


def _residual_maker(columns: np.ndarray) -> np.ndarray:
    basis = np.linalg.qr(columns)[0] if columns.size else columns
    return np.eye(len(columns)) - basis @ basis.T


def _hollow(matrices: np.ndarray, maker: np.ndarray) -> np.ndarray:
    """Take from (..., people, people) the noise that has its diagonal, once through ``maker``."""
    variances = np.einsum("...ii->...i", matrices) @ np.linalg.pinv(maker**2, 1e-9, hermitian=True)
    return matrices - (maker * variances[..., None, :]) @ maker


def statistics(model: Model, residuals: np.ndarray) -> np.ndarray:
    """Give z of (25) for (people, channels, tests), shaped (rearrangements, tests)."""
    maps = residuals.transpose(2, 0, 1)
    likeness = _hollow(maps @ maps.swapaxes(1, 2), _residual_maker(model.nuisance))
    pairs = np.triu_indices(len(residuals), 1)
    likeness = likeness[:, pairs[0], pairs[1]].T
    blocks = []
    for weights, kept in model.rearranged(model.pair_weights()):
        spread = np.sqrt(weights**2 @ likeness**2 + 1e-300)
        blocks.append(weights @ likeness / spread / kept[:, None])
    return np.vstack(blocks)


def p_values(values: np.ndarray) -> np.ndarray:
    """Give the share of the rearrangements that reach each one's value."""
    return 1 - np.searchsorted(np.sort(values), values - TIE) / len(values)


class Stretch(NamedTuple):
    """Consecutive samples at which the statistic is high."""

    p: float
    samples: np.ndarray
    peak: int


def find_clusters(z: np.ndarray) -> tuple[list[Stretch], np.ndarray]:
    """Give the observed clusters over time, and every rearrangement's largest mass.

    The lowest p comes first. The mass is how far a cluster passes each sample's own level.
    """
    rank = int(np.ceil((1 - LEVEL) * len(z))) - 1
    excess = z - np.partition(z, rank, axis=0)[rank]
    along_time = np.array([[0, 0, 0], [1, 1, 1], [0, 0, 0]])
    labels, count = ndimage.label(excess > TIE, along_time)
    masses = np.bincount(labels.ravel(), excess.ravel(), count + 1)
    masses[0] = 0
    largest = masses[labels].max(axis=1)
    clusters = []
    for label in sorted(set(labels[0]) - {0}, key=lambda each: -masses[each]):
        samples = np.flatnonzero(labels[0] == label)
        p = float(np.mean(largest >= masses[label] - TIE))
        clusters.append(Stretch(p, samples, int(samples[z[0, samples].argmax()])))
    return clusters, largest


def over_time(model: Model, data: np.ndarray, *, planned: bool) -> tuple[float, list[Stretch]]:
    """Test (people, channels, times). Give the p of the whole, and the clusters.

    In a ``planned`` window the mean over time is tested too, and the better of the two counts.
    """
    residuals = model.residuals(data)
    clusters, largest = find_clusters(statistics(model, residuals))
    if not planned:
        return best_of([largest]), clusters
    of_mean = statistics(model, residuals.mean(axis=2, keepdims=True))[:, 0]
    return best_of([largest, of_mean]), clusters


def best_of(tests: Sequence[np.ndarray]) -> float:
    """Give the lowest p of some statistics, corrected by their own rearrangements."""
    lowest = np.min([p_values(each) for each in tests], axis=0)
    return float(p_values(-lowest)[0])


def holm(chances: Sequence[float]) -> list[float]:
    """Correct p-values for their number (Holm 1979)."""
    order = np.argsort(chances)
    raised = np.maximum.accumulate(np.take(chances, order) * np.arange(len(order), 0, -1))
    return np.minimum(raised, 1)[np.argsort(order)].tolist()


def of_maps(model: Model, maps: np.ndarray) -> float:
    """Test (people, channels), and give the p."""
    residuals = model.residuals(maps[..., None])
    return float(p_values(statistics(model, residuals)[:, 0])[0])


def over_regions(model: Model, values: np.ndarray) -> tuple[float, np.ndarray]:
    """Test (people, regions). Give the p of the whole, and each region's corrected for the rest.

    The whole is tested as a map and by its clearest region, and the better of the two counts.
    """
    residuals = model.residuals(values)
    as_map = statistics(model, residuals[..., None])[:, 0]
    each = statistics(model, residuals[:, None])
    largest = each.max(axis=1)
    return best_of([as_map, largest]), np.mean(largest[:, None] >= each[0] - TIE, axis=0)
