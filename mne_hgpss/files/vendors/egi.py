"""EGI: .mff folders of any kind, and simple binary files."""

from pathlib import Path

import mne
import numpy as np

from ..segments import Data, Segments
from ..settings import RecordingError
from ..size import load
from ..stretches import mark_cuts

MICRO = 1e6  # An .mff counts time in microseconds.
NEW_EPOCH = "epoc"  # The event line of a simple binary file that marks where saving resumed.


def read_simple_binary(path: Path, notes: list[str]) -> mne.io.BaseRaw:
    """Read a .raw file, with one event for each pulse."""
    raw = load(mne.io.read_raw_egi(path), path)
    marks = raw.annotations
    samples = raw.time_as_index(marks.onset, use_rounding=True)
    pairs = list(zip(marks.description, samples, strict=True))
    high = set(pairs)  # MNE gives an event for every sample of a pulse.
    marks.delete([k for k, (name, sample) in enumerate(pairs) if (name, sample - 1) in high])
    if NEW_EPOCH in raw.ch_names:
        mark_cuts(raw, np.flatnonzero(np.diff(raw.get_data(NEW_EPOCH)[0]) > 0) + 1)
    return raw


def read_mff(path: Path, notes: list[str]) -> Data:
    """Read a recording, its segments or its averages."""
    import mffpy  # Slow to import, and few files need it.

    reader = mffpy.Reader(str(path))
    categories = reader.categories.categories if (path / "categories.xml").exists() else {}
    segments = [(name, each) for name, listed in categories.items() for each in listed]
    if segments and all(_is_average(each) for _, each in segments):
        return _read_averages(path, categories, notes)
    raw = load(mne.io.read_raw_egi(path), path)

    def samples(times: list[int]) -> np.ndarray:
        return np.rint(np.array(times) * raw.info["sfreq"] / MICRO).astype(int)

    if not segments:
        mark_cuts(raw, samples([epoch.beginTime for epoch in reader.epochs]))
        return raw
    good = [(name, each) for name, each in segments if each.get("status") != "bad"]
    if len(good) < len(segments):
        notes.append(f"{len(segments) - len(good)} of {len(segments)} segments are marked bad.")
    if not good:
        raise RecordingError(f"All segments of {path} are marked bad. Give another file.")
    starts = samples([each["beginTime"] for _, each in good])
    stops = samples([each["endTime"] for _, each in good])
    zeros = samples([each["evtBegin"] for _, each in good])
    before = int(np.min(zeros - starts))
    after = int(np.min(stops - zeros))
    names = [name for name, _ in good]
    return Segments(raw=raw, starts=zeros - before, length=before + after, zero=before, names=names)


def _is_average(segment: dict) -> bool:
    return segment.get("name") == "Average" or "#seg" in (segment.get("keys") or {})


def _read_averages(path: Path, categories: dict, notes: list[str]) -> list[mne.Evoked]:
    if any(len(listed) > 1 for listed in categories.values()):
        raise RecordingError(f"{path} holds several people's averages. Export one to a file.")
    evokeds = mne.read_evokeds_mff(path)
    for evoked in evokeds:  # MNE starts each at time zero.
        (segment,) = categories[evoked.comment]
        evoked.shift_time((segment["beginTime"] - segment["evtBegin"]) / MICRO, relative=False)
    return evokeds
