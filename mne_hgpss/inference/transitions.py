"""How sources last and move under the paper's two-level GP: equations (9) and (10).

A node is on where the GP, with the probit link's unit noise, passes a threshold. Sources are rare,
so all that one frame says of the next is in the chance that two nodes are both on.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import ndtri, owens_t

BALANCING_ROUNDS = 12  # after which each node's moves add up to 1 within about a hundredth
TABLE_POINTS = 200  # at which the orthant is computed, since a kernel has many entries


class TwoLevelGP(NamedTuple):
    """The paper's hyperparameters, with every value set."""

    rate: float  # chance that a node is on
    spatial_variance: float  # of the level that is drawn anew in every frame
    temporal_variance: float  # of the level that lasts
    memory: float  # that level's correlation from one frame to the next

    @property
    def correlation(self) -> float:
        """That of a node's field, with the link's noise, from one frame to the next."""
        total = 1 + self.spatial_variance + self.temporal_variance
        return self.memory * self.temporal_variance / total

    def follows(self, kernel: np.ndarray | float) -> np.ndarray:
        """Give the chance that a node is on a frame after another was, beyond luck: equation (9).

        ``kernel`` is the temporal GP's correlation between the two.
        """
        correlation = self.correlation * np.asarray(kernel)
        # The orthant of a bivariate normal with equal thresholds (Owen 1956).
        slope = np.sqrt((1 - correlation) / (1 + correlation))
        turns_off = 2 * owens_t(ndtri(self.rate), slope) / self.rate
        return np.maximum(1 - turns_off / (1 - self.rate), 0) * (correlation > 0)


class Transitions(NamedTuple):
    """A source at node i is at j a frame later with the chance ``stay × links[i, j] × mass[j]``."""

    stay: float
    links: sparse.csr_array  # (nodes, nodes), symmetric

    @classmethod
    def from_gp(cls, gp: TwoLevelGP, kernel: sparse.csr_array, mass: np.ndarray) -> "Transitions":
        """Derive them from the GP. ``mass`` is each node's expected count in a frame."""
        stay = float(gp.follows(1.0))
        if not stay:
            return INDEPENDENT
        table = np.linspace(0, 1, TABLE_POINTS)
        affinity = kernel.astype(float)
        affinity.data = np.interp(affinity.data, table, gp.follows(table) / stay)
        return cls(stay=stay, links=_balanced(affinity, mass))


INDEPENDENT = Transitions(stay=0.0, links=sparse.csr_array((0, 0)))  # no source lasts


def _balanced(affinity: sparse.csr_array, mass: np.ndarray) -> sparse.csr_array:
    """Scale rows and columns alike, so that moves keep the prior as it is: equation (10)."""
    scales = 1 / np.sqrt(affinity @ mass)
    for _ in range(BALANCING_ROUNDS):
        scales = np.sqrt(scales / (affinity @ (scales * mass)))
    links = affinity.copy()
    links.data *= np.repeat(scales, np.diff(links.indptr)) * scales[links.indices]
    return links
