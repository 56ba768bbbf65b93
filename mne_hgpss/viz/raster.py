"""Project a mesh onto pixels without OpenGL, whose absence can abort the process."""

import numpy as np
from scipy import sparse


def rasterise(
    points: np.ndarray, triangles: np.ndarray, shape: tuple[int, int]
) -> sparse.csr_array:
    """Give the map (pixels, vertices) that interpolates over the nearest triangle at each pixel.

    ``points`` holds column, row and height towards the viewer, and must lie within ``shape``.
    """
    corners = points[triangles]
    first = corners[:, 1, :2] - corners[:, 0, :2]
    second = corners[:, 2, :2] - corners[:, 0, :2]
    area = _cross(first, second)

    # Try every pixel of each triangle's bounding box. Those that face away are hidden anyway.
    low = np.ceil(corners[..., :2].min(axis=1)).astype(int)
    size = np.floor(corners[..., :2].max(axis=1)).astype(int) - low + 1
    counts = size.prod(axis=1) * (area > 0)
    which = np.repeat(np.arange(len(triangles)), counts)
    within = np.arange(len(which)) - (np.cumsum(counts) - counts)[which]
    pixels = low[which] + np.c_[np.divmod(within, size[which, 1])]

    # A pixel is inside its triangle if no corner has a negative weight.
    offsets = pixels - corners[which, 0, :2]
    weights = np.c_[_cross(offsets, second[which]), _cross(first[which], offsets)]
    weights = weights / area[which, None]
    weights = np.c_[1 - weights.sum(axis=1), weights]
    inside = np.flatnonzero(weights.min(axis=1) > -1e-9)  # Rounding must not open the seams.

    # Of the triangles at a pixel, the highest is seen.
    heights = np.sum(weights[inside] * corners[which[inside], :, 2], axis=1)
    inside = inside[np.argsort(-heights)]
    index, top = np.unique(pixels[inside] @ [1, shape[1]], return_index=True)
    seen = inside[top]
    entries = np.repeat(index, 3), triangles[which[seen]].ravel()
    return sparse.csr_array((weights[seen].ravel(), entries), (np.prod(shape), len(points)))


def _cross(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]
