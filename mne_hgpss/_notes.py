"""What was assumed or is in doubt, as data."""

from collections.abc import Iterable
from typing import Self


class Note(str):
    """A sentence on what was done to a recording, or on what is in doubt about it.

    Attributes
    ----------
    warning : bool
        Whether the result may be wrong for it.
    """

    warning: bool

    def __new__(cls, text: str, warning: bool = False) -> Self:
        """Make one."""
        note = super().__new__(cls, text)
        note.warning = warning
        return note

    def __repr__(self) -> str:
        flag = ", warning=True" if self.warning else ""
        return f"Note({str(self)!r}{flag})"


def caution(text: str) -> Note:
    """Make a warning."""
    return Note(text, warning=True)


def is_warning(note: str) -> bool:
    """Tell a warning from a plain sentence."""
    return isinstance(note, Note) and note.warning


def prefixed(prefix: str, note: str) -> Note:
    """Say what a note is about, such as a run or a condition."""
    return Note(f"{prefix}: {note}", is_warning(note))


def as_notes(sentences: Iterable[str]) -> list[Note]:
    """Give each sentence once, in order."""
    return [Note(each, is_warning(each)) for each in dict.fromkeys(sentences)]


def split_warnings(notes: Iterable[str]) -> tuple[list[str], list[str]]:
    """Give the plain notes, and the warnings."""
    notes = list(notes)
    plain = [note for note in notes if not is_warning(note)]
    warnings = [note for note in notes if is_warning(note)]
    return plain, warnings
