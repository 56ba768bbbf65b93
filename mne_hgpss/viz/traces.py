"""The time courses of the regions in which the sources lie."""

from collections.abc import Mapping, Sequence
from itertools import chain, zip_longest
from math import ceil
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..results.atlases import region_in_words
from ..results.courses import Courses
from ..results.scene import Scene
from ..results.units import CURRENT, MILLI, NANO
from .canvas import hide_box, legend_labels, new_figure, plain
from .figures import WIDTH
from .pages.answer import MIN_SHARE

COLUMNS = 3
MAX_REGIONS = 6
NARROWEST = 2.4  # Columns' worth of width, which leaves room for a legend.
MARGINS = 0.7  # inches, for the legend and the name of the axis
# Two conditions, and their difference.
STYLES: tuple[dict[str, Any], ...] = (
    {"color": "C0"},
    {"color": "C1"},
    {"color": "k", "linestyle": "dashed", "linewidth": 1},
)


def likely_regions(scene: Scene, courses: Courses) -> list[str]:
    """Name each source's likeliest region, then each one's next, as far as a figure has room."""
    ranked = []
    for region in scene.regions:
        ranked.append([name for name, share in scene.shares(region).items() if share >= MIN_SHARE])
    names = dict.fromkeys(chain(*zip_longest(*ranked))) or courses  # The latter without an atlas.
    return [name for name in names if name in courses][:MAX_REGIONS]


def region_axes(regions: Sequence[str], height: float) -> tuple[Figure, list[Axes]]:
    """Make a figure with a panel of this height for each region, all on one scale."""
    n_columns = 2 if len(regions) == 4 else min(COLUMNS, len(regions))
    n_rows = ceil(len(regions) / n_columns)
    width = WIDTH * max(n_columns, NARROWEST) / COLUMNS
    figure = new_figure(width, height * n_rows + MARGINS, managed=False)
    axes = figure.subplots(n_rows, n_columns, sharey=True, squeeze=False).ravel()
    for ax, region in zip(axes, regions, strict=False):
        ax.set_title(plain(region_in_words(region)), fontsize="medium")
        hide_box(ax)
    for ax in axes[len(regions) :]:
        ax.remove()
    return figure, list(axes[: len(regions)])


def name_axes(figure: Figure) -> None:
    """Say once that all panels show current over time."""
    figure.supxlabel("Time (ms)", fontsize="medium")
    figure.supylabel(f"Current ({CURRENT})", fontsize="medium")


def courses_figure(
    times: np.ndarray, named: Mapping[str, Courses], regions: Sequence[str]
) -> Figure:
    """Draw a panel for each region, with a line for each condition."""
    figure, axes = region_axes(regions, height=1.8)
    for ax, region in zip(axes, regions, strict=True):
        for courses, style in zip(named.values(), STYLES, strict=False):
            ax.plot(MILLI * times, NANO * courses[region], **style)
        ax.set_xmargin(0)
    name_axes(figure)
    if len(named) > 1:
        labels = legend_labels(named)
        lines = list(axes[0].lines)
        figure.legend(lines, labels, loc="outside upper center", ncols=len(named), frameon=False)
    return figure
