"""Evenly spread directions."""

import numpy as np

GOLDEN_ANGLE = np.pi * (3 - 5**0.5)


def spiral(heights: np.ndarray, first: float = 0.5) -> np.ndarray:
    """Give points of the unit sphere at these heights, each a golden angle on from the last.

    With even steps of height, this is Fibonacci's lattice. It starts ``first`` such angles round.
    """
    angles = (np.arange(len(heights)) + first) * GOLDEN_ANGLE
    rings = np.sqrt(1 - heights**2)
    return np.column_stack([rings * np.cos(angles), rings * np.sin(angles), heights])
