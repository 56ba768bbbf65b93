"""Signs that make the currents of each region add up, where the folds do not tell them.

A source of direction o puts (normal · o) s(t) on each vertex, so any signs that are fixed
beforehand cancel it for some o. These are read from the currents instead.
"""

from collections.abc import Iterable

import numpy as np

LEADERS = 3  # sources with different time courses that one region can hold without loss
CONVENTION = 0.1  # weight of the normals' vote on a source's polarity, against that of its past
TAKE_OVER = 1.01  # of what an earlier leader explains; rounding must not part a source


def conventions(
    regions: Iterable[np.ndarray], normals: np.ndarray, cortex: Iterable[dict]
) -> np.ndarray:
    """Give each member's part along its region's dominant normal, signed as in "mean_flip".

    On the ``cortex``, which comes first, MNE takes each vertex's own normal and not its patch's.
    """
    own = np.vstack([np.zeros((0, 3)), *(space["nn"][space["vertno"]] for space in cortex)])
    normals = np.vstack([own, normals[len(own) :]])
    parts = [np.zeros(0)]
    for rows in regions:
        along = normals[rows] @ np.linalg.svd(normals[rows], full_matrices=False)[2][0]
        parts.append(-along if along.mean() < 0 else along)
    return np.concatenate(parts)


class Signs:
    """A sign for each member of some regions, whose members lie one region after another.

    ``convention`` (members,) says which polarity is positive, and ``counts`` the regions' sizes.
    """

    def __init__(self, convention: np.ndarray, counts: np.ndarray) -> None:
        self._convention = convention
        self._starts = np.cumsum(counts) - counts
        self._region = np.repeat(np.arange(len(counts)), counts)
        self._past = np.zeros(len(convention))  # (A·m)²: each one's energy, with the sign it got

    def follow(self, currents: np.ndarray) -> np.ndarray:
        """Give the signs for the next stretch of (members, times), true to the earlier ones."""
        currents = np.asarray(currents, float)  # Squares of A·m underflow in single precision.
        energy = np.einsum("mt,mt->m", currents, currents)
        signed = np.zeros(len(energy))
        for _ in range(LEADERS):
            # Each region's strongest member that is still unexplained leads those that move
            # with it or against it.
            order = np.lexsort((abs(signed) - energy, self._region))
            leader = order[self._starts][self._region]
            overlap = np.einsum("mt,mt->m", currents, currents[leader])
            shared = overlap * abs(overlap) / np.where(energy[leader] > 0, energy[leader], 1)
            led = abs(shared) > TAKE_OVER * abs(signed)
            signed[led] = (shared * self._polarity(shared * led, signed))[led]
        self._past += signed
        return self._signs(signed)

    def overall(self) -> np.ndarray:
        """Give the signs that suit all the stretches so far."""
        return self._signs(self._past)

    def _polarity(self, shared: np.ndarray, earlier: np.ndarray) -> np.ndarray:
        """Turn each region's pattern to agree with its past, or else with the convention.

        The earlier leaders have a vote too, so that a source that moves keeps one polarity.
        """
        known = self._past.clip(-abs(shared), abs(shared)) + earlier
        votes = np.sign(shared) * known + CONVENTION * self._convention * shared
        votes = np.add.reduceat(votes, self._starts)
        return np.where(votes < 0, -1, 1)[self._region]

    def _signs(self, signed: np.ndarray) -> np.ndarray:
        return np.where(np.where(signed == 0, self._convention, signed) < 0, -1, 1)
