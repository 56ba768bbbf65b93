"""The forms that a source can take, patches and mirrored pairs, and the GP's nodes among them.

None of this depends on the sensors, so it is kept for each source space.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from .._kept import kept
from .._sparse import Rows
from ..sources.blur import sparse_kernel
from ..sources.graph import block_diagonal
from ..sources.neighbours import cover, cover_straight
from ..sources.patches import Patches, make_patches, with_singles
from ..sources.space import Sources
from .readout.detections import grid_cells

SPACING = 0.6  # between the centres of patches, in radii
FLAT_FOLDS = 0.05  # keeps a ball whose folds all face one way from needing huge currents
ALIKE = 0.87  # correlation of the mirrored moments of a pair
MIDLINE = 0.012  # m; a patch nearer to it is its own mirror image
REACH = 1.35  # length scales, beyond which a source does not move in one frame
NO_PATCH = -1


class Places(NamedTuple):
    """What the layout reads of the sources."""

    positions: np.ndarray
    normals: np.ndarray
    basis: np.ndarray  # (sources, 3, components)
    allowed: np.ndarray
    counts: tuple[int, ...]  # of each source space
    midline: tuple[np.ndarray, np.ndarray]

    @classmethod
    def of(cls, sources: Sources) -> "Places":
        """Read it."""
        return cls(
            positions=sources.positions,
            normals=sources.normals,
            basis=sources.basis,
            allowed=sources.allowed,
            counts=tuple(map(len, sources.vertices)),
            midline=sources.midline,
        )


class Shapes(NamedTuple):
    """What it reads of the prior."""

    radii: tuple[float, ...]
    symmetry: float
    correlations: tuple[float, ...]  # that the moments of a pair may have
    node_spacing: float
    move_scale: float
    isotropy: float


class Pairs(NamedTuple):
    """Patches of the left side, each with a partner at its mirror image."""

    left: np.ndarray
    right: np.ndarray
    is_lateral: np.ndarray  # (patches,): far enough from the midline to have a partner


class Layout(NamedTuple):
    """The candidates: first each patch, and then the pairs, once for each correlation."""

    shapes: Shapes
    patches: Patches
    outlines: Rows  # their shapes
    summing: Rows  # (patches × directions, sources × components): the current of each direction
    areas: np.ndarray  # (patches,), in sources
    centres: np.ndarray  # (patches, 3), m: centres of mass
    cells: np.ndarray  # (patches,): of the grid on which sources are read off
    normals: np.ndarray | None  # (sources, 3), if directions are axes but currents normal
    pairs: Pairs | None
    members: np.ndarray  # (candidates, 2): their patches; the second may be NO_PATCH
    sizes: np.ndarray  # (candidates,): their rows
    currents: sparse.csr_array  # (rows, patches × directions), before each patch is scaled
    nodes: np.ndarray  # (candidates,)
    kernel: sparse.csr_array  # (nodes, nodes): K of equation (9)
    hubs: np.ndarray  # (nodes, 2): a pair's sources, or one twice


class _Family(NamedTuple):
    """Candidates with equally many rows, each a mixture of the directions of some patches."""

    patches: np.ndarray  # (candidates, its patches)
    mixing: np.ndarray  # (candidates, rows, its patches × directions)


class _Nodes(NamedTuple):
    """The GP over one family."""

    of_candidates: np.ndarray
    kernel: sparse.csr_array
    examples: np.ndarray  # (nodes,): a candidate at each


@kept
def make_layout(places: Places, graph: sparse.csr_array | None, shapes: Shapes) -> Layout:
    """Lay the candidates over the sources. Without a ``graph``, patches are balls."""
    axes = places.basis.swapaxes(1, 2).astype(np.float32)
    normals = None
    if graph is None:
        parts = np.split(places.positions, np.cumsum(places.counts)[:-1])
        patches = make_patches(partial(cover_straight, parts), shapes.radii, SPACING)
        if axes.shape[1] == 1:  # A ball's direction o drives the current n·o along each normal n.
            normals = places.normals.astype(np.float32)
            axes = normals[:, :, None] * normals[:, None]
    else:
        patches = make_patches(partial(cover, graph), with_singles(shapes.radii, graph), SPACING)
    patches = patches.within(places.allowed)
    areas = patches.shapes.sum(axis=1)
    centres = patches.summed(places.positions) / areas[:, None]
    moments = patches.summed(axes)  # (patches, directions, 3)

    n_patches, n_directions = moments.shape[:2]
    mixing = np.tile(np.eye(n_directions, dtype=np.float32), (n_patches, 1, 1))
    if normals is not None:  # The net moment may point anywhere, whichever way the folds face.
        mixing = np.linalg.inv(moments / areas[:, None, None] + FLAT_FOLDS * mixing)
    families = [_Family(patches=np.arange(n_patches)[:, None], mixing=mixing)]
    pairs = _pairs(places, centres, moments, patches.sizes) if shapes.symmetry else None
    if pairs is not None:
        families += _paired(pairs, mixing, moments, places.midline[1], shapes.correlations)

    # Pairs have nodes of their own, at their left patches: a pair goes on as a pair.
    facing = moments[:, 0] if n_directions == 1 else np.ones((n_patches, 3))
    firsts = [family.patches[:, 0] for family in families]
    nodes = [_nodes(centres[own], facing[own], shapes) for own in firsts]
    first_nodes = np.cumsum([0, *(len(each.examples) for each in nodes)])
    at_nodes = [f.patches[own.examples] for f, own in zip(families, nodes, strict=True)]
    currents = [_currents(family, n_patches) for family in families]
    return Layout(
        shapes=shapes,
        patches=patches,
        outlines=Rows.of(patches.shapes),
        summing=_summing(patches, normals, n_directions),
        areas=areas,
        centres=centres,
        cells=grid_cells(centres),
        normals=normals,
        pairs=pairs,
        members=np.vstack([_members(family) for family in families]),
        sizes=np.concatenate([np.full(*family.mixing.shape[:2]) for family in families]),
        currents=sparse.csr_array(sparse.vstack(currents, format="csr")),
        nodes=np.concatenate(
            [first + own.of_candidates for first, own in zip(first_nodes, nodes, strict=False)]
        ),
        kernel=block_diagonal([each.kernel for each in nodes]),
        hubs=np.vstack([patches.hubs[each[:, [0, -1]]] for each in at_nodes]),
    )


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / (np.linalg.norm(vectors, axis=1, keepdims=True) + 1e-9)


def _mirror(across: np.ndarray) -> np.ndarray:
    return np.eye(3) - 2 * np.outer(across, across)


def _pairs(
    places: Places, centres: np.ndarray, moments: np.ndarray, sizes: np.ndarray
) -> Pairs | None:
    """Give each left patch a partner of its size at its mirror image, if there is one."""
    middle, across = places.midline
    offsets = centres - middle
    side = offsets @ across
    left = np.flatnonzero(side < -MIDLINE)
    right = np.flatnonzero(side > 0)
    if not (len(left) and len(right)):
        return None
    # Where folds fix the direction, the partner is the nearby patch that faces most alike.
    facing = MIDLINE * _unit(moments[:, 0]) * (moments.shape[1] == 1)
    flip = _mirror(across)
    images = np.column_stack([offsets[left] @ flip, facing[left] @ flip, sizes[left]])
    gaps, partners = KDTree(np.column_stack([offsets, facing, sizes])[right]).query(images)
    is_near = gaps < 2 * MIDLINE
    if not is_near.any():
        return None
    return Pairs(left=left[is_near], right=right[partners[is_near]], is_lateral=abs(side) > MIDLINE)


def _paired(
    pairs: Pairs,
    mixing: np.ndarray,
    moments: np.ndarray,
    across: np.ndarray,
    correlations: tuple[float, ...],
) -> list[_Family]:
    """Give the pairs a like and an opposed moment, in the shares that each correlation implies."""
    one = mixing[pairs.left]
    other = mixing[pairs.right]
    # Turn the partner's amplitudes so that their moments mirror the first one's (Procrustes).
    mirrored = one @ moments[pairs.left] @ _mirror(across)
    u, _, vt = np.linalg.svd(mirrored @ (other @ moments[pairs.right]).swapaxes(1, 2))
    other = u @ vt @ other
    families = []
    for correlation in correlations:
        same = np.sqrt((1 + correlation) / 4)
        opposed = np.sqrt((1 - correlation) / 4)
        both = np.block([[same * one, same * other], [opposed * one, -opposed * other]])
        families.append(_Family(patches=np.column_stack([pairs.left, pairs.right]), mixing=both))
    return families


def _summing(patches: Patches, normals: np.ndarray | None, n_directions: int) -> Rows:
    shapes = patches.shapes
    by_direction = shapes[np.arange(shapes.shape[0]).repeat(n_directions)]
    directions = np.tile(np.arange(n_directions, dtype=np.int32), shapes.shape[0])
    directions = directions.repeat(np.diff(by_direction.indptr))
    rows = Rows.of(by_direction)
    if normals is None:  # Each direction is a component.
        return rows._replace(columns=(rows.columns * n_directions + directions).astype(np.uint32))
    return rows._replace(entries=rows.entries * normals.take(3 * by_direction.indices + directions))


def _members(family: _Family) -> np.ndarray:
    members = np.full((len(family.patches), 2), NO_PATCH)
    members[:, : family.patches.shape[1]] = family.patches
    return members


def _currents(family: _Family, n_patches: int) -> sparse.csr_array:
    """Give a family's rows of ``Layout.currents``."""
    count, n_rows, width = family.mixing.shape
    n_directions = width // family.patches.shape[1]
    columns = family.patches[:, :, None] * n_directions + np.arange(n_directions)
    columns = np.repeat(columns.reshape(count, 1, width), n_rows, axis=1).astype(np.int32)
    starts = width * np.arange(count * n_rows + 1, dtype=np.int32)
    entries = family.mixing.astype(np.float32)
    shape = count * n_rows, n_patches * n_directions
    return sparse.csr_array((entries.ravel(), columns.ravel(), starts), shape=shape)


def _nodes(centres: np.ndarray, facing: np.ndarray, shapes: Shapes) -> _Nodes:
    """Let patches share a node if they lie in one cell of a grid and face along the same axis."""
    facing = _unit(facing)
    axes = abs(facing).argmax(axis=1)
    cells = 3 * grid_cells(centres, shapes.node_spacing) + axes
    _, examples, node_of = np.unique(cells, return_index=True, return_inverse=True)
    facing = facing * np.sign(facing[np.arange(len(axes)), axes])[:, None]
    places = np.column_stack([np.bincount(node_of, each) for each in centres.T])
    directions = np.column_stack([np.bincount(node_of, each) for each in facing.T])
    kernel = sparse_kernel(
        places / np.bincount(node_of)[:, None],
        _unit(directions),
        scale=shapes.move_scale,
        isotropy=shapes.isotropy,
        reach=REACH,
    )
    return _Nodes(of_candidates=node_of, kernel=kernel, examples=examples)
