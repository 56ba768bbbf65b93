"""Bring people with different caps or heads onto one set of sensors: equation (24)."""

from collections import Counter
from dataclasses import dataclass

import mne
import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ...results.anatomy import Anatomy
from ...template.forward import make_template_forward
from ...template.head import template_anatomy_forward
from ...template.subject import SUBJECT
from .averages import Averaged
from .heads import Head, spread_evenly

SPACING = 0.02  # m between the places that all heads share. Sensors resolve nothing finer.
NEIGHBOURS = 24  # Sources that share a place's current.
MISFIT = 1e-3  # Power of what those places cannot explain, over that of what they can.


@dataclass(frozen=True)
class CommonCap:
    """The sensors on which people are compared, and the way there for each person."""

    info: mne.Info
    forward: mne.Forward
    channels: list[str]
    types: np.ndarray
    maps: list[np.ndarray]  # For each person: (these channels, their own).
    # For each person, (their channels, shared dipoles); none if all have one head.
    fields: list[np.ndarray]
    units: list[np.ndarray]  # Of each person's channels, by which ``fields`` are divided.
    own_fields: np.ndarray | None = None  # (these channels, shared dipoles), in their units

    def carried(self, data: list[np.ndarray]) -> np.ndarray:
        """Give (people, ..., channels, times) from each person's (..., own channels, times)."""
        return np.array([each @ own for each, own in zip(self.maps, data, strict=True)])

    def carried_alike(self, data: list[np.ndarray]) -> np.ndarray:
        """Do the same for (channels, times), but fill in what a cap cannot see from everybody.

        Otherwise one response would look different through two caps, and so would two groups
        that wore them.
        """
        if self.own_fields is None:
            return self.carried(data)
        size = self.own_fields.shape[1]
        precision = np.zeros((size, size))
        evidence = np.zeros((size, data[0].shape[1]))
        for fields, units, own in zip(self.fields, self.units, data, strict=True):
            weight = len(fields) / np.vdot(fields, fields) / MISFIT
            precision += weight * fields.T @ fields
            evidence += weight * fields.T @ (own / units[:, None])
        shared = np.linalg.solve(precision + np.eye(size), evidence)
        rest = [
            own - units[:, None] * (fields @ shared)
            for fields, units, own in zip(self.fields, self.units, data, strict=True)
        ]
        return self.own_fields @ shared + self.carried(rest)


def common_cap(people: list[Averaged], heads: list[Head]) -> CommonCap:
    """Take the cap of a typical person, on the template if people have heads of their own."""
    head = _typical(people, heads)
    if len(set(heads)) == 1:
        same = [np.eye(len(head.channels))] * len(people)
        return CommonCap(
            info=head.info,
            forward=head.forward,
            channels=head.channels,
            types=head.types,
            maps=same,
            fields=[],
            units=[],
        )
    places = _places()
    # Each place's dipoles are scaled alike in all heads, so that deep ones have their share.
    target = head.fields(_cells(head, places))
    scales = np.linalg.norm(target.regions, axis=(1, 2), keepdims=True).clip(1e-30) ** -0.5
    scales *= target.regions.any(axis=(1, 2), keepdims=True)
    wanted = target.units[:, None] * (scales * target.regions).reshape(-1, len(target.units)).T
    fields = {}
    units = {}
    maps = {}
    for own in dict.fromkeys(heads):
        found = own.fields(_cells(own, places))
        units[own] = found.units
        fields[own] = (scales * found.regions).reshape(-1, len(found.units)).T
        gram = fields[own] @ fields[own].T
        gram += MISFIT * gram.diagonal().mean() * np.eye(len(gram))
        maps[own] = wanted @ np.linalg.solve(gram, fields[own]).T / found.units
    return CommonCap(
        info=head.info,
        forward=head.forward,
        channels=head.channels,
        types=head.types,
        maps=[maps[own] for own in heads],
        fields=[fields[own] for own in heads],
        units=[units[own] for own in heads],
        own_fields=wanted,
    )


def _typical(people: list[Averaged], heads: list[Head]) -> Head:
    """Pick the head with the median number of channels, whatever the people's order."""
    counts = Counter(heads)
    size = sorted(len(head.channels) for head in heads)[(len(heads) - 1) // 2]
    head = max(
        (head for head in counts if len(head.channels) == size),
        key=lambda head: (_is_template(head), counts[head], head.channels, head.standard.sum()),
    )
    if _is_template(head) or len({each.anatomy.subject for each in counts}) == 1:
        return head
    person = people[heads.index(head)]
    try:
        with mne.use_log_level("error"):
            info = mne.pick_info(head.info, mne.pick_channels(head.info.ch_names, head.channels))
            forward = make_template_forward(info, meg=bool(set(head.types) & {"mag", "grad"}))
    except ValueError:  # These sensors cannot be placed on the template, so their head serves.
        return head
    if not set(head.channels) <= set(forward.ch_names):
        return head
    return Head(person._replace(forward=forward), subjects_dir=None)


def _is_template(head: Head) -> bool:
    return head.anatomy.subject == SUBJECT


def _places() -> np.ndarray:
    """Give the centre of the template's cortex in each cell of a grid."""
    positions = Anatomy(template_anatomy_forward()).positions
    cells = np.unique(np.floor(positions / SPACING), axis=0, return_inverse=True)[1].ravel()
    rows = [np.flatnonzero(cells == cell) for cell in range(cells.max() + 1)]
    return spread_evenly(rows, len(positions)) @ positions


def _cells(head: Head, places: np.ndarray) -> sparse.csr_array:
    """Spread each place's current over a head's sources around it."""
    distances, rows = KDTree(head.standard).query(places, k=np.arange(NEIGHBOURS) + 1)
    weights = np.exp(-2 * (distances**2 - distances[:, :1] ** 2) / SPACING**2)
    weights /= weights.sum(axis=1, keepdims=True)
    starts = rows.shape[1] * np.arange(len(places) + 1)
    entries = weights.ravel(), rows.ravel() % len(head.standard), starts
    return sparse.csr_array(entries, (len(places), len(head.standard)))
