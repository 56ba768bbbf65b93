"""The files and the report of a study of band power."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas

from ..._notes import split_warnings
from ..._version import __version__
from ...results.atlases import region_in_sentence
from ...results.courses import CHANGE
from ...viz.pages.parts import (
    Methods,
)
from ...viz.study.power_page import PowerOutcome, PowerPage
from ...viz.study.results_page import Columns
from ...viz.traces import MAX_REGIONS
from .. import citing
from ..effects.permutation import LEVEL, MIN_PEOPLE, holm
from ..effects.wording import p_in_words
from ..power_study import PowerStudy, PowerTest
from .effect_files import EFFECTS, MEASURES, write_frame
from .estimates import COURSES, REPORT
from .outcomes import between_people

OUTPUTS = (MEASURES, EFFECTS, COURSES, REPORT)
MEANING = (
    "A p-value is about whether power changes anywhere: it is how often rearranged people give a "
    "change as clear. A region's p is corrected for the number of regions. Neighbours leak into "
    "each other, so it does not show that the change arises in that very region."
)


def write_power_study(folder: Path, study: PowerStudy, given: dict[str, Any]) -> list[str]:
    """Write it all, and give the sentences that sum it up."""
    write_frame(folder / MEASURES, study.measures)
    title = f"{given['data set'].resolve().name}: power at {_band(study)}"
    page = PowerPage(title, study.anatomy, dict(zip(study.regions, study.rows, strict=True)))
    if study.tests:
        _write_tests(folder, study)
        outcomes = [_outcome(study, test) for test in study.tests]
        page.add_tests(outcomes, study.warnings, MEANING)
        said = [*(each.sentence for each in outcomes), MEANING]
    else:
        count = len(study.people)
        why = f"Nothing was tested: a permutation test needs {MIN_PEOPLE} people, not {count}."
        means = study.measures.pivot_table(CHANGE, "region", "condition", sort=False)
        page.add_means({name: means[name].to_numpy() for name in means}, study.warnings, why)
        said = [why]
    page.add_methods(_methods(study), given)
    page.add_people({name: split_warnings(own.notes)[0] for name, own in study.people.items()})
    page.report.save(folder / REPORT, open_browser=False)
    return [*said, *study.warnings]


def _band(study: PowerStudy) -> str:
    return "{:g} to {:g} Hz".format(*study.band)


def _term(test: PowerTest) -> str:
    return f"{test.design.term} ({test.comparison})" if test.comparison else "mean"


def _ranked(test: PowerTest) -> np.ndarray:
    """Order the regions: the significant ones by their size, and then the rest by their p."""
    return np.lexsort((-abs(test.estimates), np.maximum(test.region_p, LEVEL - 1e-9)))


def _sentence(study: PowerStudy, test: PowerTest) -> str:
    subject = f"change in power at {_band(study)} for {test.contrast}"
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
    article = "an" if test.comparison else "a"
    return f"There is {article} {subject} ({how}). It is clearest in {places}."


def _write_tests(folder: Path, study: PowerStudy) -> None:
    corrected = holm([test.p for test in study.tests])
    tests = []
    regions = []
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


def _outcome(study: PowerStudy, test: PowerTest) -> PowerOutcome:
    ranked = _ranked(test)
    regions = [study.regions[k] for k in ranked[:MAX_REGIONS]]
    values = test.values[:, ranked[:MAX_REGIONS]]
    if test.design.variables:
        points = between_people(test.design, values, regions=regions, label="dB")
    else:
        points = Columns(regions, {"": values}, label="Change (dB)", paired=False)
    return PowerOutcome(
        sentence=_sentence(study, test),
        contrast=test.contrast,
        term=_term(test),
        is_shown=test.p < LEVEL,
        ranked=ranked,
        estimates=test.estimates,
        errors=test.errors,
        region_p=test.region_p,
        points=points,
    )


def _methods(study: PowerStudy) -> Methods:
    designs = {test.design.term: test.design for test in study.tests}.values()
    lost = f"; {len(study.left_out)} more could not be used" if study.left_out else ""
    tests = citing.permutations(designs, "change, in all regions at once,") if designs else []
    return citing.cited(
        [
            f"The recordings of {len(study.people)} people were analysed{lost}.",
            citing.software(),
            f"The covariance from {_band(study)} was estimated by Welch's method, and pooled over "
            "each person's runs.",
            "One linear filter was learned for each person from the mean of all their conditions "
            f"and references, with mne-hgpss {__version__}, which extends the hierarchical "
            "spike-and-slab model (Kuzin et al., 2018).",
            f"Its power was summed in each of {len(study.regions)} regions, and set against the "
            "reference's in dB.",
            citing.atlas(study.anatomy),
            *tests,
        ]
    )
