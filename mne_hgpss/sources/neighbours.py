"""Which sources lie near each other: along a graph, or in a straight line."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._compiled import compiled, vectorised
from .._sparse import Rows

FIRST_ROOM = 64  # neighbours for each source; the room is doubled whenever it runs out
EVERY_SOURCE = -1.0  # as a spacing, it makes each source a centre


class Cover(NamedTuple):
    """Some of the sources, with their distances to those around them."""

    centres: np.ndarray
    distances: sparse.csr_array  # (centres, sources), in m; zeros are stored


class _Search(NamedTuple):
    """How far a search has come."""

    spacing: float
    limit: float
    is_covered: np.ndarray  # (sources,)
    centres: np.ndarray  # (sources,), of which the first are filled
    found: Rows  # their distances


def cover(graph: sparse.csr_array, spacing: float, limit: float) -> Cover:
    """Pick centres so that every source is within ``spacing`` of one, along a graph.

    Their distances are given up to ``limit``.
    """
    n_sources = graph.shape[0]
    distances = np.full(n_sources, np.inf)
    is_queued = np.zeros(n_sources, bool)
    lists = np.empty((2, n_sources + 1), np.uint32)
    search = partial(_search_graph, Rows.of(graph), (distances, is_queued, lists))
    return _covered(search, n_sources, spacing, limit)


def cover_straight(parts: Sequence[np.ndarray], spacing: float, limit: float) -> Cover:
    """Do the same by straight distances, within each of these sets of positions."""
    positions = np.vstack(parts)
    # Sorted along y, only a slice need be measured. The sets are laid far apart on that axis.
    gap = np.ptp(positions[:, 1]) + 3 * max(spacing, limit) + 1
    keys = positions[:, 1] + gap * np.repeat(np.arange(len(parts)), list(map(len, parts)))
    order = np.argsort(keys)
    reach = max(spacing, limit)
    lows = np.searchsorted(keys[order], keys - reach)
    highs = np.searchsorted(keys[order], keys + reach, side="right")
    points = np.ascontiguousarray(positions[order].T, np.float32)
    slices = np.array([order, np.argsort(order), lows, highs], np.uint32)
    search = partial(_search_straight, points, slices, np.empty(len(order), np.float32))
    return _covered(search, len(order), spacing, limit)


def _covered(
    go_on: Callable[[_Search, int], int], n_sources: int, spacing: float, limit: float
) -> Cover:
    """Run a search, which stops for more room, to its end."""
    search = _Search(
        spacing=float(spacing),
        limit=float(max(spacing, limit)),
        is_covered=np.zeros(n_sources, bool),
        centres=np.empty(n_sources, np.int32),
        found=Rows(
            starts=np.zeros(n_sources + 1, np.uint32),
            columns=np.empty(FIRST_ROOM * n_sources, np.uint32),
            entries=np.empty(FIRST_ROOM * n_sources, np.float32),
        ),
    )
    count = go_on(search, 0)
    while not search.is_covered.all():
        starts, columns, entries = search.found
        search = search._replace(found=Rows(starts, np.tile(columns, 2), np.tile(entries, 2)))
        count = go_on(search, count)
    starts = search.found.starts[: count + 1].astype(np.int32)
    columns = search.found.columns[: starts[-1]].astype(np.int32)
    entries = search.found.entries[: starts[-1]].copy()
    distances = sparse.csr_array((entries, columns, starts), shape=(count, n_sources))
    return Cover(search.centres[:count].copy(), distances)


@vectorised
def _search_straight(
    points: np.ndarray, slices: np.ndarray, squares: np.ndarray, search: _Search, count: int
) -> int:
    """``slices`` has the order of the sorted (3, points), and each source's rank and slice."""
    found = search.found
    for centre in range(len(squares)):
        if search.is_covered[centre]:
            continue
        size = np.int64(found.starts[count])
        if size + len(squares) > len(found.columns):
            break
        rank = slices[1, centre]
        low = slices[2, centre]
        high = slices[3, centre]
        x = points[0, rank]
        y = points[1, rank]
        z = points[2, rank]
        for k in range(np.uintp(low), np.uintp(high)):
            across = points[0, k] - x
            along = points[1, k] - y
            up = points[2, k] - z
            squares[k] = across * across + along * along + up * up
        for k in range(np.uintp(low), np.uintp(high)):
            if squares[k] <= search.limit * search.limit:
                found.columns[size] = slices[0, k]
                found.entries[size] = np.sqrt(squares[k])
                search.is_covered[slices[0, k]] |= found.entries[size] <= search.spacing
                size += 1
        search.is_covered[centre] = True
        search.centres[count] = centre
        count += 1
        found.starts[count] = size
    return count


@compiled
def _search_graph(
    graph: Rows, work: tuple[np.ndarray, np.ndarray, np.ndarray], search: _Search, count: int
) -> int:
    """On a near-regular mesh a plain queue relaxes few edges twice, and beats Dijkstra's heap."""
    distances, is_queued, lists = work
    seen = lists[0]
    queue = lists[1]
    found = search.found
    n = len(distances)
    for centre in range(n):
        if search.is_covered[centre]:
            continue
        size = np.int64(found.starts[count])
        if size + n > len(found.columns):
            break
        distances[centre] = 0.0
        seen[0] = centre
        queue[0] = centre
        n_seen = 1
        head = 0
        tail = 1
        while head != tail:
            here = queue[head]
            is_queued[here] = False
            head = head + 1 if head < n else 0
            for edge in range(graph.starts[here], graph.starts[here + 1]):
                there = graph.columns[edge]
                through = distances[here] + graph.entries[edge]
                if through < distances[there] and through <= search.limit:
                    # Write to each list's spare place, and keep it only if new: branches cost more.
                    seen[n_seen] = there
                    n_seen += distances[there] == np.inf
                    queue[tail] = there
                    tail += not is_queued[there]
                    tail = tail if tail <= n else 0
                    distances[there] = through
                    is_queued[there] = True
        for k in range(n_seen):
            source = seen[k]
            found.columns[size + k] = source
            found.entries[size + k] = distances[source]
            search.is_covered[source] |= distances[source] <= search.spacing
            distances[source] = np.inf
        search.centres[count] = centre
        count += 1
        found.starts[count] = size + n_seen
    return count
