"""Optically pumped magnetometers in the FIL's format: samples, with BIDS sidecars as the header."""

import csv
import json
import shutil
from pathlib import Path

import mne
import numpy as np

from ..._sidecars import find_table, merged_fields
from ..._temporary import temporary_folder
from ..segments import Data
from ..settings import RecordingError
from ..size import load
from .digitisation import head_shapes, landmarks, shape_beside
from .tables import ABSENT, read_table


def read_fil(path: Path, notes: list[str]) -> Data:
    """Read a recording with its fiducials and its head shape."""
    fiducials = landmarks(path, ("HeadCoil", "AnatomicalLandmark"))[0]
    with temporary_folder() as scratch:  # MNE's reader inherits no sidecar.
        raw = load(mne.io.read_raw_fil(_gathered(path, fiducials, Path(scratch))), path)
    if fiducials is None:
        return raw
    # MNE moves the fiducials to the head's frame, but labels them as the device's.
    to_head = raw.info["dev_head_t"]
    _, file = head_shapes(path)
    shape = file and mne.transforms.apply_trans(to_head, shape_beside(file, fiducials))
    ends = mne.transforms.apply_trans(to_head, fiducials)
    if file:
        notes.append(f"The head's shape comes from {file.name}.")
    return raw.set_montage(mne.channels.make_dig_montage(None, *ends, shape, coord_frame="head"))


def _gathered(path: Path, fiducials: np.ndarray | None, folder: Path) -> Path:
    for kind in ("channels", "positions"):
        table = find_table(path, kind)
        if table is None:
            raise RecordingError(f"{path} has no {kind}.tsv, which it needs. Put that beside it.")
        rows = list(read_table(table, "name").values())
        with (folder / f"a_{kind}.tsv").open("w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file, delimiter="\t", lineterminator="\n")
            writer.writerow(name.capitalize() if len(name) == 2 else name for name in rows[0])
            writer.writerows([cell or ABSENT for cell in row.values()] for row in rows)
    fields = {"PowerLineFrequency": None} | merged_fields(path, "meg")
    (folder / "a_meg.json").write_text(json.dumps(fields))
    if fiducials is not None:
        coils = dict(zip(("nas", "lpa", "rpa"), fiducials.tolist(), strict=True))
        (folder / "a_coordsystem.json").write_text(json.dumps({"HeadCoilCoordinates": coils}))
    try:
        (folder / "a_meg.bin").symlink_to(path.absolute())
    except OSError:  # Windows allows links only to some.
        shutil.copyfile(path, folder / "a_meg.bin")
    return folder / "a_meg.bin"
