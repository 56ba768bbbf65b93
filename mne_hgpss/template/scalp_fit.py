"""Fit a measured cap to the template head, by its shape, its fiducials and its names at once.

The map is a turn, a shift and a stretch along each axis, much as takes a person's brain to MNI
space. Each witness is weighted by how far it scatters between people, and none is exact.
"""

from functools import cache

import numpy as np
from scipy.interpolate import RBFInterpolator
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from .._sphere import spiral
from .head import CENTRE, onto_scalp
from .shapes import is_sphere, unit

# m, MRI frame: the nasion and the left and right preauricular points, at the height and depth
# that the 10-05 positions give them. fsaverage's own ear points lie higher than most labs' do.
FIDUCIALS = np.array([[0.0, 0.087, -0.040], [-0.081, -0.020, -0.048], [0.084, -0.020, -0.048]])
SCALP_SCATTER = 0.003  # m. What a stretch leaves between two people's scalps.
SCALP_WITNESSES = 15  # Neighbours err alike, so a denser cap counts as this many electrodes.
NAME_SCATTER = 0.010  # m along each axis: caps are put on by hand, and they slide.
NAME_WITNESSES = 3  # A cap slides as a whole, so its names count as this many points.
# m along x, y and z, for the nasion and the ears. Labs take anything from the helix to the
# tragus for the ear point, and the ears' height under the brain varies too.
FIDUCIAL_SCATTER = np.array([[0.004, 0.006, 0.006], [0.007, 0.008, 0.015], [0.007, 0.008, 0.015]])
STRETCH_SCATTER = 0.03  # Of one axis against the others: heads are long or round.
SPHERE_STRETCH = 0.3  # Likewise for ideal positions, which must first take on a head's shape.
SCALP_SAMPLES = 300  # Directions in which the scalp is measured, about 20 mm apart.
OUTLIER = 3.0  # Scatters. A point further off, such as one on the cheek, loses its pull.


def scalp_gaps(points: np.ndarray) -> np.ndarray:
    """Return how far points (n, 3) lie outside the scalp, in metres. Smooth, unlike the mesh."""
    rays = points - CENTRE
    return np.linalg.norm(rays, axis=1) - _scalp_radius()(unit(rays))


def fit_to_scalp(
    points: np.ndarray, sites: np.ndarray, fiducials: np.ndarray
) -> tuple[np.ndarray, float]:
    """Refine a cap that is already roughly on the template. Return it, and the misfit that is left.

    ``sites`` (n, 3) are the standard places of ``points`` (n, 3), and ``fiducials`` (3, 3) are in
    the frame of ``points``. Either holds NaN for what is not known.
    """
    named = np.isfinite(sites).all(axis=1)
    scalp_scatter = SCALP_SCATTER * np.sqrt(max(1, len(points) / SCALP_WITNESSES))
    name_scatter = NAME_SCATTER * np.sqrt(max(1, named.sum() / NAME_WITNESSES))
    stretch_scatter = SPHERE_STRETCH if is_sphere(points) else STRETCH_SCATTER

    def misfit(parameters: np.ndarray) -> np.ndarray:
        moved = _move(points, parameters)
        stretch = parameters[6:]
        off = (_move(fiducials, parameters) - FIDUCIALS) / FIDUCIAL_SCATTER
        gaps = _softened(scalp_gaps(moved) / SCALP_SCATTER) * SCALP_SCATTER
        return np.r_[
            gaps / scalp_scatter,
            (moved - sites)[named].ravel() / name_scatter,
            off[np.isfinite(off)],
            (stretch - stretch.mean()) / stretch_scatter,
        ]

    best = least_squares(misfit, np.zeros(9), x_scale="jac")
    return _move(points, best.x), float(best.cost)


def _move(points: np.ndarray, parameters: np.ndarray) -> np.ndarray:
    turn, shift, stretch = parameters.reshape(3, 3)
    turned = (points - CENTRE) @ Rotation.from_rotvec(turn).as_matrix().T
    return CENTRE + shift + turned * np.exp(stretch)


def _softened(misses: np.ndarray) -> np.ndarray:
    """Return residuals whose squares are the Cauchy loss."""
    return np.sign(misses) * OUTLIER * np.sqrt(np.log1p((misses / OUTLIER) ** 2))


@cache
def _scalp_radius() -> RBFInterpolator:
    directions = spiral(np.linspace(-1, 1, SCALP_SAMPLES), first=0)
    radii = np.linalg.norm(onto_scalp(CENTRE + directions) - CENTRE, axis=1)
    return RBFInterpolator(directions, radii, kernel="cubic")
