"""The sources that people share: peaks of the prevalence, with each person's own source there."""

from collections import defaultdict
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

import numpy as np

from ...results.anatomy import Anatomy
from ...results.atlases import region_in_sentence, region_in_words
from ...results.units import MILLI, milliseconds
from ...solver.sharing import NEAR
from ..pages.answer import shares_in_words, span
from ..pages.parts import paragraph, wide_table
from .prevalence import find_peaks

NOTHING = (
    "No source is shared. The responses may be too weak, or differ between people: see each "
    "person's own below."
)
READING = (
    "People counts those who have a probable source of their own at that time, within "
    f"{MILLI * NEAR:.0f} mm of this location, widened by that source's radius. The times and the "
    "regions' shares are those of their sources. Prevalence is the expected share of people with a "
    f"source within {MILLI * NEAR:.0f} mm, so it is low where locations are uncertain. People were "
    "fitted together, so neither figure is a statistical test. This is research software, and not "
    "for clinical decisions."
)


class Own(NamedTuple):
    """One person's source."""

    person: str
    place: int  # In the space that the group shares.
    radius: float  # m
    onset: float
    peak_time: float
    offset: float


class Shared(NamedTuple):
    """One of the group's sources. Times and the radius are medians over its people."""

    place: int
    prevalence: float
    people: list[str]
    shares: dict[str, float]  # By region, the likeliest first.
    radius: float
    onset: float
    peak_time: float
    offset: float


def shared_sources(
    anatomy: Anatomy, shares: np.ndarray, times: np.ndarray, owns: Sequence[Own], n_people: int
) -> list[Shared]:
    """Give the peaks that two people or more have. ``owns`` has each one's strongest first."""
    peaks = find_peaks(anatomy, shares)
    spells = {row: times[shares[row] >= shares[row].max() / 2] for row in peaks}
    members: dict[int, dict[str, Own]] = {row: {} for row in peaks}
    for own in owns:
        distances = anatomy.distances(own.place)
        fitting = [
            row
            for row, spell in spells.items()
            if distances[row] <= np.hypot(own.radius, NEAR)
            and np.any((own.onset <= spell) & (spell <= own.offset))
        ]
        if fitting:  # One source speaks for one peak.
            members[min(fitting, key=distances.__getitem__)].setdefault(own.person, own)
    return [
        _shared(anatomy, row, float(shares[row].max()), list(people.values()))
        for row, people in members.items()
        if len(people) >= min(2, n_people)
    ]


def _shared(anatomy: Anatomy, place: int, prevalence: float, owns: list[Own]) -> Shared:
    shares: dict[str, float] = defaultdict(float)
    for own in owns:
        for name, share in anatomy.shares(own.place, own.radius).items():
            shares[name] += share / len(owns)
    return Shared(
        place=place,
        prevalence=prevalence,
        people=[own.person for own in owns],
        shares=dict(sorted(shares.items(), key=lambda item: -item[1])),
        radius=float(median(own.radius for own in owns)),
        onset=float(median(own.onset for own in owns)),
        peak_time=float(median(own.peak_time for own in owns)),
        offset=float(median(own.offset for own in owns)),
    )


def headline(anatomy: Anatomy, sources: Sequence[Shared], n_people: int) -> str:
    """Describe the most prevalent source in a sentence."""
    if not sources:
        return NOTHING
    first = sources[0]
    which = "The one source of the group"
    if len(sources) > 1:
        which = f"The most prevalent of the group's {len(sources)} sources"
    region = region_of(anatomy, first)
    place = f"the {region_in_sentence(region)}" if region else f"({_position(anatomy, first)}) mm"
    return (
        f"{which} is in or near {place}, and peaks at {milliseconds(first.peak_time)}. It is found "
        f"in {len(first.people)} of {n_people} people, with a median radius of "
        f"{MILLI * first.radius:.0f} mm."
    )


def answer(anatomy: Anatomy, sources: Sequence[Shared], n_people: int) -> str:
    """Give the headline, and a line for each source."""
    lead = paragraph(headline(anatomy, sources, n_people), "lead")
    if not sources:
        return lead
    header = ["Source", "Centre", f"{anatomy.coordinates[0]} (mm)", "Peak", "Lasts"]
    rows = [
        [
            number,
            region_in_words(region_of(anatomy, each) or ""),
            _position(anatomy, each),
            milliseconds(each.peak_time),
            span(each.onset, each.offset),
            f"{len(each.people)} of {n_people}",
            f"{each.prevalence:.0%}",
            shares_in_words(each.shares, 1),
        ]
        for number, each in enumerate(sources, 1)
    ]
    return lead + wide_table(rows, [*header, "People", "Prevalence", "Credible regions"])


def region_of(anatomy: Anatomy, source: Shared) -> str | None:
    """Give the atlas's name for a source's place."""
    return None if anatomy.regions is None else anatomy.regions[source.place]


def _position(anatomy: Anatomy, source: Shared) -> str:
    return ", ".join(str(round(MILLI * x)) for x in anatomy.coordinates[1][source.place])
