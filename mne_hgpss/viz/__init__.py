"""Pictures of an estimate, the table of its sources, and a report.

Only :func:`plot_brain` needs a display.
"""

from ..results.table import Source, SourceTable, find_sources
from .brain import plot_brain
from .cap import plot_cap
from .components import plot_components
from .figures import plot_estimate, plot_snapshots
from .interactive import Viewer, plot_interactive
from .movie import save_movie
from .pages.report import add_to_report
from .quality import plot_convergence, plot_fit
from .study.prevalence import plot_prevalence
from .study.study_page import add_group_to_report

__all__ = [
    "Source",
    "SourceTable",
    "Viewer",
    "add_group_to_report",
    "add_to_report",
    "find_sources",
    "plot_brain",
    "plot_cap",
    "plot_components",
    "plot_convergence",
    "plot_estimate",
    "plot_fit",
    "plot_interactive",
    "plot_prevalence",
    "plot_snapshots",
    "save_movie",
]
