"""A study's estimates, tables and report."""

from dataclasses import asdict, replace
from pathlib import Path
from statistics import median
from typing import Any

import mne
import numpy as np

from ..._notes import caution, split_warnings
from ...ep.prior import Prior
from ...files.settings import Options
from ...inverse.group import Group
from ...results.courses import region_courses
from ...viz.pages.parts import add_section, provenance
from ...viz.study.member import Member
from ...viz.study.shared import headline
from ...viz.study.study_page import StudyPage
from ..anatomy import shared_regions
from ..clusters import aligned
from ..contrast import Contrast
from ..people.gathering import Cohort
from ..people.pooling import Pooled
from ..single.findings import Findings
from . import tables
from .estimates import COURSES, REPORT, TABLE, write_findings
from .methods import methods
from .writing import ENDINGS, save_estimate

PREVALENCE, CLUSTERS = "prevalence", "clusters.csv"
OUTPUTS = (*(PREVALENCE + ending for ending in ENDINGS), TABLE, COURSES, CLUSTERS, REPORT)


def write_study(
    folder: Path,
    cohort: Cohort,
    group: Group,
    subjects_dir: Path | None,
    settings: Options,
    given: dict[str, Any],
) -> list[str]:
    """Write it all, and give the sentences that sum it up. ``given`` is what the user chose."""
    page, contrast = _write(folder, cohort.people, group, subjects_dir)
    likely = [name for each in page.sources for name in list(each.shares)[:2]]
    parts = {
        "Contrast": contrast.table() if settings.versus is not None else "",
        "Regions": contrast.figure(likely),
    }
    report = mne.Report(title=f"{given['data set'].resolve().name}: {given['task']}")
    page.write_group(report, "The group", cohort.warnings, parts)
    priors = [(own[0] if isinstance(own, list) else own).prior for own in group.posteriors]
    text = methods(cohort, given["task"], "derivatives" in given, settings, contrast, priors[0])
    _add_methods(report, text, given, priors)
    page.write_people(report)
    report.save(folder / REPORT, open_browser=False)
    summary = [headline(page.anatomy, page.sources, len(cohort.people))]
    summary += [contrast.headline()] if settings.versus is not None else []
    flagged = caution(f"The report has warnings on {', '.join(page.flagged)}.")
    return summary + [flagged] * bool(page.flagged)


def _write(
    folder: Path, people: dict[str, Pooled], group: Group, subjects_dir: Path | None
) -> tuple[StudyPage, Contrast]:
    """Write the estimates and the tables, a person at a time."""
    forwards, times, currents = (
        [each.forward for each in people.values()],
        group.prevalence.times,
        [],
    )
    page, regions = StudyPage(group, forwards, subjects_dir), shared_regions(forwards, subjects_dir)
    with tables.table(folder / COURSES, tables.REGIONS) as writer:
        for number, (name, own) in enumerate(people.items()):
            notes, cautions = split_warnings(own.notes)
            inputs = own.evokeds, own.forward, own.noise_cov
            member = Member.of(name, group, number, inputs, subjects_dir, cautions)
            page.add(member, notes)
            scene, stcs = member.scene, [each.stc for each in member.scenes.values()]
            courses = dict(zip(member.scenes, region_courses(scene, stcs), strict=True))
            (folder / name).mkdir()
            findings = Findings(scene, member.scenes, courses, member.fits, notes, member.warnings)
            write_findings(findings, name, folder / name)
            rows = regions[number]
            currents.append(aligned(stcs[: len(member.trials)], member.trials, list(rows.values())))
            writer.writerows(tables.region_lines(name, times, courses, list(rows), currents[-1]))
    src = forwards[0]["src"]
    contrast = Contrast.of(list(member.fits), regions[0], times, np.array(currents), src)
    save_estimate(group.prevalence, folder / PREVALENCE)
    tables.write_sources(folder / TABLE, page.anatomy, page.sources)
    if contrast.clusters is not None:
        tables.write_clusters(folder / CLUSTERS, contrast)
    return page, contrast


def _add_methods(
    report: mne.Report, text: str, settings: dict[str, Any], priors: list[Prior]
) -> None:
    learned = [name for name, value in asdict(priors[0]).items() if isinstance(value, float)]
    medians: dict[str, Any] = {k: median(getattr(each, k) for each in priors) for k in learned}
    settings = settings | {"prior": "medians over people"}
    ending = provenance([], settings, replace(priors[0], **medians))
    del ending["Assumptions"]  # Each person has their own.
    add_section(report, "How it was done", {"Methods": text, **ending})
