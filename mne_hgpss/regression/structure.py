"""Learn the two-level GP from how often pairs of coefficients are active together.

The objective is a pairwise composite likelihood. It reads each coefficient's Bayes factor, which
leaves that coefficient's own prior out, so it is flat where the data say nothing. It needs only
counts of pairs, which add up over time and cost the same with either field.
"""

import numpy as np
from scipy.optimize import minimize
from scipy.spatial import KDTree
from scipy.special import expit, ndtri, owens_t

from .._prior import Prior
from .geometry import Geometry
from .hyperparameters import Structure

NEIGHBOURS = (1, 2, 3, 4, 5, 7, 9, 13, 17, 25, 33)  # by rank of distance; far ones add little
LAGS = (0, 1, 2, 4)  # steps between the two of a pair
EVIDENCE = np.arange(-6.0, 11.0)  # log Bayes factors are rounded to these; beyond, they are sure
BINS = 4  # classes of pair to a doubling of distance, and to the range of alignment
MAX_ANCHORS = 2048  # coefficients whose neighbours are looked at: plenty for six numbers

# Lengths are in spacings. The start is small groups that last a few steps.
START = Structure(
    spatial_variance=1.0,
    spatial_scale=1.5,
    temporal_variance=4.0,
    temporal_scale=1.5,
    memory=0.9,
    isotropy=0.5,
)
# These are as good as off, or independent.
LOWEST = Structure(
    spatial_variance=0.01,
    spatial_scale=0.5,
    temporal_variance=0.01,
    temporal_scale=0.5,
    memory=0.01,
    isotropy=0.01,
)
# Stiffer fields would slow EP down.
HIGHEST = Structure(
    spatial_variance=10.0,
    spatial_scale=16.0,
    temporal_variance=10.0,
    temporal_scale=16.0,
    memory=0.995,
    isotropy=1.0,
)
PULL = 4.0  # precision of the log-normal prior about the start; pairs overcount the evidence


class Pairs:
    """Pairs of nearby coefficients, in classes of like distance and alignment."""

    def __init__(self, geometry: Geometry, coherent: bool) -> None:
        positions = geometry.positions
        orientations = geometry.orientations
        self.spacing = geometry.spacing
        # Like columns share their evidence, so their pairs would measure the design's blur, and
        # give a field as wide as the whole head.
        self._unlearned = ("spatial_scale", "temporal_scale") if coherent else ()
        anchors = np.linspace(0, len(positions) - 1, min(len(positions), MAX_ANCHORS)).astype(int)
        ranks = [rank for rank in NEIGHBOURS if rank <= len(positions)]
        distance, second = map(np.ravel, KDTree(positions).query(positions[anchors], ranks))
        self.first = np.repeat(anchors, len(ranks))
        self.second = second
        alignment = np.ones(len(second))
        if orientations is not None:
            alignment = np.sum(orientations[self.first] * orientations[second], axis=1) ** 2
        keys = np.round(BINS * np.c_[np.log2(1 + distance), alignment])
        self.kind = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
        sizes = np.bincount(self.kind)
        self.distance = np.bincount(self.kind, distance) / sizes
        self.alignment = np.bincount(self.kind, alignment) / sizes

    def count(self, evidence: np.ndarray, n_old: int = 0) -> np.ndarray:
        """Count pairs by (lag, class, both log Bayes factors).

        ``evidence`` is (steps, coefficients). Its first ``n_old`` steps were counted before, and
        only pair with the later ones.
        """
        size = len(EVIDENCE)
        level = np.round(np.clip(evidence, EVIDENCE[0], EVIDENCE[-1]) - EVIDENCE[0]).astype(int)
        counts = np.zeros((len(LAGS), len(self.distance) * size**2))
        for row, lag in zip(counts, LAGS, strict=True):
            kept = (self.first != self.second) | (lag > 0)
            first = self.first[kept]
            second = self.second[kept]
            kind = self.kind[kept]
            for step in range(max(lag, n_old), len(level)):
                cell = (kind * size + level[step, first]) * size + level[step - lag, second]
                row += np.bincount(cell, minlength=len(row))
        return counts.reshape(len(LAGS), -1, size**2)

    def _joint_rate(self, structure: Structure, rate: float) -> np.ndarray:
        """Give the prior chance that both of a pair are active, by (lag, class)."""
        lags = np.array(LAGS)[:, None]
        spatial = np.exp(-((self.distance / structure.spatial_scale) ** 2) / 2)
        temporal = np.exp(-((self.distance / structure.temporal_scale) ** 2) / 2)
        covariance = structure.spatial_variance * spatial * (lags == 0)
        covariance += structure.temporal_variance * temporal * structure.memory**lags
        covariance *= structure.isotropy + (1 - structure.isotropy) * self.alignment
        correlation = covariance / (1 + structure.spatial_variance + structure.temporal_variance)
        # The orthant probability of a bivariate normal with equal limits.
        return rate - 2 * owens_t(ndtri(rate), np.sqrt((1 - correlation) / (1 + correlation)))

    def learn(self, counts: np.ndarray | None, rate: float, pinned: Prior) -> Structure:
        """Fit what ``pinned`` leaves unset. Without counts, that is the start."""
        values = {name: getattr(pinned, name) for name in Structure._fields}
        given = {name: value for name, value in values.items() if value is not None}
        units = {name: self.spacing if name.endswith("_scale") else 1.0 for name in values}
        fixed = {name: value / units[name] for name, value in given.items()}
        walk = pinned.memory == 1 and pinned.temporal_variance != 0
        if walk:  # it has no stationary law, so fit the AR(1) process that moves like it
            fixed = {k: v for k, v in fixed.items() if k not in ("memory", "temporal_variance")}
        best = START._replace(**fixed)
        free = [k for k in units if k not in (*fixed, *self._unlearned)]
        if counts is not None and any(k not in given for k in free):
            best = self._maximise(counts, rate, best, free)
        if walk:
            best = best._replace(temporal_variance=best.temporal_variance * (1 - best.memory**2))
        return Structure(**{k: float(v * units[k]) for k, v in best._asdict().items()} | given)

    def _maximise(
        self, counts: np.ndarray, rate: float, start: Structure, free: list[str]
    ) -> Structure:
        # A pair's likelihood, over that of two independent coefficients, is 1 + cov * score.
        surprise = (expit(EVIDENCE + np.log(rate / (1 - rate))) - rate) / (rate * (1 - rate))
        lag, kind, cell = np.nonzero(counts)
        score = np.outer(surprise, surprise).ravel()[cell]
        weight = counts[lag, kind, cell]
        origin, low, high = (
            np.log([getattr(values, name) for name in free]) for values in (start, LOWEST, HIGHEST)
        )

        def structure(logs: np.ndarray) -> Structure:
            return start._replace(**dict(zip(free, np.exp(logs), strict=True)))

        def loss(logs: np.ndarray) -> float:
            covariance = self._joint_rate(structure(logs), rate) - rate**2
            fit = weight @ np.log1p(covariance[lag, kind] * score)
            return PULL / 2 * np.sum((logs - origin) ** 2) - fit

        bounds = np.c_[low, high]
        return structure(minimize(loss, origin, method="L-BFGS-B", jac="3-point", bounds=bounds).x)
