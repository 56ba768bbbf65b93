"""Read a BIDS table as people, spreadsheets and R save it."""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..._sidecars import decode
from ..settings import RecordingError

DELIMITERS = "\t;,| "  # BIDS asks for the first.
ABSENT = "n/a"

Row = dict[str, str]  # By column, in lower case. A cell that is n/a or missing is empty.


@contextmanager
def blaming_table(table: Path) -> Iterator[None]:
    """Name the table in any refusal of what it holds."""
    try:
        yield
    except (OSError, ValueError) as error:
        raise RecordingError(f"Cannot use {table}: {error}") from error


def read_table(table: Path, column: str) -> dict[int, Row]:
    """Give the rows by their line, below the first line that has this column's name."""
    text = re.sub("[\0\u200b\ufeff]", "", decode(table.read_bytes()))  # Unseen in any editor.
    numbered = enumerate(re.split(r"\r\n?|\n", text), 1)
    lines = [(n, line) for n, line in numbered if line.strip(DELIMITERS + '"\xa0')]
    lines = [(n, line) for n, line in lines if not line.startswith("#")]
    if not lines:
        raise ValueError("it is empty. Export it again, or remove it.")
    start, delimiter, header = _find_header([line for _, line in lines], column)
    rows = {number: _cells(line, delimiter, len(header)) for number, line in lines[start + 1 :]}
    if _numbered_by_r([line for _, line in lines[start + 1 :]], rows.values(), len(header)):
        header = ["", *header]
    for number, cells in rows.items():
        if any(cells[len(header) :]):
            raise ValueError(
                f"line {number} has more cells than the header. Put one tab between the columns."
            )
    return {
        number: _row(header, cells)
        for number, cells in rows.items()
        if _columns(cells) != header  # Tables that were joined repeat it.
    }


def _row(header: list[str], cells: list[str]) -> Row:
    padded = cells + [""] * len(header)
    return {
        name: "" if cell.lower() == ABSENT else cell
        for name, cell in zip(header, padded, strict=False)
        if name
    }


def _numbered_by_r(lines: list[str], rows: Iterable[list[str]], count: int) -> bool:
    """R's write.table numbers the rows, in quotes, in a column that the header lacks."""
    quoted = all(re.match(r'"\d+"', line) for line in lines)
    return quoted and {len(cells) for cells in rows} == {count + 1}


def _find_header(lines: list[str], column: str) -> tuple[int, str, list[str]]:
    for index, line in enumerate(lines):
        for delimiter in DELIMITERS:
            header = _columns(_cells(line, delimiter, 0))
            # A title may hold the word, but only a header is followed by rows that split alike.
            if column in header and (delimiter != " " or not re.search("[\t;,|]", lines[-1])):
                twice = [name for name in header if name and header.count(name) > 1]
                if twice:
                    raise ValueError(f"it has the column {twice[0]} twice. Keep one.")
                return index, delimiter, header
    raise ValueError(f"it needs a header with the column {column}, and tabs between the columns.")


def _columns(cells: list[str]) -> list[str]:
    return ["_".join(cell.lower().split()) for cell in cells]


def _cells(line: str, delimiter: str, count: int) -> list[str]:
    """Split one line by itself, so that a stray quote swallows no other line or cell."""
    line = " ".join(line.split()) if delimiter == " " else line
    plain = line.split(delimiter)
    cells = [re.sub(r'^\s*"|"\s*$', "", cell) for cell in plain]
    with suppress(csv.Error):
        parsed = next(csv.reader([line], delimiter=delimiter, strict=True, skipinitialspace=True))
        cells = cells if len(parsed) < len(plain) == count else parsed
    # A spreadsheet puts an apostrophe before a number that is to stay text.
    return [re.sub(r"^'(?=[\d.+-]+$)", "", cell.strip()) for cell in cells]
