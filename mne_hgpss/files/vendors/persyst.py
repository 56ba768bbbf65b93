"""Persyst: a recording, with a cut wherever its clock jumps."""

import re
from pathlib import Path

import mne
import numpy as np

from ..size import load
from ..stretches import mark_cuts

CLOCK = re.compile(r"^\[SampleTimes\]([^[]*)", re.IGNORECASE | re.MULTILINE)
CLOCK_SLACK = 0.05  # s by which it and the amplifier's may disagree,
CLOCK_DRIFT = 1e-4  # and more for each second.
DAY = 86_400  # s. The clock counts from midnight.


def read_persyst(path: Path, notes: list[str]) -> mne.io.BaseRaw:
    """Read a recording. MNE passes over its list of samples and their times of day."""
    raw = load(mne.io.read_raw_persyst(path), path)
    section = CLOCK.search(path.read_text("latin-1"))
    rows = re.findall(r"^\s*(\d+)\s*=\s*([\d.]+)", section[1] if section else "", re.MULTILINE)
    samples, times = np.array(rows, float).reshape(-1, 2).T
    lengths = np.diff(samples) / raw.info["sfreq"]
    jumps = abs(np.diff(times) % DAY - lengths) > CLOCK_SLACK + CLOCK_DRIFT * lengths
    mark_cuts(raw, samples[1:][jumps].astype(int))
    return raw
