"""The forward solution for MEG, on the template scaled to the person's head."""

from copy import copy
from functools import cache

import mne
import numpy as np
from mne.transforms import Transform, apply_trans

from .electrodes import Electrodes
from .head import read_head, trim_triangles
from .scaling import fit_template, scale_of

LAYER_KEYS = (
    "id",
    "sigma",
    "np",
    "ntri",
    "coord_frame",
    "tris",
    "rr",
)  # The rest follow from these.
HEAD = (
    "The template head fsaverage (one-layer BEM for MEG) stands in for this person's anatomy, "
    "so locations are approximate."
)


def meg_forward(
    info: mne.Info, electrodes: Electrodes | None, kind: str = "surface"
) -> tuple[mne.Forward, list[str]]:
    """Return the solution for the MEG and these electrodes, and sentences on what was assumed.

    Its sources lie where they do in the person's head, and its ``mri_head_t`` holds the scale.
    So whatever goes back to the MRI frame, as MNE does to save it, meets the unscaled fsaverage.
    """
    _check_references(info)
    with mne.use_log_level("warning"):
        to_head, how = fit_template(info)
        scale = scale_of(to_head)
        rigid = Transform("mri", "head", to_head["trans"] / [scale, scale, scale, 1])
        src, bem = read_head(kind)
        for space in src:
            space["rr"] = scale * space["rr"]
        # The skull carries too little current to matter to MEG.
        conductor = _scaled(bem if electrodes else _brain_alone(), scale)
        forward = mne.make_forward_solution(
            _on_template(info, electrodes, to_head),
            rigid,
            src,
            conductor,
            eeg=electrodes is not None,
            ignore_ref=not info.compensation_grade,  # MNE cannot model KIT's, and need not.
        )
    trim_triangles(forward["src"])
    for holder in (forward, forward["info"]):
        holder["mri_head_t"]["trans"] = to_head["trans"].copy()
    return forward, [*(electrodes.assumptions if electrodes else [HEAD]), how]


@cache
def _brain_alone() -> mne.bem.ConductorModel:
    """Solve the template's inner layer, which is the last."""
    return mne.make_bem_solution(read_head()[1]["surfs"][-1:])


def _scaled(bem: mne.bem.ConductorModel, scale: float) -> mne.bem.ConductorModel:
    """Scale a conductor. Its solution is made of solid angles, so it holds at any size."""
    scaled = copy(bem)
    scaled["surfs"] = []
    for layer in bem["surfs"]:
        surface = {key: layer[key] for key in LAYER_KEYS}
        surface["rr"] = scale * layer["rr"]
        scaled["surfs"].append(mne.surface.complete_surface_info(surface))
    return scaled


def _check_references(info: mne.Info) -> None:
    if info.compensation_grade and not (info["comps"] and "ref_meg" in info.get_channel_types()):
        raise ValueError(
            f"The MEG is compensated (grade {info.compensation_grade}), but the reference "
            "channels that this needs were dropped. Make the forward before picking channels, "
            "or keep the type 'ref_meg'."
        )


def _on_template(info: mne.Info, electrodes: Electrodes | None, to_head: Transform) -> mne.Info:
    """Return a copy with the MEG and these electrodes, moved to the scaled template's scalp."""
    places = {}
    if electrodes is not None:
        places = dict(
            zip(electrodes.names, apply_trans(to_head, electrodes.positions), strict=True)
        )
    picks = mne.pick_types(info, meg=True, ref_meg=True, include=list(places), exclude=[])
    info = mne.pick_info(info, picks, copy=True)
    for channel in info["chs"]:
        if channel["ch_name"] in places:
            channel["loc"] = np.zeros_like(channel["loc"])
            channel["loc"][:3] = places[channel["ch_name"]]
    return info
