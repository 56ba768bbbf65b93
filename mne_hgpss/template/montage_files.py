"""Read electrode positions from a file."""

import os
import warnings
from dataclasses import dataclass
from pathlib import Path

import defusedxml.ElementTree  # noqa: F401  MNE's reader of .bvct uses it without importing it.
import mne
import numpy as np

from .._sidecars import decode, entities, merged_fields
from .._temporary import temporary_folder
from .montage_tables import TABLE_SUFFIXES, NoPositions, parse_table
from .names import fiducial_names

# BIDS coordinate systems with x to the nose and y to the left ear.
NOSE_ALONG_X = ("ctf", "4dbti", "kityokogawa", "eeglab", "eeglab-hj")
METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001}
HEAD_RADIUS = 0.1  # m, to the nearest power of ten.
MNE_READERS = {
    ".fif": mne.channels.read_dig_fif,
    ".bvct": mne.channels.read_dig_captrak,
    ".xml": mne.channels.read_dig_egi,
    ".dat": mne.channels.read_dig_dat,
    ".hpts": mne.channels.read_dig_hpts,
    **dict.fromkeys((".elc", ".elp", ".csd", ".bvef"), mne.channels.read_custom_montage),
}
DECODED_FOR_MNE = (".dat", ".hpts", ".elc", ".elp", ".csd")  # MNE reads these only as UTF-8.


@dataclass(frozen=True)
class ElectrodeTable(os.PathLike):
    """A BIDS electrodes.tsv, and the recording whose coordsystem.json goes with it."""

    path: Path
    recording: Path

    def __fspath__(self) -> str:
        return str(self.path)


def read_montage(path: Path, recording: Path | None = None) -> mne.channels.DigMontage:
    """Read a montage in the file's own unit, or raise a ValueError that names the file."""
    suffix = path.suffix.lower()
    try:
        if suffix in TABLE_SUFFIXES:
            # MNE's readers take columns by their order, and the first row as a header, unseen.
            positions = parse_table(decode(path.read_bytes()), suffix)
            return mne.channels.make_dig_montage(_with_coordsystem(positions, path, recording))
        if suffix not in MNE_READERS:
            raise ValueError(f"the known formats are {' '.join([*TABLE_SUFFIXES, *MNE_READERS])}")
        return _read_with_mne(path, suffix)
    except Exception as error:  # MNE's readers fail in many ways on a malformed file.
        cause = " ".join(str(error).split()).rstrip(".")
        raise ValueError(f"Cannot read the montage {path}: {cause}.") from error


def has_positions(path: Path) -> bool:
    """Tell whether a table is meant to place any electrode. BIDS allows one that is all n/a."""
    try:
        parse_table(decode(path.read_bytes()), path.suffix)
    except ValueError as error:  # Any other fault is told when the table is used.
        return not isinstance(error, NoPositions)
    return True


def nose_along_y(points: np.ndarray) -> np.ndarray:
    """Turn points (..., 3) from the axes of CTF and EEGLAB to x right, y forward and z up."""
    return points[..., [1, 0, 2]] * [-1, 1, 1]


def metres_per_unit(points: list[np.ndarray]) -> float:
    """Guess the unit of positions on a head, whose origin lies within it."""
    reach = np.nanmedian(np.linalg.norm(points, axis=1)) or 1
    return HEAD_RADIUS / 10 ** np.round(np.log10(reach))


def _with_coordsystem(
    positions: dict[str, np.ndarray], path: Path, recording: Path | None
) -> dict[str, np.ndarray]:
    """Take the axes and the landmarks of a BIDS table from the files that go with it."""
    if not path.name.endswith("electrodes.tsv"):
        return positions
    space = {key: value for key, value in entities(path).items() if key == "space"}
    fields = merged_fields(recording or path, "coordsystem", **space)
    system = fields.get("EEGCoordinateSystem")
    unit = fields.get("EEGCoordinateUnits")
    for kind in ("AnatomicalLandmark", "Fiducials"):
        points = fields.get(f"{kind}Coordinates")
        if isinstance(points, dict) and fields.get(f"{kind}CoordinateSystem", system) == system:
            own = fields.get(f"{kind}CoordinateUnits")
            scale = METRES[own] / METRES[unit] if own in METRES and unit in METRES else 1
            found = {name: scale * np.array(points[name], float) for name in fiducial_names(points)}
            if not fiducial_names(positions):
                positions = positions | found
    if str(system).lower() in NOSE_ALONG_X:
        return {name: nose_along_y(xyz) for name, xyz in positions.items()}
    return positions


def _read_with_mne(path: Path, suffix: str) -> mne.channels.DigMontage:
    with temporary_folder() as scratch, warnings.catch_warnings():
        warnings.filterwarnings("error", "Duplicate channel")
        warnings.filterwarnings("ignore", ".*naming conventions")
        copy = Path(scratch) / f"montage{suffix}"
        content = path.read_bytes()
        if suffix in DECODED_FOR_MNE:
            lines = (line.strip() for line in decode(content).splitlines())
            content = "".join(f"{line}\n" for line in lines if line).encode()
        copy.write_bytes(content)
        return MNE_READERS[suffix](copy)
