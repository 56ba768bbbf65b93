"""Atlases of the cortex: FreeSurfer's annotations, and lists of MNE's labels."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import mne
import nibabel
import numpy as np

HEMIS = ("lh", "rh")
NO_REGION = re.compile(r"unknown|\?+|background.*|.*medial[ _]?wall|corpuscallosum", re.IGNORECASE)
HEMI_IN_NAME = re.compile(r"(?<![a-z])[lr]h(?![a-z])")


class SurfaceAtlas(NamedTuple):
    """The vertices of each region, by hemisphere. Regions may overlap, and span both."""

    title: str
    vertices: dict[str, dict[str, np.ndarray]]
    mesh_sizes: dict[str, int]  # Empty for labels, which do not say.
    subject: str | None = None


def read_annotations(paths: Sequence[Path]) -> SurfaceAtlas:
    """Read one file for each hemisphere. If only one is given, the other may lie beside it."""
    files = {_hemisphere_of(path): path for path in paths}
    if len(files) < len(paths):
        raise ValueError("The atlas has two files for one hemisphere. Give one lh and one rh.")
    for hemi in HEMIS:
        sibling = paths[0].with_name(HEMI_IN_NAME.sub(hemi, paths[0].name, count=1))
        if hemi not in files and sibling.is_file():
            files[hemi] = sibling
    vertices = {}
    mesh_sizes = {}
    for hemi in sorted(files):
        numbers, names = _read_annotation(files[hemi])
        mesh_sizes[hemi] = len(numbers)
        vertices[hemi] = {
            f"{name}-{hemi}": np.flatnonzero(np.isin(numbers, np.flatnonzero(names == name)))
            for name in dict.fromkeys(names.tolist())
            if not NO_REGION.fullmatch(name)
        }
    title = HEMI_IN_NAME.sub("", paths[0].stem, count=1).strip("._-")
    return SurfaceAtlas(title=title, vertices=vertices, mesh_sizes=mesh_sizes)


def _hemisphere_of(path: Path) -> str:
    found = HEMI_IN_NAME.search(path.name)
    if found is None:
        raise ValueError(
            f"The name of the atlas {path} does not say which hemisphere it is of. Name the files "
            "as FreeSurfer does: lh.name.annot and rh.name.annot."
        )
    return found[0]


def _read_annotation(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """Give each vertex's number, and the name of each number."""
    if not path.is_file():
        raise FileNotFoundError(f"The atlas {path} does not exist. Give an .annot file.")
    try:
        numbers, _, names = nibabel.freesurfer.read_annot(path)
    except Exception as error:  # A damaged file can make the reader raise anything.
        raise ValueError(
            f"The atlas {path} is damaged, or is no FreeSurfer annotation. Copy it again."
        ) from error
    return numbers, np.array([name.decode(errors="replace") for name in names])


def from_labels(labels: Sequence[mne.Label | mne.BiHemiLabel]) -> SurfaceAtlas:
    """Take labels as they are named. One without a name gets its number."""
    names = [label.name or f"label {number}" for number, label in enumerate(labels, 1)]
    counts = Counter(names)
    vertices: dict[str, dict[str, np.ndarray]] = {hemi: {} for hemi in HEMIS}
    for name, label in zip(names, labels, strict=True):
        if counts[name] > 1:
            name = f"{name}-{label.hemi}"
        if NO_REGION.fullmatch(re.sub("-[lr]h$", "", name)):
            continue
        for part in (label.lh, label.rh) if label.hemi == "both" else (label,):
            if name in vertices[part.hemi]:
                raise ValueError(f"Two labels of the atlas are called {name!r}. Rename one.")
            vertices[part.hemi][name] = np.asarray(part.vertices)
    subjects = sorted({label.subject for label in labels if label.subject})
    if len(subjects) > 1:
        raise ValueError(
            f"The atlas's labels are of several subjects ({', '.join(subjects)}). Bring them to "
            "one with mne.morph_labels."
        )
    return SurfaceAtlas(
        title="labels", vertices=vertices, mesh_sizes={}, subject=next(iter(subjects), None)
    )
