"""A frame's sources as connected masses of expected count: equations (14) and (15)."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import expit, fdtri, logit

CELL = 0.006  # m; counts are gathered on a grid this fine
WIDTH = 0.012  # m; masses that a bump of this standard deviation merges are one source
COVERAGE = 0.95  # chance that a source's centre lies within its radius
FREEDOM = 6  # of the Student t distribution of the head's displacement
FAINT = 0.05  # expected count below which a mass is no source
PIVOT = 0.12  # the chance towards which log odds are drawn, as far as the noise is not trusted


class Detection(NamedTuple):
    """One source in one frame."""

    confidence: float  # that it exists
    centre: int  # the source nearest to its expected centre
    radius: float  # m
    region: np.ndarray  # the sources whose probability is at least half of the highest


@cache
def _displacements(count: int = 100) -> np.ndarray:
    """Give equally likely displacements of unit scale: evenly spread directions and quantiles."""
    steps = np.arange(count) + 0.5
    height, angle = 1 - 2 * (steps * 2**0.5 % 1), steps * np.pi * (3 - 5**0.5)
    ring, lengths = np.sqrt(1 - height**2), np.sqrt(3 * fdtri(3, FREEDOM, steps / count))
    return lengths[:, None] * np.c_[ring * np.cos(angle), ring * np.sin(angle), height]


def radius(offsets: np.ndarray, masses: np.ndarray, shift: float) -> float:
    """Give the distance that holds these masses once the head is displaced: equation (15)."""
    steps = cdist(offsets, shift * _displacements()) * 1e4  # tenths of a millimetre
    within = np.cumsum(np.bincount(steps.astype(int).ravel(), np.repeat(masses, steps.shape[1])))
    return float(np.searchsorted(within, COVERAGE * within[-1]) + 1) / 1e4


def basins(places: np.ndarray, masses: np.ndarray) -> np.ndarray:
    """Give the peak of the smoothed masses that each place climbs to."""
    squares = cdist(places, places, "sqeuclidean").astype(np.float32) / np.float32(WIDTH**2)
    density = np.exp(-np.minimum(squares / 2, 30)) @ masses.astype(np.float32)
    peaks = np.where(squares < 1.5**2, density, 0).argmax(axis=1)
    while (peaks[peaks] != peaks).any():
        peaks = peaks[peaks]
    return peaks


def grid_cells(centres: np.ndarray, width: float = CELL) -> np.ndarray:
    """Give each patch the number of its cell."""
    cells = ((centres - centres.min(axis=0)) / width).astype(int)
    return np.unique(np.ravel_multi_index(cells.T, cells.max(axis=0) + 1), return_inverse=True)[1]


def detect(
    chances: np.ndarray,
    centres: np.ndarray,
    cells: np.ndarray,
    positions: np.ndarray,
    probability: np.ndarray,
    *,
    shift: float,
    trust: float,
) -> tuple[Detection, ...]:
    """Read the sources off each slot's ``chances`` of holding each patch."""
    counts = chances.sum(axis=0)
    masses = np.bincount(cells, counts)
    held = np.flatnonzero(masses > FAINT / 200)
    if masses[held].sum() < FAINT:
        return ()
    by_slot = np.array([np.bincount(cells, each)[held] for each in chances])
    places = np.array([np.bincount(cells, counts * axis)[held] for axis in centres.T]).T
    masses = masses[held]
    places = places / masses[:, None]
    peaks = basins(places, masses)
    members = [peaks == peak for peak in np.flatnonzero(np.bincount(peaks, masses) >= FAINT)]
    if not members:
        return ()
    distances = cdist([masses[own] @ places[own] / masses[own].sum() for own in members], positions)
    found, nearest = [], distances.argmin(axis=0)
    for k, own in enumerate(members):
        chance = 1 - np.prod(1 - by_slot[:, own].sum(axis=1).clip(0, 1 - 1e-12))
        centre = int(np.where(probability > 0, distances[k], 1).argmin())
        reach = radius(places[own] - positions[centre], masses[own], shift)
        near = probability * ((nearest == k) & (distances[k] < 2 * reach))
        near[centre] = near.max() or 1
        confidence = float(expit((1 - trust) * logit(PIVOT) + trust * logit(chance)))
        region = np.flatnonzero(near >= near.max() / 2).astype(np.int32)
        found.append(Detection(confidence, centre, reach, region))
    return tuple(found)
