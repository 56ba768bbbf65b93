"""The part of the leadfield's error that looks like a source's neighbours: H of equation (4)."""

from typing import TYPE_CHECKING

import numpy as np
from scipy.spatial.distance import cdist

from ..inference.sampling import draw

if TYPE_CHECKING:
    from .patch_model import PatchModel

WIDTH = 0.011  # m; tilted normals and a patch's true shape look like the sources this near
GRAIN = 0.05  # least chance that each of the places which stand for a slot has
FAINT = 0.05  # of the nearest source's weight; those with less are left out
UNDERFLOW = -30.0  # exponents below it would make slow, subnormal numbers
SHARPENING = 8  # the power of a site that leaves just its leading direction, or those that tie


def local_error(
    model: "PatchModel", chosen: np.ndarray, counts: np.ndarray, site: np.ndarray
) -> np.ndarray:
    """Give H for a slot that has these ``counts`` of the ``chosen`` candidates, and this site."""
    layout = model.dictionary.layout
    site = site.astype(float)
    likely, stands_for = draw(counts, GRAIN)
    on_cortex = chosen[likely] < len(layout.members)
    if not on_cortex.any():
        return np.zeros_like(site)
    masses = (counts[likely] * stands_for)[on_cortex]
    centres = layout.centres[layout.members[chosen[likely[on_cortex]], 0]]

    squares = cdist(centres, model.sources.positions, "sqeuclidean").astype(np.float32)
    nearness = np.exp(np.maximum(squares / (-2 * WIDTH**2), UNDERFLOW))
    weights = masses.astype(np.float32) @ nearness
    near = np.flatnonzero(weights > FAINT * weights.max())
    fields = (model.basis.gain[near] * np.sqrt(weights[near, None, None])).reshape(-1, len(site))
    local = (fields.T @ fields).astype(float)

    # What lies along the site's leading direction would pass for a change of amplitude.
    leading = np.linalg.matrix_power(site / np.trace(site), SHARPENING)
    across = np.eye(len(site)) - leading / np.trace(leading)
    size = model.head.local * np.trace(site) * masses.sum() / counts.sum()
    return across @ local @ across * (size / (np.trace(local) + 1e-30))
