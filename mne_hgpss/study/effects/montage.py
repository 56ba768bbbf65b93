"""One linear filter from a head's sensors to three dipoles in each region: equation (23)."""

from typing import NamedTuple

import numpy as np

from .heads import Fields

BACKGROUND = 0.5  # Power of current everywhere else, over that of one region.
SENSOR_NOISE = 0.3  # Power of white noise, over the background's.
# The least power of white noise, over that of all of an atlas's regions. So many regions would
# otherwise drown it, and the filter would amplify whatever the head model gets wrong.
ATLAS_NOISE = 0.04


class Montage(NamedTuple):
    """The filter, and what it makes of each region's own current."""

    weights: np.ndarray  # (regions, 3, channels), from the channels' units to A·m
    leakage: np.ndarray  # (regions, regions): how much of the column's current shows in the row


def make_montage(fields: Fields, sizes: np.ndarray | None) -> Montage:
    """Make it for a few places, or for an atlas whose regions have these ``sizes``.

    A place reads the whole of its own current. An atlas has more regions than sensors can tell
    apart, so those share a current out by their area, as a minimum norm does.
    """
    n_regions, _, n_channels = fields.regions.shape
    strengths = np.linalg.norm(fields.regions, axis=(1, 2))
    if not strengths.all():
        raise ValueError("The sensors see nothing of a region. Leave it out of regions.")
    variances = strengths**-2
    white = BACKGROUND * SENSOR_NOISE
    if sizes is not None:
        variances = sizes / strengths / np.mean(sizes * strengths)
        white = max(white, ATLAS_NOISE * n_regions)
    flat = fields.regions.reshape(-1, n_channels)
    weighted = np.repeat(variances, 3)[:, None] * flat
    noise = BACKGROUND * fields.background + white * np.eye(n_channels) / n_channels
    weights = np.linalg.solve(flat.T @ weighted + noise, weighted.T).T
    resolution = (weights @ flat.T).reshape(n_regions, 3, n_regions, 3)
    passed = np.linalg.norm(resolution, axis=(1, 3))
    weights = weights.reshape(n_regions, 3, n_channels)
    if sizes is None:
        own = np.einsum("rirj->rij", resolution)
        weights /= np.linalg.norm(own, 2, axis=(1, 2))[:, None, None]
    return Montage(weights / fields.units, passed / passed.diagonal()[:, None])
