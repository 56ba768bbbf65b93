"""The two unrelated formats that end in .cnt: Neuroscan's and ANT Neuro's."""

import inspect
import struct
from pathlib import Path
from typing import BinaryIO

import mne
import numpy as np

from ..size import load
from ..stretches import mark_cuts
from .integrity import cut_off

ANT_SIZE_BYTES = {b"RIFF": 4, b"RF64": 8}  # The file's size follows its first four bytes.
HEADER = 900  # Bytes, in Neuroscan's format,
CHANNEL_HEADER = 75  # and those that follow for each channel.
COUNTS = struct.Struct("<370xH492xi18xI")  # Channels, samples, and where the event table starts.
TABLE = struct.Struct("<Bll")  # Its type, its size, and an offset.
EVENTS = {1: "<3xBl", 2: "<3xBl11x", 3: "<3xBl11x"}  # By that type: flags, and the position.
IN_SAMPLES = 3  # The type whose positions count samples, and not bytes.
BREAKS = (0xB, 0xE)  # The flags' upper half, at a DC correction and where recording stopped.
MAX_POSITION = 2**31  # Bytes. In a larger file the header's positions have overflowed.
CONVERTER_RANGE = 2**24  # No amplifier fills all 32 bits, whereas two 16-bit samples do.
PROBED_VALUES = 100_000
MAX_OVER_RANGE = 0.01  # Of those values.


def read_cnt(path: Path, notes: list[str]) -> mne.io.BaseRaw:
    """Tell the two by content: ANT's library can crash on any but a whole file of its own."""
    size = path.stat().st_size
    with path.open("rb") as file:
        width = ANT_SIZE_BYTES.get(file.read(4))
        if width:
            if size < 4 + width + int.from_bytes(file.read(width), "little"):
                raise cut_off(path, "it is shorter than its header says")
            return load(mne.io.read_raw_ant(path), path)
        if size < MAX_POSITION:
            width, breaks = _neuroscan_layout(file, path, notes)
        else:
            width = 4
            breaks = []
    options: dict = {"data_format": f"int{8 * width}"}
    if "recompute_n_samples" in inspect.signature(mne.io.read_raw_cnt).parameters:
        options["recompute_n_samples"] = size < MAX_POSITION or None  # Older MNE always does.
    raw = load(mne.io.read_raw_cnt(path, **options), path)
    mark_cuts(raw, breaks)
    # The file's positions are those of the traces on the screen, which MNE bends onto a sphere.
    return raw.set_montage(None)


def _neuroscan_layout(file: BinaryIO, path: Path, notes: list[str]) -> tuple[int, list[int]]:
    """Give the bytes in a sample, and the samples at which the recording was broken off."""
    size = path.stat().st_size
    if size < HEADER:
        raise cut_off(path, "it ends before the data begin")
    file.seek(0)
    channels, samples, table = COUNTS.unpack(file.read(COUNTS.size))
    first = HEADER + CHANNEL_HEADER * channels
    if not channels or table <= first:
        raise ValueError("it is neither Neuroscan's format nor ANT Neuro's")
    if table + TABLE.size > size:
        raise cut_off(path, "it ends before its table of events")
    file.seek(table)
    kind, length, _ = TABLE.unpack(file.read(TABLE.size))
    if table + TABLE.size + length > size:
        raise cut_off(path, "it ends within its table of events")
    events = list(struct.iter_unpack(EVENTS[kind], file.read(length)))
    width = next((w for w in (2, 4) if samples * channels * w == table - first), 0)
    if not width:
        limits = [table, *(position for _, position in events if kind != IN_SAMPLES)]
        file.seek(first)
        probe = np.frombuffer(file.read(4 * min(PROBED_VALUES, (table - first) // 4)), "<i4")
        narrow = any((limit - first) % (4 * channels) for limit in limits)
        width = 2 if narrow or np.mean(abs(probe) >= CONVERTER_RANGE) > MAX_OVER_RANGE else 4
        notes.append(f"The header omits the sample size; the data show it to be {8 * width}-bit.")
    breaks = [position for flags, position in events if flags >> 4 in BREAKS]
    if kind == IN_SAMPLES:
        return width, breaks
    return width, [(position - first) // (width * channels) for position in breaks]
