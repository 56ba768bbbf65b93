"""Soft discs of sources, along a cortex or through a volume."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import expit

EDGE = 0.15  # width of a patch's soft edge, in radii
EXTENT = 1 + 3 * EDGE  # radii; the edge has fallen to 0.05 there
FINE_MESH = 0.004  # m between neighbours; below it, a single source would be a spike of current
SMALLEST = 0.0035  # m; so there a disc of this radius takes its place

Cover = Callable[[float, float], tuple[np.ndarray, sparse.csr_array]]  # see graph.cover


class Patches(NamedTuple):
    """Discs of several radii."""

    shapes: sparse.csr_array  # (patches, sources), 1 at the centre
    hubs: np.ndarray  # (patches,): the source that each is laid around
    sizes: np.ndarray  # (patches,): the number of its radius

    def summed(self, values: np.ndarray) -> np.ndarray:
        """Add up (sources, ...) over each patch."""
        return (self.shapes @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])


def discs(distances: sparse.csr_array, radius: float) -> sparse.csr_array:
    """Turn each row of distances into a disc."""
    d = distances.data
    inside = expit((1 - d / radius) / EDGE) * (d <= EXTENT * radius) if radius else d == 0
    arrays = inside.astype(np.float32), distances.indices.copy(), distances.indptr.copy()
    shapes = sparse.csr_array(arrays, shape=distances.shape)
    shapes.eliminate_zeros()
    return shapes


def with_singles(radii: Sequence[float], graph: sparse.csr_array) -> tuple[float, ...]:
    """Put the radius that stands for single sources before the others."""
    fine = len(radii) and graph.nnz and np.median(graph.data) < FINE_MESH
    return min(SMALLEST, *radii) if fine else 0.0, *radii


def make_patches(
    cover: Cover, radii: Sequence[float], spacing: float, mapper: Callable = map
) -> Patches:
    """Lay discs of every radius, ``spacing`` radii apart."""

    def family(radius: float) -> tuple[np.ndarray, sparse.csr_array]:
        hubs, distances = cover(spacing * radius, EXTENT * radius)
        return hubs, discs(distances, radius)

    hubs, families = zip(*mapper(family, radii), strict=True)
    sizes = np.repeat(np.arange(len(radii)), list(map(len, hubs)))
    shapes = sparse.csr_array(sparse.vstack(families, format="csr"))
    return Patches(shapes, np.concatenate(hubs), sizes)
