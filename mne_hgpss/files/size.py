"""Refuse a recording that would not fit in memory, going by its header."""

from pathlib import Path
from typing import TypeVar

import mne
import psutil

from .settings import RecordingError

Loaded = TypeVar("Loaded", bound=mne.io.BaseRaw | mne.BaseEpochs)

GIGABYTE = 1e9
VALUE_BYTES = 8  # MNE holds data in double precision.
MAX_BYTES = 64 * GIGABYTE  # Seven hours of 306-channel MEG at 1 kHz.
MEMORY_SHARE = 0.5  # Picking channels copies the data once.


def check_size(n_values: int, path: Path) -> None:
    """Refuse this many values if they exceed the limit, or their share of the memory."""
    limit = min(MAX_BYTES, MEMORY_SHARE * psutil.virtual_memory().total)
    size = VALUE_BYTES * n_values
    if size > limit:
        raise RecordingError(
            f"{path} would take {size / GIGABYTE:.3g} GB of memory, and the limit here is "
            f"{limit / GIGABYTE:.3g} GB. Crop or resample it, or give its epochs or average."
        )


def load(inst: Loaded, path: Path) -> Loaded:
    """Load data that have only been opened, if they fit."""
    samples = len(inst) * (len(inst.times) if isinstance(inst, mne.BaseEpochs) else 1)
    check_size(int(samples) * len(inst.ch_names), path)
    return inst.load_data()
