"""Which files of a BIDS data set describe a recording, by the specification's inheritance.

Folders are listed and not globbed, since their names may hold any character.
"""

import codecs
import json
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # Before UTF-16's, which it starts with.
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
DATA_TYPES = ("eeg", "meg", "ieeg")
INDICES = ("run", "split")  # Numbers, so that run-1 is run-01.


def decode(content: bytes) -> str:
    """Give a text file's content, in whichever Unicode encoding it was saved."""
    # An unknown code page does no harm in a title or a comment, and is refused in a name.
    return content.decode(_encoding(content), errors="replace").rstrip("\x1a\0")


def _encoding(content: bytes) -> str:
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    if b"\0" in content[:2]:  # Half of a Latin letter in UTF-16.
        return "utf-16-be" if content[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def entities(path: Path) -> dict[str, str]:
    """Give the pairs in a file's name: sub-01_task-go_eeg.edf has two."""
    pairs = {}
    for part in path.name.split("_")[:-1]:
        key, _, text = part.partition("-")
        pairs[key] = re.sub(r"^0+\B", "", text) if key in INDICES else text
    return pairs


def suffix(path: Path) -> str:
    """Give the kind of file that a name says: that of sub-01_task-go_eeg.edf is "eeg"."""
    return path.name.rpartition("_")[2].partition(".")[0]


def levels(path: Path) -> list[Path]:
    """Give the folders whose files may apply to this one, from the data set's root down."""
    folders = [Path(os.path.abspath(path)).parent]  # A link's target lies outside the layout.
    for level in ("|".join(DATA_TYPES), "ses-.+", "sub-.+"):
        is_root = (folders[0] / "dataset_description.json").exists()
        if re.fullmatch(level, folders[0].name) and not is_root:
            folders.insert(0, folders[0].parent)
    return folders if any(each.name.startswith("sub-") for each in folders) else folders[-1:]


def applicable(
    path: Path, ending: str, ignoring: tuple[str, ...] = (), **more: str
) -> list[list[Path]]:
    """Give the files with an ending such as "events.tsv" that apply, by rising precedence.

    A file applies if it has no entity that ``path`` lacks, and a lower one wins. BIDS allows one
    to a folder. Where there are more, that with more entities wins, and equals share a list.
    """
    own = (entities(path) | more).items()
    ranked: dict[tuple[int, int], list[Path]] = {}
    for depth, folder in enumerate(levels(path)):
        for name in sorted(os.listdir(folder)):
            if re.fullmatch(ending, name.rpartition("_")[2]):
                pairs = {p for p in entities(folder / name).items() if p[0] not in ignoring}
                if pairs <= own:
                    ranked.setdefault((depth, len(pairs)), []).append(folder / name)
    return [ranked[rank] for rank in sorted(ranked)]


def find_table(path: Path, kind: str) -> Path | None:
    """Give the one table of this kind that counts. Tables are not merged."""
    found = applicable(path, rf"{kind}\.tsv")
    if not found:
        return None
    first, *equals = found[-1]
    for other in equals:
        if other.read_bytes() != first.read_bytes():
            raise ValueError(_both(first, other, path))
    return first


def merged_fields(path: Path, kind: str, **more: str) -> dict[str, Any]:
    """Merge the JSON files of this kind key by key, from the top down."""
    merged: dict[str, Any] = {}
    for equals in applicable(path, rf"{kind}\.json", (), **more):
        level: dict[str, Any] = {}
        for file in equals:
            fields = _read_fields(file)
            if any(level[key] != fields[key] for key in level.keys() & fields.keys()):
                raise ValueError(_both(equals[0], file, path))
            level |= fields
        merged |= level
    return merged


def _read_fields(file: Path) -> Mapping[str, Any]:
    try:
        return dict(json.loads(decode(file.read_bytes())))
    except (TypeError, ValueError) as error:
        raise ValueError(f"{file.name} is no JSON object ({error}). Repair it.") from error


def _both(first: Path, second: Path, path: Path) -> str:
    return (
        f"{first.name} and {second.name} differ, and both apply to {path.name}. Keep one, or "
        "name one after the recording."
    )
