"""The rows of events.tsv that a name means."""

import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache
from pathlib import Path

import numpy as np

from ..stretches import marks_time
from .tables import Row, blaming_table, read_table

NAMING = ("trial_type", "stim_type", "event_type", "value")  # The first that is filled names a row.
NUMBER = re.compile(r"[+-]?\d+(\.\d*)?")


class Match(IntEnum):
    """The ways in which a name can mean rows. The first that finds any is taken."""

    EXACT = 0  # The row's name.
    SPELLING = 1  # The same, in any case and spacing.
    TAGS = 2  # Some of its parts between slashes, as in MNE.
    WITH_VALUE = 3  # Its name, a slash and its value.
    VALUE = 4  # Parts of its name and of its value.
    COLUMN = 5  # A word in another column.


@lru_cache(maxsize=2**14)
def tags(name: str) -> tuple[str, ...]:
    """Give a name's parts between slashes, without case or spaces."""
    # MATLAB's numbers are floats, so that code 5 can come as "5.0".
    parts = "".join(unicodedata.normalize("NFKC", name).split()).casefold().split("/")
    return tuple(re.sub(r"^(\d+)\.0+$", r"\1", part) for part in parts)


@dataclass(frozen=True)
class EventTable:
    """The rows that have an onset."""

    path: Path
    rows: list[Row]
    onsets: np.ndarray  # s from the first sample
    durations: np.ndarray
    names: list[str]  # Empty for a row that has none.
    values: list[str]  # Empty where they are the names.
    untimed: int  # How many more rows have no onset.

    @classmethod
    def read(cls, path: Path) -> "EventTable":
        """Read one, or refuse it by the line that is wrong."""
        with blaming_table(path):
            lines = read_table(path, "onset")
            if all(any(mark in row["onset"] for row in lines.values()) for mark in ".,"):
                raise ValueError("its onsets have both points and commas. Write them as 1003.125.")
            timed = [
                (row, _seconds(row, "onset", line), _seconds(row, "duration", line))
                for line, row in lines.items()
            ]
        timed = [(row, onset, duration) for row, onset, duration in timed if not math.isnan(onset)]
        rows = [row for row, _, _ in timed]
        onsets = np.array([onset for _, onset, _ in timed])
        durations = np.nan_to_num([duration for _, _, duration in timed])
        column = next((name for name in NAMING if any(row.get(name) for row in rows)), "value")
        names = [row.get(column, "") for row in rows]
        values = ["" if column == "value" else row.get("value", "") for row in rows]
        return cls(
            path=path,
            rows=rows,
            onsets=onsets,
            durations=durations.clip(0),
            names=names,
            values=values,
            untimed=len(lines) - len(rows),
        )

    def labels(self) -> list[str]:
        """Give each row a name to be listed under, with its value where that tells rows apart."""
        kinds: dict[str, set[str]] = {}
        for name, value in zip(self.names, self.values, strict=True):
            kinds.setdefault(name, set()).add(value)
        labels = []
        for name, value in zip(self.names, self.values, strict=True):
            if name and len(kinds[name]) > 1:
                labels.append(f"{name}/{value or 'na'}")
            else:
                labels.append(name or value)
        return labels

    def matches(self, wanted: str) -> dict[Match, list[int]]:
        """Give the rows that each way finds, for the ways that find any."""
        parts = tags(wanted)
        found: dict[Match, list[int]] = {way: [] for way in Match}
        column, _, cell = (each.strip() for each in wanted.partition("="))
        for index, (row, name, value) in enumerate(
            zip(self.rows, self.names, self.values, strict=True)
        ):
            if marks_time(name) or marks_time(value):
                continue
            own = tags(name)
            both = tags(f"{name}/{value or 'na'}")
            others = (text for key, text in row.items() if key not in ("onset", "duration"))
            fits = {
                Match.EXACT: name == wanted
                or (bool(cell) and tags(row.get(column.lower(), "")) == tags(cell)),
                Match.SPELLING: set(own) == set(parts),
                Match.TAGS: set(own) >= set(parts),
                Match.WITH_VALUE: both == parts,
                Match.VALUE: set(both) >= set(parts),
                Match.COLUMN: not _numeric(wanted) and parts in map(tags, others),
            }
            for way in (way for way, fit in fits.items() if fit):
                found[way].append(index)
        return {way: rows for way, rows in found.items() if rows}

    def loosest(self, wanted: str) -> Match:
        """Give the last way that cannot mean other trials than the name means in this table."""
        # Among numbered types a number is a type, even in a run that lacks it.
        numbered = _numeric(wanted) and any(map(_numeric, self.names))
        limit = Match.WITH_VALUE if numbered else Match.COLUMN
        found = self.matches(wanted)
        meant = set(next(iter(found.values()), ()))
        for way, rows in found.items():
            if set(rows) - meant:
                limit = min(limit, Match(way - 1))
        return limit

    def lookalikes(self, wanted: str, rows: list[int]) -> list[str]:
        """Give the names of other rows that differ from this only in case, spaces or signs."""
        others = set(self.names) - {self.names[row] for row in rows}
        letters = {
            name: re.sub(r"[\s._,;:]", "", "/".join(tags(name))) for name in (wanted, *others)
        }
        return sorted(n for n in others if letters[n] == letters[wanted] and not _numeric(n))

    def columns_with(self, wanted: str) -> list[str]:
        """Name the columns that hold this word."""
        cells = (pair for row in self.rows for pair in row.items())
        return sorted({column for column, cell in cells if tags(cell) == tags(wanted)})


def common_limits(tables: Iterable[EventTable], names: Iterable[str]) -> dict[str, Match]:
    """Keep each name to the ways that mean the same in all of a study's tables."""
    limits = dict.fromkeys(names, Match.COLUMN)
    for table in tables:
        limits = {name: min(limit, table.loosest(name)) for name, limit in limits.items()}
    return limits


def _numeric(name: str) -> bool:
    return all(map(NUMBER.fullmatch, tags(name)))


def _seconds(row: Row, column: str, line: int) -> float:
    cell = row.get(column, "").replace("\u2212", "-")
    try:
        seconds = math.nan if cell.lower() in ("", "na") else float(cell.replace(",", "."))
    except ValueError:
        seconds = math.inf
    if math.isinf(seconds):
        raise ValueError(f"line {line} has the {column} {cell!r}. Write seconds, or n/a.")
    return seconds
