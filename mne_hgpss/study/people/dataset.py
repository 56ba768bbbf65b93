"""Which recordings of a BIDS data set belong to the study, and whether they have changed."""

import hashlib
from collections.abc import Iterator
from pathlib import Path

import mne_bids

from ..._notes import caution
from ...files.formats import main_file
from ...files.settings import RecordingError
from ...template.names import listing

KINDS = ("eeg", "meg")  # A person who has both is localised by the first, as in one file.
# BIDS's formats, and the data files that are left when a header is lost.
ENDINGS = (".vhdr", ".edf", ".bdf", ".set", ".fif", ".ds", ".con", ".sqd", ".eeg", ".fdt")
NOBODY = "sub-emptyroom"


def _entities(path: Path) -> dict[str, str]:
    found = mne_bids.get_entities_from_fname(path.name, on_error="ignore", verbose="error")
    return {key: value for key, value in found.items() if value is not None}


def _recordings(folder: Path) -> Iterator[Path]:
    for kind in KINDS:
        for place in (folder, *sorted(folder.glob("ses-*"))):
            for path in sorted((place / kind).glob(f"sub-*_task-*_{kind}.*")):
                # The first part of a split file leads to the others.
                later = _entities(path).get("split", "1").lstrip("0") != "1"
                if path.suffix.lower() in ENDINGS and not later:
                    yield main_file(path)


def find_people(
    root: Path, task: str | None, session: str | None
) -> tuple[str, dict[str, list[Path]]]:
    """Give the task, and each person's recordings of it, of which some may have none."""
    if not root.is_dir():
        raise RecordingError(f"{root} is not a folder. Give the root of a BIDS data set.")
    folders = sorted(path for path in root.glob("sub-*") if path.is_dir() and path.name != NOBODY)
    people = {folder.name: list(dict.fromkeys(_recordings(folder))) for folder in folders}
    if not any(people.values()):
        raise RecordingError(
            f"{root} has no EEG or MEG such as sub-01/eeg/sub-01_task-name_eeg.vhdr. Give the root "
            "of a BIDS data set, which mne_bids.write_raw_bids can make."
        )
    for key, wanted in (("session", session), ("task", task)):
        labels = {path: _entities(path).get(key) for paths in people.values() for path in paths}
        known = sorted(set(filter(None, labels.values())))
        if wanted is not None and wanted not in known:
            cure = f"Give --{key} from: {listing(known)}." if known else f"Leave out --{key}."
            raise RecordingError(f"{root} has no {key} '{wanted}'. {cure}")
        if wanted is not None:
            people = {name: [p for p in own if labels[p] == wanted] for name, own in people.items()}
    if task is None and len(known) != 1:
        raise RecordingError(f"{root} has several tasks. Give --task from: {listing(known)}.")
    return task or known[0], {
        name: [path for path in paths if path.parent.name == paths[0].parent.name]
        for name, paths in people.items()
    }


def check_runs(paths: list[Path], notes: list[str]) -> None:
    """Refuse what would count trials twice, and warn of what may not belong together."""
    if not paths:
        raise RecordingError("There is no recording of this task.")
    seen: dict[tuple, Path] = {}
    for path in paths:
        key = tuple(map(_entities(path).get, ("session", "acquisition", "run")))
        if (first := seen.setdefault(key, path)) != path:
            raise RecordingError(
                f"{first.name} and {path.name} are the same run. Move one out of the data set."
            )
    if len(sessions := sorted({str(key[0]) for key in seen})) > 1:
        notes.append(caution(f"The sessions {listing(sessions)} were pooled; --session picks one."))


def checksums(root: Path, paths: list[Path]) -> dict[str, str]:
    """Sum up the recordings and every sidecar that they may inherit, by name within ``root``."""
    files: set[Path] = set()
    for path in paths:
        own = _entities(path).items()
        for folder in (root / parent for parent in path.relative_to(root).parents):
            for other in folder.glob("*"):
                named = _entities(other).items()
                fits = all(pair in own or pair[0] in ("space", "split") for pair in named)
                # Lists of people, sessions and scans grow, and say nothing of a recording.
                kind = other.name.partition(".")[0].rpartition("_")[2]
                if fits and kind in (*KINDS, "channels", "events", "electrodes", "coordsystem"):
                    files.update(other.rglob("*") if other.suffix == ".ds" else [other])
    kept = sorted(file for file in files if file.is_file())
    return {file.relative_to(root).as_posix(): checksum(file) for file in kept}


def checksum(path: Path) -> str:
    """Sum up a file's contents, since a copy of a data set has other dates."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:  # Reading the recording will say why.
        return "unreadable"
