"""Which recordings of a BIDS data set belong to the study, and whether they have changed."""

import hashlib
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from ..._sidecars import entities, levels, suffix
from ...files.formats import main_file
from ...files.settings import Options, RecordingError
from ...files.vendors.bti import sample_files
from ...template.names import listing
from . import derivatives, folders

KINDS = ("eeg", "meg")  # A person who has both is localised by the first, as in one file.
# BIDS's formats, and the data files that are left when a header is lost.
ENDINGS = (".vhdr", ".edf", ".bdf", ".set", ".fif", ".ds", ".con", ".sqd", ".bin", ".eeg", ".fdt")
NOBODY = ("sub-emptyroom", "sub-average")
SIDECARS = ("channels", "events", "electrodes", "coordsystem")
HEAD_FILES = ("headshape", "markers", "positions")
FOLDERS = {
    "root": "the root of a BIDS data set, or a folder of averages or epochs",
    "derivatives": "the one that MNE-BIDS-Pipeline wrote",
    "subjects_dir": "FreeSurfer's subjects directory",
}
OPTIONS = {"ses": "session", "acq": "acquisition", "task": "task"}


@dataclass(frozen=True)
class Scope:
    """Where a study's data lie, and which part of them is wanted."""

    root: Path
    task: str | None = None
    session: str | None = None
    acquisition: str | None = None
    derivatives: Path | None = None
    subjects_dir: Path | None = None

    @classmethod
    def among(cls, root: str | os.PathLike, arguments: Mapping[str, object]) -> "Scope":
        """Pick it out of a call's or a command's arguments, and check it."""
        given = {f.name: arguments[f.name] for f in fields(cls)[1:]} | {"root": root}
        own: dict[str, Any] = {key: str(value) for key, value in given.items() if value is not None}
        for key in (key for key in FOLDERS if key in own):
            own[key] = Path(own[key]).expanduser()
            if not own[key].is_dir():
                raise RecordingError(f"{own[key]} is not a folder. Give {FOLDERS[key]}.")
        if "subjects_dir" in own and "derivatives" not in own:
            raise RecordingError(
                "--subjects-dir is the anatomy of the forward solutions in --derivatives: give "
                "that too."
            )
        return cls(**own)


def _people(root: Path) -> list[Path]:
    return sorted(path for path in root.glob("sub-*") if path.is_dir() and path.name not in NOBODY)


def _files(folder: Path) -> Iterator[Path]:
    for kind in KINDS:
        for place in (folder, *sorted(folder.glob("ses-*"))):
            for path in sorted((place / kind).glob("sub-*_task-*")):
                if entities(path).get("split", "1") == "1":  # It leads to the other parts.
                    yield path


def _recordings(files: Iterable[Path]) -> list[Path]:
    named = (path for path in files if suffix(path) == path.parent.name)
    found = (p for p in named if p.suffix.lower() in ENDINGS or (p.is_dir() and sample_files(p)))
    return list(dict.fromkeys(map(main_file, found)))


def find_people(
    scope: Scope, settings: Options | None = None
) -> tuple[str | None, dict[str, list[Path]]]:
    """Give the task, and each person's recordings of it, of which some may have none."""
    settings = settings or Options()
    root = scope.derivatives or scope.root
    pick = derivatives.cleaned if scope.derivatives else _recordings
    people: dict[str, list[Path]] = {folder.name: [] for folder in _people(scope.root)}
    people |= {folder.name: pick(_files(folder)) for folder in _people(root)}
    if not any(people.values()):
        return None, _in_plain_folder(scope, settings)
    for key, option in OPTIONS.items():
        wanted = getattr(scope, option)
        if wanted is not None:
            people = _only(people, root, key, wanted)
    tasks = _labels(people, "task")
    if scope.task is None and len(tasks) != 1:
        raise RecordingError(f"{root} has several tasks. Give --task from: {listing(tasks)}.")
    recordings = {name: _of_one_kind(people[name], settings.sensors) for name in sorted(people)}
    return scope.task or tasks[0], recordings


def _in_plain_folder(scope: Scope, settings: Options) -> dict[str, list[Path]]:
    """Find people where BIDS has none, or say what was looked for."""
    if scope.derivatives:
        raise RecordingError(
            f"{scope.derivatives} has no cleaned epochs or averages such as "
            "sub-01/eeg/sub-01_task-name_proc-clean_epo.fif. Give the folder that "
            "MNE-BIDS-Pipeline wrote, which is usually derivatives/mne-bids-pipeline."
        )
    people = folders.find_in_folder(scope.root, settings.events)
    if not people:
        raise RecordingError(
            f"{scope.root} has no EEG or MEG such as sub-01/eeg/sub-01_task-name_eeg.vhdr. Give "
            "the root of a BIDS data set, or a folder with each person's averages or epochs."
        )
    _refuse_entities(scope)
    return people


def _labels(people: dict[str, list[Path]], key: str) -> list[str]:
    """List the values that an entity has in these files' names."""
    labels = {entities(path).get(key) for paths in people.values() for path in paths}
    return sorted(filter(None, labels))


def _only(
    people: dict[str, list[Path]], root: Path, key: str, wanted: str
) -> dict[str, list[Path]]:
    """Keep the files in which an entity has the value that is wanted."""
    option = OPTIONS[key]
    known = _labels(people, key)
    if wanted not in known:
        cure = f"Give --{option} from: {listing(known)}." if known else f"Leave out --{option}."
        raise RecordingError(f"{root} has no {option} '{wanted}'. {cure}")
    return {
        name: [path for path in own if entities(path).get(key) == wanted]
        for name, own in people.items()
    }


def _refuse_entities(scope: Scope) -> None:
    for option in OPTIONS.values():
        if getattr(scope, option) is not None:
            raise RecordingError(f"{scope.root} is no BIDS data set. Leave out --{option}.")


def _of_one_kind(paths: list[Path], sensors: str | None) -> list[Path]:
    """Keep the EEG's files or the MEG's. A processed run, as proc-sss, replaces its raw one."""
    kinds = [path.parent.name for path in paths]
    kind = "meg" if sensors in ("meg", "both") and "meg" in kinds else next(iter(kinds), None)
    own = [path for path in paths if path.parent.name == kind]

    def run(path: Path) -> tuple:
        return tuple(map(entities(path).get, ("ses", "task", "acq", "run")))

    processed = {run(path) for path in own if "proc" in entities(path)}
    return [path for path in own if "proc" in entities(path) or run(path) not in processed]


def copied_folders(people: dict[str, list[Path]]) -> dict[str, str]:
    """Say of each folder that holds only somebody else's files that it does."""
    owners = {name: {path.name.partition("_")[0] for path in own} for name, own in people.items()}
    return {
        name: f"Its files are named after {listing(sorted(own))}. If they are another person's, "
        "rename them."
        for name, own in owners.items()
        if own and name not in own and all(other in owners.get(other, ()) for other in own)
    }


def checksums(scope: Scope, paths: list[Path]) -> dict[str, str]:
    """Sum up the recordings and all that may go with them, by name within the data set."""
    root = Path(os.path.abspath(scope.derivatives or scope.root))
    files: set[Path] = set()
    for path in paths:
        files.update(derivatives.files_of(path) if scope.derivatives else _with_sidecars(path))
    kept = sorted(Path(os.path.abspath(file)) for file in files if file.is_file())
    return {f.relative_to(root).as_posix(): checksum(f) for f in kept if f.is_relative_to(root)}


def _with_sidecars(path: Path) -> Iterator[Path]:
    """Leave out the lists of people, sessions and scans: they grow, and say nothing of a run."""
    if "task" not in entities(path) or path.parent.name not in KINDS:
        for other in path.parent.iterdir():
            if other.stem == path.stem:
                yield from other.rglob("*") if other.is_dir() else [other]
        return
    own = entities(path).items()
    for other in (other for folder in levels(path) for other in folder.iterdir()):
        free = ("space", "split", "acq") if suffix(other) in HEAD_FILES else ("space", "split")
        fits = all(pair in own or pair[0] in free for pair in entities(other).items())
        if fits and suffix(other) in (*KINDS, *SIDECARS, *HEAD_FILES):
            yield from other.rglob("*") if other.is_dir() and entities(other) else [other]


def checksum(path: Path) -> str:
    """Sum up a file's contents, since a copy of a data set has other dates."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:  # Reading the recording will say why.
        return "unreadable"
