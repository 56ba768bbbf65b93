"""Rays, spheres, alignment and the shape of a cap, on arrays of shape (points, 3)."""

import numpy as np
from scipy.spatial import KDTree

EDGE_SLACK = 1e-9  # Barycentric units: a ray along an edge must not slip between two triangles.
MAX_SPHERE_SPREAD = 0.01  # Of the radius. Real heads spread by 0.03 or more.
MIN_OPENING = np.deg2rad(33)  # From the neck to the nearest electrode: 35 degrees in EGI's nets.
MAX_HOLE = np.deg2rad(45)  # A cap that leaves a second side as bare covers only part of the head.
MIN_ELONGATION = 0.08  # Length less width, over their mean. Real caps have 0.17 to 0.31.
SYMMETRY_SLACK = 0.005  # Radii: what rounding leaves between an electrode and its mirror image.
CLEARER_MIRROR = 3  # Times by which another plane must mirror a cap better than that of y and z.
MIDLINE_WIDTH = 0.4  # The tangent of the angle within which an electrode counts as on the midline.


def unit(vectors: np.ndarray) -> np.ndarray:
    """Scale each row to length 1."""
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def cast_rays(directions: np.ndarray, points: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """Return the distance from the origin to a closed mesh's last crossing along unit rays."""
    a, b, c = points[triangles].transpose(1, 0, 2)
    # By Cramer's rule a ray is the sum of the corners, weighted by these over the volume.
    weights = np.stack([directions @ np.cross(*pair).T for pair in ((b, c), (c, a), (a, b))])
    volume = np.sum(a * np.cross(b, c), axis=1)
    total = weights.sum(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        crossed = (weights / total >= -EDGE_SLACK).all(axis=0)
        return np.where(crossed, volume / total, 0).max(axis=1)


def fit_sphere(points: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the best sphere's centre, and the spread of the radii relative to their mean."""
    mean = points.mean(axis=0)
    design = np.c_[2 * (points - mean), np.ones(len(points))]
    squares = np.sum((points - mean) ** 2, axis=1)
    centre = mean + np.linalg.lstsq(design, squares, rcond=None)[0][:3]
    radii = np.linalg.norm(points - centre, axis=1)
    return centre, float(radii.std() / radii.mean())


def align(points: np.ndarray, anchors: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Rotate, scale and shift ``points`` as best takes ``anchors`` to ``targets`` (Umeyama)."""
    source = anchors - anchors.mean(axis=0)
    target = targets - targets.mean(axis=0)
    left, strengths, right = np.linalg.svd(source.T @ target)
    signs = np.array([1, 1, np.sign(np.linalg.det(left @ right))])  # Never mirror a head.
    scale = strengths @ signs / np.sum(source**2)
    return scale * (points - anchors.mean(axis=0)) @ (left * signs) @ right + targets.mean(axis=0)


def is_sphere(points: np.ndarray) -> bool:
    """Tell whether a cap's positions are ideal ones, which say nothing of the head's shape."""
    return fit_sphere(points)[1] < MAX_SPHERE_SPREAD


def upward_axis(points: np.ndarray) -> np.ndarray | None:
    """Return the signed axis opposite a cap's opening, or None if it is too sparse to tell."""
    axes = np.r_[np.eye(3), -np.eye(3)]
    clearances = np.arccos(np.max(_rays(points) @ -axes.T, axis=0).clip(-1, 1))
    second, widest = np.sort(clearances)[-2:]
    if second > MAX_HOLE or widest < MIN_OPENING:
        return None
    # A cap that is open at the face and the neck alike is taken to be upright.
    return axes[2] if clearances[2] >= min(widest, MIN_OPENING) else axes[clearances.argmax()]


def midline_angle(points: np.ndarray) -> float:
    """Return the radians from +y towards +x to an upright cap's midline, or 0 for no sign of it.

    A head is longer than it is wide. Failing that, a cap's left mirrors its right.
    """
    rays = _rays(points)
    x, y, z = rays.T
    radii = np.linalg.norm(points - fit_sphere(points)[0], axis=1)
    terms = np.c_[y**2 - x**2, 2 * x * y, z**2, rays, np.ones(len(rays))]
    along, aslant = np.linalg.lstsq(terms, radii / np.median(radii), rcond=None)[0][:2]
    if len(points) >= 2 * terms.shape[1] and 2 * np.hypot(along, aslant) > MIN_ELONGATION:
        return float(np.arctan2(aslant, along) / 2)
    angles = np.deg2rad(np.r_[0:91, -89:0])
    tree = KDTree(rays)
    normals = np.c_[np.cos(angles), -np.sin(angles), 0 * angles]
    misses = np.array([tree.query(rays - 2 * np.outer(rays @ n, n))[0].mean() for n in normals])
    if misses[0] > CLEARER_MIRROR * misses.min() + SYMMETRY_SLACK:
        return float(angles[misses.argmin()])
    return 0.0


def front_lift(points: np.ndarray) -> float:
    """Return the radians by which an upright cap ends higher towards +y than towards -y."""
    x, y, z = _rays(points).T
    front, back = (z[abs(x) < MIDLINE_WIDTH * side * y].min(initial=1) for side in (1, -1))
    return float(np.arcsin(front) - np.arcsin(back))


def _rays(points: np.ndarray) -> np.ndarray:
    return unit(points - fit_sphere(points)[0])
