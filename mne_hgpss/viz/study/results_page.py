"""The results section of a study's report: each test in words, in people and on the brain."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import mne
import numpy as np
from matplotlib.figure import Figure

from ...results.scene import Scene
from ...results.table import html_table
from ..erp.waveforms import Waveforms
from ..figures import overview
from ..interactive import make_viewer
from ..pages.answer import shares_in_words, span, summary
from ..pages.parts import alerts, asides, caption, image, interactive, leads, paragraph, wide_table
from .effects import points_figure, scatter_figure, waveforms_figure

BANDS = (
    "The mean over people, with its 95% confidence band at each time. Currents are signed, and "
    "one filter serves all people and conditions."
)
POINTS = "Each person's mean current from {}, beside the mean and its 95% confidence interval. "
CHOSEN = "That window was found in these data, so the points overstate the effect."
REGIONS = {
    "places": "The regions are the places that were given.",
    "atlas": "Of the atlas's regions, these show the most; measures.csv has them all.",
    "sources": "The regions are the sources of the mean of all people and conditions.",
}
ATLAS_COURSES = (
    "The mean over people of the current in some of the atlas's regions, with its 95% confidence "
    "band. regions.csv has each person's, in all of them."
)
MEAN = "The mean of all people and conditions"


class Curves(NamedTuple):
    """Everybody's waveforms in a few regions."""

    times: np.ndarray
    regions: list[str]
    values: dict[str, np.ndarray]  # By name: (people, regions, times), in A·m.
    spans: Sequence[Sequence[float]]  # To be shaded.
    difference: str | None = None  # The one that is a contrast of the others.

    def image(self, description: str) -> str:
        """Draw the means, with their bands."""
        figure = waveforms_figure(
            self.times,
            self.values,
            regions=self.regions,
            spans=self.spans,
            difference=self.difference,
        )
        return image(figure, description)


class Columns(NamedTuple):
    """Each person's value in a few regions, by condition or by group."""

    regions: list[str]
    values: dict[str, np.ndarray]  # By name: (people, regions).
    label: str
    paired: bool  # Whether all columns have the same people.

    def figure(self) -> Figure:
        """Draw a point for each."""
        return points_figure(
            self.values, regions=self.regions, label=self.label, paired=self.paired
        )


class Scatter(NamedTuple):
    """Each person's value in a few regions, over a covariate."""

    regions: list[str]
    values: np.ndarray  # (people, regions)
    label: str
    covariate: np.ndarray
    covariate_name: str

    def figure(self) -> Figure:
        """Draw a point for each."""
        return scatter_figure(
            self.covariate,
            self.values,
            regions=self.regions,
            name=self.covariate_name,
            label=self.label,
        )


class Outcome(NamedTuple):
    """What is shown of one test."""

    sentence: str
    contrast: str
    term: str
    comparison: str  # Empty for the mean.
    planned: str | None  # The window's name; None is the search of the whole epoch.
    tested: tuple[float, float]  # s
    p: float
    corrected: float
    shape_p: float | None
    curves: Curves
    points: Columns | Scatter
    measured: tuple[float, float]  # s, of which the points are the means.
    scene: Scene | None  # Of those times; None if the test has shown no effect.


class Explorable(NamedTuple):
    """An estimate for the viewer, and the data that it explains."""

    scene: Scene
    evoked: mne.Evoked


class ClusterLine(NamedTuple):
    """Times at which two conditions differ."""

    p: float
    stronger: str
    start: float
    stop: float
    shares: dict[str, float]  # By region.


def summary_part(
    outcomes: Sequence[Outcome],
    sentences: Sequence[str],
    warnings: Sequence[str],
    remarks: Sequence[str],
) -> str:
    """Give every test's result in words, and a line for each."""
    columns = {
        "Effect": [str(number + 1) for number in range(len(outcomes))],
        "Contrast": [each.contrast for each in outcomes],
        "Term": [each.term for each in outcomes],
        "Window": [f"{each.planned or 'epoch'}, {span(*each.tested)}" for each in outcomes],
        "p": [_p(each.p) for each in outcomes],
    }
    if len(outcomes) > 1:
        columns["p (Holm)"] = [_p(each.corrected) for each in outcomes]
    if any(each.shape_p is not None for each in outcomes):
        columns["Other generators: p"] = [_p(each.shape_p) for each in outcomes]
    table = wide_table(zip(*columns.values(), strict=True), list(columns))
    return alerts(warnings) + "".join(map(paragraph, sentences)) + table + asides(remarks)


def _p(p: float | None) -> str:
    return "" if p is None else f"{p:.2g}"


def effect_parts(outcomes: Sequence[Outcome], origin: str) -> dict[str, str]:
    """Give a part for each test, by its heading. ``origin`` is a key of ``REGIONS``."""
    parts = {}
    for number, each in enumerate(outcomes, 1):
        heading = f"Effect {number}: {each.planned or 'the epoch'}, {each.term}"
        parts[heading] = leads([each.sentence]) + _people(each, origin) + _brain(each)
    return parts


def _people(outcome: Outcome, origin: str) -> str:
    shade = "Significant clusters are shaded."
    chosen = ""
    if outcome.planned:
        shade = "The planned window is shaded."
    elif outcome.curves.spans:
        chosen = CHOSEN
    return (
        outcome.curves.image("Waveforms with confidence bands")
        + caption(f"{BANDS} {shade} {REGIONS[origin]}")
        + image(outcome.points.figure(), "Each person's point")
        + caption(POINTS.format(span(*outcome.measured)) + chosen)
    )


def _brain(outcome: Outcome) -> str:
    scene = outcome.scene
    if scene is None:
        return paragraph("No place is shown for an effect that the test has not shown.")
    sample = scene.sample(None)
    title = f"{outcome.comparison or outcome.contrast}, at {scene.when(sample)}"
    return image(overview(scene, sample, title=title), "The effect on the brain") + summary(scene)


def viewer_part(estimates: Mapping[str, Explorable], title: str) -> str:
    """Put these in one viewer; nothing if there are none."""
    if not estimates:
        return ""
    scenes = {name: each.scene for name, each in estimates.items()}
    waves = {name: Waveforms.at(each.evoked, each.scene.times) for name, each in estimates.items()}
    frame = interactive(make_viewer(scenes, waves, title=title)._repr_html_())
    # The viewer names its estimates only if there is a choice.
    return frame if len(scenes) > 1 else paragraph(f"{next(iter(scenes))}.") + frame


def mean_viewer_part(mean: Explorable) -> str:
    """Put the response of all people and conditions in a viewer."""
    return viewer_part({MEAN: mean}, MEAN)


def regions_part(curves: Curves) -> str:
    """Show the conditions in some of the atlas's regions."""
    return paragraph(ATLAS_COURSES) + curves.image("Time courses of regions")


def clusters_part(headline: str, clusters: Sequence[ClusterLine]) -> str:
    """Give a headline, and a line for each cluster."""
    rows = [
        [k, _p(each.p), each.stronger, span(each.start, each.stop), shares_in_words(each.shares)]
        for k, each in enumerate(clusters, 1)
    ]
    cells = html_table(rows, ["Cluster", "p", "Stronger", "Lasts", "Where"]) if rows else ""
    return leads([headline]) + cells
