"""The time courses of the regions in which the sources lie."""

from collections.abc import Mapping, Sequence
from itertools import chain, zip_longest
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..results.atlases import region_in_words
from ..results.courses import Courses
from ..results.scene import Scene
from ..results.units import CURRENT, MILLI, NANO
from .canvas import new_figure, plain
from .figures import WIDTH
from .pages.answer import MIN_SHARE

COLUMNS, MAX_REGIONS = 3, 6
# Two conditions, and their difference.
STYLES: tuple[dict[str, Any], ...] = (
    {"color": "C0"},
    {"color": "C1"},
    {"color": "k", "linestyle": "dashed", "linewidth": 1},
)


def likely_regions(scene: Scene, courses: Courses) -> list[str]:
    """Name each source's likeliest region, then each one's next, as far as a figure has room."""
    ranked = [
        [name for name, share in scene.shares(region).items() if share >= MIN_SHARE]
        for region in scene.regions
    ]
    names = dict.fromkeys(chain(*zip_longest(*ranked))) or courses  # The latter without an atlas.
    return [name for name in names if name in courses][:MAX_REGIONS]


def courses_figure(
    times: np.ndarray, named: Mapping[str, Courses], regions: Sequence[str]
) -> Figure:
    """Draw a panel for each region, with a line for each condition."""
    n_rows = -(-len(regions) // COLUMNS)
    figure = new_figure(WIDTH, 1.8 * n_rows + 0.7, managed=False)
    axes = figure.subplots(n_rows, min(COLUMNS, len(regions)), sharey=True, squeeze=False).ravel()
    for ax, region in zip(axes, regions, strict=False):
        lines = [
            ax.plot(MILLI * times, NANO * courses[region], **style)[0]
            for courses, style in zip(named.values(), STYLES, strict=False)
        ]
        ax.set_title(plain(region_in_words(region)), fontsize="medium")
        ax.set_xmargin(0)
        ax.spines[["top", "right"]].set_visible(False)
    for ax in axes[len(regions) :]:
        ax.remove()
    figure.supxlabel("Time (ms)", fontsize="medium")
    figure.supylabel(f"Current ({CURRENT})", fontsize="medium")
    if len(named) > 1:
        # A legend leaves out labels that begin with an underscore.
        labels = [f" {plain(name)}" for name in named]
        figure.legend(lines, labels, loc="outside upper center", ncols=len(named), frameon=False)
    return figure
