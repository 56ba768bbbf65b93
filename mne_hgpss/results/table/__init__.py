"""The table of sources."""

from .finding import find_sources, tabulate
from .records import Source, SourceTable, write_tables
from .text import as_text, html_table

__all__ = [
    "Source",
    "SourceTable",
    "as_text",
    "find_sources",
    "html_table",
    "tabulate",
    "write_tables",
]
