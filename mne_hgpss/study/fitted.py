"""A fitted study."""

from dataclasses import dataclass
from pathlib import Path

import mne

from .._notes import Note
from ..inverse.group import Group


@dataclass(frozen=True, kw_only=True, repr=False)
class Study(Group):
    """A group, with what it was fitted to. The lists have an item for each of ``names``."""

    names: list[str]
    evokeds: list  # Shaped like ``stcs``.
    forwards: list[mne.Forward]
    noise_covs: list[mne.Covariance | None]
    subjects_dir: Path | None
    left_out: dict[str, str]  # Why, by name.
    notes: list[Note]  # The study's, and then each person's behind their name.
