"""Atlases that are a volume of numbers in MNI152 space, as nilearn and FSL have them."""

import csv
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import mne
import nibabel
import numpy as np
from nibabel.spatialimages import SpatialImage
from scipy.spatial import KDTree

from ..units import MILLI
from .surface import NO_REGION

REACH = 0.004  # m from a voxel. Sources lie on the white surface, and atlases label the grey.
MAX_ROUNDING = 1e-3  # By which a label that was stored as a float may miss its whole number.
NAME_FILES = (".tsv", ".csv", ".txt")


class VolumeAtlas(NamedTuple):
    """The voxels that have a region."""

    title: str
    positions: np.ndarray  # (voxels, 3): m, in MNI152
    numbers: np.ndarray  # (voxels,)
    names: dict[int, str]
    voxel_radius: float  # m, from a voxel's centre to its corner

    def regions_at(self, positions: np.ndarray) -> np.ndarray:
        """Name the region at each of these places in MNI152, or None."""
        reach = REACH + self.voxel_radius
        distances, nearest = KDTree(self.positions).query(positions, distance_upper_bound=reach)
        inside = np.isfinite(distances)
        regions = np.full(len(positions), None, object)
        regions[inside] = [self.names[number] for number in self.numbers[nearest[inside]]]
        return regions


def from_bunch(bunch: Mapping[str, Any]) -> VolumeAtlas:
    """Take what one of nilearn's ``fetch_atlas_*`` functions gives."""
    names = bunch.get("labels")
    if bunch.get("lut") is not None:
        names = dict(zip(bunch["lut"]["index"], bunch["lut"]["name"], strict=True))
    elif bunch.get("indices") is not None and names is not None:
        names = dict(zip(bunch["indices"], names, strict=True))
    return read_volume(bunch["maps"], names)


def read_volume(
    volume: SpatialImage | str | os.PathLike, names: Mapping | Sequence | None
) -> VolumeAtlas:
    """Read a label volume. Without ``names``, a table beside its file has them, or nothing does."""
    title = "label volume"
    if not isinstance(volume, SpatialImage):
        path = Path(volume).expanduser()
        title = path.name.removesuffix(".gz").rpartition(".")[0]
        names = _names_beside(path, title) if names is None else names
        volume = _load(path)
    values = np.nan_to_num(np.asanyarray(volume.dataobj))
    values = values[..., 0] if values.shape[3:] == (1,) else values
    if values.ndim != 3 or abs(values - np.round(values)).max() > MAX_ROUNDING:
        raise ValueError(
            "The atlas must be one volume of whole numbers, with 0 for no region. For a "
            "probabilistic atlas, give its maximum-probability version."
        )
    values = np.round(values).astype(int)
    named = _by_number(np.setdiff1d(values, [0]).tolist(), names)
    voxels = np.argwhere(np.isin(values, list(named)))
    if not len(voxels):
        raise ValueError("The atlas's volume has no region: it is 0 everywhere. Check the file.")
    return VolumeAtlas(
        title=title,
        positions=mne.transforms.apply_trans(volume.affine, voxels) / MILLI,
        numbers=values[tuple(voxels.T)],
        names=named,
        voxel_radius=float(np.linalg.norm(volume.affine[:3, :3])) / 2 / MILLI,
    )


def _load(path: Path) -> nibabel.Nifti1Image:
    if not path.is_file():
        raise FileNotFoundError(f"The atlas {path} does not exist. Give a NIfTI file.")
    try:
        image = nibabel.load(path)
        return nibabel.Nifti1Image(image.get_fdata(dtype=np.float32), image.affine)
    except Exception as error:  # A damaged file can make the reader raise anything.
        raise ValueError(
            f"The atlas {path} is damaged, or is neither an annotation nor a volume. Give an "
            ".annot or a NIfTI file."
        ) from error


def _names_beside(path: Path, stem: str) -> dict[int, str] | None:
    """Read a number and a name from each line, as in BIDS's tables and FreeSurfer's."""
    for table in (path.with_name(stem + ending) for ending in NAME_FILES):
        if not table.is_file():
            continue
        lines = table.read_text("utf-8-sig", errors="replace").splitlines()
        delimiter = "," if table.suffix == ".csv" else "\t"
        rows = [
            row if len(row) > 1 else " ".join(row).split()
            for row in csv.reader(lines, delimiter=delimiter)
        ]
        return {int(row[0]): row[1].strip() for row in rows if row[1:] and row[0].isdigit()}
    return None


def _by_number(present: list[int], names: Mapping | Sequence | None) -> dict[int, str]:
    """Give a name to each number in the volume, unless it stands for no region."""
    if names is None:
        return {number: f"region {number}" for number in present}
    if isinstance(names, Mapping):
        named = {int(number): _text(name) for number, name in names.items()}
    else:
        named = _listed(present, [_text(name) for name in names])
    missing = [number for number in present if number not in named]
    if missing:
        raise ValueError(
            f"The atlas has no name for {len(missing)} of the numbers in its volume, such as "
            f"{missing[0]}. Give a dict of all its numbers and their names."
        )
    counts = Counter(named[number] for number in present)
    return {
        number: named[number] if counts[named[number]] == 1 else f"{named[number]} ({number})"
        for number in present
        if not NO_REGION.fullmatch(named[number])
    }


def _listed(present: list[int], names: list[str]) -> dict[int, str]:
    """Match a list to the numbers. nilearn's lists begin with the background, or do not."""
    if names and NO_REGION.fullmatch(names[0]):
        names = names[1:]
    if len(names) == len(present):
        return dict(zip(present, names, strict=True))
    if len(names) == max(present, default=0) + 1:
        raise ValueError(
            f"The atlas has {len(names)} names for numbers up to {len(names) - 1}, so it is not "
            "clear whether the first is that of 0. Call it 'Background', or give a dict of "
            "numbers and names."
        )
    return dict(enumerate(names, 1))


def _text(name: object) -> str:
    return name.decode(errors="replace") if isinstance(name, bytes) else str(name)
