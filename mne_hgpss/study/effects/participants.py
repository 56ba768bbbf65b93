"""The table of participants, as people really save it, matched to the people of a study."""

import codecs
import csv
import io
import os
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas
from mne.utils import logger

from ...template.names import listing

Table: TypeAlias = pandas.DataFrame | str | os.PathLike

NAMES = ("participantid", "participant", "person", "subjectid", "subject", "subj", "sub", "id")
PREFIX = re.compile(r"^(subject|subj|sub|participant|person|s|p)[-_ ]?(?=\d)|^sub-")
MISSING = {"", "n/a", "na", "nan", "none", "null", "#n/a", "-", ".", "?"}
NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?", re.IGNORECASE)
THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


def read_table(path: Path) -> pandas.DataFrame:
    """Read every cell as text, whatever the separator and the encoding."""
    if not path.is_file():
        raise ValueError(f"There is no table of participants {path}. Give a .tsv or .csv file.")
    stored = path.read_bytes()
    if stored.startswith(b"PK"):
        raise ValueError(f"{path} is a spreadsheet. Save it as .csv or .tsv, and give that.")
    try:
        is_wide = stored.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = stored.decode("utf-16" if is_wide else "utf-8-sig")
    except UnicodeDecodeError:
        text = stored.decode("cp1252", errors="replace")  # as Excel saves on Windows
    lines = [line for line in text.splitlines() if line.strip(" \t,;")]
    if not lines:
        raise ValueError(f"{path} is empty. Give a table with a row for each person.")
    separator = next((each for each in "\t;," if each in lines[0]), " ")
    stream = io.StringIO("\n".join(lines))
    header, *rows = csv.reader(stream, delimiter=separator, skipinitialspace=True)
    header = [name.strip() for name in header]
    for row in rows:
        if any(cell.strip() for cell in row[len(header) :]):
            raise ValueError(
                f"In {path}, the row of {row[0]} has more cells than there are columns. If its "
                "numbers have decimal commas, save it with tabs or semicolons."
            )
    cells = [(row + [""] * len(header))[: len(header)] for row in rows]
    table = pandas.DataFrame(cells, columns=header, dtype=object)
    return table.loc[:, [bool(name) for name in header]]


def matched(table: Table, names: Sequence[str], naming: str) -> pandas.DataFrame:
    """Give a tidy row for each of these people, in their order, without the column of names.

    ``naming`` is as in ``Averages``. People who have no names are matched by their order.
    """
    if isinstance(table, str | os.PathLike):
        table = read_table(Path(table).expanduser())
    if not isinstance(table, pandas.DataFrame):
        raise TypeError(
            "participants must be a DataFrame with a row for each person, or its file; got "
            f"{type(table).__name__}."
        )
    table = table.rename(columns=lambda name: str(name).strip())
    doubles = [name for name, count in Counter(table.columns).items() if count > 1]
    if doubles:
        raise ValueError(f"The participants table has two columns '{doubles[0]}'. Rename one.")
    column = _column_of_names(table, names)
    listed = list(table.index if column is None else table[column])
    has_names = column is not None or not pandas.api.types.is_integer_dtype(table.index)
    known = set(map(_key, listed)) & set(map(_key, names))
    if has_names and (naming == "given" or (naming == "comments" and known)):
        table = table.iloc[_rows_of(names, listed)]
        table = table if column is None else table.drop(columns=column)
    elif len(table) != len(names):
        raise ValueError(
            f"The participants table has {len(table)} rows, and the study has {len(names)} people. "
            "Give a row for each person, in their order; or name the people, with evokeds as a "
            "dict and a column participant_id."
        )
    elif has_names:
        logger.info("The people have no names, so the table's rows were taken in their order.")
    table = table.reset_index(drop=True)
    return pandas.DataFrame({name: _tidy(table[name]) for name in table}, index=table.index)


def _column_of_names(table: pandas.DataFrame, names: Sequence[str]) -> str | None:
    plain = {re.sub(r"[\W_]", "", name).casefold(): name for name in table.columns}
    for name in NAMES:
        if name in plain:
            return plain[name]
    for column in table.columns:
        if {str(cell).strip() for cell in table[column]} >= set(names):
            return column if not all(name.isdigit() for name in names) else None
    return None


def _key(name: object) -> str:
    """Make "sub-01", "S01", "01" and 1 the same."""
    text = PREFIX.sub("", str(name).strip().casefold().removesuffix(".0"))
    return re.sub(r"(?<!\d)0+(?=\d)", "", text)


def _rows_of(names: Sequence[str], listed: Iterable[object]) -> list[int]:
    texts = [str(each).strip() for each in listed]
    keys = list(map(_key, texts))
    rows: list[int] = []
    missing: list[str] = []
    for name in names:
        found = [row for row, text in enumerate(texts) if text == name]
        found = found or [row for row, key in enumerate(keys) if key == _key(name)]
        if len(found) > 1:
            raise ValueError(f"The participants table has {len(found)} rows for {name}. Keep one.")
        if found and found[0] in rows:
            other = [each for each in names if each not in missing][rows.index(found[0])]
            raise ValueError(
                f"{other} and {name} both match the row '{texts[found[0]]}' of the participants "
                "table. Give each a row under their exact name."
            )
        if found:
            rows += found
        else:
            missing.append(name)
    if missing:
        raise ValueError(
            f"The participants table has no row for {listing(missing)}; it lists "
            f"{listing(texts, 3)}. Add them, or take them out of the study."
        )
    return rows


def _tidy(column: pandas.Series) -> pandas.Series:
    """Read numbers as numbers, and spell each level of a factor in one way."""
    if not (column.dtype == object or isinstance(column.dtype, pandas.StringDtype)):
        return column
    cells = [" ".join(str(cell).split()) if pandas.notna(cell) else "" for cell in column]
    present = [cell for cell in cells if cell.casefold() not in MISSING]
    if all(map(NUMBER.fullmatch, present)) and not _has_thousands(present):
        numbers = {cell: float(cell.replace(",", ".")) for cell in present}
        return pandas.Series([numbers.get(cell, np.nan) for cell in cells], dtype=float)
    # "none" may well be a level, such as of a treatment.
    present += [cell for cell in cells if cell.casefold() == "none"]
    spellings: dict[str, str] = {}
    for cell, _ in sorted(Counter(present).items(), key=lambda item: (-item[1], item[0])):
        spellings.setdefault(cell.casefold(), cell)
    return pandas.Series([spellings.get(cell.casefold()) for cell in cells], dtype=object)


def _has_thousands(cells: list[str]) -> bool:
    """Tell whether a comma may be a thousands' separator, as in 950 and 1,200."""
    with_comma = [cell for cell in cells if "," in cell]
    return 0 < len(with_comma) < len(cells) and all(map(THOUSANDS.fullmatch, with_comma))
