"""Parse a table of electrode positions as people and spreadsheets write it."""

import csv
import re

import numpy as np

CARTESIAN = ("x", "y", "z")
SPHERICAL = ("theta", "phi")  # BESA's: degrees from the vertex, and from the right ear.
POLAR = ("theta", "radius")  # EEGLAB's: degrees clockwise from the nose, and 0.5 at the equator.
# The columns of each format where the file has no header.
TABLE_SUFFIXES = {
    **dict.fromkeys((".csv", ".tsv", ".txt", ".sfp"), ("name", *CARTESIAN)),
    **dict.fromkeys((".loc", ".locs", ".eloc"), ("number", *POLAR, "name")),
    ".xyz": ("number", *CARTESIAN, "name"),
    ".ced": ("number", "name", *POLAR),
}
ALIGNED_SUFFIXES = (".sfp", ".loc", ".locs", ".eloc", ".xyz")  # Padded with tabs and spaces alike.
NAME_COLUMNS = ("name", "label", "labels", "electrode", "channel", "ch", "site")
ABSENT = {"", "n/a", "na", "nan"}  # BIDS writes n/a for an electrode that was not measured.
NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE)

Row = tuple[int, list[str]]  # A line's number, and its cells.


class NoPositions(ValueError):
    """A table is empty, or says of every electrode that it was not measured."""


def parse_table(text: str, suffix: str) -> dict[str, np.ndarray]:
    """Return x, y, z by electrode name. Raise a ValueError at any line that is in doubt."""
    rows = _split(text, " \t;|," if suffix in ALIGNED_SUFFIXES else "\t;| ,")
    columns, rows = _find_columns(rows, TABLE_SUFFIXES[suffix])
    axes = _axes(columns)
    eeglab = "sph_theta" in columns
    if eeglab and axes == CARTESIAN and not _has_column(rows, columns.index("x")):
        axes = POLAR
    positions = {}
    for line, cells in rows:
        record = dict(zip(columns, cells, strict=False))
        if record.get("name") == "headshape":
            continue
        if any(cells[len(columns) :]) or not record.get("name") or not set(axes) <= set(record):
            raise ValueError(f"line {line} does not have the columns {', '.join(columns)}")
        if "\ufffd" in record["name"]:
            raise ValueError(f"line {line} has a name in an unknown encoding; save it as UTF-8")
        if record["name"] in positions:
            raise ValueError(f"line {line} repeats {record['name']}; keep one of the two")
        if not all(record[axis].lower() in ABSENT for axis in axes):
            values = [_number(record[axis], line) for axis in axes]
            if eeglab and axes == CARTESIAN:  # Its x is to the nose, and its y to the left ear.
                values = [-values[1], values[0], values[2]]
            positions[record["name"]] = _to_cartesian(values, axes)
    if not positions:
        raise NoPositions("it has no positions; it needs the columns name, x, y, z")
    return positions


def _split(text: str, delimiters: str) -> list[Row]:
    text = text.replace("\u2212", "-")
    lines = [
        (number, line)
        for number, line in enumerate(text.splitlines(), 1)
        if line.strip(' \t,;|"\xa0') and not line.lstrip().startswith(("#", "//", "%"))
    ]

    def cells(line: str, delimiter: str) -> list[str]:
        if delimiter == " ":
            line = " ".join(line.split())
        found = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        return [cell.strip().lstrip("'") for cell in found]

    # The delimiter is the first of these under which the most lines hold coordinates.
    tables = [[(number, cells(line, d)) for number, line in lines] for d in delimiters]
    return max(tables, key=lambda rows: sum(_has_coordinates(row) for _, row in rows))


def _has_coordinates(cells: list[str]) -> bool:
    # Split at spaces, "Fz, 1, 2, 3" would pass for decimal commas.
    return sum(bool(NUMBER.fullmatch(cell)) and not cell.endswith(",") for cell in cells) >= 2


def _find_columns(rows: list[Row], default: tuple[str, ...]) -> tuple[list[str], list[Row]]:
    """Return the columns' names and the rows of data, skipping any title above them."""
    for index, (line, cells) in enumerate(rows):
        if _has_coordinates(cells):
            return list(default), rows[index:]
        words = [re.sub(r"[\s_]*[(\[].*|[\s_]+(name|[mc]?m)$", "", c.lower()) for c in cells]
        if _axes(words):
            name = next((words.index(word) for word in NAME_COLUMNS if word in words), 0)
            words[name] = "name"
            if not _axes(words) or any(words.count(axis) > 1 for axis in _axes(words)):
                raise ValueError(f"line {line} needs one column each for the name and the axes")
            return words, rows[index + 1 :]
        below = rows[min(index + 1, len(rows) - 1)][1]
        if all(cells) and len(cells) == len(below) and _has_coordinates(below):  # No mere title.
            raise ValueError(f"line {line} is neither an electrode nor a header with name, x, y, z")
    return list(default), []


def _axes(columns: list[str]) -> tuple[str, ...]:
    systems = (CARTESIAN, SPHERICAL, POLAR)
    return next((axes for axes in systems if set(axes) <= set(columns)), ())


def _has_column(rows: list[Row], index: int) -> bool:
    return any(index < len(cells) and NUMBER.fullmatch(cells[index]) for _, cells in rows)


def _number(cell: str, line: int) -> float:
    if not NUMBER.fullmatch(cell):
        raise ValueError(f"line {line} has {cell!r} where a number belongs")
    return float(cell.replace(",", "."))


def _to_cartesian(values: list[float], axes: tuple[str, ...]) -> np.ndarray:
    if axes == CARTESIAN:
        return np.array(values)
    degrees = values if axes == SPHERICAL else [180 * values[1], 90 - values[0]]
    down, around = np.deg2rad(degrees)
    return np.array([np.sin(down) * np.cos(around), np.sin(down) * np.sin(around), np.cos(down)])
