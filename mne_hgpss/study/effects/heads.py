"""Each person's sensors over their own sources, and where those lie in a standard brain."""

import hashlib
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np
from mne.utils import logger
from scipy import sparse

from ...results.anatomy import Anatomy, Folder
from ...sensors.channels import positions_of
from ...template.head import template_anatomy_forward
from ...template.subject import SUBJECT
from .averages import Averaged

EXTENT = 0.01, 0.99  # The quantiles that bound a brain, whatever its stray sources.


class Brain:
    """A person's sources."""

    def __init__(self, forward: mne.Forward, subjects_dir: Folder) -> None:
        self.forward = forward
        self.subjects_dir = folder_for(forward, subjects_dir)

    @cached_property
    def anatomy(self) -> Anatomy:
        """Its sources."""
        return Anatomy(self.forward, self.subjects_dir)

    @cached_property
    def standard(self) -> np.ndarray:
        """The sources in MNI305, or for want of that transform stretched onto the template."""
        frame, positions = self.anatomy.coordinates
        if frame == "MNI" or (self.anatomy.subject or "").startswith(SUBJECT):
            return positions
        logger.info(
            f"Subject {self.anatomy.subject!r} has no MNI transform at hand, so their sources "
            "were scaled to the template's extent. subjects_dir gives the transform."
        )
        template = Anatomy(template_anatomy_forward()).positions
        low, high = np.quantile(positions, EXTENT, axis=0)
        wanted_low, wanted_high = np.quantile(template, EXTENT, axis=0)
        return wanted_low + (positions - low) * (wanted_high - wanted_low) / (high - low)


class Head(Brain):
    """Those sources' leadfield, referenced and projected as the person's data are."""

    def __init__(self, person: Averaged, subjects_dir: Folder) -> None:
        super().__init__(person.forward, subjects_dir)
        self.channels = person.channels
        self.types = person.types
        self.projector = person.projector
        self.info = person.info

    def gain(self) -> np.ndarray:
        """Give the field of 1 A·m along each head axis, shaped (sources, 3, channels).

        It is made anew each time, or a study would hold one for each person.
        """
        forward = self.forward
        rows = positions_of(self.channels, forward["sol"]["row_names"])
        fields = forward["sol"]["data"][rows].T @ self.projector.T.astype(np.float32)
        axes = forward["source_nn"].reshape(forward["nsource"], -1, 3)
        # Of a current along one axis, normals that face every way carry a third.
        axes = axes * (3 / axes.shape[1])
        return axes.swapaxes(1, 2).astype(np.float32) @ fields.reshape(*axes.shape[:2], -1)

    def fields(self, regions: sparse.csr_array) -> "Fields":
        """Give the fields of currents that are spread as (regions, sources) says."""
        gain = self.gain()
        # The channels' units go, so that each type counts by its number of channels.
        powers = np.einsum("soc,soc->c", gain, gain, dtype=float)
        units = np.sqrt([powers[self.types == kind].mean() for kind in self.types])
        gain /= units.astype(np.float32)
        flat = gain.reshape(-1, len(units))
        background = (flat.T @ flat).astype(float)
        spread = regions @ gain.reshape(len(gain), -1)
        return Fields(
            regions=spread.reshape(-1, 3, len(units)).astype(float),
            background=background / np.trace(background),
            units=units,
        )


class Fields(NamedTuple):
    """What a filter is made from. Each channel is divided by its unit."""

    regions: np.ndarray  # (regions, 3, channels), for 1 A·m
    background: np.ndarray  # (channels, channels): of current everywhere, with trace 1
    units: np.ndarray  # (channels,)


def folder_for(forward: mne.Forward, subjects_dir: Folder) -> Folder:
    """Give the user's subjects directory, unless it lacks fsaverage and the template's serves."""
    on_template = forward["src"][0].get("subject_his_id") == SUBJECT
    if subjects_dir is not None and on_template:
        return subjects_dir if (Path(subjects_dir).expanduser() / SUBJECT).is_dir() else None
    return subjects_dir


def heads_of(people: list[Averaged], subjects_dir: Folder) -> list[Head]:
    """Give each person's head. Those who have the same leadfield get the same object."""
    sums: dict[int, bytes] = {}
    heads: dict[tuple, Head] = {}
    keys = []
    for person in people:
        forward = person.forward
        if id(forward) not in sums:
            sums[id(forward)] = hashlib.sha256(forward["sol"]["data"].tobytes()).digest()
        projector = (person.projector.round(5) + 0).tobytes()  # Adding 0 makes -0.0 the same.
        keys.append((sums[id(forward)], tuple(person.channels), projector))
        heads.setdefault(keys[-1], Head(person, subjects_dir))
    return [heads[key] for key in keys]


def spread_evenly(rows: list[np.ndarray], n_sources: int) -> sparse.csr_array:
    """Give (regions, sources) that shares a unit current out among each region's sources."""
    counts = np.array([len(own) for own in rows])
    weights = np.repeat(1 / counts.clip(1), counts)
    starts = np.r_[0, np.cumsum(counts)]
    return sparse.csr_array((weights, np.concatenate(rows), starts), (len(rows), n_sources))
