"""Scale the template to a digitised head, and check that it then sits under the MEG sensors."""

import mne
import numpy as np
from mne.io.constants import FIFF
from mne.transforms import Transform, apply_trans

from .._notes import Note
from .head import CENTRE, onto_scalp
from .subject import SUBJECT, template_subjects_dir

FIDUCIALS = {FIFF.FIFFV_POINT_LPA, FIFF.FIFFV_POINT_NASION, FIFF.FIFFV_POINT_RPA}
SCALES = (0.55, 1.25)  # Of the template: a newborn's head is about 0.6, and the largest 1.15.
MIN_SHAPE_POINTS = 20  # On the upper head. A few, or the face's alone, cannot fix a size.
MAX_POINT_GAP = 0.05  # m from the scalp that fiducials place, which may itself be 0.03 off.
OUTLIER_GAP = 0.015  # m from the fitted scalp. Further points are slips of the stylus.
MAX_SHAPE_ERROR = 0.01  # m, median. Heads differ from the scaled template by about 0.004.
ICP_STEPS = 50  # At most; the fit stops once it moves less than 0.2 mm.
MAX_SENSOR_DEPTH = 0.015  # m under the scalp. On-scalp sensors dip in by the template's error.
MAX_SENSOR_GAP = 0.08  # m, median. A helmet is 0.02 to 0.04 from an adult, 0.06 from an infant.
ON_SCALP_COILS = range(8000, 9000)  # FIFF's numbers for optically pumped magnetometers.
OWN_ANATOMY = "or make a forward solution from the person's MRI with mne.make_forward_solution"


def fit_template(info: mne.Info) -> tuple[Transform, str]:
    """Return the transform from the template's MRI frame to the head, and how it was found.

    It holds one scale for all axes. Three fitted the MNE sample subject no better.
    """
    dig = _digitisation(info)
    coreg = _by_fiducials(dig)
    _check_scale(coreg.scale[0])
    points = np.array([point["r"] for point in dig])
    gaps = _heights(points, _to_head(coreg))
    is_shape = np.array([point["kind"] != FIFF.FIFFV_POINT_CARDINAL for point in dig])
    # Above the plane of the fiducials by half the height of the brain's centre.
    is_upper = is_shape & (points[:, 2] > apply_trans(_to_head(coreg), CENTRE)[2] / 2)
    has_shape = is_upper.sum() >= MIN_SHAPE_POINTS
    if not has_shape:
        how = (
            "the three fiducials alone, as there is no digitised head shape. That can shift every "
            "source by 20 mm or more"
        )
    else:
        for limit in (MAX_POINT_GAP, OUTLIER_GAP):
            kept = ~is_shape | (abs(gaps) < limit)
            coreg = _by_fiducials([point for point, keep in zip(dig, kept, strict=True) if keep])
            gaps = _heights(points, _to_head(coreg.fit_icp(ICP_STEPS)))
        error = np.median(abs(gaps[is_shape]))
        if error > MAX_SHAPE_ERROR:
            raise ValueError(
                f"The digitised points do not fit a head: they lie a median of {1e3 * error:.0f} "
                "mm from the template's scalp. Look at them with mne.viz.plot_alignment(info, "
                f"dig=True) and correct their unit or the fiducials, {OWN_ANATOMY}."
            )
        _check_scale(coreg.scale[0])
        how = (
            f"the fiducials and {np.sum(kept & is_shape)} of {is_shape.sum()} digitised points, "
            f"which lie a median of {1e3 * error:.0f} mm from its scalp"
        )
    _check_sensors(info, _to_head(coreg))
    note = f"The template was scaled by {coreg.scale[0]:.2f} to fit {how}."
    # A source's radius does not allow for a fit by the fiducials alone.
    return _to_head(coreg), Note(note, warning=not has_shape)


def scale_of(to_head: Transform) -> float:
    """Return the scale that a transform holds."""
    return float(np.cbrt(np.linalg.det(to_head["trans"][:3, :3])))


def _digitisation(info: mne.Info) -> list[dict]:
    """Return the measured points in the head frame, which must include the fiducials."""
    dig = [
        point
        for point in info["dig"] or []
        if point["coord_frame"] == FIFF.FIFFV_COORD_HEAD
        and np.isfinite(point["r"]).all()
        and point["r"].any()
    ]
    if not {p["ident"] for p in dig if p["kind"] == FIFF.FIFFV_POINT_CARDINAL} >= FIDUCIALS:
        raise ValueError(
            "The recording has no digitised nasion and ear points, so the template cannot be "
            "placed among the MEG sensors. Read the recording with its digitisation, add that "
            f"with set_montage (see mne.channels.make_dig_montage), {OWN_ANATOMY}."
        )
    return dig


def _by_fiducials(dig: list[dict]) -> mne.coreg.Coregistration:
    """Start a coregistration. MNE's fit treats coils, electrodes and shape points alike."""
    ends = {p["ident"]: p["r"] for p in dig if p["kind"] == FIFF.FIFFV_POINT_CARDINAL}
    shape = [p["r"] for p in dig if p["kind"] != FIFF.FIFFV_POINT_CARDINAL]
    montage = mne.channels.make_dig_montage(
        nasion=ends[FIFF.FIFFV_POINT_NASION],
        lpa=ends[FIFF.FIFFV_POINT_LPA],
        rpa=ends[FIFF.FIFFV_POINT_RPA],
        hsp=np.array(shape) if shape else None,
        coord_frame="head",
    )
    info = mne.create_info(1, 1.0, "mag").set_montage(montage)
    coreg = mne.coreg.Coregistration(info, SUBJECT, template_subjects_dir())
    return coreg.set_scale_mode("uniform").fit_fiducials()


def _to_head(coreg: mne.coreg.Coregistration) -> Transform:
    return Transform("mri", "head", np.linalg.inv(coreg.trans["trans"]) * [*coreg.scale, 1])


def _heights(points: np.ndarray, to_head: Transform) -> np.ndarray:
    """Return how far points (n, 3) in the head frame lie above the scalp, in metres."""
    points = apply_trans(np.linalg.inv(to_head["trans"]), points)
    radii = np.linalg.norm(np.stack([points, onto_scalp(points)]) - CENTRE, axis=2)
    return scale_of(to_head) * (radii[0] - radii[1])


def _check_scale(scale: float) -> None:
    if not SCALES[0] < scale < SCALES[1]:
        raise ValueError(
            f"The digitised head is {scale:.3g} times the size of the template, which no head is. "
            f"Correct the points in info['dig'], which must be in metres, {OWN_ANATOMY}."
        )


def _check_sensors(info: mne.Info, to_head: Transform) -> None:
    sensors = [info["chs"][k] for k in mne.pick_types(info, meg=True, ref_meg=False, exclude=[])]
    cure = (
        "Read the recording with its head localisation, so that info['dev_head_t'] is set, or "
        "copy that from a run in which the head was in the same place."
    )
    device = info["dev_head_t"]
    # Readers leave the identity where nothing was measured. Only worn sensors can mean it.
    worn = all(sensor["coil_type"] in ON_SCALP_COILS for sensor in sensors)
    if device is None or (np.allclose(device["trans"], np.eye(4)) and not worn):
        raise ValueError(f"The head's position among the MEG sensors is not known. {cure}")
    places = np.array([sensor["loc"][:3] for sensor in sensors])
    if not np.isfinite(places).all():
        name = sensors[np.isfinite(places).all(axis=1).argmin()]["ch_name"]
        raise ValueError(f"The MEG channel {name} has no position. Drop all such channels.")
    heights = _heights(apply_trans(device, places), to_head)
    if heights.min() < -MAX_SENSOR_DEPTH or np.median(heights) > MAX_SENSOR_GAP:
        raise ValueError(
            f"The head does not sit under the MEG sensors: they lie from {1e3 * heights.min():.0f} "
            f"to {1e3 * heights.max():.0f} mm above the template's scalp. {cure}"
        )
