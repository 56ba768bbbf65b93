"""What a file can hold. Some formats store trials end to end, and MNE reads those as continuous."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

import mne
import numpy as np

from .bids.event_table import EventTable, Match
from .stretches import mark_cuts


@dataclass(frozen=True)
class Segments:
    """Trials of one length within a Raw, which has a cut at each end of each."""

    raw: mne.io.BaseRaw
    starts: np.ndarray  # The first sample of each, counted from 0.
    length: int  # Samples.
    zero: int  # Samples from a trial's start to its event.
    names: list[str] | None = None  # Each one's category. None takes the event at its time zero.

    def __post_init__(self) -> None:
        mark_cuts(self.raw, np.union1d(self.starts, self.starts + self.length))

    def average(self, index: int, nave: int, comment: str) -> mne.Evoked:
        """Give a segment that is known to be an average."""
        start = self.starts[index]
        info = self.raw.info
        data = self.raw.get_data(start=start, stop=start + self.length)
        return mne.EvokedArray(data, info, -self.zero / info["sfreq"], comment, max(nave, 1))


Instance: TypeAlias = mne.io.BaseRaw | mne.BaseEpochs | mne.Evoked
Selection: TypeAlias = tuple[Instance, np.ndarray | None]  # With a Raw, its event's samples.
Data: TypeAlias = mne.io.BaseRaw | Segments | mne.BaseEpochs | list[mne.Evoked]


@dataclass(frozen=True)
class Listed:
    """Continuous data or segments, with the table that lists their events."""

    data: mne.io.BaseRaw | Segments
    table: EventTable
    limits: Mapping[str, Match]  # For some names, the loosest match that their study allows.


def instances(data: Data) -> list[Instance]:
    """Give the MNE objects that hold the data."""
    return data if isinstance(data, list) else [data.raw if isinstance(data, Segments) else data]


def name_epochs(names: list[str]) -> tuple[np.ndarray, dict[str, int]]:
    """Give the events and the event_id of epochs with these names, in this order."""
    event_id = {name: code for code, name in enumerate(dict.fromkeys(names), 1)}
    return np.array([[row, 0, event_id[name]] for row, name in enumerate(names)]), event_id
