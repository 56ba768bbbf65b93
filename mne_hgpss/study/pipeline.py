"""The steps of a study: pool each person, fit them all, and write the results."""

import re
import sys
from contextlib import nullcontext, redirect_stderr
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import mne
import numpy as np
from joblib import Parallel, delayed

from .._notes import split_warnings
from .._version import __version__
from ..ep.checks import check_number
from ..files.settings import RecordingError, Settings
from ..inverse.group import Group, fit_group
from ..inverse.running import JOBS, interruptible
from ..results.courses import region_courses, region_rows
from ..solver.choices import Choices
from ..template import template_subjects_dir
from ..viz.pages.parts import add_section, provenance
from ..viz.study.member import Member
from ..viz.study.shared import headline
from ..viz.study.study_page import StudyPage
from .clusters import aligned
from .contrast import Contrast
from .output import tables
from .output.estimates import COURSES, TABLE, write_findings
from .output.methods import methods
from .output.store import REPORT, Store
from .output.writing import ENDINGS, save_estimate
from .people.dataset import checksum, checksums, find_people
from .people.pooling import Pooled, common_times, on_times, pool_person, study_rate
from .remarks import remarks
from .single.findings import Findings

PREVALENCE, CLUSTERS = "prevalence", "clusters.csv"
OUTPUTS = (*(PREVALENCE + ending for ending in ENDINGS), TABLE, COURSES, CLUSTERS, REPORT)
PERSON = re.compile(r"Person (\d+): ")


def study(
    root: Path, out: Path, settings: Settings, task: str | None, session: str | None, n_jobs: int
) -> None:
    """Analyse the data set at ``root``, or carry on with what is in the folder ``out``."""
    check_number("--n-jobs", n_jobs, JOBS)
    if settings.event == settings.versus:
        raise RecordingError("--versus names the same event again. Give another.")
    task, recordings = find_people(root, task, session)
    chosen = {"task": task, "session": session, **asdict(settings)}
    recorded = chosen | {"version": __version__}
    if settings.montage is not None and Path(settings.montage).is_file():
        recorded["montage"] = checksum(Path(settings.montage))
    print(f"Checking the files of {len(recordings)} people in the task '{task}'...", flush=True)
    store = Store(out, recorded, {name: checksums(root, own) for name, own in recordings.items()})
    if store.finished(OUTPUTS):
        print(f"This study is complete, and nothing was changed. See {out / REPORT}.")
        return
    with store.opened(), mne.use_log_level("error"), interruptible():
        left_out = _pool(store, recordings, settings, n_jobs)
        people = _on_one_clock({n: store.load(n) for n in recordings if n not in left_out})
        group = _fit(people, store, n_jobs)
        with store.results(left_out) as folder:
            page, contrast = _write(folder, people, group)
            losses = [f"{name} was left out. {why}" for name, why in left_out.items()]
            text = methods(list(people.values()), len(left_out), task, settings, contrast)
            given = {"data set": root} | {k: v for k, v in chosen.items() if v is not None}
            report = _report(f"{root.resolve().name}: {task}", page, contrast, losses)
            _add_methods(report, text, given, group)
            page.write_people(report)
            report.save(folder / REPORT, open_browser=False)
    print(f"\n{headline(page.anatomy, page.sources, len(people))}")
    if settings.versus is not None:
        print(f"\n{contrast.headline()}")
    for loss in losses:
        print(f"\nWarning: {loss}")
    if page.doubtful:
        print(f"\nWarning: the report has warnings on {', '.join(page.doubtful)}.")
    print(f"\nWrote to {out}. Open {out / REPORT} first.")


def _attempt(name: str, paths: list[Path], settings: Settings) -> tuple[str, Pooled | str]:
    """Run on a worker. Give a person's averages, or why there are none."""
    try:
        with interruptible():
            return name, pool_person(paths, settings)
    except MemoryError:  # The machine's fault, not the person's.
        raise
    except Exception as error:
        kind = "" if isinstance(error, RecordingError | ValueError) else f"{type(error).__name__}: "
        return name, kind + " ".join(str(error).split())


def _pool(
    store: Store, recordings: dict[str, list[Path]], settings: Settings, n_jobs: int
) -> dict[str, str]:
    """Pool those who are not yet in the store, and say why any had to be left out."""
    waiting = {name: paths for name, paths in recordings.items() if not store.has(name)}
    if done := len(recordings) - len(waiting):
        print(f"Carrying on: {done} of them are averaged already.", flush=True)
    tasks = (delayed(_attempt)(name, paths, settings) for name, paths in waiting.items())
    left_out = {}
    for name, result in Parallel(n_jobs, return_as="generator", batch_size=1)(tasks):
        if isinstance(result, str):
            left_out[name] = result
            print(f"- {name} is left out. {result}", flush=True)
            continue
        store.save(name, result)
        trials = " and ".join(f"{each.nave:g}" for each in result.evokeds)
        print(f"- {name}: {trials} trials, {len(result.evokeds[0].ch_names)} channels.", flush=True)
        for warning in split_warnings(result.notes)[1]:
            print(f"  Warning: {warning}", flush=True)
    if len(left_out) == len(recordings):
        name = next(name for name, paths in recordings.items() if paths)
        raise RecordingError(f"Nobody's data could be used. For {name}: {left_out[name]}")
    return left_out


def _on_one_clock(people: dict[str, Pooled]) -> dict[str, Pooled]:
    firsts = [each.evokeds[0] for each in people.values()]
    times, rate = common_times(firsts, study_rate(firsts))
    for each, first in zip(people.values(), firsts, strict=True):
        if first.info["sfreq"] != rate:
            each.notes.append(f"The averages went from {first.info['sfreq']:g} to {rate:g} Hz.")
    return {
        name: replace(each, evokeds=[on_times(evoked, times, rate) for evoked in each.evokeds])
        for name, each in people.items()
    }


def _fit(people: dict[str, Pooled], store: Store, n_jobs: int) -> Group:
    """Fit the group. Its warnings were given at the pooling, or follow from the posteriors."""
    earlier, keep = store.rounds(list(people)), partial(store.save_round, list(people))
    again = f", from round {len(earlier) + 1} on" if earlier else ""
    print(f"Fitting {len(people)} people together{again}...", flush=True)
    inputs = ((each.evokeds, each.forward, each.noise_cov) for each in people.values())
    evokeds, forwards, covs = zip(*inputs, strict=True)
    bar = redirect_stderr(sys.stdout) if sys.stdout.isatty() else nullcontext()
    try:
        with remarks(), bar:
            return fit_group(evokeds, forwards, covs, None, Choices(), n_jobs, earlier, keep)
    except ValueError as error:
        message = PERSON.sub(lambda match: f"{list(people)[int(match[1])]}: ", str(error))
        raise RecordingError(message) from error


def _write(folder: Path, people: dict[str, Pooled], group: Group) -> tuple[StudyPage, Contrast]:
    """Write the estimates and the tables, a person at a time."""
    print("Writing each person's results...", flush=True)
    subjects_dir, times, currents = template_subjects_dir(), group.prevalence.times, []
    page = StudyPage(group, [each.forward for each in people.values()], subjects_dir)
    with tables.table(folder / COURSES, tables.REGIONS) as writer:
        for number, (name, own) in enumerate(people.items()):
            notes, doubts = split_warnings(own.notes)
            inputs = own.evokeds, own.forward, own.noise_cov
            member = Member.of(name, group, number, inputs, subjects_dir, doubts)
            page.add(member, notes)
            scene, stcs = member.scene, [each.stc for each in member.scenes.values()]
            courses = dict(zip(member.scenes, region_courses(scene, stcs), strict=True))
            (folder / name).mkdir()
            findings = Findings(scene, member.scenes, courses, member.fits, notes, member.warnings)
            write_findings(findings, name, folder / name)
            rows = region_rows(scene)
            currents.append(aligned(group.stcs[number], member.trials, list(rows.values())))
            writer.writerows(tables.region_lines(name, times, courses, currents[-1]))
    contrast = Contrast.of(list(member.fits), rows, times, np.array(currents), own.forward["src"])
    save_estimate(group.prevalence, folder / PREVALENCE)
    tables.write_sources(folder / TABLE, page.anatomy, page.sources)
    if contrast.clusters is not None:
        tables.write_clusters(folder / CLUSTERS, contrast)
    return page, contrast


def _report(title: str, page: StudyPage, contrast: Contrast, losses: list[str]) -> mne.Report:
    likely = [name for each in page.sources for name in list(each.shares)[:2]]
    parts = {
        "Contrast": contrast.table() if len(contrast.conditions) == 2 else "",
        "Regions": contrast.figure(likely),
    }
    page.write_group(report := mne.Report(title=title), "The group", losses, parts)
    return report


def _add_methods(report: mne.Report, text: str, settings: dict[str, Any], group: Group) -> None:
    priors = [own[0].prior for own in group.posteriors]
    learned = [name for name, value in asdict(priors[0]).items() if isinstance(value, float)]
    medians: dict[str, Any] = {k: median(getattr(each, k) for each in priors) for k in learned}
    settings = settings | {"prior": "learned for each person; these are the medians"}
    ending = provenance([], settings, replace(priors[0], **medians))
    del ending["Assumptions"]  # Each person has their own.
    add_section(report, "How it was done", {"Methods": text, **ending})
