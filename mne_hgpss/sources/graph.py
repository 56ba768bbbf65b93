"""Distances between sources: along the cortex, or through a volume."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from .._compiled import compiled

NEIGHBOUR_RANGE = 1.8  # grid steps; takes in a cube's corners, so that paths are nearly straight
MAX_STEP = 0.02  # m; scattered dipoles further apart than this are no neighbours


def _symmetric(first: np.ndarray, second: np.ndarray, length: np.ndarray, n: int) -> Any:
    """Build an undirected graph that keeps the shortest of repeated edges."""
    key = np.minimum(first, second).astype(np.int64) * n + np.maximum(first, second)
    order = np.argsort(key)
    starts = np.flatnonzero(np.diff(key[order], prepend=-1))
    length = np.minimum.reduceat(length[order], starts) if len(key) else length
    low, high = np.array(np.divmod(key[order][starts], n), np.int32)
    # The hair keeps coincident points joined.
    return sparse.csr_array(
        (np.r_[length, length] + 1e-9, (np.r_[low, high], np.r_[high, low])), (n, n)
    )


def _surface_graph(space: dict) -> sparse.csr_array:
    """Join sources whose shares of the full mesh touch, by the path through that border."""
    points, used = space["rr"], space["vertno"]
    first, second = space["tris"].ravel(), space["tris"][:, [1, 2, 0]].ravel()
    offsets = points.take(first, axis=0) - points.take(second, axis=0)
    length = np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
    edges = first.astype(np.int32), second.astype(np.int32)
    mesh = sparse.csr_array((length + 1e-9, edges), shape=(len(points),) * 2)
    distance, _, owner = dijkstra(mesh, False, used, return_predecessors=True, min_only=True)
    border = (owner[first] != owner[second]) & (owner[first] >= 0)
    first, second = first[border], second[border]
    length = distance[first] + length[border] + distance[second]
    row = np.empty(len(points), int)
    row[used] = np.arange(len(used))
    return _symmetric(row[owner[first]], row[owner[second]], length, len(used))


def _straight_graph(points: np.ndarray) -> sparse.csr_array:
    tree = KDTree(points)
    step = np.median(tree.query(points, 2)[0][:, 1])
    first, second = tree.query_pairs(min(NEIGHBOUR_RANGE * step, MAX_STEP), output_type="ndarray").T
    length = np.linalg.norm(points[first] - points[second], axis=1)
    return _symmetric(first, second, length, len(points))


def source_graph(src: list[dict]) -> sparse.csr_array:
    """Join neighbouring sources within each source space, by edges in metres."""
    blocks = [
        _surface_graph(space)
        if space["type"] == "surf" and space.get("tris") is not None
        else _straight_graph(space["rr"][space["vertno"]])
        for space in src
        if len(space["vertno"])
    ]
    return sparse.csr_array(sparse.block_diag(blocks, format="csr"))


@compiled
def _cover_straight(
    points: np.ndarray, order: np.ndarray, ranks: np.ndarray, spacing: float, limit: float
) -> tuple[np.ndarray, ...]:
    """``points`` are (3, n), sorted into ``order`` by y, so that only a slice need be measured."""
    n = points.shape[1]
    covered, squares = np.zeros(n, np.bool_), np.empty(n, np.float32)
    centres, pointers = np.empty(n, np.int32), np.zeros(n + 1, np.int32)
    columns, values = np.empty(4 * n, np.int32), np.empty(4 * n)
    count = size = 0
    for centre in range(n):
        if covered[centre]:
            continue
        x, y, z = points[:, ranks[centre]]
        low, high = np.searchsorted(points[1], y - limit), np.searchsorted(points[1], y + limit)
        xs, ys, zs = points[0, low:high], points[1, low:high], points[2, low:high]
        for k in range(len(xs)):
            squares[k] = (xs[k] - x) ** 2 + (ys[k] - y) ** 2 + (zs[k] - z) ** 2
        if size + n > len(columns):
            columns, values = np.concatenate((columns, columns)), np.concatenate((values, values))
        for k in range(len(xs)):
            if squares[k] <= limit**2:
                columns[size], values[size] = order[low + k], np.sqrt(squares[k])
                covered[columns[size]] |= values[size] <= spacing
                size += 1
        centres[count], pointers[count + 1] = centre, size
        count += 1
    return centres[:count], values[:size], columns[:size], pointers[: count + 1]


def cover_straight(parts: list[np.ndarray], spacing: float, limit: float) -> tuple[np.ndarray, Any]:
    """Do as ``cover`` by straight distances, within each of these sets of positions."""
    centres: list[np.ndarray] = []
    blocks, first = [], 0
    for part in filter(len, parts):
        order, reach = np.argsort(part[:, 1]), float(max(spacing, limit, 1e-6))
        points = np.ascontiguousarray(part[order].T, np.float32)
        own, *distances = _cover_straight(points, order, np.argsort(order), float(spacing), reach)
        distances[1] += first
        shape = len(own), sum(map(len, parts))
        blocks.append(sparse.csr_array(tuple(distances), shape=shape))
        centres, first = [*centres, first + own], first + len(part)
    return np.concatenate(centres), sparse.csr_array(sparse.vstack(blocks, format="csr"))


@compiled
def _cover(
    starts: np.ndarray, ends: np.ndarray, lengths: np.ndarray, spacing: float, limit: float
) -> tuple[np.ndarray, ...]:
    n = len(starts) - 1
    covered, queued = np.zeros(n, np.bool_), np.zeros(n, np.bool_)
    distance, beyond = np.full(n, np.inf), np.nextafter(limit, np.inf)
    seen, queue = np.empty((2, n + 1), np.uint32)  # unsigned indices need no check of their sign
    centres, pointers = np.empty(n, np.int32), np.zeros(n + 1, np.int32)
    columns, values = np.empty(4 * n, np.int32), np.empty(4 * n)
    count = size = 0
    for centre in range(n):
        if covered[centre]:
            continue
        # On a near-regular mesh a plain queue relaxes few edges twice, and beats a heap.
        distance[centre], seen[0], queue[0] = 0.0, centre, centre
        n_seen, head, tail = 1, 0, 1
        while head != tail:
            here = queue[head]
            so_far = distance[here]
            queued[here] = False
            head = head + 1 if head < n else 0
            for edge in range(starts[here], starts[here + 1]):
                there, through = ends[edge], so_far + lengths[edge]
                if through < min(distance[there], beyond):
                    # Write to each list's spare slot, and keep it only if new: branches cost more.
                    seen[n_seen] = queue[tail] = there
                    n_seen += distance[there] == np.inf
                    tail += not queued[there]
                    tail = tail if tail <= n else 0
                    distance[there], queued[there] = through, True
        if size + n_seen > len(columns):
            columns, values = np.concatenate((columns, columns)), np.concatenate((values, values))
        for k in range(n_seen):
            source = seen[k]
            columns[size + k], values[size + k] = source, distance[source]
            covered[source] |= distance[source] <= spacing
            distance[source] = np.inf
        size += n_seen
        centres[count], pointers[count + 1] = centre, size
        count += 1
    return centres[:count], values[:size], columns[:size], pointers[: count + 1]


def cover(graph: sparse.csr_array, spacing: float, limit: float) -> tuple[np.ndarray, Any]:
    """Pick centres so that every source is within ``spacing`` of one.

    Returns them, and their distances up to ``limit``, shaped (centres, sources) with zeros stored.
    """
    arrays = graph.indptr.astype(np.uint32), graph.indices.astype(np.uint32), graph.data
    centres, *distances = _cover(*arrays, float(spacing), float(max(spacing, limit)))
    return centres, sparse.csr_array(tuple(distances), shape=(len(centres), graph.shape[0]))
