"""Soft discs of sources, along a cortex or through a volume."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .neighbours import Cover

EDGE = 0.15  # width of a patch's soft edge, in radii
EXTENT = 1 + 3 * EDGE  # radii; the edge has fallen to 0.05 there
FINE_MESH = 0.004  # m between neighbours; below it, a single source would be a spike of current
SMALLEST = 0.0035  # m; so there a disc of this radius takes its place


class Patches(NamedTuple):
    """Discs of several radii."""

    shapes: sparse.csr_array  # (patches, sources), 1 at the centre
    hubs: np.ndarray  # (patches,): the source that each is laid around
    sizes: np.ndarray  # (patches,): the number of its radius

    def summed(self, values: np.ndarray) -> np.ndarray:
        """Add up (sources, ...) over each patch."""
        return (self.shapes @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])

    def within(self, allowed: np.ndarray) -> "Patches":
        """Cut out the sources that are not allowed, such as the medial wall."""
        if allowed.all():
            return self
        is_kept = allowed[self.hubs]
        shapes = self.shapes[is_kept]
        shapes.data *= allowed[shapes.indices]
        shapes.eliminate_zeros()
        return Patches(shapes=shapes, hubs=self.hubs[is_kept], sizes=self.sizes[is_kept])


def discs(distances: sparse.csr_array, radius: float) -> sparse.csr_array:
    """Turn each row of distances into a disc."""
    shapes = distances.astype(np.float32)
    if radius:
        radii = shapes.data / np.float32(radius)
        shapes.data = (radii <= EXTENT) / (1 + np.exp((radii.clip(0, 2) - 1) / np.float32(EDGE)))
    else:
        shapes.data = np.float32(shapes.data == 0)
    shapes.eliminate_zeros()
    return shapes


def with_singles(radii: Sequence[float], graph: sparse.csr_array) -> tuple[float, ...]:
    """Put the radius that stands for single sources before the others."""
    is_fine = len(radii) and graph.nnz and np.median(graph.data) < FINE_MESH
    smallest = min(SMALLEST, *radii) if is_fine else 0.0
    return smallest, *radii


def make_patches(
    cover: Callable[[float, float], Cover], radii: Sequence[float], spacing: float
) -> Patches:
    """Lay discs of every radius, ``spacing`` radii apart."""
    covers = [cover(spacing * radius, EXTENT * radius) for radius in radii]
    shapes = [discs(each.distances, radius) for each, radius in zip(covers, radii, strict=True)]
    return Patches(
        shapes=sparse.csr_array(sparse.vstack(shapes, format="csr")),
        hubs=np.concatenate([each.centres for each in covers]),
        sizes=np.repeat(np.arange(len(radii)), [len(each.centres) for each in covers]),
    )
