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
from ...regression.geometry import Geometry
from ...regression.hyperparameters import Structure
from ...sources.neighbours import cover
from ...sources.patches import EXTENT, Patches, discs, make_patches, with_singles
from ...sources.space import Sources
from ..basis import LEAST_GAIN, Basis
from ..resolved import ResolvedPrior

SPACING = 0.4  # between the centres of patches, in radii
NODE_SPACING = 0.009  # m
NODE_RADIUS = 0.007  # m; a node faces as the patch around it does whose radius is nearest to this
FAINT_ENTRY = 0.005  # of a kernel's largest; most entries are fainter, and are dropped
NO_MOMENT = 1e-6  # sources' worth


class Design(NamedTuple):
    """EP's problem."""

    matrix: np.ndarray  # (sensors, coefficients)
    patches: Patches
    moments: np.ndarray  # (patches,): the current at its centre for a coefficient of 1
    new_field: Callable[[], Field]


def make_design(
    sources: Sources, graph: sparse.csr_array, basis: Basis, prior: ResolvedPrior, depth: float
) -> Design:
    """Lay patches over the sources, and the GP's nodes among them."""
    n_directions, n_sensors = basis.gain.shape[1:]
    patches = make_patches(partial(cover, graph), with_singles(prior.patch_radii, graph), SPACING)
    topographies = patches.summed(basis.gain)
    moments = np.maximum(np.linalg.norm(topographies, axis=(1, 2)), LEAST_GAIN) ** -depth
    matrix = (topographies * moments[:, None, None]).reshape(-1, n_sensors).T

    radius = min(prior.patch_radii, key=lambda each: abs(each - NODE_RADIUS), default=0.0)
    reach = BUMP_REACH * max(prior.spatial_scale, prior.temporal_scale)
    hubs, distances = cover(graph, NODE_SPACING if radius else 0.0, max(reach, EXTENT * radius))
    distances = distances.astype(float)
    if radius or sources.has_cortex:
        new_field = _field_along_graph(sources, distances, radius, prior)
    else:
        new_field = _field_of_dipoles(sources, prior)

    nearness = sparse.csr_array(distances.T, dtype=np.float32)
    nearness.data = np.exp(-2 * (nearness.data / np.float32(NODE_SPACING)) ** 2)
    nearest = nearness.argmax(axis=1)[patches.hubs]
    index = (n_directions * nearest[:, None] + np.arange(n_directions)).ravel()
    return Design(
        matrix=np.ascontiguousarray(matrix),
        patches=patches,
        moments=moments,
        new_field=partial(_shared, new_field, index, n_directions * len(hubs)),
    )


def _shared(new_field: Callable[[], Field], index: np.ndarray, size: int) -> Field:
    return SharedField(new_field(), index, size)


def _field_of_dipoles(sources: Sources, prior: ResolvedPrior) -> Callable[[], Field]:
    """Give the field that ``fit_hgpss`` has over the same dipoles."""
    axes = sources.basis.swapaxes(1, 2).reshape(-1, 3)
    axes = axes / (np.linalg.norm(axes, axis=1, keepdims=True) + 1e-30)
    places = np.repeat(sources.positions.astype(float), sources.basis.shape[2], axis=0)
    structure = Structure(*(getattr(prior, name) for name in Structure._fields))
    return partial(Geometry(places, axes).field, structure)


def _field_along_graph(
    sources: Sources, distances: sparse.csr_array, radius: float, prior: ResolvedPrior
) -> Callable[[], Field]:
    """Give the field over nodes with these distances, each facing as a disc around it does."""
    axes = sources.basis.swapaxes(1, 2).reshape(len(sources.basis), -1)
    moments = (discs(distances, radius) @ axes).reshape(-1, 3)
    lengths = np.linalg.norm(moments, axis=1, keepdims=True)
    # A direction without a moment has no topography either, so any orientation serves.
    orientations = np.where(lengths > NO_MOMENT, moments / (lengths + 1e-30), np.eye(3)[0])
    by_direction = distances[np.arange(distances.shape[0]).repeat(sources.basis.shape[2])]

    def covariance(variance: float, scale: float) -> sparse.csr_array:
        kernel = variance * sparse_kernel(by_direction, scale, orientations, prior.isotropy)
        kernel = kernel.astype(np.float32)
        kernel.data *= kernel.data > FAINT_ENTRY * kernel.data.max(initial=0)
        kernel.eliminate_zeros()
        return kernel

    spatial = covariance(prior.spatial_variance, prior.spatial_scale)
    temporal = covariance(prior.temporal_variance, prior.temporal_scale)
    return partial(ScalableField, spatial, temporal, prior.memory)
