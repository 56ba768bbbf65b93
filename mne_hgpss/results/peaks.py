"""Split a probability map into regions of space and time, one for each source."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ..solver.readout.detections import COVERAGE
from ..template.subject import SUBJECT
from .anatomy import Anatomy
from .posterior import DetectionRecord

# An uncertain location spreads a source's probability, which may then peak at only 0.3.
MIN_PROBABILITY = 0.25
EDGE = 0.5  # Share of a region's highest probability at which it ends: its width at half height.
SULCUS_WIDTH = 0.012  # m. Facing banks have similar topographies, so they count as one source.
DIAGONAL = 1.8  # Grid steps, which takes in a voxel's corners.
NEIGHBOURS = 24  # Bounds the work on a fine mesh.
# m. A displacement of the whole head leaves no trace in the data, so it is added to each radius.
OWN_SHIFT = 0.01
TEMPLATE_SHIFT = 0.02


class Region(NamedTuple):
    """Pairs of source and sample."""

    rows: np.ndarray
    samples: np.ndarray
    detections: tuple[DetectionRecord, ...] = ()  # Empty for a peak of the probability.

    def at(self, sample: int) -> np.ndarray:
        """Give the sources that are in the region at this sample."""
        return self.rows[self.samples == sample]


class Place(NamedTuple):
    """Where a source is at one time, and how sure that is."""

    row: int  # Its centre, among the forward's sources.
    radius: float  # m
    confidence: float  # That it exists, wherever it lies.


def place_of_peak(
    anatomy: Anatomy, region: Region, sample: int, size: np.ndarray, probability: np.ndarray
) -> Place:
    """Read a place off the maps, shaped (sources, times).

    The confidence is a lower bound: a source exists at least as surely as any one place is active.
    """
    rows = region.at(sample)
    centre = int(rows[size[rows, sample].argmax()])
    distances = anatomy.distances(centre)[rows]
    order = np.argsort(distances)
    total = np.cumsum(probability[rows[order], sample])
    spread = distances[order[np.searchsorted(total, COVERAGE * total[-1])]]
    shift = TEMPLATE_SHIFT if anatomy.subject == SUBJECT else OWN_SHIFT
    confidence = probability[region.rows, region.samples].max()
    return Place(row=centre, radius=float(np.hypot(spread, shift)), confidence=float(confidence))


def find_regions(anatomy: Anatomy, probability: np.ndarray, minimum: float) -> list[Region]:
    """Grow a region from each peak that a dip to ``EDGE`` of its height parts from higher ones."""
    active = probability >= EDGE * minimum
    rows, samples = np.nonzero(active)
    heights = probability[active]
    links = _links(anatomy, active)
    # Below their edges, the flanks of the regions found so far count as taken too.
    taken = np.zeros(len(heights), bool)
    regions = []
    while (heights * ~taken).max(initial=0) >= minimum:
        peak = (heights * ~taken).argmax()
        high = np.flatnonzero(heights >= EDGE * heights[peak])
        pieces = connected_components(links[high][:, high], directed=False)[1]
        nodes = high[pieces == pieces[np.searchsorted(high, peak)]]
        if not taken[nodes].any():
            regions.append(Region(rows[nodes], samples[nodes]))
        taken[nodes] = True
    return regions


def _links(anatomy: Anatomy, active: np.ndarray) -> sparse.csr_array:
    """Join the active pairs of source and sample to their neighbours in space and in time."""
    rows = np.flatnonzero(active.any(axis=1))
    active = active[rows]
    # A fourth coordinate puts each source space a metre from the next.
    points = np.c_[anatomy.positions[rows], anatomy.space[rows]]
    reach = max(SULCUS_WIDTH, DIAGONAL * anatomy.spacing)
    distance, nearest = KDTree(points).query(points, NEIGHBOURS, distance_upper_bound=reach)
    within = np.isfinite(distance)
    own = np.nonzero(within)[0]
    other = nearest[within]
    node = np.cumsum(active, dtype=np.int32).reshape(active.shape) - 1
    pair, sample = np.nonzero(active[own] & active[other])
    lasting = node[:, :-1][active[:, :-1] & active[:, 1:]]
    starts = np.r_[node[own[pair], sample], lasting]
    ends = np.r_[node[other[pair], sample], lasting + 1]
    return sparse.csr_array((np.ones(len(ends), bool), (starts, ends)), (active.sum(),) * 2)
