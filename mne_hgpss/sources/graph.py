"""Which sources are neighbours: along the cortex, or through a volume."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from .._kept import kept

NEIGHBOUR_RANGE = 1.8  # grid steps; takes in a cube's corners, so that paths are nearly straight
MAX_STEP = 0.02  # m; scattered dipoles further apart than this are no neighbours
HAIR = 1e-9  # m, added to each edge, so that coincident points stay joined


def source_graph(src: Sequence[dict]) -> sparse.csr_array:
    """Join neighbouring sources within each source space, by edges in metres."""
    blocks = []
    for space in src:
        if not len(space["vertno"]):
            continue
        if space["type"] == "surf" and space.get("tris") is not None:
            blocks.append(_surface_graph(space["rr"], space["tris"], space["vertno"]))
        else:
            blocks.append(_straight_graph(space["rr"][space["vertno"]]))
    return block_diagonal(blocks)


def block_diagonal(blocks: Sequence[sparse.csr_array]) -> sparse.csr_array:
    """Join square matrices. SciPy's own function would sort their entries, which takes long."""
    firsts = np.cumsum([0, *(block.shape[0] for block in blocks)]).tolist()
    counts = np.concatenate([[0], *(np.diff(block.indptr) for block in blocks)])
    entries = np.concatenate([block.data for block in blocks])
    columns = np.concatenate([block.indices + k for block, k in zip(blocks, firsts, strict=False)])
    starts = np.cumsum(counts, dtype=columns.dtype)
    return sparse.csr_array((entries, columns, starts), shape=(firsts[-1], firsts[-1]))


@kept
def _surface_graph(points: np.ndarray, triangles: np.ndarray, used: np.ndarray) -> sparse.csr_array:
    """Join sources whose shares of the full mesh touch, by the path through that border."""
    first = triangles.ravel().astype(np.int32)
    second = triangles[:, [1, 2, 0]].ravel().astype(np.int32)
    offsets = points.take(first, axis=0) - points.take(second, axis=0)
    lengths = np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
    mesh = sparse.csr_array((lengths + HAIR, (first, second)), shape=(len(points), len(points)))
    distance, _, owner = dijkstra(
        mesh, directed=False, indices=used, return_predecessors=True, min_only=True
    )
    crosses = (owner[first] != owner[second]) & (owner[first] >= 0)
    first = first[crosses]
    second = second[crosses]
    paths = distance[first] + lengths[crosses] + distance[second]
    row = np.empty(len(points), int)
    row[used] = np.arange(len(used))
    return _symmetric(row[owner[first]], row[owner[second]], paths, len(used))


@kept
def _straight_graph(points: np.ndarray) -> sparse.csr_array:
    tree = KDTree(points)
    step = np.median(tree.query(points, 2)[0][:, 1])
    first, second = tree.query_pairs(min(NEIGHBOUR_RANGE * step, MAX_STEP), output_type="ndarray").T
    lengths = np.linalg.norm(points[first] - points[second], axis=1)
    return _symmetric(first, second, lengths, len(points))


def _symmetric(
    first: np.ndarray, second: np.ndarray, lengths: np.ndarray, n_sources: int
) -> sparse.csr_array:
    """Build an undirected graph that keeps the shortest of repeated edges."""
    keys = np.minimum(first, second).astype(np.int64) * n_sources + np.maximum(first, second)
    order = np.argsort(keys)
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    if len(keys):
        lengths = np.minimum.reduceat(lengths[order], starts)
    low, high = np.array(np.divmod(keys[order][starts], n_sources), np.int32)
    ends = np.concatenate([low, high]), np.concatenate([high, low])
    return sparse.csr_array((np.tile(lengths, 2) + HAIR, ends), shape=(n_sources, n_sources))
