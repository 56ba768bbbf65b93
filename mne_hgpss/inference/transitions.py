"""How sources last and move under the paper's two-level GP: equations (9) and (10).

A node is on where the GP, with the probit link's unit noise, passes a threshold. Sources are rare,
so all that one frame says of the next is in the chance that two nodes are both on.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import ndtri, owens_t

from .._sparse import Rows

LEAST_AFFINITY = 2e-4  # of a move, over staying; many are rarer still, and are left out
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

    @property
    def stay(self) -> float:
        """The chance that a source lasts another frame."""
        return float(self.follows(1.0))

    def follows(self, kernel: np.ndarray | float) -> np.ndarray:
        """Give the chance that a node is on a frame after another was, beyond luck: equation (9).

        ``kernel`` is the temporal GP's correlation between the two.
        """
        correlation = self.correlation * np.asarray(kernel)
        # The orthant of a bivariate normal with equal thresholds (Owen 1956).
        slope = np.sqrt((1 - correlation) / (1 + correlation))
        turns_off = 2 * owens_t(ndtri(self.rate), slope) / self.rate
        return np.maximum(1 - turns_off / (1 - self.rate), 0) * (correlation > 0)


def affinities(gp: TwoLevelGP, kernel: sparse.csr_array) -> sparse.csr_array:
    """Give the chance that a source goes on at each other node, over that at its own."""
    table = np.linspace(0, 1, TABLE_POINTS)
    follows = gp.follows(table)
    affinity = kernel.astype(np.float32)
    affinity.data[:] = np.interp(kernel.data, table, follows / (follows[-1] or 1))
    affinity.data[affinity.data < LEAST_AFFINITY] = 0
    affinity.eliminate_zeros()
    return affinity


class Transitions(NamedTuple):
    """A source at node i is at j a frame later with the chance ``stay × links[i, j] × mass[j]``."""

    stay: float
    links: sparse.csr_array  # (nodes, nodes), symmetric
    rows: Rows  # the same

    @classmethod
    def balanced(cls, stay: float, affinity: sparse.csr_array, mass: np.ndarray) -> "Transitions":
        """Scale rows and columns alike, so that moves keep the prior as it is: equation (10).

        ``mass`` is each node's expected count in a frame.
        """
        links = affinity.copy()
        links.data = links.data.astype(float)  # The array's own astype would sort its indices.
        if stay:
            scales = 1 / np.sqrt(links @ mass)
            for _ in range(BALANCING_ROUNDS):
                scales = np.sqrt(scales / (links @ (scales * mass)))
            links.data *= np.repeat(scales, np.diff(links.indptr)) * scales[links.indices]
        links.data = links.data.astype(np.float32)
        return cls(stay=stay, links=links, rows=Rows.of(links))
