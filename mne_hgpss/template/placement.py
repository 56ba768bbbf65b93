"""Bring electrode positions, in any unit and frame, to the template's scalp (metres, MRI frame).

Every cap takes one path. It is turned the right way round by its names, else its fiducials, else
its shape, and each of these is checked against the next. Then it is fitted to the scalp, and the
fit is checked.
"""

from collections.abc import Sequence
from functools import cache

import mne
import numpy as np

from .head import head_fiducials, head_to_mri, onto_scalp
from .names import (
    listing,
    standard_montage,
    standard_positions,
    standard_sites,
    warn_of_input,
)
from .scalp_fit import FIDUCIALS, fit_to_scalp
from .shapes import align, fit_sphere, front_lift, is_sphere, midline_angle, unit, upward_axis

Positions = dict[str, np.ndarray]  # By electrode key.

MIN_ANCHORS = 6  # Electrodes: a sphere has 4 parameters, so fewer would always seem to lie on one.
MAX_COPY_ERROR = 0.0005  # m. This close to the template's own points, they are those, rounded.
MAX_OWN_ERROR = 0.0001  # m. Likewise for its three fiducials, which chance could bring nearer.
MAX_CAP_ERROR = 0.03  # m, root mean square. Beyond it, positions contradict the names.
MAX_STRAY = 0.04  # m from its standard place: more than from one 10-10 electrode to the next.
MAX_STRAY_SHARE = 0.2  # If more electrodes than this are astray, the whole list is out of order.
MAX_FIDUCIAL_MISS = 0.06  # m. A cap that has slid 20 degrees leaves them half as far off.
FIDUCIAL_REACH = (0.6, 1.7)  # Of the cap's radius: how far from its centre fiducials can lie.
MAX_SCALP_GAP = 0.04  # m. Fitted caps stay within 0.03 of the scalp, even on the cheeks.
MAX_USUAL_GAP = 0.01  # m, the median. Real caps leave 0.002 to 0.004.
CIRCLE_SLACK = 1e-3  # Of their radius: what rounding leaves of fiducials that were put on a circle.
MIN_DEPTH = 1e-3  # Of the width. Anything flatter is a 2D layout or a placeholder.
MAX_YAW = np.deg2rad(25)  # Between the cap's midline and the nose's axis. Real caps keep within 5.
MIN_FRONT_LIFT = np.deg2rad(18)  # Makers' spheres end level, or over 22 degrees higher in front.
CLEARLY_BETTER = 0.75  # Of the misfit. Real caps fit the scalp at 0.2 to 0.85 of their reverse's.
# Where a head has its fiducials, in radii from the centre of the sphere that fits its cap.
USUAL_FIDUCIALS = np.array([[0, 1.03, -0.35], [-0.82, -0.1, -0.43], [0.82, -0.1, -0.43]])
# The range of that centre, in radii from an origin that lies between the ears.
EAR_ORIGIN = np.array([[-0.15, -0.1, 0.25], [0.15, 0.35, 0.8]])
MIRROR = np.array([-1.0, 1, 1])
UNKNOWN = np.full((3, 3), np.nan)
BY_NAME = "Electrodes were placed by name, at the standard 10-05 positions (colin27_1005)"


def place(
    keys: list[str], given: Positions, fiducials: Sequence[np.ndarray], origin: str
) -> tuple[Positions, str]:
    """Return the electrodes that can be placed, and a sentence on how that was done.

    ``given`` comes from ``origin``. ``fiducials`` are the possible readings of its nasion, left
    and right points, each (3, 3), the likeliest first.
    """
    standard = standard_sites(keys)
    points = np.array(list(given.values()))
    if len(given) < max(MIN_ANCHORS, len(standard) / 2) or _is_flat(points):
        return standard, f"{BY_NAME}, because {origin} has no 3D positions for them."
    readings = (_in_reach(each, points) for each in fiducials)
    scaled = [each for each in readings if each is not None]
    if not scaled and any(map(are_measured, fiducials)):
        warn_of_input(
            f"The fiducials in {origin} do not lie on the electrodes' head, and were ignored."
        )
    sites = np.array([standard.get(key, UNKNOWN[0]) for key in given])
    named = np.isfinite(sites[:, 0])
    if named.sum() >= MIN_ANCHORS and not _is_flat(sites[named]):
        return _by_names(given, standard, sites, scaled, origin)
    points, how = _without_names(points, sites, scaled, origin)
    placed = _checked(dict(zip(given, points, strict=True)), origin)
    return standard | placed, _fitted(origin, how)


def _fitted(origin: str, how: str) -> str:
    return f"The electrode positions in {origin} were fitted to the template's scalp {how}."


def _is_flat(points: np.ndarray) -> bool:
    extents = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    return bool(extents[2] <= MIN_DEPTH * extents[0])


def _in_reach(fiducials: np.ndarray, points: np.ndarray) -> np.ndarray | None:
    """Give the fiducials in the electrodes' unit, if any power of ten puts them on that head."""
    centre = fit_sphere(points)[0]
    radius = np.median(np.linalg.norm(points - centre, axis=1))
    width = np.linalg.norm(fiducials[1] - fiducials[2]) / np.ptp(USUAL_FIDUCIALS[:, 0])
    scaled = fiducials * 10 ** np.round(np.log10(radius / width))
    reach = np.linalg.norm(scaled - centre, axis=1) / radius
    if FIDUCIAL_REACH[0] < reach.min() and reach.max() < FIDUCIAL_REACH[1]:
        return scaled
    return None


def are_measured(fiducials: np.ndarray) -> bool:
    """Tell real ones from those that MNE and cap makers make up, which lie on a circle."""
    radii = np.linalg.norm(fiducials - fiducials[1:].mean(axis=0), axis=1)
    return not np.allclose(radii, radii[0], rtol=CIRCLE_SLACK, atol=0)


def _by_names(
    given: Positions,
    standard: Positions,
    sites: np.ndarray,
    fiducials: list[np.ndarray],
    origin: str,
) -> tuple[Positions, str]:
    """Place a cap whose 10-05 names say how it lies, whatever its axes and its handedness."""
    keys = np.array(list(given))
    points = np.array(list(given.values()))
    named = np.isfinite(sites[:, 0])
    error, agree = _agreeing(points, sites)
    mirrored_error, mirrored_agree = _agreeing(points * MIRROR, sites)
    is_mirrored = mirrored_error < error
    side = np.ones(3)
    if is_mirrored:
        error = mirrored_error
        agree = mirrored_agree
        side = MIRROR

    def aligned(some: np.ndarray) -> np.ndarray:
        return align(some * side, points[agree] * side, sites[agree])

    if error >= MAX_CAP_ERROR:
        warn_of_input(
            f"The positions in {origin} contradict the channels' names, so the names were used. If "
            "the names are out of order, correct them: the sources will be wrong."
        )
        return standard, f"{BY_NAME}, because those in {origin} contradict the names."
    strays = keys[named & ~agree].tolist()
    if strays:
        warn_of_input(
            f"In {origin}, {listing(map(str.upper, strays))} lie far from where their names say, "
            "and were placed by name. Check that no names or positions were swapped."
        )
    kept = agree | ~named
    rough = aligned(points[kept])
    if error < MAX_COPY_ERROR or is_sphere(points):
        if error < MAX_COPY_ERROR:
            why = f"which {origin} also has"
        else:
            why = f"because those in {origin} lie on an ideal sphere"
        return dict(zip(keys[kept].tolist(), rough, strict=True)) | standard, f"{BY_NAME}, {why}."
    measured = [aligned(each) for each in fiducials if are_measured(each)]
    near = [f for f in measured if np.linalg.norm(f - FIDUCIALS, axis=1).max() < MAX_FIDUCIAL_MISS]
    if measured and not near:
        warn_of_input(
            f"The fiducials in {origin} contradict the electrodes' names, and were ignored. "
            "Check which of them is the nasion, and which ear is the left."
        )
    how = f"by their shape and 10-05 names, {'and their' if near else 'lacking'} fiducials"
    if is_mirrored:
        how += "; they were mirrored, as their names show that their axes are left-handed"
    fitted = fit_to_scalp(rough, sites[kept], near[0] if near else UNKNOWN)[0]
    placed = _checked(dict(zip(keys[kept].tolist(), fitted, strict=True)), origin)
    return standard | placed, _fitted(origin, how)


def _agreeing(points: np.ndarray, sites: np.ndarray) -> tuple[float, np.ndarray]:
    """Give the root-mean-square distance from the names' sites, and the points that it is over."""
    agree = np.isfinite(sites[:, 0])
    fewest = max(MIN_ANCHORS, (1 - MAX_STRAY_SHARE) * agree.sum())
    while True:
        misses = np.linalg.norm(align(points, points[agree], sites[agree]) - sites, axis=1)
        if misses[agree].max() <= MAX_STRAY:
            return float(np.sqrt(np.mean(misses[agree] ** 2))), agree
        if agree.sum() - 1 < fewest:
            return np.inf, agree
        agree[np.where(agree, misses, 0).argmax()] = False


def _without_names(
    points: np.ndarray, sites: np.ndarray, fiducials: list[np.ndarray], origin: str
) -> tuple[np.ndarray, str]:
    """Place a cap by its fiducials if its shape bears them out, else by its shape alone."""
    measured = [each for each in fiducials if are_measured(each)]
    if measured:
        return _by_fiducials(points, sites, measured, origin), "by their shape and fiducials"
    if fiducials:  # Made up, but they still say which way the axes were meant.
        points = points @ _head_frame(fiducials[0])[:3, :3].T
    axes = _find_axes(points, sites)
    if not np.allclose(axes, np.eye(3)):
        warn_of_input(
            f"The axes in {origin} are not x right, y forward, z up. By the cap's shape, the nose "
            f"is towards {_direction(axes[1])} and the top towards {_direction(axes[2])}, and the "
            "axes were taken to be right-handed. Add the fiducials Nz, LPA and RPA to be sure."
        )
    points = points @ axes.T
    lie = f"the nose towards {_direction(axes[1])} and the top towards {_direction(axes[2])}"
    if is_sphere(points):
        return _by_directions(points), f"as a sphere, with {lie}, and Fpz, T7 and Oz on its equator"
    return _fit(points, sites, _usual_fiducials(points))[0], f"by their shape alone, with {lie}"


def _head_frame(fiducials: np.ndarray) -> np.ndarray:
    return mne.transforms.get_ras_to_neuromag_trans(*fiducials)


def _by_fiducials(
    points: np.ndarray, sites: np.ndarray, readings: list[np.ndarray], origin: str
) -> np.ndarray:
    for fiducials in readings:
        to_head = _head_frame(fiducials)
        cap = mne.transforms.apply_trans(to_head, points)
        up = upward_axis(cap)
        if up is not None and (up[2] < 1 or abs(midline_angle(cap)) > MAX_YAW):
            continue
        misses = mne.transforms.apply_trans(to_head, fiducials) - head_fiducials()
        if abs(misses).max() < MAX_OWN_ERROR:
            return mne.transforms.apply_trans(head_to_mri(), cap)  # Made on this very template.
        return _fit(points, sites, fiducials)[0]
    fault = (
        "upside down: either LPA and RPA are swapped, or an axis is mirrored"
        if up is not None and up[2] < 0
        else "turned to one side: they are mislabelled, or on other axes than the electrodes"
    )
    raise ValueError(
        f"By the fiducials in {origin}, the cap is {fault}. Correct them, or give another montage."
    )


def _fit(points: np.ndarray, sites: np.ndarray, fiducials: np.ndarray) -> tuple[np.ndarray, float]:
    rough = align(np.r_[fiducials, points], fiducials, FIDUCIALS)
    return fit_to_scalp(rough[3:], sites, rough[:3])


def _find_axes(points: np.ndarray, sites: np.ndarray) -> np.ndarray:
    """Give right, forward and up as rows: the file's own x, y and z, unless the shape objects."""
    up = upward_axis(points)
    if up is None:
        return np.eye(3)
    forward = np.array([0.0, 0, 1] if up[1] else [0.0, 1, 0])
    right = np.cross(forward, up)
    angle = midline_angle(points @ np.array([right, forward, up]).T)
    if abs(angle) > np.pi / 2 - MAX_YAW:  # As in CTF and EEGLAB.
        forward = right
    elif abs(angle) > MAX_YAW:
        forward = np.cos(angle) * forward + np.sin(angle) * right
    axes = np.array([np.cross(forward, up), forward, up])
    reverse = axes * [[-1], [-1], [1]]
    if is_sphere(points):
        return reverse if front_lift(points @ reverse.T) > MIN_FRONT_LIFT else axes
    misfits = []
    for turn in (axes, reverse):
        cap = points @ turn.T
        misfits.append(_fit(cap, sites, _usual_fiducials(cap))[1])
    ahead, behind = misfits
    # Only the usual axes get the benefit of the doubt.
    margin = CLEARLY_BETTER if axes[1, 1] == 1 else 1
    return reverse if behind < margin * ahead else axes


def _direction(vector: np.ndarray) -> str:
    return " and ".join(
        f"{'+' if value > 0 else '-'}{axis}"
        for axis, value in zip("xyz", vector, strict=True)
        if abs(value) > np.sin(MAX_YAW)
    )


def _usual_fiducials(points: np.ndarray) -> np.ndarray:
    """Guess them for a cap with x right, y forward and z up."""
    centre = fit_sphere(points)[0]
    radius = np.median(np.linalg.norm(points - centre, axis=1))
    fiducials = centre + radius * USUAL_FIDUCIALS
    if np.all((EAR_ORIGIN[0] < centre / radius) & (centre / radius < EAR_ORIGIN[1])):
        fiducials *= [[0, 1, 0], [1, 0, 0], [1, 0, 0]]  # A head frame has them on its axes.
    return fiducials


def _by_directions(points: np.ndarray) -> np.ndarray:
    points = points - fit_sphere(points)[0]
    points /= np.median(np.linalg.norm(points, axis=1))
    return np.c_[points, np.ones(len(points))] @ _sphere_to_head()


@cache
def _sphere_to_head() -> np.ndarray:
    """Fit the affine map (4, 3) that takes a spherical 10-10 cap to the standard positions."""
    cap = standard_montage("easycap-M1").get_positions()["ch_pos"]
    cap = {name: xyz for name, xyz in cap.items() if name.lower() in standard_positions()}
    sphere = unit(np.array(list(cap.values())))
    head = np.array([standard_positions()[name.lower()] for name in cap])
    return np.linalg.lstsq(np.c_[sphere, np.ones(len(cap))], head, rcond=None)[0]


def _checked(placed: Positions, origin: str) -> Positions:
    """Refuse a cap that does not lie on the head after all."""
    points = np.array(list(placed.values()))
    gaps = np.linalg.norm(points - onto_scalp(points), axis=1)
    if gaps.max() > MAX_SCALP_GAP:
        worst = list(placed)[gaps.argmax()].upper()
        fault = f"electrode {worst} is {1e3 * gaps.max():.0f} mm from the scalp. Correct it"
    elif np.median(gaps) > MAX_USUAL_GAP:
        fault = f"half are over {1e3 * np.median(gaps):.0f} mm from the scalp. Check the columns"
    elif np.median(points[:, 2]) < FIDUCIALS[1, 2]:
        fault = "most lie below the ears. Check the axes and the fiducials"
    else:
        return placed
    raise ValueError(
        f"The positions in {origin} do not fit a head: {fault}, or give another montage."
    )
