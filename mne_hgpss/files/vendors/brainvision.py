"""BrainVision: recordings, and Analyzer's exports of segments and averages."""

import re
from pathlib import Path

import mne
import numpy as np

from ..segments import Data, Segments
from ..settings import RecordingError
from ..size import load
from ..stretches import mark_cuts
from .integrity import check_present, cut_off

SAMPLE_BYTES = {"INT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}  # The binary formats.
MARKER_FIELDS = 5  # Type, description, position, length and channel.
LATE_MARKER = 1.0  # s. The recorder can write markers for a block of data that it then drops.
TIME_ZERO = "Time 0/"


def read_brainvision(path: Path, notes: list[str]) -> Data:
    """Read a complete recording, its segments or its average."""
    lines = re.findall(r"^(\w+)=(.*?)\s*$", path.read_text("utf-8", "replace"), re.MULTILINE)
    header = dict(lines)
    kind = header.get("DataType", "TIMEDOMAIN")
    if kind.upper() != "TIMEDOMAIN":
        raise RecordingError(f"{path} holds {kind} data. Export the signal over time.")
    raw = mne.io.read_raw_brainvision(path)
    _check_complete(path, header, raw)
    load(raw, path)
    averaged = header.get("Averaged", "").upper() == "YES"
    if not averaged and header.get("SegmentationType", "").upper() in ("", "NOTSEGMENTED"):
        return raw
    length = int(header.get("SegmentDataPoints") or 0) or raw.n_times
    starts = np.arange(0, raw.n_times - length + 1, length)
    marks = raw.annotations
    is_zero = np.array([text.startswith(TIME_ZERO) for text in marks.description], bool)
    zeros = set(raw.time_as_index(marks.onset[is_zero], use_rounding=True) % length)
    if averaged and len(zeros) <= 1:
        marks.delete(np.flatnonzero(is_zero))
        segments = Segments(raw=raw, starts=starts, length=length, zero=min(zeros, default=0))
        nave = int(header.get("AveragedSegments") or 1)
        return [segments.average(index, nave, path.stem) for index in range(len(starts))]
    if len(zeros) == 1 and len(starts) > 1 and header["SegmentationType"].upper() != "FIXTIME":
        marks.delete(np.flatnonzero(is_zero))
        return Segments(raw=raw, starts=starts, length=length, zero=zeros.pop())
    if length < raw.n_times and not any(t.startswith("New Segment") for t in marks.description):
        mark_cuts(raw, starts)
    return raw


def _check_complete(path: Path, header: dict[str, str], raw: mne.io.BaseRaw) -> None:
    data = Path(raw.filenames[0])
    check_present(data)
    if header.get("DataFormat") == "BINARY":
        frame = SAMPLE_BYTES[header["BinaryFormat"]] * int(header["NumberOfChannels"])
        size = data.stat().st_size
        if path.suffix.lower() == ".vhdr" and size % frame:
            raise cut_off(data, "it ends in the middle of a sample")
        if size // frame < int(header.get("DataPoints", 0)):
            raise cut_off(data, f"it holds {size // frame} of its {header['DataPoints']} samples")
    if header.get("MarkerFile"):
        named = path.parent / header["MarkerFile"]
        end = raw.n_times + LATE_MARKER * raw.info["sfreq"]
        _check_markers(named if named.exists() else path.with_suffix(".vmrk"), data, end)


def _check_markers(path: Path, data: Path, end: float) -> None:
    check_present(path)
    lines = re.findall(r"^Mk\d+=(.*)", path.read_text("latin-1"), re.MULTILINE)
    markers = [line.split(",") for line in lines]
    if markers and len(markers[-1]) < MARKER_FIELDS:
        raise cut_off(path, "it ends in the middle of a marker")
    # One stray marker is no sign of lost data. MNE warns of it, and leaves it out.
    late = sum(int(marker[2]) > end for marker in markers)
    if late > 1:
        raise cut_off(data, f"{late} markers lie beyond its end")
