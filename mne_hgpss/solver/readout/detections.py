"""A frame's sources as connected masses of expected count: equations (14) and (15)."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import expit, fdtri, logit

from ..._compiled import vectorised
from ..._sphere import spiral

CELL = 0.006  # m; counts are gathered on a grid this fine
WIDTH = 0.012  # m; masses that a bump of this standard deviation merges are one source
STEP = np.float32(1.5)  # widths, that a place may climb at once
FAR = np.float32(60)  # squared widths; beyond it a bump is as good as zero
COVERAGE = 0.95  # chance that a source's centre lies within its radius
FREEDOM = 6  # of the Student t distribution of the head's displacement
DISPLACEMENTS = 100  # that stand for that distribution
RESOLUTION = 1e-4  # m, of a radius
FAINT = 0.05  # expected count below which a mass is no source
LEAST_MASS = FAINT / 200  # of a cell that counts
PIVOT = 0.12  # the chance towards which log odds are drawn, as far as the noise is not trusted


class Detection(NamedTuple):
    """One source in one frame."""

    confidence: float  # that it exists
    centre: int  # the source nearest to its expected centre
    radius: float  # m
    region: np.ndarray  # the sources whose probability is at least half of the highest


@cache
def _displacements() -> np.ndarray:
    """Give equally likely displacements of unit scale: evenly spread directions and quantiles."""
    steps = np.arange(DISPLACEMENTS) + 0.5
    directions = spiral(1 - 2 * (steps * 2**0.5 % 1))  # in an order unrelated to the lengths'
    lengths = np.sqrt(3 * fdtri(3, FREEDOM, steps / DISPLACEMENTS))
    return lengths[:, None] * directions


def radius(offsets: np.ndarray, masses: np.ndarray, shift: float) -> float:
    """Give the distance that holds these masses once the head is displaced: equation (15)."""
    steps = cdist(offsets / RESOLUTION, shift / RESOLUTION * _displacements()).astype(int)
    within = np.cumsum(np.bincount(steps.ravel(), masses.repeat(DISPLACEMENTS)))
    return float(within.searchsorted(COVERAGE * within[-1]) + 1) * RESOLUTION


def basins(places: np.ndarray, masses: np.ndarray) -> np.ndarray:
    """Give the peak of the smoothed masses that each place climbs to."""
    points = np.ascontiguousarray(places.T / WIDTH, np.float32)
    peaks = np.empty(len(masses), np.int64)
    _climb(points, masses.astype(np.float32), np.empty((2, len(masses)), np.float32), peaks)
    while (peaks[peaks] != peaks).any():
        peaks = peaks[peaks]
    return peaks


@vectorised
def _climb(points: np.ndarray, masses: np.ndarray, work: np.ndarray, peaks: np.ndarray) -> None:
    """Give each of the (3, places) the one within a step that has the highest density."""
    density = work[0]
    squares = work[1]
    zero = np.float32(0)
    one = np.float32(1)
    for is_climbing in range(2):
        for i in range(len(masses)):
            for j in range(len(masses)):
                across = points[0, j] - points[0, i]
                along = points[1, j] - points[1, i]
                up = points[2, j] - points[2, i]
                squares[j] = across * across + along * along + up * up
            if is_climbing:
                peaks[i] = i
                highest = zero
                for j in range(len(masses)):
                    if squares[j] < STEP * STEP and density[j] > highest:
                        highest = density[j]
                        peaks[i] = j
                continue
            total = zero
            for j in range(len(masses)):
                # exp(-d² / 2) as exp(-d² / 128) ** 64, which vectorises.
                x = (squares[j] if squares[j] < FAR else FAR) / np.float32(128)
                bump = one - x * (one - x * np.float32(0.5))
                for _ in range(6):
                    bump *= bump
                total += masses[j] * bump
            density[i] = total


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
    held = np.flatnonzero(masses > LEAST_MASS)
    masses = masses[held]
    if masses.sum() < FAINT:
        return ()
    by_slot = np.array([np.bincount(cells, each)[held] for each in chances])
    sums = np.column_stack([np.bincount(cells, counts * axis)[held] for axis in centres.T])
    places = sums / masses[:, None]
    peaks = basins(places, masses)
    members = [peaks == peak for peak in np.flatnonzero(np.bincount(peaks, masses) >= FAINT)]
    if not members:
        return ()

    distances = cdist([sums[own].sum(axis=0) / masses[own].sum() for own in members], positions)
    least = distances.min(axis=0)
    found = []
    for own, distance in zip(members, distances, strict=True):
        chance = 1 - np.prod(1 - by_slot[:, own].sum(axis=1).clip(0, 1 - 1e-12))
        confidence = float(expit((1 - trust) * logit(PIVOT) + trust * logit(chance)))
        centre = int(np.where(probability > 0, distance, 1).argmin())
        reach = radius(places[own] - positions[centre], masses[own], shift)
        near = probability * ((distance == least) & (distance < 2 * reach))
        near[centre] = near.max() or 1
        region = np.flatnonzero(near >= near[centre] / 2).astype(np.int32)
        found.append(Detection(confidence=confidence, centre=centre, radius=reach, region=region))
    return tuple(found)
