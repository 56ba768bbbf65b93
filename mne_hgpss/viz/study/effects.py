"""The figures of a results section: waveforms with their bands, and each person's point."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from scipy import stats

from ...results.anatomy import Anatomy
from ...results.units import MILLI, NANO
from ..canvas import GYRUS, legend_labels, new_figure, plain
from ..figures import WIDTH, panels
from ..traces import name_axes, region_axes

COVERAGE = 0.95
DIFFERENCE = "0.15"  # The grey of a contrast, beside its conditions' colours.
JITTER = 0.13  # Of the distance between two columns of points.
GOLDEN_ANGLE = 2.4  # Its multiples spread the points evenly.
FOLDS = 0.6  # How far the folds' greys show through a region's colour.


def margin(values: np.ndarray) -> np.ndarray:
    """Give the half-width of the confidence interval of the mean over the first axis."""
    if len(values) < 2:
        return np.zeros(values.shape[1:])
    return stats.t.ppf((1 + COVERAGE) / 2, len(values) - 1) * stats.sem(values)


def waveforms_figure(
    times: np.ndarray,
    curves: Mapping[str, np.ndarray],
    *,
    regions: Sequence[str],
    spans: Sequence[Sequence[float]] = (),
    difference: str | None = None,
) -> Figure:
    """Draw a panel for each region. Each curve is (people, regions, times), in A·m.

    ``spans`` are shaded, and the curve that is called ``difference`` is black.
    """
    figure, axes = region_axes(regions, height=2.1)
    for region, ax in enumerate(axes):
        lines = []
        for number, (name, people) in enumerate(curves.items()):
            colour = DIFFERENCE if name == difference else f"C{number}"
            values = NANO * people[:, region]
            mean = values.mean(axis=0)
            low = mean - margin(values)
            high = mean + margin(values)
            ax.fill_between(MILLI * times, low, high, color=colour, alpha=0.2, linewidth=0)
            lines += ax.plot(MILLI * times, mean, color=colour, linewidth=1.4)
        for start, stop in spans:
            ax.axvspan(MILLI * start, MILLI * stop, color="0.92", zorder=0)
        ax.axhline(0, color="0.6", linewidth=0.6, zorder=1)
        ax.set_xmargin(0)
    name_axes(figure)
    figure.legend(lines, legend_labels(curves), loc="outside upper center", ncols=4, frameon=False)
    return figure


def points_figure(
    columns: Mapping[str, np.ndarray], *, regions: Sequence[str], label: str, paired: bool
) -> Figure:
    """Draw each person in each column of (people, regions), beside the mean and its interval."""
    figure, axes = region_axes(regions, height=2.3)
    # A person keeps their place in every column, and in every run.
    shifts = [
        JITTER * np.sin(GOLDEN_ANGLE * np.arange(len(each))) - JITTER for each in columns.values()
    ]
    for region, ax in enumerate(axes):
        values = [each[:, region] for each in columns.values()]
        places = [number + shift for number, shift in enumerate(shifts)]
        if paired:
            ax.plot(places, values, color="0.8", linewidth=0.5, zorder=1)
        for number, own in enumerate(values):
            ax.scatter(places[number], own, s=12, color=f"C{number}", alpha=0.8, linewidth=0)
            ax.errorbar(number + 1.5 * JITTER, own.mean(), margin(own), fmt="o", color="k", ms=4)
        ax.axhline(0, color="0.6", linewidth=0.6, zorder=0)
        ax.set_xticks(range(len(columns)), [plain(name) for name in columns])
        ax.tick_params(axis="x", labelrotation=30 if len(columns) > 3 else 0)
        ax.set_xlim(-0.6, len(columns) - 0.4)
    figure.supylabel(plain(label), fontsize="medium")
    return figure


def scatter_figure(
    covariate: np.ndarray, values: np.ndarray, *, regions: Sequence[str], name: str, label: str
) -> Figure:
    """Draw each person's (people, regions) over a covariate, with the line through them."""
    figure, axes = region_axes(regions, height=2.3)
    ends = np.array([covariate.min(), covariate.max()])
    for own, ax in zip(values.T, axes, strict=True):
        ax.scatter(covariate, own, s=12, alpha=0.8, linewidth=0)
        ax.plot(ends, np.polyval(np.polyfit(covariate, own, 1), ends), color="k", linewidth=1.2)
    figure.supxlabel(plain(name), fontsize="medium")
    figure.supylabel(plain(label), fontsize="medium")
    return figure


def regions_figure(
    anatomy: Anatomy, rows: Sequence[np.ndarray], values: np.ndarray, label: str
) -> Figure:
    """Paint each region's sources in its signed value."""
    painted = np.zeros(len(anatomy.positions))
    for own, value in zip(rows, values, strict=True):
        painted[own] = value
    limit = abs(values).max() or 1
    scale = ScalarMappable(Normalize(-limit, limit), "RdBu_r")
    views = panels(anatomy, abs(painted))
    figure = new_figure(WIDTH, sum(views.heights) + 0.4, managed=False)
    axes = views.axes(figure)
    for ax, canvas in zip(axes, views.canvases, strict=True):
        colours = scale.to_rgba(canvas.image(painted))[..., :3]
        shading = 1 - FOLDS * (1 - canvas.grey / GYRUS)
        canvas.draw(ax, colours * shading[..., None])
        ax.set_title(canvas.title, fontsize="medium")
        ax.set_axis_off()
    figure.colorbar(scale, ax=axes, label=plain(label), shrink=0.8, aspect=14)
    return figure
