"""EDF, BDF and GDF, and their three ways to mark a pause."""

import re
from pathlib import Path

import mne
import numpy as np

from ..settings import RecordingError
from ..size import load
from ..stretches import CUT, mark_cuts
from .integrity import cut_off

BLOCK = 256  # Bytes in the file's header, and in each signal's.
SUBTYPE = slice(192, 197)  # In the file's header: EDF+C, or EDF+D if it is discontinuous,
RECORDS = slice(236, 244)  # the number of records,
SIGNALS = slice(252, 256)  # and that of signals.
LABEL = 16  # Bytes in a signal's label,
FIELD = 8  # and in its number of samples to a record.
SAMPLES_OFFSET = 216  # Bytes per signal that come before those numbers.
RECORD_START = re.compile(rb"[+-]\d+\.?\d*(?=\x14\x14)")  # s. A record's annotations open with it.
BDF = b"\xff"  # How such a file begins. It has 24-bit samples.
BIOSEMI_NEW_EPOCH = 0x10000  # The bit of Status that rises when saving resumes after a pause.
GDF_NEW_SEGMENT = str(0x7FFE)


def read_edf(path: Path, notes: list[str]) -> mne.io.BaseRaw:
    """Read an EDF or BDF file that is complete, with a cut at each pause."""
    header, labels, sizes = _read_header(path)
    try:
        encoding = "utf8"
        raw = mne.io.read_raw(path)
    except Exception as error:  # MNE raises a bare Exception here.
        if "latin1" not in str(error):
            raise
        encoding = "latin1"  # Older annotations.
        raw = mne.io.read_raw(path, encoding=encoding)
    load(raw, path)
    if header[SUBTYPE].endswith(b"+D"):
        marks = mne.read_annotations(path, encoding=encoding)
        _close_gaps(raw, marks, _record_starts(path, labels, sizes))
    if header.startswith(BDF) and "stim" in raw:
        status = raw.get_data("stim")[-1].astype(np.int64) & BIOSEMI_NEW_EPOCH
        mark_cuts(raw, np.flatnonzero(np.diff(status) > 0) + 1)
    return raw


def read_gdf(path: Path, notes: list[str]) -> mne.io.BaseRaw:
    """Read a GDF file, with a cut at each new segment."""
    raw = load(mne.io.read_raw_gdf(path), path)
    if GDF_NEW_SEGMENT in raw.annotations.description:
        raw.annotations.rename({GDF_NEW_SEGMENT: CUT})
    return raw


def _read_header(path: Path) -> tuple[bytes, list[bytes], list[int]]:
    """Give the file's header, and each signal's label and bytes to a record."""
    with path.open("rb") as file:
        header = file.read(BLOCK)
        count = _number(header[SIGNALS]) if len(header) == BLOCK else 0
        data_bytes = path.stat().st_size - BLOCK * (1 + count)
        if data_bytes <= 0:
            raise cut_off(path, "it ends before the data begin")
        labels = [file.read(LABEL).strip() for _ in range(count)]
        file.seek(BLOCK + SAMPLES_OFFSET * count)
        width = 3 if header.startswith(BDF) else 2
        sizes = [width * _number(file.read(FIELD)) for _ in range(count)]
    held = data_bytes // sum(sizes)
    promised = _number(header[RECORDS])
    if held < promised:  # A recording that was never closed promises -1.
        raise cut_off(path, f"it holds {held} of its {promised} records")
    return header, labels, sizes


def _number(field: bytes) -> int:
    return int(field.split(b"\0")[0])


def _record_starts(path: Path, labels: list[bytes], sizes: list[int]) -> np.ndarray:
    """Give the seconds from the first record of a discontinuous file to each."""
    index = next((k for k, label in enumerate(labels) if label.endswith(b"DF Annotations")), 0)
    first = BLOCK * (1 + len(sizes))
    starts: list[float] = []
    with path.open("rb") as file:
        for record in range(first, path.stat().st_size - sum(sizes) + 1, sum(sizes)):
            file.seek(record + sum(sizes[:index]))
            found = RECORD_START.match(file.read(sizes[index]))
            if not found:
                raise RecordingError(
                    f"{path} is marked as discontinuous, but its record {len(starts) + 1} does "
                    "not say when it starts. Export it again, as continuous EDF+."
                )
            starts.append(float(found[0]))
    return np.array(starts) - starts[0]


def _close_gaps(raw: mne.io.BaseRaw, marks: mne.Annotations, starts: np.ndarray) -> None:
    """Move the annotations from the clock's time to the data's: MNE joins the records up."""
    sfreq = raw.info["sfreq"]
    samples = raw.n_times / len(starts)
    pauses = np.flatnonzero(abs(np.diff(starts) * sfreq - samples) > 0.5) + 1
    if not len(pauses) or starts[-1] * sfreq < raw.n_times - samples + 0.5:  # No gap is left.
        return

    def in_data(times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        record = (np.searchsorted(starts, times + 0.5 / sfreq) - 1).clip(0)
        within = times - starts[record]
        return record * samples / sfreq + np.minimum(within, samples / sfreq), within * sfreq

    onsets, within = in_data(marks.onset)
    ends, _ = in_data(marks.onset + marks.duration)
    kept = (within < samples) | (ends > onsets)  # The others fell in a pause.
    durations = (ends - onsets).clip(0)
    raw.set_annotations(mne.Annotations(onsets[kept], durations[kept], marks.description[kept]))
    mark_cuts(raw, np.rint(pauses * samples).astype(int))
