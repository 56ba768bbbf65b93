"""Collect what the solver logs and warns of, to print and to put in the report."""

import io
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr
from pathlib import Path

import mne
from mne.utils import logger

from .._notes import Note, as_notes, caution, is_warning

PACKAGE = Path(__file__).parents[1]


class _Collector(logging.Filter):
    def __init__(self, lines: list[str]) -> None:
        super().__init__()
        self.lines = lines

    def filter(self, record: logging.LogRecord) -> bool:
        # MNE's own functions log their progress here too, and its warnings come twice.
        if record.levelno == logging.INFO and PACKAGE in Path(record.pathname).parents:
            self.lines.append(record.getMessage())
        return False


def log(note: str) -> None:
    """Pass a note to MNE's logger, at the level that it deserves."""
    (logger.warning if is_warning(note) else logger.info)(note)


@contextmanager
def remarks() -> Iterator[list[str]]:
    """Give a list that holds them as notes once the block ends. Nothing is printed."""
    lines: list[str] = []
    collector = _Collector(lines)
    logger.addFilter(collector)
    try:
        with (
            warnings.catch_warnings(record=True) as caught,
            mne.use_log_level("info"),
            redirect_stderr(io.StringIO()),  # Progress bars: stderr is kept for a failure.
        ):
            warnings.simplefilter("always", RuntimeWarning)
            yield lines
    finally:
        logger.removeFilter(collector)
    said = [*lines, *(caution(str(warning.message)) for warning in caught)]
    lines[:] = as_notes(map(_as_sentence, said))


def _as_sentence(text: str) -> Note:
    on_one_line = " ".join(text.split())
    return Note(f"{on_one_line.rstrip('.')}.", is_warning(text))
