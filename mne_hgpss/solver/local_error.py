"""The part of the leadfield's error that looks like a source's neighbours: H of equation (4)."""

import numpy as np
from scipy.spatial.distance import cdist

from ..inference.sampling import draw
from .candidates import Dictionary
from .model import Model

WIDTH = 0.011  # m; tilted normals and a patch's true shape look like the sources this near


def local_error(
    model: Model, chosen: np.ndarray, counts: np.ndarray, site: np.ndarray
) -> np.ndarray:
    """Give H for a slot that has these ``counts`` of the ``chosen`` candidates, and this site."""
    assert isinstance(dictionary := model.dictionary, Dictionary)
    likely, stands_for = draw(counts, 0.05, 1.0)
    starts, patches = dictionary.members.indptr, dictionary.members.indices
    cortical = starts[chosen[likely] + 1] > starts[chosen[likely]]
    likely, masses = likely[cortical], (counts[likely] * stands_for)[cortical]
    if not len(likely):
        return 0 * site
    centres = dictionary.centres[patches[starts[chosen[likely]]]]
    squares = cdist(centres, model.sources.positions, "sqeuclidean").astype(np.float32)
    near = masses @ np.exp(np.maximum(squares / (-2 * WIDTH**2), -30))
    rows = np.flatnonzero(near > near.max() / 20)
    fields = model.basis.gain[rows] * np.sqrt(near[rows, None, None], dtype=np.float32)
    fields = fields.reshape(-1, len(site))
    # What lies along the site's leading direction would pass for a change of amplitude.
    local, own = (fields.T @ fields).astype(float), np.linalg.matrix_power(site / np.trace(site), 8)
    across = np.eye(len(own)) - own / np.trace(own)
    size = model.head.local * np.trace(site) * masses.sum() / counts.sum()
    return across @ local @ across * (size / (np.trace(local) + 1e-30))
