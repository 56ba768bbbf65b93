"""CTF: a .ds folder always holds trials, which may be an average or parts of one recording."""

import struct
from pathlib import Path

import mne
import numpy as np

from ..segments import Data, Segments
from ..size import load
from ..stretches import mark_cuts
from .integrity import cut_off

# From the .res4 header: trials averaged, samples to a trial, trials, samples before the trigger.
COUNTS = struct.Struct(">776xh510xi20xh2xi")
CLOCK = "SCLK"  # The channel that counts the time since the acquisition began.
CLOCK_JUMP = 4.0  # Of its usual step. It is coarser than the samples at the highest rates.


def read_ctf(path: Path, notes: list[str]) -> Data:
    """Read a recording, its trials or its average."""
    raw = load(mne.io.read_raw_ctf(path), path)
    header = path / f"{path.stem}.res4"
    with (header if header.exists() else next(path.glob("*.res4"))).open("rb") as file:
        nave, length, trials, zero = COUNTS.unpack(file.read(COUNTS.size))
    starts = np.arange(0, raw.n_times - length + 1, length)
    if nave > 1:
        if not len(starts):
            raise cut_off(path, "it ends within its average")
        if trials > 1:
            notes.append("Only the first trial is the average; the rest are its statistics.")
        return [
            Segments(raw=raw, starts=starts, length=length, zero=zero).average(0, nave, path.stem)
        ]
    if zero > 0 and len(starts) > 1:
        return Segments(raw=raw, starts=starts, length=length, zero=zero)
    clock = next((name for name in raw.ch_names if name.startswith(CLOCK)), None)
    if clock:
        steps = np.diff(raw.get_data(clock)[0])
        usual = np.median(steps[steps > 0]) if np.any(steps > 0) else np.inf
        mark_cuts(raw, [s for s in starts[1:] if abs(steps[s - 1]) > CLOCK_JUMP * usual])
    return raw
