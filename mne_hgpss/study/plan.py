"""What a study was planned to test: its contrast, model, windows and regions."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas

from .._notes import caution
from ..files.settings import RecordingError
from ..results.atlases import Atlas, read_atlas
from .effects.design import Design, TooFewPeople, terms_of
from .effects.effect import Weights, contrast_weights
from .effects.participants import Table, matched
from .people.dataset import checksum

TABLES = ("participants.tsv", "participants.csv", "participants.txt")
FILES = (".annot", ".nii", ".gz", ".mgz")  # An atlas that is none of these is a subject's.


@dataclass(frozen=True)
class Plan:
    """The analysis of the pooled averages. They do not depend on it, so they serve any other."""

    contrast: Weights | None = None
    formula: str = "1"
    term: str | None = None
    participants: Table | None = None
    windows: Mapping[str, Sequence[float]] = field(default_factory=dict)
    places: Mapping[str, Sequence[float]] = field(default_factory=dict)  # m, in MNI space
    atlas: Atlas | None = None
    export: str | None = None  # "nifti" or "gifti", for the effects' estimates.

    @property
    def has_model(self) -> bool:
        """Whether people are compared with each other."""
        return len(terms_of(self.formula)) > 1

    def recorded(self, root: Path) -> dict[str, object]:
        """Give what differs from the default, with files by their contents."""
        table = self._table(root) if self.has_model or self.participants is not None else None
        if isinstance(table, pandas.DataFrame):
            table = str(pandas.util.hash_pandas_object(table).sum())
        given = {
            "contrast": None if self.contrast is None else _plain(self.contrast),
            "formula": self.formula if self.has_model else None,
            "term": self.term,
            "participants": _contents(table),
            "windows": _plain(self.windows) or None,
            "regions": _plain(self.places) or None,
            "atlas": _contents(self.atlas),
            "export": self.export,
        }
        return {key: value for key, value in given.items() if value is not None}

    def shown(self) -> dict[str, object]:
        """Give the same for a reader."""
        given = {
            "contrast": self.contrast,
            "formula": self.formula if self.has_model else None,
            "term": self.term,
            "windows": _plain(self.windows) or None,
            "regions": _plain(self.places) or None,
        }
        return {key: value for key, value in given.items() if value is not None}

    def check(self, root: Path, names: list[str], conditions: list[str]) -> None:
        """Refuse now what would be refused after everybody has been read."""
        self.contrasts(conditions)
        self.designs(self.people(root, names, notes=[]), names, mean=False)
        is_file = isinstance(self.atlas, list) or os.path.splitext(str(self.atlas))[1] in FILES
        if self.atlas is not None and is_file:
            read_atlas(self.atlas, label_folder=None)

    def contrasts(self, conditions: list[str]) -> list[np.ndarray]:
        """Give the weights that were asked for, or else each condition against the last."""
        if self.contrast is not None:
            return [contrast_weights(self.contrast, conditions)]
        *others, last = np.eye(len(conditions))
        return [each - last for each in others] or [last]

    def people(self, root: Path, names: list[str], notes: list[str]) -> pandas.DataFrame | None:
        """Give these people's rows. A table that nobody asked for may fail with a warning."""
        table = self._table(root)
        if table is None and self.has_model:
            raise RecordingError(
                f"--formula needs a table with a row for each person, and {root} has no "
                f"{TABLES[0]}. Give it as --participants."
            )
        try:
            return None if table is None else matched(table, names, "given")
        except ValueError as error:
            if self.has_model or self.participants is not None:
                raise
            notes.append(caution(f"The participants' columns were left out. {error}"))
            return None

    def designs(self, table: pandas.DataFrame | None, names: list[str], mean: bool) -> list[Design]:
        """Give the term that was asked for, or else every one, with the ``mean`` if it is of use.

        A study too small for a test that nobody asked for has none.
        """
        intercept, *terms = terms_of(self.formula)
        if self.term is not None:
            terms = [self.term]
        elif mean:
            terms = [intercept, *terms]
        try:
            return [Design.of(self.formula, term, table, names) for term in terms]
        except TooFewPeople:
            if self.has_model or self.term is not None or self.contrast is not None:
                raise
            return []

    def _table(self, root: Path) -> Table | None:
        if self.participants is not None:
            return self.participants
        return next((p for p in sorted(root.iterdir()) if p.name.lower() in TABLES), None)


def _plain(values: Mapping | Sequence) -> dict | list:
    if isinstance(values, Mapping):
        return {str(key): np.asarray(value, float).tolist() for key, value in values.items()}
    return np.asarray(values, float).tolist()


def _contents(given: object) -> str | list | None:
    if isinstance(given, list | tuple):
        return list(map(_contents, given))
    if isinstance(given, str | os.PathLike):
        return checksum(Path(given)) if os.path.isfile(given) else os.fspath(given)
    return None if given is None else type(given).__name__
