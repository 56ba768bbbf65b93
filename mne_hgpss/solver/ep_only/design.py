"""Every direction of every patch as a coefficient, which follows the GP at its nearest node."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...ep.field_scalable import ScalableField
from ...ep.field_shared import SharedField
from ...ep.kernels import BUMP_REACH, sparse_kernel
from ...ep.loop import Field
from ...ep.options import EPOptions
from ...ep.prior import Prior
from ...regression.geometry import Geometry
from ...regression.hyperparameters import Structure
from ...sources.graph import cover
from ...sources.patches import EXTENT, Patches, discs, make_patches, with_singles
from ...sources.space import Sources
from ..basis import Basis

EP_PRIOR = Prior(
    spatial_variance=0.3,
    spatial_scale=0.005,
    temporal_variance=1.0,
    temporal_scale=0.007,
    isotropy=0.2,
    patch_radii=(0.008, 0.013, 0.019),
    frame_length=0.04,
    symmetry=0.0,
)
EP_OPTIONS = EPOptions(
    damping=0.4, decay=0.99, tolerance=0.15, max_iter=200, start_length=3, batch_length=1
)
ACTIVE = 9.9  # coefficients in a frame, when the rate is not set: three sources, each in pieces
NODE_SPACING = 0.009  # m


class Design(NamedTuple):
    """EP's problem."""

    matrix: np.ndarray  # (sensors, coefficients)
    patches: Patches
    moments: np.ndarray  # (patches,): the current at its centre for a coefficient of 1
    new_field: Callable[[], Field]


def make_design(
    sources: Sources, graph: sparse.csr_array, basis: Basis, prior: Prior, depth: float
) -> Design:
    """Lay patches over the sources, 0.4 radii apart."""
    assert prior.patch_radii is not None
    patches = make_patches(partial(cover, graph), with_singles(prior.patch_radii, graph), 0.4)
    topographies, n_directions = patches.summed(basis.gain), basis.gain.shape[1]
    moments = np.maximum(np.linalg.norm(topographies, axis=(1, 2)), 0.1) ** -depth
    matrix = (topographies * moments[:, None, None]).reshape(-1, basis.gain.shape[2]).T

    # A node's orientation is that of the patch around it whose size is nearest the GP's scale.
    radius = min(prior.patch_radii, key=lambda r: abs(r - 0.007), default=0.0)
    reach = BUMP_REACH * max(prior.spatial_scale or 0, prior.temporal_scale or 0)
    hubs, distances = cover(graph, NODE_SPACING * bool(radius), max(reach, EXTENT * radius))
    axes = sources.basis.swapaxes(1, 2).reshape(len(sources.basis), -1)
    new_field: Callable[[], Field]
    if radius or sources.kind in ("surface", "mixed"):
        orientations = (discs(distances, radius) @ axes).reshape(len(hubs), -1, 3)
        spatial, temporal = _kernels(distances, orientations, prior)
        new_field = partial(ScalableField, spatial, temporal, prior.memory or 0)
    else:  # the field that fit_hgpss has over the same dipoles
        axes = axes.reshape(-1, 3)
        axes = axes / (np.linalg.norm(axes, axis=1, keepdims=True) + 1e-30)
        places = np.repeat(sources.positions.astype(float), n_directions, axis=0)
        structure = Structure(*(getattr(prior, name) for name in Structure._fields))
        new_field = partial(Geometry(places, axes).field, structure)
    nearness = sparse.csr_array(distances.T, dtype=np.float32)
    nearness.data = np.exp(-2 * (nearness.data / np.float32(NODE_SPACING)) ** 2)
    index = (
        n_directions * nearness.argmax(axis=1)[patches.hubs, None] + np.arange(n_directions)
    ).ravel()
    shared = partial(_shared, new_field, index, n_directions * len(hubs))
    return Design(np.ascontiguousarray(matrix), patches, moments, shared)


def _shared(new_field: Callable[[], Field], index: np.ndarray, size: int) -> Field:
    return SharedField(new_field(), index, size)


def _kernels(distances: sparse.csr_array, moments: np.ndarray, prior: Prior) -> tuple:
    """Give the two GPs' covariances over nodes whose ``moments`` are (nodes, directions, 3)."""
    assert prior.spatial_scale and prior.temporal_scale and prior.isotropy is not None
    node, moments = np.repeat(np.arange(len(moments)), moments.shape[1]), moments.reshape(-1, 3)
    lengths = np.linalg.norm(moments, axis=1, keepdims=True)
    # A direction without a moment has no topography either, so any orientation serves.
    orientations = np.where(lengths > 1e-6, moments / (lengths + 1e-30), np.eye(3)[0])
    kernels = []
    for variance, scale in (
        (prior.spatial_variance, prior.spatial_scale),
        (prior.temporal_variance, prior.temporal_scale),
    ):
        kernel = variance * sparse_kernel(distances[node], scale, orientations, prior.isotropy)
        kernels.append(kernel := kernel.astype(np.float32))
        kernel.data *= kernel.data > 0.005 * kernel.data.max(initial=0)  # most of the entries
        kernel.eliminate_zeros()
    return tuple(kernels)
