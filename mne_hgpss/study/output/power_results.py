"""The files and the report of a study of band power."""

from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas

from ..._notes import split_warnings
from ..._version import __version__
from ...results.atlases import region_in_sentence, region_in_words
from ...results.table import html_table
from ...viz.pages.answer import wide
from ...viz.pages.parts import add_section, alerts, asides, bullets, image, paragraph, versions
from ...viz.study.effects import points_figure, regions_figure
from ...viz.traces import MAX_REGIONS
from .. import citing
from ..effects.permutation import LEVEL, holm
from ..effects.wording import p_in_words
from ..power_study import PowerStudy, PowerTest
from .effect_files import EFFECTS, MEASURES, write_frame
from .effect_page import between_people
from .estimates import COURSES, REPORT

OUTPUTS = (MEASURES, EFFECTS, COURSES, REPORT)
MAX_LISTED = 12  # Regions in a table of the report.
MEANING = (
    "A p-value is about whether power changes anywhere: it is how often rearranged people give a "
    "change as clear. A region's p is corrected for the number of regions. Neighbours leak into "
    "each other, so it does not show that the change arises in that very region."
)
POINTS = (
    "Each person in the regions with the clearest effect, beside the mean and its 95% interval."
)


def write_power_study(folder: Path, study: PowerStudy, given: dict[str, Any]) -> list[str]:
    """Write it all, and give the sentences that sum it up."""
    write_frame(folder / MEASURES, study.measures)
    said = [_sentence(study, test) for test in study.tests]
    if study.tests:
        _write_tests(folder, study)
    else:
        said = [f"Nothing was tested: a permutation test needs 6 people, not {len(study.people)}."]
    report = mne.Report(
        title="{}: power at {:g} to {:g} Hz".format(given["data set"].resolve().name, *study.band)
    )
    lead = alerts(study.warnings) + "".join(paragraph(each, "lead") for each in said)
    parts = {"Summary": lead + asides([MEANING] * bool(study.tests))}
    for number, test in enumerate(study.tests, 1):
        parts[f"Effect {number}: {test.contrast}, {_term(test)}"] = _part(study, test)
    if not study.tests:
        means = study.measures.pivot_table("change (dB)", "region", "condition", sort=False)
        for condition in means:
            figure = regions_figure(study.anatomy, study.rows, means[condition].to_numpy(), "dB")
            parts[f"Mean of {condition}"] = image(figure, "The mean change by region")
    add_section(report, "Results", parts)
    ending = {"Methods": _methods(study), "Settings": html_table(given.items())}
    add_section(report, "How it was done", ending | {"Versions": versions()})
    people = {name: bullets(split_warnings(own.notes)[0]) for name, own in study.people.items()}
    add_section(report, "People", people)
    report.save(folder / REPORT, open_browser=False)
    return [*said, *[MEANING] * bool(study.tests), *study.warnings]


def _term(test: PowerTest) -> str:
    return f"{test.design.term} ({test.comparison})" if test.comparison else "mean"


def _ranked(test: PowerTest) -> np.ndarray:
    """Order the regions: the significant ones by their size, and then the rest by their p."""
    return np.lexsort((-abs(test.estimates), np.maximum(test.region_p, LEVEL - 1e-9)))


def _sentence(study: PowerStudy, test: PowerTest) -> str:
    subject = "change in power at {:g} to {:g} Hz, ".format(*study.band) + test.contrast
    if test.comparison:
        subject = f"effect of {_term(test)} on the {subject}"
    how = f"permutation test, {len(study.people)} people, {p_in_words(test.p)}"
    if test.p >= LEVEL:
        return f"No {subject} was shown ({how}). That does not show that there is none."
    first = int(_ranked(test)[0])
    named = [first]
    name, _, hemi = study.regions[first].rpartition("-")
    mirror = f"{name}-{'rh' if hemi == 'lh' else 'lh'}"
    if mirror in study.regions and test.region_p[study.regions.index(mirror)] < LEVEL:
        named.append(study.regions.index(mirror))
    places = " and ".join(
        f"the {region_in_sentence(study.regions[k])} ({test.estimates[k]:+.2g} dB)" for k in named
    )
    return f"There is a{'n' * bool(test.comparison)} {subject} ({how}). It is clearest in {places}."


def _write_tests(folder: Path, study: PowerStudy) -> None:
    corrected = holm([test.p for test in study.tests])
    tests, regions = [], []
    for number, (test, p) in enumerate(zip(study.tests, corrected, strict=True), 1):
        what = number, test.contrast, test.design.term, test.comparison
        tests.append([*what, len(study.people), test.p, p])
        each = zip(study.regions, test.estimates, test.errors, test.region_p, strict=True)
        regions += [[*what, *row] for row in each]
    header = ["effect", "contrast", "term", "comparison"]
    write_frame(
        folder / EFFECTS, pandas.DataFrame(tests, columns=[*header, "people", "p", "p (Holm)"])
    )
    header += ["region", "estimate (dB)", "standard error (dB)", "p (corrected)"]
    write_frame(folder / COURSES, pandas.DataFrame(regions, columns=header))


def _part(study: PowerStudy, test: PowerTest) -> str:
    ranked = _ranked(test)
    shown = ranked[:MAX_REGIONS]
    regions = [study.regions[k] for k in shown]
    if test.design.variables:
        points = between_people(test.design, test.values[:, shown], regions=regions, label="dB")
    else:
        columns = {"": test.values[:, shown]}
        points = points_figure(columns, regions=regions, label="Change (dB)", paired=False)
    rows = [
        [
            region_in_words(study.regions[k]),
            f"{test.estimates[k]:+.2g}",
            f"{test.errors[k]:.2g}",
            f"{test.region_p[k]:.2g}",
        ]
        for k in ranked[:MAX_LISTED]
    ]
    brain = regions_figure(study.anatomy, study.rows, test.estimates, f"{_term(test)} (dB)")
    return (
        paragraph(_sentence(study, test), "lead")
        + image(brain, "The effect by region")
        + image(points, "Each person's point")
        + paragraph(POINTS, "small text-muted")
        + wide(html_table(rows, ["Region", "dB", "Standard error", "p (corrected)"]))
    )


def _methods(study: PowerStudy) -> str:
    designs = {test.design.term: test.design for test in study.tests}.values()
    lost = f"; {len(study.left_out)} more could not be used" if study.left_out else ""
    tests = citing.permutations(designs, "change, in all regions at once,") if designs else []
    return citing.cited(
        [
            f"The recordings of {len(study.people)} people were analysed{lost}.",
            citing.software(),
            "The covariance from {:g} to {:g} Hz was estimated by Welch's method, ".format(
                *study.band
            )
            + "and pooled over each person's runs.",
            "One linear filter was learned for each person from the mean of all their conditions "
            f"and references, with mne-hgpss {__version__}, which extends the hierarchical "
            "spike-and-slab model (Kuzin et al., 2018).",
            f"Its power was summed in each of {len(study.regions)} regions, and set against the "
            "reference's in dB.",
            citing.atlas(study.anatomy),
            *tests,
        ]
    )
