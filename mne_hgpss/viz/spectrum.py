"""Figures of band power: the spectrum at the sensors, and the power of each region."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from ..files.power.welch import BandPower
from ..results.atlases import region_in_words
from .canvas import OUTLINE, hide_box, legend_labels, new_figure, plain
from .figures import WIDTH
from .quality import UNITS

LOWEST = 1.0  # Hz: above the drift, unless the band is lower.
HIGHEST = 45.0  # Hz: below the mains, unless the band is higher.
DEPTH = 10  # The plot ends this far below the band's power, or a filter's edge would flatten it.
MAX_BARS = 12
WARM = "#c4172c"


def spectrum_figure(
    powers: Mapping[str, BandPower], kinds: np.ndarray, band: tuple[float, float]
) -> Figure:
    """Draw a panel for each type of channel, with a line for each condition."""
    present = [kind for kind in UNITS if kind in kinds]
    figure = new_figure(WIDTH, 0.6 + 2.6 * len(present), managed=False)
    axes = figure.subplots(len(present), sharex=True, squeeze=False)[:, 0]
    for ax, kind in zip(axes, present, strict=True):
        title, unit, scale = UNITS[kind]
        lines = []
        lowest = np.inf
        for each in powers.values():
            shown = each.frequencies >= min(LOWEST, band[0] / 2)
            shown &= each.frequencies <= max(HIGHEST, 1.5 * band[1])
            mean = scale**2 * each.spectrum[kinds == kind][:, shown].mean(axis=0)
            lines += ax.semilogy(each.frequencies[shown], mean)
            in_band = each.frequencies[shown] <= band[1]
            lowest = min(lowest, mean[in_band].min(initial=np.inf))
        if np.isfinite(lowest):
            ax.set_ylim(bottom=max(ax.get_ylim()[0], lowest / DEPTH))
        ax.axvspan(*band, color="0.9", zorder=0)
        squared = f"({unit})²" if "/" in unit else f"{unit}²"
        ax.set(title=title, ylabel=f"Power ({squared}/Hz)", xmargin=0)
        hide_box(ax)
    axes[-1].set_xlabel("Frequency (Hz)")
    axes[0].legend(lines, legend_labels(powers), frameon=False)
    return figure


def powers_figure(powers: Mapping[str, float], label: str) -> Figure:
    """Draw a bar for each of the regions with the most power, or the largest change in it."""
    largest = sorted(powers, key=lambda name: -abs(powers[name]))[:MAX_BARS]
    names = sorted(largest, key=powers.__getitem__)
    values = np.array([powers[name] for name in names])
    figure = new_figure(0.75 * WIDTH, 0.25 * len(names) + 0.9, managed=False)
    ax = figure.subplots()
    ax.barh(range(len(names)), values, color=np.where(values < 0, OUTLINE, WARM))
    ax.set_yticks(range(len(names)), [plain(region_in_words(name)) for name in names])
    ax.axvline(0, color="k", linewidth=0.8)
    ax.set(xlabel=label, ymargin=0.02)
    hide_box(ax)
    return figure
