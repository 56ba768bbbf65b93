"""What the study says of its two conditions, in words, as a table and as a picture."""

from dataclasses import dataclass

import mne
import numpy as np

from ..results.table import html_table
from ..results.units import CURRENT, MILLI, NANO, milliseconds
from ..viz.pages.answer import _range, _region_in_words, _shares
from ..viz.pages.parts import image, paragraph
from ..viz.traces import MAX_REGIONS, courses_figure
from .clusters import LEVEL, MIN_PEOPLE, Cluster, find_clusters, neighbours

MAX_LISTED = 5  # Clusters, unless more are significant.
READING = (
    "The test says whether the conditions differ at all. A cluster's times and regions only "
    "describe the difference: its edges are not tested, and activity leaks into neighbouring "
    "regions. A region's share is of the cluster's summed difference."
)
COURSES = (
    "The mean over people of each region's aligned current, which is taken along that person's "
    "mean of all trials. Noise alone gives it a positive level."
)
SHADED = f" Clusters with p below {LEVEL} are shaded."


@dataclass(frozen=True)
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
        """Draw the regions of the significant clusters, then the likely ones, then the loudest."""
        means = list(self.currents.mean(axis=0))
        loudest = [self.regions[k] for k in np.argsort(-np.ptp(means, axis=1).max(axis=0))]
        leading = [name for each in self.significant for name in list(self.shares(each))[:2]]
        named = dict.fromkeys([*leading, *likely, *loudest])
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
