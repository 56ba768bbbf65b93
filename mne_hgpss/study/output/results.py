"""A study's estimates, tables and report."""

from dataclasses import asdict, replace
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import mne

from ..._notes import caution, split_warnings
from ...ep.prior import Prior
from ...files.settings import Options
from ...inverse.group import Group
from ...results.atlases import Atlas
from ...results.courses import region_courses
from ...viz.pages.parts import add_section, paragraph, provenance
from ...viz.study.member import Member
from ...viz.study.shared import headline
from ...viz.study.study_page import StudyPage
from ..analysis import Analysis
from ..effects.heads import folder_for
from ..people.gathering import Cohort
from ..single.findings import Findings
from . import tables
from .effect_files import EFFECTS, FOLDER, LEAKAGE, MEASURES, write_analysis
from .effect_page import mean_viewer_part, results_parts, sentences, viewer_part
from .estimates import COURSES, ESTIMATES, REPORT, TABLE, write_findings
from .exports import export_all
from .methods import methods
from .writing import ENDINGS, save_estimate

PREVALENCE, CLUSTERS = "prevalence", "clusters.csv"
OUTPUTS = (*(PREVALENCE + ending for ending in ENDINGS), TABLE, COURSES, CLUSTERS, REPORT)
OUTPUTS += (EFFECTS, MEASURES, LEAKAGE, FOLDER)
COURSES_KEY = (
    "The mean over people of the current in some of the atlas's regions, with its 95% confidence "
    "band. regions.csv has each person's, in all of them."
)


class Results(NamedTuple):
    """What a study has found."""

    cohort: Cohort
    group: Group
    analysis: Analysis
    subjects_dir: Path | None
    atlas: Atlas | None
    export: str | None


def write_study(
    folder: Path, results: Results, settings: Options, given: dict[str, Any]
) -> list[str]:
    """Write it all, and give the sentences that sum it up. ``given`` is what the user chose."""
    cohort, analysis = results.cohort, results.analysis
    page = _write(folder, results)
    contrast = analysis.contrast
    untested = [contrast.headline()] if len(contrast.conditions) == 2 and not analysis.tests else []
    likely = [name for each in page.sources for name in list(each.shares)[:2]]
    parts = {
        "Contrast": "".join(paragraph(each, "lead") for each in untested),
        "Regions": paragraph(COURSES_KEY) + contrast.figure(likely),
    }
    title = ": ".join(filter(None, [given["data set"].resolve().name, given.get("task")]))
    report = mne.Report(title=title)
    doubts = [note for note in analysis.notes if note.warning]
    warnings = [*cohort.warnings, *doubts]
    viewer = viewer_part(analysis, results.subjects_dir, results.atlas)
    if analysis.tests:
        section = results_parts(analysis, warnings, results.subjects_dir, results.atlas)
        add_section(report, "Results", section | {"Explore": viewer})
    if not viewer:
        parts["Explore"] = mean_viewer_part(analysis, results.subjects_dir, results.atlas)
    page.write_group(report, "The group", [] if analysis.tests else warnings, parts)
    priors = [(own[0] if isinstance(own, list) else own).prior for own in results.group.posteriors]
    text = methods(cohort, given, settings, analysis, priors[0], page.anatomy)
    _add_methods(report, text, given, priors)
    page.write_people(report)
    report.save(folder / REPORT, open_browser=False)
    summary = [headline(page.anatomy, page.sources, len(cohort.people)), *untested]
    flagged = caution(f"The report has warnings on {', '.join(page.flagged)}.")
    return [*summary, *sentences(analysis), *doubts, *[flagged] * bool(page.flagged)]


def _write(folder: Path, results: Results) -> StudyPage:
    """Write the estimates and the tables, a person at a time."""
    cohort, group, analysis, subjects_dir, atlas, export = results
    contrast = analysis.contrast
    forwards = [each.forward for each in cohort.people.values()]
    page = StudyPage(group, forwards, subjects_dir, atlas)
    with tables.table(folder / COURSES, tables.REGIONS) as writer:
        for number, (name, own) in enumerate(cohort.people.items()):
            notes, cautions = split_warnings(own.notes)
            inputs = own.evokeds, own.forward, own.noise_cov
            member = Member.of(name, group, number, inputs, subjects_dir, cautions, atlas)
            page.add(member, notes)
            scene = member.scene
            stcs = [each.stc for each in member.scenes.values()]
            courses = dict(zip(member.scenes, region_courses(scene, stcs), strict=True))
            (folder / name).mkdir()
            findings = Findings(scene, member.scenes, courses, member.fits, notes, member.warnings)
            write_findings(findings, name, folder / name)
            maps = {ESTIMATES[0]: stcs[0]} | (
                {ESTIMATES[2]: stcs[2]} if len(member.fits) == 2 else {}
            )
            export_all(folder / name, maps, own.forward, kind=export, subjects_dir=subjects_dir)
            aligned = contrast.currents[number]
            writer.writerows(
                tables.region_lines(name, contrast.times, courses, contrast.regions, aligned)
            )
    save_estimate(group.prevalence, folder / PREVALENCE)
    tables.write_sources(folder / TABLE, page.anatomy, page.sources)
    if contrast.clusters is not None:
        tables.write_clusters(folder / CLUSTERS, contrast)
    write_analysis(folder, analysis)
    for number, test in enumerate(analysis.tests, 1):
        forward = test.effect.forward
        maps = {f"effect-{number}": test.effect.stc}
        export_all(
            folder / FOLDER,
            maps,
            forward,
            kind=export,
            subjects_dir=folder_for(forward, subjects_dir),
        )
    return page


def _add_methods(
    report: mne.Report, text: str, settings: dict[str, Any], priors: list[Prior]
) -> None:
    learned = [name for name, value in asdict(priors[0]).items() if isinstance(value, float)]
    medians: dict[str, Any] = {k: median(getattr(each, k) for each in priors) for k in learned}
    settings = settings | {"prior": "medians over people"}
    ending = provenance([], settings, replace(priors[0], **medians))
    del ending["Assumptions"]  # Each person has their own.
    add_section(report, "How it was done", {"Methods": text, **ending})
