"""What the study says of its two conditions, in words, as a table and as a picture."""

from dataclasses import dataclass
from typing import Any

import mne
import numpy as np

from ..inverse.group import Group
from ..inverse.people import one_each
from ..results.anatomy import Folder
from ..results.table import html_table
from ..results.units import CURRENT, MILLI, NANO, milliseconds
from ..viz.pages.answer import _range, _region_in_words, _shares
from ..viz.pages.parts import image, paragraph
from ..viz.traces import MAX_REGIONS, courses_figure
from .anatomy import shared_regions, with_fsaverage
from .clusters import LEVEL, MIN_PEOPLE, Cluster, aligned, find_clusters, neighbours
from .fitted import Study

MAX_LISTED = 5  # Clusters, unless more are significant.
READING = (
    "The test says whether the conditions differ at all. A cluster's times and regions only "
    "describe the difference: its edges are not tested, and activity leaks into neighbouring "
    "regions. A region's share is of the cluster's summed difference."
)
COURSES = (
    "The mean over people of each region's current, sign-aligned to that person's mean of all "
    "trials. Noise alone gives it a positive level."
)
SHADED = f" Clusters with p below {LEVEL} are shaded."


@dataclass(frozen=True, repr=False)
class Contrast:
    """The regions' aligned currents in all people, and the test of two conditions."""

    conditions: list[str]
    regions: list[str]
    times: np.ndarray
    currents: np.ndarray  # (people, conditions, times, regions)
    clusters: list[Cluster] | None  # None without a test.

    @classmethod
    def of(
        cls,
        conditions: list[str],
        rows: dict[str, np.ndarray],
        times: np.ndarray,
        currents: np.ndarray,
        src: mne.SourceSpaces,
    ) -> "Contrast":
        """Test from the event on, if there are two conditions and enough people."""
        clusters = None
        if len(conditions) == 2 and len(currents) >= MIN_PEOPLE:
            tested = (times >= 0) | (times[-1] < 0)
            differences = (currents[:, 0] - currents[:, 1]) * tested[:, None]
            clusters = find_clusters(differences, neighbours(src, list(rows.values())))
        return cls(conditions, list(rows), times, currents, clusters)

    def __repr__(self) -> str:
        return self.headline() if len(self.conditions) == 2 else f"<Contrast | {self.conditions}>"

    @property
    def significant(self) -> list[Cluster]:
        """The clusters below the level."""
        return [each for each in self.clusters or () if each.p < LEVEL]

    def stronger(self, cluster: Cluster) -> str:
        """Name the condition with more current in a cluster."""
        return self.conditions[int(cluster.cells.sum() < 0)]

    def span(self, cluster: Cluster) -> list[float]:
        """Give a cluster's first time, that of its largest difference, and its last."""
        course = abs(cluster.cells).sum(axis=1)
        inside = np.flatnonzero(course)
        return self.times[[inside[0], course.argmax(), inside[-1]]].tolist()

    def shares(self, cluster: Cluster) -> dict[str, float]:
        """Give each region's share of a cluster's difference, the largest first."""
        sums = abs(cluster.cells).sum(axis=0)
        return {self.regions[k]: sums[k] / sums.sum() for k in np.argsort(-sums) if sums[k]}

    def headline(self) -> str:
        """Say whether the two conditions differ."""
        both, count = " and ".join(f"'{name}'" for name in self.conditions), len(self.currents)
        if self.clusters is None:
            return (
                f"{both} were not tested: a permutation test needs {MIN_PEOPLE} people to reach "
                f"p < {LEVEL}, and this study has {count}."
            )
        if not self.significant:
            best = f"lowest p = {self.clusters[0].p:.2g}" if self.clusters else "no cluster formed"
            return (
                f"No difference between {both} was shown in {count} people (cluster permutation "
                f"test, {best}). That does not make them equal."
            )
        first = self.significant[0]
        (start, _, stop), region = self.span(first), next(iter(self.shares(first)))
        return (
            f"{both} differ (cluster permutation test, {count} people, p = {first.p:.2g}). "
            f"'{self.stronger(first)}' is the stronger from about "
            f"{_range(milliseconds, start, stop)}, most of all in the {_region_in_words(region)}."
        )

    def table(self) -> str:
        """Give the headline, and a line for each of the first clusters."""
        lead = paragraph(self.headline(), "lead")
        if not self.clusters:
            return lead
        rows = [
            [
                number,
                f"{each.p:.2g}",
                self.stronger(each),
                _range(milliseconds, *self.span(each)[::2]),
                _shares(self.shares(each)),
                f"{NANO * abs(each.cells).sum(axis=1).max():.3g} {CURRENT}",
            ]
            for number, each in enumerate(self.clusters, 1)
            if number <= max(MAX_LISTED, len(self.significant))
        ]
        cells = html_table(rows, ["Cluster", "p", "Stronger", "Lasts", "Where", "Difference"])
        cells = f'<div class="table-responsive" style="white-space: pre">{cells}</div>'
        return lead + cells + paragraph(READING, "small text-muted")

    def figure(self, likely: list[str]) -> str:
        """Draw the significant clusters' regions, then the likely ones, then the strongest."""
        means = list(self.currents.mean(axis=0))
        strongest = [self.regions[k] for k in np.argsort(-np.ptp(means, axis=1).max(axis=0))]
        leading = [name for each in self.significant for name in list(self.shares(each))[:2]]
        named = dict.fromkeys([*leading, *likely, *strongest])
        shown = [name for name in named if name in self.regions][:MAX_REGIONS]
        names = self.conditions
        if len(means) == 2:
            names, means = [*names, " minus ".join(names)], [*means, means[0] - means[1]]
        courses = [dict(zip(self.regions, each.T, strict=True)) for each in means]
        figure = courses_figure(self.times, dict(zip(names, courses, strict=True)), shown)
        for ax, name in zip(figure.axes, shown, strict=True):
            for each in self.significant:
                inside, full = (
                    each.cells[:, self.regions.index(name)] != 0,
                    ax.get_xaxis_transform(),
                )
                style: dict = {"color": "0.88", "linewidth": 0, "zorder": 0, "transform": full}
                ax.fill_between(MILLI * self.times, 0, 1, where=inside, **style)
        text = COURSES + SHADED * bool(self.significant)
        return paragraph(text) + image(figure, "Time courses of regions")


def compare_conditions(
    group: Group, forwards: Any = None, *, subjects_dir: Folder = None
) -> Contrast:
    """Test whether a group's two conditions differ, by a cluster permutation test.

    Each person's ROI currents are sign-aligned to their mean of all trials. The test flips the sign
    of each person's difference between conditions, and clusters over atlas regions and the times
    from the event on. Unlike a t-test of the estimates, this is valid for people who were fitted
    together, and for unequal numbers of trials: see :doc:`/group`.

    Parameters
    ----------
    group : Group
        At least six people, with two conditions each. Each average's ``nave`` must be its number of
        trials, unless both conditions have equally many.
    forwards : Forward | list of Forward | None
        The forward solutions that the group was fitted with. A group from :func:`fit_study` needs
        none.
    subjects_dir : path-like | None
        FreeSurfer's subjects directory, for people's own anatomy.

    Returns
    -------
    contrast : object
        It prints as a sentence. Its ``clusters`` have the lowest ``p`` first, and ``significant``
        holds those below 0.05. A cluster's ``cells``, shaped (times, regions), are the mean
        difference in A·m inside it and zero outside. ``currents`` is shaped (people, conditions,
        times, regions), which ``conditions``, ``times`` and ``regions`` label.
    """
    if not isinstance(group, Group):
        raise TypeError(f"group must be a fitted Group, got {type(group).__name__}.")
    if isinstance(group, Study):
        forwards = group.forwards if forwards is None else forwards
        subjects_dir = subjects_dir or group.subjects_dir
    forwards = one_each("forwards", forwards, len(group.stcs))
    _check(group, forwards)
    with with_fsaverage(forwards, subjects_dir) as folder:
        regions = shared_regions(forwards, folder)
    names, currents = [each.comment for each in group.residuals[0]], []
    for stcs, residuals, rows in zip(group.stcs, group.residuals, regions, strict=True):
        own = aligned(stcs, [each.nave for each in residuals], list(rows.values()))
        swapped = names != [each.comment for each in residuals] == names[::-1]
        currents.append(own[::-1] if swapped else own)
    names = names if all(names) and len(set(names)) == 2 else ["first", "second"]
    times, src = group.prevalence.times, forwards[0]["src"]
    return Contrast.of(names, regions[0], times, np.array(currents), src)


def _check(group: Group, forwards: list) -> None:
    if not all(isinstance(own, list) and len(own) == 2 for own in group.stcs):
        raise ValueError("Each person needs two conditions. Fit a list of two, or give versus.")
    if len(group.stcs) < MIN_PEOPLE:
        raise ValueError(
            f"A permutation test needs {MIN_PEOPLE} people to reach p < {LEVEL}, and this group "
            f"has {len(group.stcs)}."
        )
    for number, ((stc, _), forward) in enumerate(zip(group.stcs, forwards, strict=True)):
        if not isinstance(forward, mne.Forward):
            raise TypeError(
                "forwards must be those that the group was fitted with, got "
                f"{type(forward).__name__}."
            )
        vertices = [space["vertno"] for space in forward["src"]]
        if not all(map(np.array_equal, vertices, stc.vertices)):
            raise ValueError(f"Person {number} has other sources than their forward. Give theirs.")
        if stc.data.ndim != 2:
            raise ValueError("Vector estimates cannot be aligned. Fit without pick_ori='vector'.")
