"""The candidates: patches and mirrored pairs, their prior, and the GP's nodes."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ..ep.prior import Prior
from ..inference.records import Candidates
from ..inference.transitions import INDEPENDENT, Transitions, TwoLevelGP
from ..sources.blur import sparse_kernel
from ..sources.graph import cover, cover_straight
from ..sources.patches import Patches, make_patches, with_singles
from ..sources.space import Sources
from .basis import Basis
from .readout.detections import grid_cells

SPACING = 0.6  # between the centres of patches, in radii
WELL_SEEN = 0.9  # quantile of the patches' gains that sets the least moment of the Pareto prior
ALIKE = 0.87  # correlation of the mirrored moments of a pair
MIDLINE = 0.012  # m; a patch nearer to it is its own mirror image
REACH = 1.35  # length scales, beyond which a source does not move in one frame


class Dictionary(NamedTuple):
    """The candidates, and the currents that they stand for."""

    candidates: Candidates
    patches: Patches
    centres: np.ndarray  # (patches, 3), m: centres of mass
    members: sparse.csr_array  # (candidates, patches): 1 where a candidate holds a patch
    currents: sparse.csr_array  # (candidates' rows, patches × directions): for an amplitude of 1
    normals: np.ndarray | None  # (sources, 3), if directions are axes but currents normal
    kernel: sparse.csr_array  # (nodes, nodes)
    hubs: np.ndarray  # (nodes, 2): a pair's sources, or one twice; the rivals' nodes have none
    rivals: tuple[tuple[str, str | None], ...] = ()  # kind and channel of the last candidates
    transitions: Transitions = INDEPENDENT

    def chained(self, gp: TwoLevelGP) -> "Dictionary":
        """Let its sources last and move as this GP has them."""
        mass = np.bincount(self.candidates.nodes, self.candidates.prior)
        return self._replace(transitions=Transitions.from_gp(gp, self.kernel, mass))


class Family(NamedTuple):
    """Candidates with equally many rows, each a mixture of the directions of some patches."""

    patches: np.ndarray  # (candidates, its patches)
    mixing: np.ndarray  # (candidates, rows, its patches × directions)
    prior: np.ndarray  # (candidates,)


def make_dictionary(
    sources: Sources,
    graph: sparse.csr_array | None,
    basis: Basis,
    prior: Prior,
    tail: float,
    mapper: Callable,
    correlations: tuple[float, ...] = (ALIKE,),
) -> Dictionary:
    """Lay the candidates over the sources. Without a ``graph``, patches are balls.

    Their prior adds up to 1. The moments of a pair have one of these ``correlations``.
    """
    assert prior.patch_radii is not None and prior.symmetry is not None
    gain, axes, normals = basis.gain, sources.basis.swapaxes(1, 2).astype(np.float32), None
    if graph is None:
        parts = np.split(sources.positions, np.cumsum(list(map(len, sources.vertices)))[:-1])
        patches = make_patches(partial(cover_straight, parts), prior.patch_radii, SPACING, mapper)
        if gain.shape[1] == 1:  # A ball's direction o drives the current n·o along each normal n.
            normals = sources.normals.astype(np.float32)
            gain, axes = gain * normals[:, :, None], normals[:, :, None] * normals[:, None]
    else:
        radii = with_singles(prior.patch_radii, graph)
        patches = make_patches(partial(cover, graph), radii, SPACING, mapper)
    patches = _within(patches, sources.allowed)
    areas, topographies = patches.shapes.sum(axis=1), patches.summed(gain)
    centres, moments = patches.summed(sources.positions) / areas[:, None], patches.summed(axes)

    d = gain.shape[1]
    mixing = np.broadcast_to(np.eye(d, dtype=np.float32), (len(areas), d, d))
    if normals is not None:  # The net moment may point anywhere, whichever way the folds face.
        mixing = np.linalg.inv(moments / areas[:, None, None] + 0.05 * mixing)
    mixed = mixing @ topographies
    mixing = mixing / (np.linalg.norm(mixed, axis=(1, 2), keepdims=True) + 1e-9)
    chances = _pareto(np.sqrt(basis.power(mixed).sum(axis=1).clip(0)) / areas, patches.sizes, tail)
    families = [Family(np.arange(len(areas))[:, None], mixing, chances)]
    if prior.symmetry:
        families = _with_pairs(
            families[0],
            sources,
            centres=centres,
            moments=moments,
            sizes=patches.sizes,
            symmetry=prior.symmetry,
            correlations=correlations,
        )

    members, currents = (
        sparse.vstack(each, format="csr")
        for each in zip(*(_matrices(f, len(areas)) for f in families), strict=True)
    )
    sizes = np.concatenate([np.full(*family.mixing.shape[:2]) for family in families])
    nodes, kernel, hubs = _nodes(families, patches.hubs, centres, moments, prior)
    candidates = Candidates(
        currents @ topographies.reshape(-1, gain.shape[2]),
        np.r_[0, np.cumsum(sizes)],
        np.concatenate([family.prior for family in families], dtype=np.float32),
        nodes,
    )
    return Dictionary(candidates, patches, centres, members, currents, normals, kernel, hubs)


def _within(patches: Patches, allowed: np.ndarray) -> Patches:
    """Cut the medial wall out of the patches."""
    if allowed.all():
        return patches
    kept = allowed[patches.hubs]
    shapes = patches.shapes[kept]
    shapes.data *= allowed[shapes.indices]
    shapes.eliminate_zeros()
    return Patches(shapes, patches.hubs[kept], patches.sizes[kept])


def _pareto(gains: np.ndarray, sizes: np.ndarray, tail: float) -> np.ndarray:
    """Weigh patches by how likely the moment is that each needs to be seen: equation (3)."""
    weights = np.minimum(gains / np.quantile(gains, WELL_SEEN), 1).astype(float) ** tail + 1e-12
    totals = np.bincount(sizes, weights)
    return weights / totals[sizes] / np.count_nonzero(totals)


def _with_pairs(
    singles: Family,
    sources: Sources,
    *,
    centres: np.ndarray,
    moments: np.ndarray,
    sizes: np.ndarray,
    symmetry: float,
    correlations: tuple[float, ...],
) -> list[Family]:
    """Give each left patch a partner at its mirror image, with a like or an opposed moment."""
    middle, across = sources.midline
    flip, side = np.eye(3) - 2 * np.outer(across, across), (centres - middle) @ across
    left, right = np.flatnonzero(side < -MIDLINE), np.flatnonzero(side > 0)
    if not (len(left) and len(right)):
        return [singles]
    # Where folds fix the direction, the partner is the nearby patch that faces most alike.
    facing = moments[:, 0] / (np.linalg.norm(moments[:, 0], axis=1, keepdims=True) + 1e-9)
    facing *= MIDLINE * (moments.shape[1] == 1)
    images = np.c_[(centres[left] - middle) @ flip, facing[left] @ flip, sizes[left]]
    gaps, partners = KDTree(np.c_[centres - middle, facing, sizes][right]).query(images)
    left, right = left[gaps < 2 * MIDLINE], right[partners[gaps < 2 * MIDLINE]]
    if not len(left):
        return [singles]
    one, other = singles.mixing[left], singles.mixing[right]
    u, _, vt = np.linalg.svd(one @ moments[left] @ flip @ (other @ moments[right]).swapaxes(1, 2))
    other = u @ vt @ other
    lateral = singles.prior * (abs(side) > MIDLINE)
    chances = singles.prior[left] + singles.prior[right]
    chances *= symmetry * min(lateral.sum() / chances.sum(), 1)
    rest = singles.prior - lateral * chances.sum() / lateral.sum()
    families = [singles._replace(prior=rest.clip(1e-20))]
    for correlation in correlations:
        same = np.sqrt((1 + correlation) / 4)
        opposed = np.sqrt((1 - correlation) / 4)
        mixing = np.block([[same * one, same * other], [opposed * one, -opposed * other]])
        families.append(Family(np.c_[left, right], mixing, chances / len(correlations)))
    return families


def _matrices(family: Family, n_patches: int) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Give a family's rows of ``members`` and of ``currents``."""
    (count, n_rows, width), held = family.mixing.shape, family.patches.shape[1]
    columns = (family.patches[:, :, None] * (width // held) + np.arange(width // held)).reshape(
        count, 1, -1
    )
    members = np.ones(count * held, np.float32), family.patches.ravel(), held * np.arange(count + 1)
    currents = (
        family.mixing.astype(np.float32).ravel(),
        np.repeat(columns, n_rows, axis=1).ravel(),
        width * np.arange(count * n_rows + 1),
    )
    return (
        sparse.csr_array(members, (count, n_patches)),
        sparse.csr_array(currents, (count * n_rows, n_patches * width // held)),
    )


def _nodes(
    families: list[Family], hubs: np.ndarray, centres: np.ndarray, moments: np.ndarray, prior: Prior
) -> tuple[np.ndarray, sparse.csr_array, np.ndarray]:
    """Give each candidate's node, the kernel over the nodes, and two sources at each.

    Pairs have nodes of their own, at their left patches: a pair goes on as a pair.
    """
    facing = moments[:, 0] if moments.shape[1] == 1 else np.ones((len(centres), 3))
    nodes, kernels, sources = [], [], []
    n_nodes = 0
    for family in families:
        patches = family.patches[:, 0]
        own, kernel, examples = _family_nodes(centres[patches], facing[patches], prior)
        nodes.append(n_nodes + own)
        n_nodes += len(examples)
        kernels.append(kernel)
        sources.append(hubs[family.patches[examples][:, [0, -1]]])
    return np.concatenate(nodes), block_diagonal(kernels), np.vstack(sources)


def block_diagonal(blocks: list[sparse.csr_array]) -> sparse.csr_array:
    """Join square kernels. SciPy's own function would sort their entries, which takes long."""
    starts = np.cumsum([0, *(block.shape[0] for block in blocks)])
    counts = np.concatenate([np.diff(block.indptr) for block in blocks])
    entries = np.concatenate([block.data for block in blocks])
    columns = np.concatenate([block.indices + k for block, k in zip(blocks, starts, strict=False)])
    return sparse.csr_array((entries, columns, np.r_[0, np.cumsum(counts)]), (starts[-1],) * 2)


def _family_nodes(
    centres: np.ndarray, facing: np.ndarray, prior: Prior
) -> tuple[np.ndarray, sparse.csr_array, np.ndarray]:
    """Give each patch's node, the kernel K of equation (9), and a patch at each node.

    Patches share a node if they lie in one cell of a grid and face along the same axis.
    """
    assert prior.spatial_scale and prior.temporal_scale and prior.isotropy is not None
    facing = facing / (np.linalg.norm(facing, axis=1, keepdims=True) + 1e-9)
    axes = abs(facing).argmax(axis=1)
    cells = 3 * grid_cells(centres, prior.spatial_scale) + axes
    _, examples, node_of = np.unique(cells, return_index=True, return_inverse=True)
    facing = facing * np.sign(facing[np.arange(len(axes)), axes])[:, None]
    sums = np.array([np.bincount(node_of, each) for each in (*centres.T, *facing.T)]).T
    places = sums[:, :3] / np.bincount(node_of)[:, None]
    facing = sums[:, 3:] / (np.linalg.norm(sums[:, 3:], axis=1, keepdims=True) + 1e-9)
    kernel = sparse_kernel(places, facing, prior.temporal_scale, prior.isotropy, REACH)
    return node_of, kernel, examples
