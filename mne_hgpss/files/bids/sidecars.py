"""What a BIDS data set says in the files beside a recording.

``mne_bids.read_raw_bids`` would drop the recording's own marks of pauses, and takes neither
averages nor most coordinate systems. So mne-bids finds the sidecars and reads the events here.
"""

import csv
import io
import json
import re
from pathlib import Path

import mne
import numpy as np

from ..._notes import caution
from ...template.montage_files import decode
from ...template.names import listing
from ..formats import reading
from ..segments import Data, Instance, Segments, instances
from ..stretches import mark_cuts, marks_time, stretches

RECORDING = re.compile(r"(sub-[^_]+(?:_[^_-]+-[^_]+)*)_(eeg|meg|ieeg)\.[\w.]+")
# BIDS's channel types. MEG and reference channels keep the file's type, and the rest are "misc".
TYPES = {kind: kind.lower() for kind in ("EEG", "EOG", "ECG", "EMG", "SEEG", "ECOG", "DBS")}
TYPES |= {"HEOG": "eog", "VEOG": "eog", "TRIG": "stim"}
UNCHANGED = re.compile(r"MEG.*|REF|HLU|N/A|")


def apply_sidecars(data: Data, path: Path, notes: list[str]) -> Path | None:
    """Give the data their channels and events in place, and return the table of electrodes."""
    if not (name := RECORDING.fullmatch(path.name)):
        return None
    if table := _sidecar(path, "channels", ".tsv"):
        with reading(table):
            for inst in instances(data):
                notes.append(_apply_channels(inst, _rows(table), table.name))
    raw = data.raw if isinstance(data, Segments) else data
    if isinstance(raw, mne.io.BaseRaw):
        if table := _sidecar(path, "events", ".tsv"):
            with reading(table):
                _apply_events(raw, table, notes)
        if sidecar := _sidecar(path, name[2], ".json"):
            with reading(sidecar):
                _apply_recording_type(raw, json.loads(decode(sidecar.read_bytes())), notes)
    if name[2] != "ieeg" and (table := _sidecar(path, "electrodes", ".tsv")):
        with reading(table):
            if any(re.search(r"\d", row.get("x") or "") for row in _rows(table)):
                return table
    return None


def _sidecar(path: Path, suffix: str, extension: str) -> Path | None:
    """Find the file beside the recording that fits it best, or else one that it inherits."""
    import mne_bids  # Slow to import, and few files need it.

    def entities(file: Path) -> set[str]:
        return {part for part in file.name.split("_")[:-1] if not part.startswith("space-")}

    # mne-bids gives none if there are electrodes in several spaces, or outside a data set.
    beside = sorted(path.parent.glob(f"sub-*_{suffix}{extension}"))
    if fitting := [file for file in beside if entities(file) <= entities(path)]:
        return max(fitting, key=lambda file: len(entities(file)))
    if path.absolute().parent.name not in ("eeg", "meg", "ieeg"):
        return None
    try:
        place = mne_bids.get_bids_path_from_fname(path.absolute(), check=False)
    except (KeyError, ValueError):  # The name only looks like one of BIDS.
        return None
    found = place.find_matching_sidecar(suffix, extension, on_error="ignore")
    return Path(found) if found and entities(Path(found)) <= entities(path) else None


def _rows(table: Path) -> list[dict[str, str]]:
    lines = csv.reader(io.StringIO(decode(table.read_bytes()), newline=None), delimiter="\t")
    header, *rows = ([cell.strip() for cell in cells] for cells in lines if any(cells))
    if "name" not in (header := [cell.lower() for cell in header]):
        raise ValueError("it needs a header with the column name, and tabs between the columns")
    return [dict(zip(header, cells, strict=False)) for cells in rows]


def _apply_channels(inst: Instance, rows: list[dict[str, str]], source: str) -> str:
    names, renamed = [row["name"] for row in rows], {}
    if len(names) == len(set(names)) == len(inst.ch_names):  # BIDS lists them in the file's order.
        pairs = zip(inst.ch_names, names, strict=True)
        renamed = {old: new for old, new in pairs if old not in names and new not in inst.ch_names}
        inst.rename_channels(renamed)
    known = {row["name"]: row for row in rows if row["name"] in inst.ch_names}
    bad = [row["name"] for row in rows if row.get("status", "").lower() == "bad"]
    if lost := [name for name in bad if name not in known]:
        raise ValueError(f"it marks {listing(lost)} bad, which the recording does not have")
    inst.info["bads"] = list(dict.fromkeys([*inst.info["bads"], *bad]))
    before = dict(zip(inst.ch_names, inst.get_channel_types(), strict=True))
    stated = {name: row.get("type", "").upper() for name, row in known.items()}
    types = {
        n: TYPES.get(kind, "misc") for n, kind in stated.items() if not UNCHANGED.fullmatch(kind)
    }
    types = {name: kind for name, kind in types.items() if kind != before[name]}
    inst.set_channel_types(types, on_unit_change="ignore")
    changes = {"marks as bad": bad, "gives another type to": types, "renames": renamed}
    said = [f"{change} {listing(which)}" for change, which in changes.items() if which]
    return f"{source} {'; it '.join(said) or 'changes no channel'}."


def _apply_events(raw: mne.io.BaseRaw, table: Path, notes: list[str]) -> None:
    """Add the table's events. They replace the file's of the same name, but none of its cuts."""
    import mne_bids

    events = mne_bids.events_file_to_annotation_kwargs(table)
    names, marks = [str(name) for name in events["description"]], raw.annotations
    if not names:
        return
    kinds = {name.split("/")[0] for name in names}
    same = [set(text.split("/")) & kinds and not marks_time(text) for text in marks.description]
    marks.delete([index for index, replaced in enumerate(same) if replaced])
    marks.append(raw.first_time + events["onset"], np.nan_to_num(events["duration"]), names)
    notes.append(f"{len(names)} events come from {table.name}.")


def _apply_recording_type(raw: mne.io.BaseRaw, fields: dict, notes: list[str]) -> None:
    kind, length = str(fields.get("RecordingType")).lower(), fields.get("EpochLength")
    if kind == "epoched" and isinstance(length, int | float) and length > 0:
        exact = length * raw.info["sfreq"]
        # Some count an epoch's length from its first sample to its last.
        step = next((n for n in (round(exact), round(exact) + 1) if n and not raw.n_times % n), 0)
        mark_cuts(raw, range(0, raw.n_times, step or raw.n_times))
    if kind in ("epoched", "discontinuous") and len(stretches(raw)) == 1:
        notes.append(
            caution(
                f"The data set calls the recording {kind}, but nothing says where it is cut, "
                "so the filter and the trials may run across a cut. Add 'boundary' events."
            )
        )
