"""The report of a study of band power."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import mne
import numpy as np

from ...results.anatomy import Anatomy
from ...results.atlases import region_in_words
from ...results.table import html_table
from ..pages.parts import (
    Methods,
    add_section,
    alerts,
    asides,
    bullets,
    caption,
    image,
    leads,
    versions,
    wide_table,
)
from .effects import regions_figure
from .results_page import Columns, Scatter

MAX_LISTED = 12  # Regions in a table.
REGIONS = "The estimate in each region, whatever its p."
CHANCE = "The test has shown no effect, so these colours may all be chance."
POINTS = (
    "Each person in the regions with the clearest effect, beside the mean and its 95% interval."
)


class PowerOutcome(NamedTuple):
    """What is shown of one test. The arrays have a value for each region."""

    sentence: str
    contrast: str
    term: str
    is_shown: bool  # Whether the test has shown an effect.
    ranked: np.ndarray  # The regions' numbers, the clearest first.
    estimates: np.ndarray  # dB
    errors: np.ndarray
    region_p: np.ndarray
    points: Columns | Scatter


class PowerPage:
    """Takes its sections in their order."""

    def __init__(self, title: str, anatomy: Anatomy, regions: Mapping[str, np.ndarray]) -> None:
        """``regions`` has the sources of each, in that ``anatomy``."""
        self.report = mne.Report(title=title)
        self._anatomy = anatomy
        self._names = list(regions)
        self._rows = list(regions.values())

    def add_tests(
        self, outcomes: Sequence[PowerOutcome], warnings: Sequence[str], meaning: str
    ) -> None:
        """Add the results, and what their p-values mean."""
        sentences = [each.sentence for each in outcomes]
        parts = {"Summary": alerts(warnings) + leads(sentences) + asides([meaning])}
        for number, each in enumerate(outcomes, 1):
            parts[f"Effect {number}: {each.contrast}, {each.term}"] = self._effect(each)
        add_section(self.report, "Results", parts)

    def add_means(self, means: Mapping[str, np.ndarray], warnings: Sequence[str], why: str) -> None:
        """Add each condition's mean change by region, and why nothing was tested."""
        parts = {"Summary": alerts(warnings) + leads([why])}
        for condition, values in means.items():
            figure = regions_figure(self._anatomy, self._rows, values, "Change (dB)")
            parts[f"Mean of {condition}"] = image(figure, "The mean change by region")
        add_section(self.report, "Results", parts)

    def add_methods(self, methods: Methods, settings: Mapping[str, object]) -> None:
        """Add how it was done."""
        parts = {
            "Methods": methods.html(),
            "Settings": html_table(settings.items()),
            "Versions": versions(),
        }
        add_section(self.report, "How it was done", parts)

    def add_people(self, assumptions: Mapping[str, Sequence[str]]) -> None:
        """Add what was assumed of each person."""
        parts = {name: bullets(own) for name, own in assumptions.items()}
        add_section(self.report, "People", parts)

    def _effect(self, outcome: PowerOutcome) -> str:
        rows = [
            [
                region_in_words(self._names[k]),
                f"{outcome.estimates[k]:+.2g}",
                f"{outcome.errors[k]:.2g}",
                f"{outcome.region_p[k]:.2g}",
            ]
            for k in outcome.ranked[:MAX_LISTED]
        ]
        label = "Change (dB)" if outcome.term == "mean" else f"{outcome.term} (dB)"
        brain = regions_figure(self._anatomy, self._rows, outcome.estimates, label)
        return (
            leads([outcome.sentence])
            + image(brain, "The effect by region")
            + caption(REGIONS if outcome.is_shown else f"{REGIONS} {CHANCE}")
            + image(outcome.points.figure(), "Each person's point")
            + caption(POINTS)
            + wide_table(rows, ["Region", "dB", "Standard error", "p (corrected)"])
        )
