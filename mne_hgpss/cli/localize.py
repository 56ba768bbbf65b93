"""``mne-hgpss localize``: from a recording's file to estimates, tables and a report."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path

import mne

from .._notes import split_warnings
from ..files.power.comparison import load_power
from ..files.reading import Options, RecordingError, load_recording
from ..results.scene import Scene, nearest_sample
from ..results.table import tabulate
from ..study.output.estimates import (
    COURSES,
    ESTIMATES,
    FIGURES,
    FORWARD,
    OPERATOR,
    POSTERIOR,
    REPORT,
    TABLE,
    power_stems,
    write_changes,
    write_figures,
    write_findings,
    write_model,
)
from ..study.output.exports import export_all, export_names
from ..study.output.writing import staged
from ..study.single.changes import FALL, RISE, decibels_in_words, find_changes, find_decibels
from ..study.single.findings import find
from ..study.single.methods import power_methods, response_methods
from ..study.single.operator import learn
from ..study.single.page import Account, make_power_report, make_report
from ..viz.pages.answer import headline

NOT_OWN = (
    "--anatomy own treats the template as this person's cortex, so the credible radii will be too "
    "small. Leave it out, or give their own --forward."
)


def localize(
    path: Path,
    out: Path,
    settings: Options,
    *,
    subjects_dir: Path | None,
    anatomy: str = "auto",
    at: Sequence[float] | None = None,
    atlas: str | None = None,
    export: str | None = None,
) -> None:
    """Localise the response or the power in the file ``path``, and write to the folder ``out``."""
    if subjects_dir is not None and settings.forward is None:
        raise RecordingError("--subjects-dir is the anatomy of --forward: give both, or neither.")
    if at is not None and settings.power is not None:
        raise RecordingError("--at chooses latencies, and band power has none: leave it out.")
    given = {
        "file": path,
        **asdict(settings),
        "at": at,
        "subjects-dir": subjects_dir,
        "anatomy": anatomy,
        "atlas": atlas,
        "export": export,
    }
    chosen = {
        name: value for name, value in given.items() if value is not None and value is not False
    }
    stems = {*ESTIMATES[: 1 if settings.versus is None else None], "probability"}
    stems, run = (stems, _response) if settings.power is None else (stems | {RISE, FALL}, _power)
    others = [
        stem + end for stem in sorted(stems - {"probability"}) for end in (POSTERIOR, *FIGURES)
    ]
    others += export_names(sorted(stems), export)
    with (
        staged(out, sorted(stems), (TABLE, COURSES, REPORT, OPERATOR, FORWARD, *others)) as folder,
        mne.use_log_level("error"),
    ):
        report = run(path, settings, subjects_dir, chosen, folder)
        report.save(folder / REPORT, open_browser=False)
        written = sorted(file.name for file in folder.iterdir())
    print(f"\nWrote to {out}: {', '.join(written)}")


def _response(
    path: Path, settings: Options, subjects_dir: Path | None, chosen: dict, folder: Path
) -> mne.Report:
    response = load_recording(path, settings)
    _check_latencies(at := chosen.get("at"), response.evoked)
    assumptions, cautions = _announce(response.notes, chosen)
    findings = find(
        response, subjects_dir or response.subjects_dir, chosen["anatomy"], chosen.get("atlas")
    )
    _print(findings.notes)
    write_findings(findings, path.name, folder)
    maps = {stem: each.stc for stem, each in zip(ESTIMATES, findings.scenes.values(), strict=False)}
    _export(folder, maps | {"probability": findings.posterior.probability}, findings.scene, chosen)
    answer = headline(findings.scene, sizes=response.versus is None)
    _conclude(answer, findings.scenes, findings.outside, findings.warnings)
    write_model(learn(response, chosen["anatomy"]), response.forward, folder)
    account = Account(assumptions, cautions, chosen, response_methods(response, findings, settings))
    report, figures = make_report(path.name, findings, account, at)
    write_figures(ESTIMATES, figures.values(), folder)
    return report


def _check_latencies(at: Sequence[float] | None, evoked: mne.Evoked) -> None:
    try:
        for time in at or ():
            nearest_sample(evoked.times, time)
    except ValueError as error:
        raise RecordingError(f"--at must lie in the window. {error}") from error


def _power(
    path: Path, settings: Options, subjects_dir: Path | None, chosen: dict, folder: Path
) -> mne.Report:
    comparison = load_power(path, settings)
    assumptions, cautions = _announce(comparison.notes, chosen)
    changes = find_changes(
        comparison, subjects_dir or comparison.subjects_dir, chosen["anatomy"], chosen.get("atlas")
    )
    _print(changes.notes)
    inverse = learn(comparison, chosen["anatomy"])
    decibels = find_decibels(changes, inverse)
    write_changes(changes, decibels, path.name, folder, settings.versus is not None)
    maps = {"estimate": changes.net.stc, "probability": changes.probability}
    _export(folder, maps, changes.net, chosen)
    answer = "\n".join([*changes.headlines, *decibels_in_words(decibels)])
    _conclude(answer, changes.scenes, changes.outside, changes.warnings)
    write_model(inverse, comparison.forward, folder)
    account = Account(assumptions, cautions, chosen, power_methods(changes, settings))
    report, figures = make_power_report(path.name, changes, decibels, account)
    write_figures(power_stems(changes), figures.values(), folder)
    return report


def _export(folder: Path, maps: dict, scene: Scene, chosen: dict) -> None:
    export_all(
        folder,
        maps,
        scene.forward,
        kind=chosen.get("export"),
        subjects_dir=scene.anatomy.subjects_dir,
        times=chosen.get("at"),
    )


def _announce(notes: Iterable[str], chosen: dict) -> tuple[list[str], list[str]]:
    """Print the assumptions and the cautions now, so that a suspect run need not be waited for."""
    assumptions, cautions = split_warnings(notes)
    if chosen["anatomy"] == "own" and "forward" not in chosen:
        cautions.append(NOT_OWN)
    print("Assumptions:")
    _print(assumptions)
    _warn(cautions)
    return assumptions, cautions


def _conclude(
    answer: str, scenes: Mapping[str, Scene], notes: list[str], warnings: list[str]
) -> None:
    print(f"\n{answer}", flush=True)
    for name, scene in scenes.items():
        if scene.regions:
            print(f"\n{name}:\n{tabulate(scene)}", flush=True)
    for note in notes:
        print(f"\nNote: {note}", flush=True)
    _warn(warnings)


def _print(sentences: Iterable[str]) -> None:
    for sentence in sentences:
        print(f"- {sentence}", flush=True)


def _warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"\nWarning: {warning}", flush=True)
