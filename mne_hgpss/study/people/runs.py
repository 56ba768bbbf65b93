"""Read a person's runs, and keep those that may be pooled. A bad one costs only itself."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import mne
import numpy as np

from ..._notes import Note, as_notes, caution
from ..._sidecars import entities
from ...files.bids.channels import match_names
from ...files.bids.event_table import Match
from ...files.events import MissingEvent
from ...files.formats import read_data
from ...files.reading import Response, load_recording, noting
from ...files.settings import Options, RecordingError
from ...inverse.roster import copies, off_scale
from ...template.names import listing
from ..anatomy import subject_of
from . import agreement, derivatives, folders
from .dataset import OPTIONS, Scope

OTHER_SCALE = 10  # Times the noise of a person's other runs: another unit or gain, or a fault.


@dataclass(frozen=True)
class Reading:
    """How every run of a study is read."""

    scope: Scope
    settings: Options
    limits: Mapping[str, Match]

    @property
    def names(self) -> list[str]:
        """The conditions."""
        return self.settings.events


def read_runs(paths: list[Path], reading: Reading, notes: list[str]) -> dict[str, Response]:
    """Give the runs by their files' names, with the channels spelled alike."""
    if not paths:
        what = "cleaned data" if reading.scope.derivatives else "recording"
        raise RecordingError(f"There is no {what} of this task.")
    runs: dict[str, Response] = {}
    files: dict[str, Path] = {}
    faults: dict[str, RecordingError] = {}
    for path in paths:
        label = path.name if path.name not in files else f"{path.parent.parent.name}/{path.name}"
        files[label] = path
        run, errors = _read_run(path, reading)
        for name, error in errors.items():
            if not isinstance(error, MissingEvent):
                faults[name] = error  # It says more than a missing event does.
                part = f"'{name}' in the" if run else "The"
                notes.append(caution(f"{part} run {label} was left out. {error}"))
                continue
            faults.setdefault(name, error)
            if folders.condition_of(path, reading.names) in (None, name):  # Else it is another's.
                notes.append(Note(f"The run {label} has no event '{name}'.", run is None))
        if run is not None:
            runs[label] = run
    for name in reading.names:
        if not _has(runs, name):
            raise faults[name]
    said = _sort_out(runs, reading.settings, notes)
    lost = [name for name in reading.names if not _has(runs, name)]
    if lost:
        raise RecordingError(f"No trial of '{lost[0]}' is left. {' '.join(said)}")
    _check_names({label: files[label] for label in runs if "task" in entities(files[label])}, notes)
    return runs


def _has(runs: dict[str, Response], name: str) -> bool:
    return any(each.comment == name for run in runs.values() for each in run.evokeds)


def _read_run(path: Path, reading: Reading) -> tuple[Response | None, dict[str, RecordingError]]:
    """Read the conditions that a run has, and say why it lacks the others, as in block designs."""
    names = reading.names
    together = _attempt(path, names, reading)
    if isinstance(together, Response):
        return together, {}
    if len(names) == 1:
        return None, {names[0]: together}
    alone = {name: _attempt(path, [name], reading) for name in names}
    errors = {name: each for name, each in alone.items() if isinstance(each, RecordingError)}
    present = [name for name in names if name not in errors]
    if not errors:
        return None, dict.fromkeys(names, together)
    if not present:
        return None, errors
    run = _attempt(path, present, reading) if len(present) > 1 else alone[present[0]]
    if isinstance(run, Response):
        return run, errors
    return None, errors | dict.fromkeys(present, run)


def _attempt(path: Path, names: list[str], reading: Reading) -> Response | RecordingError:
    settings = reading.settings.with_events(names)
    try:
        with noting() as said:
            if reading.scope.derivatives:
                settings = derivatives.settings_for(
                    path, settings, reading.scope.subjects_dir, said
                )
        try:
            run = load_recording(path, settings, reading.limits)
        except MissingEvent as error:
            run = _under_another_name(path, settings, reading, error)
    except RecordingError as error:
        return error
    for name, evoked in zip(names, run.evokeds, strict=True):
        evoked.comment = name
    return replace(run, notes=as_notes([*said, *run.notes]))


def _under_another_name(
    path: Path, settings: Options, reading: Reading, error: MissingEvent
) -> Response:
    """Find a condition in the pipeline's averages, or take a file that is named after it."""
    with suppress(MissingEvent):
        average = derivatives.average_of(path) if reading.scope.derivatives else None
        if average:
            return load_recording(average, settings)
        if settings.events == [folders.condition_of(path, reading.names)] and _holds_one(path):
            return load_recording(path, replace(settings, event=None))
    raise error


def _holds_one(path: Path) -> bool:
    """Tell whether a file holds one average, or trials of one kind."""
    with noting():
        data = read_data(path, [])
    if isinstance(data, mne.BaseEpochs):
        return len(data.event_id) == 1
    return isinstance(data, list) and sum(each.kind == "average" for each in data) == 1


def _sort_out(runs: dict[str, Response], settings: Options, notes: list[str]) -> list[str]:
    """Leave out in place what does not go with the rest, and give the reasons."""
    said: list[str] = []

    def leave_out(reasons: Mapping[str, str]) -> None:
        for label, why in reasons.items():
            said.append(caution(f"The run {label} was left out. {why}"))
            del runs[label]

    def firsts() -> dict[str, mne.Evoked]:
        return {label: run.evoked for label, run in runs.items()}

    if len(runs) < 2:
        return said
    covs = {label: run.noise_cov for label, run in runs.items()}
    off = off_scale(firsts(), covs, OTHER_SCALE)
    why = "Its noise is {:.2g} times that of the other runs. Check its units and its gain."
    leave_out({k: why.format(ratio) for k, ratio in off.items() if len(off) < len(runs)})
    # A person's own head is worth more than the template, and then more channels are.
    best = max(runs.values(), key=lambda run: (not run.subjects_dir, len(run.evoked.ch_names)))
    obstacles = {label: _respell(run, best) for label, run in runs.items()}
    leave_out({label: why for label, why in obstacles.items() if why})
    leave_out({k: f"It is a copy of {first}." for k, first in copies(firsts()).items()})
    leave_out(agreement.too_short(firsts(), settings, notes))
    notes += said
    return said


def _respell(run: Response, best: Response) -> str:
    """Give a run the best one's names in place, or say why the two cannot be pooled."""
    if not _same_sources(run.forward, best.forward):
        return "Its forward solution has other sources than that of the other runs."
    matched = match_names(run.evoked.ch_names, best.evoked.ch_names)
    if len(matched) < len(best.evoked.ch_names) / 2:
        return f"It has only {len(matched)} of the {len(best.evoked.ch_names)} good channels."
    renamed = {old: new for old, new in matched.items() if old != new}
    if renamed:
        for inst in (*run.evokeds, *run.epochs):
            inst.rename_channels(renamed)
        forward = run.forward
        mne.rename_channels(
            forward["info"], {k: renamed[k] for k in forward.ch_names if k in renamed}
        )
        forward["sol"]["row_names"] = list(forward["info"]["ch_names"])
        if run.noise_cov is not None:
            run.noise_cov["names"] = [renamed.get(name, name) for name in run.noise_cov.ch_names]
        run.notes.append(Note(f"Spelled as in the other runs: {listing(renamed)}."))
    return ""


def _same_sources(forward: mne.Forward, other: mne.Forward) -> bool:
    spaces = zip(forward["src"], other["src"], strict=False)
    same_vertices = all(np.array_equal(a["vertno"], b["vertno"]) for a, b in spaces)
    return same_vertices and subject_of(forward) == subject_of(other)


def _check_names(files: dict[str, Path], notes: list[str]) -> None:
    """Refuse what would count trials twice, and warn of what may not belong together."""
    seen: dict[tuple, str] = {}
    for label, path in files.items():
        key = tuple(map(entities(path).get, ("ses", "acq", "run")))
        first = seen.setdefault(key, label)
        if first != label:
            raise RecordingError(
                f"{first} and {label} are the same run. Move one out of the data set."
            )
    for index, option in enumerate((OPTIONS["ses"], OPTIONS["acq"])):
        labels = sorted({key[index] or "(none)" for key in seen})
        if len(labels) > 1:
            notes.append(
                caution(f"The {option}s {listing(labels)} were pooled; --{option} picks one.")
            )
