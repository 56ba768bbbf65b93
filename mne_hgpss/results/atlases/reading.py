"""Tell the forms of the argument ``atlas`` apart."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import mne
from nibabel.spatialimages import SpatialImage

from .surface import HEMIS, SurfaceAtlas, from_labels, read_annotations
from .volume import VolumeAtlas, from_bunch, read_volume

Atlas: TypeAlias = str | os.PathLike | Sequence[object] | Mapping[str, Any] | SpatialImage

VOLUMES = (".nii", ".nii.gz", ".mgz", ".mgh", ".img")
LABELS = mne.Label | mne.BiHemiLabel
PATHS = str | os.PathLike


def read_atlas(atlas: Atlas, label_folder: Path | None) -> SurfaceAtlas | VolumeAtlas:
    """Read an atlas. One that is given by name is sought in a subject's ``label_folder``."""
    if isinstance(atlas, SurfaceAtlas | VolumeAtlas):
        return atlas
    if isinstance(atlas, SpatialImage):
        return read_volume(atlas, names=None)
    if isinstance(atlas, PATHS):
        return _by_name(os.fspath(atlas), label_folder)
    if isinstance(atlas, Mapping) and "maps" in atlas:
        return from_bunch(atlas)
    if isinstance(atlas, LABELS):
        return from_labels([atlas])
    if isinstance(atlas, list | tuple) and atlas:
        if all(isinstance(each, LABELS) for each in atlas):
            return from_labels(atlas)
        if all(isinstance(each, PATHS) for each in atlas):
            return read_annotations([Path(each).expanduser() for each in atlas])
        if len(atlas) == 2 and isinstance(atlas[0], SpatialImage | PATHS):
            return read_volume(*atlas)
    raise TypeError(
        "atlas must be an annotation's name or files, a list of Labels, a label volume in MNI "
        f"space as (image, names), or an atlas from nilearn; got {atlas!r:.60}."
    )


def _by_name(name: str, label_folder: Path | None) -> SurfaceAtlas | VolumeAtlas:
    if name.lower().endswith(VOLUMES):
        return read_volume(name, names=None)
    if name.lower().endswith(".annot"):
        return read_annotations([Path(name).expanduser()])
    files = sorted(label_folder.glob("[lr]h.*.annot")) if label_folder else []
    wanted = [path for path in files if path.name in (f"{hemi}.{name}.annot" for hemi in HEMIS)]
    if not wanted:
        known = ", ".join(sorted({path.stem.partition(".")[2] for path in files})) or "none"
        raise ValueError(
            f"There is no atlas {name!r} among the subject's annotations ({known}). Give the "
            "subjects_dir that has it, or its .annot or NIfTI file."
        )
    return read_annotations(wanted)
