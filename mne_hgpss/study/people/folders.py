"""The people in a plain folder of averages, epochs or recordings, which is no BIDS data set."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from ...files.formats import main_file

ENDINGS = (
    ".fif",
    ".fif.gz",
    ".set",
    ".erp",
    ".vhdr",
    ".edf",
    ".bdf",
    ".cnt",
    ".mff",
    ".avr",
    ".mul",
)
NO_DATA = re.compile(r"[-_](fwd|cov|ica|inv|trans|eve|proj|src|bem|sol|annot)\.fif(\.gz)?$")
KIND = re.compile(r"([-_](ave|epo|raw))?\.\w+(\.gz)?$", re.IGNORECASE)
# A later part of a large file; the first leads to it.
SPLIT = re.compile(r"[-_](epo|raw)-\d+\.fif$")
SUBJECT = re.compile(r"sub-[A-Za-z0-9]+")
GRAND = re.compile(r"grand|(?<![a-z])ga(vg?)?(?![a-z])", re.IGNORECASE)
BIDS_FOLDERS = re.compile(r"eeg|meg|derivatives|sourcedata|code|ses-\w+")


def find_in_folder(root: Path, conditions: Sequence[str]) -> dict[str, list[Path]]:
    """Give each person's files. A person is a file's name less its condition, or a subfolder."""
    people = defaultdict(list)
    for path in _data_files(root):
        people[_person_of(path, conditions)].append(path)
    if people:
        return dict(sorted(people.items()))
    for folder in sorted(root.iterdir()):
        if folder.is_dir() and folder.name[0] != "." and not BIDS_FOLDERS.fullmatch(folder.name):
            people[folder.name] = _data_files(folder)
    return dict(people) if any(people.values()) else {}


def grand_averages(people: dict[str, list[Path]]) -> dict[str, str]:
    """Say of each name that is a grand average's that it is no person."""
    why = "Its name says that it is a grand average. If it is a person, rename it."
    return {name: why for name in people if GRAND.search(name) and not SUBJECT.fullmatch(name)}


def condition_of(path: Path, conditions: Sequence[str]) -> str | None:
    """Give the condition that a file's name has as a word, the longest if there are several."""
    found = [name for name in conditions if _as_word(name).search(KIND.sub("", path.name))]
    return max(found, key=len, default=None)


def _as_word(name: str) -> re.Pattern:
    return re.compile(rf"(^|[-_. ]){re.escape(name)}(?=[-_. ]|$)", re.IGNORECASE)


def _person_of(path: Path, conditions: Sequence[str]) -> str:
    stem = KIND.sub("", path.name)
    subject = SUBJECT.match(stem)
    if subject:
        return subject[0]
    condition = condition_of(path, conditions)
    name = stem if condition is None else _as_word(condition).sub("", stem, count=1)
    return name.strip("-_. ") or stem


def _data_files(folder: Path) -> list[Path]:
    """Of files that differ only in their kind, keep the epochs, since they show the noise."""
    paths = [
        path
        for path in sorted(folder.iterdir())
        if path.name.lower().endswith(ENDINGS)
        and not (path.name[0] == "." or NO_DATA.search(path.name) or SPLIT.search(path.name))
    ]
    with_epochs = {KIND.sub("", path.name) for path in paths if _is_epochs(path)}
    kept = (p for p in paths if _is_epochs(p) or KIND.sub("", p.name) not in with_epochs)
    return list(dict.fromkeys(map(main_file, kept)))


def _is_epochs(path: Path) -> bool:
    return bool(re.search(r"[-_]epo\.fif", path.name))
