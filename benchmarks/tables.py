"""Figures as Markdown."""

from collections.abc import Iterable, Sequence
from numbers import Integral

OURS = "**mne-hgpss**"


def table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    """Lay out a Markdown table."""
    lines = [header, ["---"] * len(header), *rows]
    cells = [[f"{x:.3g}" if isinstance(x, float) else str(x) for x in line] for line in lines]
    return "".join(f"| {' | '.join(line)} |\n" for line in cells) + "\n"


def label(solver: str, setting: str = "") -> str:
    """Name a solver's row as the docs do."""
    return OURS if solver == "hgpss" else f"{solver}, {setting}".removesuffix(", ")


def _cell(value: float | None, heading: str, digits: int) -> str:
    """Round counts and millimetres to whole numbers, and all else by its size."""
    if value is None:
        return ""
    whole = isinstance(value, Integral) or ", mm" in heading
    return f"{value:.{0 if whole else digits - int(value >= 10) - int(value >= 100)}f}"


def print_table(title: str, rows: dict[str, dict[str, float]], digits: int = 2) -> None:
    """Print named rows, to ``digits`` decimals at most; a column that a row lacks stays empty."""
    columns = list(dict.fromkeys(name for row in rows.values() for name in row))
    lines = [
        [name, *(_cell(row.get(c), title + c, digits) for c in columns)]
        for name, row in rows.items()
    ]
    print(table([title, *columns], lines), end="", flush=True)
