"""Give a recording what its sidecars say.

``mne_bids.read_raw_bids`` would drop the recording's own marks of pauses, takes neither averages
nor most coordinate systems, and names an event by what else its run holds.
"""

from collections.abc import Mapping
from pathlib import Path

import mne

from ..._notes import caution
from ..._sidecars import DATA_TYPES, applicable, entities, find_table, merged_fields, suffix
from ...template.montage_files import ElectrodeTable, has_positions
from ..segments import Data, Listed, Segments, instances
from ..stretches import mark_cuts, marks_time, stretches
from ..vendors.bti import native_names
from .channels import apply_channels
from .event_table import EventTable, Match
from .tables import blaming_table

WRONG_UNIT = 10  # Times the recording's length. Onsets that reach so far are in ms or in samples.


def is_bids(path: Path) -> bool:
    """Tell whether a recording is named as BIDS names one."""
    return path.name.startswith("sub-") and suffix(path) in DATA_TYPES


def apply_sidecars(
    data: Data, path: Path, limits: Mapping[str, Match], notes: list[str]
) -> Data | Listed:
    """Give the data their channels and cuts in place, and return them with their events."""
    table = find_table(path, "channels")
    if table:
        aliases = native_names(path)
        with blaming_table(table):
            for inst in instances(data):
                apply_channels(inst, table, aliases, notes)
    if not isinstance(data, mne.io.BaseRaw | Segments):
        return data
    raw = data.raw if isinstance(data, Segments) else data
    result: Data | Listed = data
    table = find_table(path, "events")
    events = EventTable.read(table) if table else None
    if events is not None and events.rows:
        _apply_cuts(raw, events, notes)
        result = Listed(data=data, table=events, limits=limits)
    _apply_recording_type(raw, merged_fields(path, suffix(path)), notes)
    return result


def find_electrodes(path: Path) -> ElectrodeTable | None:
    """Give the table of the scalp electrodes' positions, in whichever space it has them."""
    found = [] if suffix(path) == "ieeg" else applicable(path, r"electrodes\.tsv", ("space",))
    tables = sorted(found[-1] if found else (), key=lambda each: entities(each).get("space", "~"))
    return next((ElectrodeTable(each, path) for each in tables if has_positions(each)), None)


def _apply_cuts(raw: mne.io.BaseRaw, events: EventTable, notes: list[str]) -> None:
    """Add the table's cuts and bad spans to the recording's own."""
    last = events.onsets.max()
    length = raw.times[-1]
    if last > WRONG_UNIT * length and sum(events.onsets > length) > len(events.onsets) / 2:
        with blaming_table(events.path):
            raise ValueError(
                f"its onsets reach {last:g}, and the recording lasts {length:.4g} s. Give "
                "them in seconds from the first sample."
            )
    rows = zip(events.onsets, events.durations, events.names, events.values, strict=True)
    marks = [
        (raw.first_time + onset, duration, value if marks_time(value) else name)
        for onset, duration, name, value in rows
        if marks_time(value) or marks_time(name) or name.lower().startswith("bad")
    ]
    if marks:
        raw.annotations.append(*map(list, zip(*marks, strict=True)))
    untimed = f"; {events.untimed} more have no onset" if events.untimed else ""
    notes.append(f"{len(events.rows)} events come from {events.path.name}{untimed}.")


def _apply_recording_type(raw: mne.io.BaseRaw, fields: dict, notes: list[str]) -> None:
    kind = str(fields.get("RecordingType")).lower()
    length = fields.get("EpochLength")
    if kind == "epoched" and isinstance(length, int | float) and length > 0:
        exact = length * raw.info["sfreq"]
        # Some count an epoch's length from its first sample to its last.
        step = next((n for n in (round(exact), round(exact) + 1) if n and not raw.n_times % n), 0)
        mark_cuts(raw, range(0, raw.n_times, step or raw.n_times))
    if kind in ("epoched", "discontinuous") and len(stretches(raw)) == 1:
        notes.append(
            caution(
                f"The data set calls the recording {kind}, but nothing says where it is cut, so "
                "the filter and the trials may run across a cut. Add 'boundary' events."
            )
        )
