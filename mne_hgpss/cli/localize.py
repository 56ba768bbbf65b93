"""``mne-hgpss localize``: from a recording's file to estimates, tables and a report."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

import mne

from .._notes import split_warnings
from ..files.power.comparison import load_power
from ..files.reading import Options, RecordingError, load_recording
from ..results.scene import Scene, nearest_sample
from ..results.table import tabulate
from ..sources.space import Estimate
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


@dataclass(frozen=True, kw_only=True)
class _Request:
    """What the command was asked for."""

    path: Path
    settings: Options
    subjects_dir: Path | None
    anatomy: str
    at: Sequence[float] | None
    atlas: str | None
    export: str | None

    @property
    def chosen(self) -> dict[str, object]:
        """The options that were given, as the report lists them."""
        options = {
            "file": self.path,
            **asdict(self.settings),
            "at": self.at,
            "subjects-dir": self.subjects_dir,
            "anatomy": self.anatomy,
            "atlas": self.atlas,
            "export": self.export,
        }
        return {
            name: value
            for name, value in options.items()
            if value is not None and value is not False
        }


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
    request = _Request(
        path=path,
        settings=settings,
        subjects_dir=subjects_dir,
        anatomy=anatomy,
        at=at,
        atlas=atlas,
        export=export,
    )
    run = _response if settings.power is None else _power
    with staged(out, *_outputs(request)) as folder, mne.use_log_level("error"):
        report = run(request, folder)
        report.save(folder / REPORT, open_browser=False)
        written = sorted(file.name for file in folder.iterdir())
    print(f"\nWrote to {out}: {', '.join(written)}")


def _outputs(request: _Request) -> tuple[list[str], list[str]]:
    """Give the stems of the maps that may be written, and the names of the other files."""
    estimates = list(ESTIMATES[:1] if request.settings.versus is None else ESTIMATES)
    if request.settings.power is not None:
        estimates += [RISE, FALL]
    stems = sorted([*estimates, "probability"])
    files = [TABLE, COURSES, REPORT, OPERATOR, FORWARD]
    for stem in sorted(estimates):
        files += [stem + ending for ending in (POSTERIOR, *FIGURES)]
    return stems, files + export_names(stems, request.export)


def _response(request: _Request, folder: Path) -> mne.Report:
    name = request.path.name
    response = load_recording(request.path, request.settings)
    _check_latencies(request.at, response.evoked)
    assumptions, cautions = _announce(response.notes, request)

    subjects_dir = request.subjects_dir or response.subjects_dir
    findings = find(response, subjects_dir, request.anatomy, request.atlas)
    _print(findings.notes)
    write_findings(findings, name, folder)
    scenes = zip(ESTIMATES, findings.scenes.values(), strict=False)
    maps = {stem: scene.stc for stem, scene in scenes}
    maps["probability"] = findings.posterior.probability
    _export(folder, maps, findings.scene, request)
    answer = headline(findings.scene, sizes=response.versus is None)
    _conclude(answer, findings.scenes, findings.outside, findings.warnings)

    write_model(learn(response, request.anatomy), response.forward, folder)
    methods = response_methods(response, findings, request.settings)
    account = Account(assumptions, cautions, request.chosen, methods)
    report, figures = make_report(name, findings, account, request.at)
    write_figures(ESTIMATES, figures.values(), folder)
    return report


def _check_latencies(at: Sequence[float] | None, evoked: mne.Evoked) -> None:
    try:
        for time in at or ():
            nearest_sample(evoked.times, time)
    except ValueError as error:
        raise RecordingError(f"--at must lie in the window. {error}") from error


def _power(request: _Request, folder: Path) -> mne.Report:
    name = request.path.name
    comparison = load_power(request.path, request.settings)
    assumptions, cautions = _announce(comparison.notes, request)

    subjects_dir = request.subjects_dir or comparison.subjects_dir
    changes = find_changes(comparison, subjects_dir, request.anatomy, request.atlas)
    _print(changes.notes)
    inverse = learn(comparison, request.anatomy)
    decibels = find_decibels(changes, inverse)
    write_changes(changes, decibels, name, folder, request.settings.versus is not None)
    maps = {"estimate": changes.net.stc, "probability": changes.probability}
    _export(folder, maps, changes.net, request)
    answer = "\n".join([*changes.headlines, *decibels_in_words(decibels)])
    _conclude(answer, changes.scenes, changes.outside, changes.warnings)

    write_model(inverse, comparison.forward, folder)
    methods = power_methods(changes, request.settings)
    account = Account(assumptions, cautions, request.chosen, methods)
    report, figures = make_power_report(name, changes, decibels, account)
    write_figures(power_stems(changes), figures.values(), folder)
    return report


def _export(folder: Path, maps: dict[str, Estimate], scene: Scene, request: _Request) -> None:
    export_all(
        folder,
        maps,
        scene.forward,
        kind=request.export,
        subjects_dir=scene.anatomy.subjects_dir,
        times=request.at,
    )


def _announce(notes: Iterable[str], request: _Request) -> tuple[list[str], list[str]]:
    """Print the assumptions and the cautions now, so that a suspect run need not be waited for."""
    assumptions, cautions = split_warnings(notes)
    if request.anatomy == "own" and request.settings.forward is None:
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
