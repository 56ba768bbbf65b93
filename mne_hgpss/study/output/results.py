"""A study's estimates, tables and report."""

from dataclasses import asdict, replace
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import mne

from ..._notes import caution, is_warning, split_warnings
from ..._prior import Prior
from ...files.settings import Options
from ...inverse.group import Group
from ...results.atlases import Atlas
from ...viz.pages.parts import add_section, leads
from ...viz.study.member import Inputs, Member
from ...viz.study.results_page import (
    effect_parts,
    mean_viewer_part,
    regions_part,
    summary_part,
    viewer_part,
)
from ...viz.study.shared import headline
from ...viz.study.study_page import StudyPage
from ..analysis import Analysis
from ..contrast import curves_of
from ..effects.heads import folder_for
from ..people.gathering import Cohort
from . import tables
from .effect_files import EFFECTS, FOLDER, LEAKAGE, MEASURES, write_analysis
from .estimates import COURSES, REPORT, TABLE, write_findings
from .exports import export_all
from .methods import methods
from .outcomes import MEANING, explorable, outcomes, sentences, shown_effects
from .writing import ENDINGS, save_estimate

PREVALENCE = "prevalence"
CLUSTERS = "clusters.csv"
OUTPUTS = (
    *(PREVALENCE + ending for ending in ENDINGS),
    TABLE,
    COURSES,
    CLUSTERS,
    REPORT,
    EFFECTS,
    MEASURES,
    LEAKAGE,
    FOLDER,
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
    cohort = results.cohort
    analysis = results.analysis
    page = _write(folder, results)
    title = ": ".join(filter(None, [given["data set"].resolve().name, given.get("task")]))
    report = mne.Report(title=title)
    _add_results(report, page, results)
    prior = _median_prior(results.group)
    text = methods(
        cohort,
        settings,
        analysis,
        task=given.get("task"),
        from_pipeline="derivatives" in given,
        prior=prior,
        anatomy=page.anatomy,
    )
    page.write_methods(report, text, given, prior)
    page.write_people(report)
    report.save(folder / REPORT, open_browser=False)

    said = [headline(page.anatomy, page.sources, len(cohort.people)), *_untested(analysis)]
    if analysis.tests:
        said += [*sentences(analysis), MEANING]
    said += filter(is_warning, analysis.notes)
    if page.flagged:
        said.append(caution(f"The report has warnings on {', '.join(page.flagged)}."))
    return said


def _untested(analysis: Analysis) -> list[str]:
    """Say why two conditions were not compared, if they were not."""
    if analysis.tests or len(analysis.contrast.conditions) != 2:
        return []
    return [analysis.contrast.headline()]


def _add_results(report: mne.Report, page: StudyPage, results: Results) -> None:
    """Add the tests and the group's sources. The warnings open whichever comes first."""
    cohort, _, analysis, subjects_dir, atlas, _ = results
    remarks, doubts = split_warnings(analysis.notes)
    warnings = [*cohort.warnings, *doubts]
    effects = shown_effects(analysis, subjects_dir, atlas)
    if analysis.tests:
        tests = outcomes(analysis, subjects_dir, atlas)
        parts = {
            "Summary": summary_part(tests, sentences(analysis), warnings, [MEANING, *remarks]),
            **effect_parts(tests, analysis.origin),
            "Explore": viewer_part(effects, "Effects"),
        }
        add_section(report, "Results", parts)
        warnings = []
    likely = [name for each in page.sources for name in list(each.shares)[:2]]
    parts = {
        "Contrast": leads(_untested(analysis)),
        "Regions": regions_part(curves_of(analysis.contrast, likely)),
    }
    if not effects and analysis.mean is not None:
        parts["Explore"] = mean_viewer_part(explorable(analysis.mean, subjects_dir, atlas))
    page.write_group(report, "The group", warnings, parts)


def _write(folder: Path, results: Results) -> StudyPage:
    """Write the estimates and the tables, a person at a time."""
    cohort, group, analysis, subjects_dir, atlas, export = results
    contrast = analysis.contrast
    forwards = [each.forward for each in cohort.people.values()]
    page = StudyPage(group, forwards, subjects_dir, atlas)
    with tables.table(folder / COURSES, tables.REGIONS) as write_rows:
        for number, (name, own) in enumerate(cohort.people.items()):
            inputs = Inputs(own.evokeds, own.forward, own.noise_cov, own.notes)
            member = Member.of(name, group, number, inputs, subjects_dir=subjects_dir, atlas=atlas)
            page.add(member)
            _write_member(folder / name, member, results)
            courses = member.findings.courses
            aligned = contrast.currents[number]
            write_rows(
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
        home = folder_for(forward, subjects_dir)
        export_all(folder / FOLDER, maps, forward, kind=export, subjects_dir=home)
    return page


def _write_member(folder: Path, member: Member, results: Results) -> None:
    findings = member.findings
    folder.mkdir()
    write_findings(findings, member.name, folder)
    stcs = [each.stc for each in findings.scenes.values()]
    maps = {"estimate": stcs[0]}
    if len(findings.fits) == 2:
        maps["difference"] = stcs[-1]
    forward = findings.scene.forward
    export_all(folder, maps, forward, kind=results.export, subjects_dir=results.subjects_dir)


def _median_prior(group: Group) -> Prior:
    """Give the first person's prior, with the median over people of each learned number."""
    priors = [(own[0] if isinstance(own, list) else own).prior for own in group.posteriors]
    learned = [name for name, value in asdict(priors[0]).items() if isinstance(value, float)]
    medians: dict[str, Any] = {k: median(getattr(each, k) for each in priors) for k in learned}
    return replace(priors[0], **medians)
