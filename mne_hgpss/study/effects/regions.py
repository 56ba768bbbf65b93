"""The regions whose waveforms are read: an atlas's, given places, or the study's own sources."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

import mne
import numpy as np
from scipy.spatial import KDTree

from ...results.anatomy import Anatomy, Folder
from ...results.atlases import Atlas, SurfaceAtlas, VolumeAtlas
from ...results.table import find_sources
from ...results.units import MILLI
from ...sources.common import common_space
from ...template.head import template_anatomy_forward
from ...template.subject import SUBJECT
from ..anatomy import can_morph, with_fsaverage
from .averages import Averages
from .heads import Brain, Head, folder_for
from .placing import Placed, place_mean
from .wording import LIKELY

Places: TypeAlias = Mapping[str, Sequence[float] | np.ndarray]

RADIUS = 0.02  # m, of the ball around a place.
APART = 0.035  # m. The study's sources that lie nearer than this share one waveform.
SURE = 0.9  # The confidence from which a source gets a waveform, if any source has it.
MAX_SOURCES = 6  # Each further one costs the others some of their signal.


class Regions(NamedTuple):
    """The same regions in each head."""

    names: list[str]
    rows: dict[Brain, list[np.ndarray]]
    is_atlas: bool
    atlas: SurfaceAtlas | VolumeAtlas | None = None  # None is the default one.


class NoSources(ValueError):
    """The study's mean response has no probable source."""


def find_regions(
    regions: Atlas | Places | None, averages: Averages, heads: list[Head], subjects_dir: Folder
) -> Regions:
    """Read the argument ``regions``."""
    if regions is None:
        return around(own_sources(place_mean(averages, heads)), heads)
    if isinstance(regions, Mapping) and "maps" not in regions:
        return around(regions, heads)
    return of_atlas(regions, heads, subjects_dir)


def around(places: Places, heads: Sequence[Brain]) -> Regions:
    """Take a ball around each of these places in MNI space."""
    if not places:
        raise ValueError("regions is empty. Give {name: MNI position in m}, an atlas, or None.")
    rows: dict[Brain, list[np.ndarray]] = {head: [] for head in heads}
    for name, position in places.items():
        if np.shape(position) != (3,) or np.asarray(position).dtype.kind not in "fiu":
            raise TypeError(
                f"The region {name!r} needs x, y and z in metres, got {position!r:.60}."
            )
        for head, own in rows.items():
            own.append(np.flatnonzero(np.linalg.norm(head.standard - position, axis=1) < RADIUS))
            if not len(own[-1]):
                raise ValueError(
                    f"The region {name!r} at {np.round(position, 4).tolist()} has no source within "
                    f"{MILLI * RADIUS:.0f} mm. Give a place in the brain, in MNI metres, not mm."
                )
    return Regions([str(name) for name in places], rows, is_atlas=False)


def of_atlas(atlas: Atlas | None, heads: Sequence[Brain], subjects_dir: Folder) -> Regions:
    """Lay an atlas on the one anatomy that all share, or else on the template."""
    first = heads[0].anatomy
    if all(np.array_equal(head.anatomy.positions, first.positions) for head in heads):
        shared = Anatomy(heads[0].forward, heads[0].subjects_dir, atlas)
        if shared.members:
            same = dict.fromkeys(heads, list(shared.members.values()))
            return Regions(list(shared.members), same, is_atlas=True, atlas=shared.atlas)
    template = template_anatomy_forward()
    anatomy = Anatomy(template, folder_for(template, subjects_dir), atlas)
    tree = KDTree(anatomy.positions)
    rows = {}
    for head in dict.fromkeys(heads):
        places = _on_template(head, template)
        nearest = tree.query(places)[1]
        back = KDTree(places).query(anatomy.positions)[1]  # So that no region is empty.
        rows[head] = [
            np.union1d(np.flatnonzero(np.isin(nearest, own)), back[own])
            for own in anatomy.members.values()
        ]
    return Regions(list(anatomy.members), rows, is_atlas=True, atlas=anatomy.atlas)


def _on_template(head: Brain, template: mne.Forward) -> np.ndarray:
    """Give where a head's sources lie: by their folds, if FreeSurfer has registered those."""
    subject = head.anatomy.subject
    folder = head.anatomy.subjects_dir
    is_own_cortex = subject != SUBJECT and head.forward["src"].kind == "surface"
    if not (is_own_cortex and subject and folder and can_morph(folder, subject)):
        return head.standard
    with with_fsaverage([head.forward], folder) as both:
        space = common_space([template, head.forward], both)
    return space.positions[space.nearest[1]]


def own_sources(mean: Placed | None) -> Places:
    """Give the places of the sources of everybody's ``mean`` response."""
    if mean is None:
        raise NoSources("A study's sources need several people. Give regions: an atlas, or places.")
    table = find_sources(mean.stc, mean.forward, mean.posterior, min_probability=LIKELY)
    if not table:
        raise NoSources(
            "The mean response of all people has no probable source. Give regions: an atlas such "
            "as 'aparc', or {name: MNI position in m}."
        )
    head = Brain(mean.forward, subjects_dir=None)
    places: dict[str, np.ndarray] = {}
    sure = [each for each in table if each.confidence >= SURE]
    for source in sure or table:
        row = np.linalg.norm(head.anatomy.coordinates[1] - source.position, axis=1).argmin()
        position = head.standard[row]
        if any(np.linalg.norm(position - other) < APART for other in places.values()):
            continue
        name = source.region or "source"
        if name in places or not source.region:
            name = f"{len(places) + 1} {name}"
        places[name] = position
    return dict(list(places.items())[:MAX_SOURCES])
