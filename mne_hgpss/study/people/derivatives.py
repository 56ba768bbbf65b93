"""The files that MNE-BIDS-Pipeline writes for a person, by the names that its version 1.10 gives.

Earlier versions also put the task in the names of the covariance and the forward solution.
"""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from ..._notes import caution
from ..._sidecars import entities, suffix
from ...files.formats import read_forward
from ...files.settings import Options
from ...template.subject import SUBJECT
from ..anatomy import can_morph, subject_of

# The proc and any other task of a covariance, from that which knows the brain's own noise best.
COVARIANCES = (
    ("clean", None),
    ("custom", None),
    ("clean", "rest"),
    ("clean", "noise"),
    ("adhoc", None),
)


def cleaned(files: Iterable[Path]) -> list[Path]:
    """Pick the cleaned epochs, and the averages that have none. Other epochs are unfinished."""
    fifs = [path for path in files if path.suffix == ".fif"]
    epochs = [p for p in fifs if suffix(p) == "epo" and entities(p).get("proc") == "clean"]
    averages = [
        p for p in fifs if suffix(p) == "ave" and entities(p).get("proc") in (None, "clean")
    ]
    return epochs + [path for path in averages if path not in map(average_of, epochs)]


def average_of(path: Path) -> Path | None:
    """Give the averages that were made of these epochs."""
    found = (p for p in _beside(path, "ave") if entities(p).get("task") == entities(path)["task"])
    return next(found, None) if suffix(path) == "epo" else None


def files_of(path: Path) -> list[Path]:
    """Give every file that may be read for these epochs or averages."""
    task = entities(path)["task"]
    parts = [p for p in _beside(path, suffix(path)) if entities(p).get("task") == task]
    parts = [p for p in parts if entities(p).get("proc") == entities(path).get("proc")]
    return [*parts, *filter(None, [average_of(path), _forward(path), _covariance(path)])]


def settings_for(
    path: Path, settings: Options, subjects_dir: Path | None, notes: list[str]
) -> Options:
    """Add the forward solution and the covariance, and keep the trials that the lab has kept."""
    forward = None if settings.space == "volume" else _forward(path)
    if settings.space == "volume":
        notes.append("The template's volume was used, as asked.")
    elif forward is None:
        notes.append("The derivatives have no forward solution, so the template head was used.")
    else:
        why = _unusable(forward, subjects_dir)
        if why:
            notes.append(caution(f"The template head was used in place of {forward.name}, {why}."))
            forward = None
    sensors = settings.sensors
    if sensors is None and forward is None and path.parent.name == "meg":
        sensors = "meg"  # The pipeline has not cleaned the EEG beside it.
    # The pipeline's covariance knows of no other baseline, and of no further filter.
    own_noise = settings.baseline or (settings.band and suffix(path) == "epo")
    return replace(
        settings,
        forward=forward,
        sensors=sensors,
        space=None if forward else settings.space,
        montage=None if forward else settings.montage,
        cov=None if own_noise or settings.power else _covariance(path),
        reject=settings.reject or 0,
    )


def _unusable(path: Path, subjects_dir: Path | None) -> str | None:
    forward = read_forward(path)
    subject = subject_of(forward)
    if forward["src"].kind != "surface" or not subject:
        return "which is not on a named subject's cortex, so it cannot be morphed"
    if subject == SUBJECT or (subjects_dir and can_morph(subjects_dir, subject)):
        return None
    if subjects_dir is None:
        return "whose anatomy needs --subjects-dir"
    return f"as --subjects-dir has no {subject}/surf/lh.sphere.reg and rh.sphere.reg"


def _beside(path: Path, kind: str) -> list[Path]:
    """Give the files of one kind from the same session and acquisition, the closest name first."""
    own = entities(path).items()
    found = [
        other
        for other in sorted(path.parent.glob(f"sub-*_{kind}.fif"))
        if all(p in own or p[0] in ("task", "proc", "split") for p in entities(other).items())
        and entities(other).get("acq") == entities(path).get("acq")
    ]
    return sorted(found, key=lambda other: -len(entities(other).items() & own))


def _forward(path: Path) -> Path | None:
    tasks = None, entities(path)["task"]
    return next((p for p in _beside(path, "fwd") if entities(p).get("task") in tasks), None)


def _covariance(path: Path) -> Path | None:
    found: dict[tuple, Path] = {}
    for other in _beside(path, "cov"):
        proc = entities(other).get("proc", "clean")
        task = entities(other).get("task")
        other_task = None if task == entities(path)["task"] else task
        found.setdefault((proc, other_task), other)
    return next((found[kind] for kind in COVARIANCES if kind in found), None)
