"""Cells that stay text, in a spreadsheet and in a page."""

import html
from collections.abc import Iterable, Sequence

FORMULA = ("=", "+", "-", "@")  # A spreadsheet runs a cell that starts with one of these.


def as_text(cell: str) -> str:
    """Keep a spreadsheet from running a cell as a formula."""
    return f"'{cell}" if cell.lstrip().startswith(FORMULA) or cell[:1].isspace() else cell


def html_table(rows: Iterable[Sequence[object]], header: Sequence[str] = ()) -> str:
    """Lay out cells as text, whatever they hold."""

    def line(cells: Sequence[object], tag: str) -> str:
        inside = "".join(f"<{tag}>{html.escape(str(cell))}</{tag}>" for cell in cells)
        return f"<tr>{inside}</tr>"

    head = f"<thead>{line(header, 'th')}</thead>" if header else ""
    body = "".join(line(row, "td") for row in rows)
    return f'<table class="table table-sm table-striped">{head}<tbody>{body}</tbody></table>'
