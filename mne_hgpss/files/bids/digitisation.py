"""The head's landmarks, coils and shape, which BIDS keeps beside some MEG recordings."""

import re
import shutil
from pathlib import Path

import mne
import numpy as np

from ..._sidecars import applicable, decode, entities, merged_fields
from ..._temporary import temporary_folder
from ...template.montage_files import METRES
from ...template.names import fiducial_names
from ..settings import RecordingError

# BIDS's systems whose x points to the nasion from between the ears, and whose x runs through them.
BETWEEN_THE_EARS = ("CTF", "4DBti", "KitYokogawa", "EEGLAB")
ON_THE_EARS_LINE = ("ElektaNeuromag", "NeuromagElektaMEGIN", "ChietiItab", "CapTrak")
HEAD_WIDTH = 0.15  # m, near enough to tell metres from centimetres and millimetres.
NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE)


def landmarks(path: Path, kinds: tuple[str, ...]) -> tuple[np.ndarray | None, np.ndarray]:
    """Give the nasion, the left and the right ear point, and then any coils, in metres."""
    fields = merged_fields(path, "coordsystem")
    found = {}
    coils = np.empty((0, 3))
    for kind in kinds:
        points = fields.get(f"{kind}Coordinates")
        if not isinstance(points, dict) or not points:
            continue
        scale = METRES.get(fields.get(f"{kind}CoordinateUnits", ""))
        scale = scale or _unit(np.array(list(points.values()), float))
        named = fiducial_names(points)
        if named:
            found[kind] = scale * np.array([points[name] for name in named], float)
        if kind == "HeadCoil":
            others = [points[name] for name in sorted(points) if name not in named]
            coils = scale * np.array(others, float).reshape(-1, 3)
    kind = next(iter(found), "")
    own = fields.get(f"{kind}CoordinateSystem")
    theirs = fields.get("HeadCoilCoordinateSystem")
    if kind and len(coils) and own and theirs and own != theirs:
        ends = found["HeadCoil"] if "HeadCoil" in found else _in_system(found[kind], own, theirs)
        return ends, coils
    return found.get(kind), coils


def _in_system(ends: np.ndarray, own: str, system: str) -> np.ndarray:
    """Put the landmarks where they lie in a coordinate system that they themselves define."""
    if system not in (*BETWEEN_THE_EARS, *ON_THE_EARS_LINE):
        raise RecordingError(
            f"coordsystem.json has the landmarks in '{own}' and the coils in '{system}', and no "
            "transform between them. Give both in one coordinate system."
        )
    ends = mne.transforms.apply_trans(mne.transforms.get_ras_to_neuromag_trans(*ends), ends)
    if system in ON_THE_EARS_LINE:
        return ends
    ends = ends - ends[1:].mean(axis=0)
    forwards = ends[0] / np.linalg.norm(ends[0])
    upwards = np.array([0.0, 0.0, 1.0])
    return ends @ np.c_[forwards, np.cross(upwards, forwards), upwards]


def head_shapes(path: Path) -> tuple[Path | None, Path | None]:
    """Give the file of KIT's fiducials and coils, and that of the head's shape."""
    files = [file for each in applicable(path, r"headshape\.\w+", ("acq",)) for file in each][::-1]
    labels = {file: entities(file).get("acq", "").upper() for file in files}
    own = ("HSP", "HEAD", "", entities(path).get("acq", "").upper())
    coils = (f for f in files if labels[f] == "ELP" or f.suffix == ".elp")
    shapes = (f for f in files if labels[f] in own and f.suffix != ".elp")
    return next(coils, None), next(shapes, None)


def read_points(file: Path, ending: str = ".hsp") -> tuple[np.ndarray | None, np.ndarray]:
    """Give a file's fiducials if it names them, and its other points, in metres.

    BIDS renames any digitiser's file to .pos, so the content must tell the format.
    """
    text = decode(file.read_bytes())
    if "%F" in text:  # Polhemus Isotrak.
        with temporary_folder() as scratch:
            copy = shutil.copyfile(file, Path(scratch) / f"points{ending}")
            read = mne.channels.read_dig_polhemus_isotrak(copy).get_positions()
        points = read["hpi" if ending == ".elp" else "hsp"]
        return np.array([read[name] for name in ("nasion", "lpa", "rpa")]), points
    lines = (line.split() for line in text.splitlines() if not line.startswith(("%", "#", "//")))
    rows = [cells for cells in lines if len(cells) > 2 and all(map(NUMBER.fullmatch, cells[-3:]))]
    if not rows:
        raise ValueError(f"{file.name} holds no lines of x, y and z")
    points = np.array([cells[-3:] for cells in rows], float)
    points *= _unit(points)
    labels = np.array([cells[-4] if len(cells) > 3 else "" for cells in rows])
    named = fiducial_names(set(labels.tolist()))
    ends = np.array([points[labels == name].mean(axis=0) for name in named]) if named else None
    return ends, points[~np.isin(labels, named)]


def kit_digitisation(path: Path, notes: list[str]) -> dict[str, list[Path] | np.ndarray]:
    """Give the arguments mrk, elp and hsp of MNE's reader, or none if any is lacking."""
    markers = _markers(path)
    if not markers:
        return {}
    coil_file, shape_file = head_shapes(path)
    if coil_file is not None:
        ends, coils = read_points(coil_file, ".elp")
    else:
        ends, coils = landmarks(path, ("AnatomicalLandmark", "HeadCoil"))
        if ends is None or not len(coils):
            return {}
    elp = coils if ends is None else np.vstack([ends, coils])
    shape = np.empty((0, 3)) if shape_file is None else shape_beside(shape_file, elp[:3])
    files = [*markers, coil_file or Path("coordsystem.json"), shape_file]
    notes.append(f"The head's position comes from {', '.join(f.name for f in files if f)}.")
    return {"mrk": markers, "elp": elp, "hsp": shape}


def shape_beside(file: Path, fiducials: np.ndarray) -> np.ndarray:
    """Read a head's shape into the frame of these fiducials, by its own if it has them."""
    own, points = read_points(file)
    if own is None:
        return points
    there = mne.transforms.get_ras_to_neuromag_trans(*own)
    here = mne.transforms.get_ras_to_neuromag_trans(*fiducials)
    return mne.transforms.apply_trans(np.linalg.inv(here) @ there, points)


def _markers(path: Path) -> list[Path]:
    """Find the coils' measurements from before and after. mne-bids puts the run under acq."""
    own = entities(path)
    for equals in applicable(path, r"markers\.(mrk|sqd)", ("acq", "space"))[::-1]:
        labels = {f: re.sub("(pre|post)$", "", entities(f).get("acq", "")) for f in equals}
        for wanted in (f"run0*{own.get('run')}", re.escape(own.get("acq", "")), ""):
            found = [file for file, label in labels.items() if re.fullmatch(wanted, label)]
            if found:
                return found
    return []


def _unit(points: np.ndarray) -> float:
    width = np.ptp(points, axis=0).max() or HEAD_WIDTH
    return min(METRES.values(), key=lambda unit: abs(np.log(unit * width / HEAD_WIDTH)))
