"""The main figure: the butterfly plot, and the topography and the brain at each latency."""

import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...results.atlases import region_in_words
from ...results.scene import Scene
from ...results.units import MILLI
from ..canvas import OUTLINE, add_colorbar, new_figure, plain
from ..figures import add_key, colour_label, panels
from ..quality import UNITS, butterfly
from .topography import draw_topography
from .waveforms import Waveforms

PRINT_WIDTH = 180 / 25.4  # inches: two columns of a journal
TEXT = 7  # points, the least that journals accept
TOP, SHRINK = 1.7, 0.4  # inches for the waveforms, and the brains' size beside a screen's
LINE = 125  # characters across


def main_figure(scene: Scene, waves: Waveforms, samples: Sequence[int]) -> Figure:
    """Draw a response at print size, with a row for each of these samples."""
    views = [panels(scene.anatomy, scene.size[:, sample]) for sample in samples]
    titles = [textwrap.wrap(_sources_on(scene, sample), LINE) for sample in samples]
    rows = [SHRINK * sum(v[2]) + 0.13 * len(t) + 0.1 for v, t in zip(views, titles, strict=True)]
    figure = new_figure(PRINT_WIDTH, TOP + sum(rows) + 0.2, managed=False)
    top, *parts, foot = figure.subfigures(len(rows) + 2, height_ratios=[TOP, *rows, 0.2])
    _draw_waves(top.subplots(), scene, waves, samples)
    for part, sample, view, title in zip(parts, samples, views, titles, strict=True):
        part.suptitle(plain("\n".join(title)), x=0.01, ha="left", size=TEXT)
        left, right = part.subfigures(1, 2, width_ratios=[1, 2.5])
        at = int(abs(waves.times - scene.times[sample]).argmin())
        if image := draw_topography(ax := left.subplots(), waves, scene.forward, at):
            _small(left.colorbar(image, ax=ax, shrink=0.6, aspect=14), UNITS[waves.kind][1])
        else:
            ax.set_axis_off()
        # On a scale of its own, the background would look like a source.
        highest = (scene.size[:, sample] if scene.places(sample) else scene.size).max()
        _draw_brains(right, scene, sample, scene.quantity.scale * highest, view)
    if any(scene.places(sample) for sample in samples):
        add_key(foot, TEXT)
    return figure


def _sources_on(scene: Scene, sample: int) -> str:
    names = scene.anatomy.regions
    listed = []
    for number in scene.places(sample):
        name = None if names is None else names[scene.home(scene.regions[number - 1]).row]
        listed.append(f"{number}\N{NO-BREAK SPACE}{region_in_words(name)}" if name else str(number))
    found = f"source{'s' * (len(listed) > 1)} {', '.join(listed)}"
    return f"At {scene.when(sample)}: {found if listed else 'no probable source'}"


def _draw_waves(ax: Axes, scene: Scene, waves: Waveforms, samples: Sequence[int]) -> None:
    (name, unit, _), times = UNITS[waves.kind], MILLI * waves.times
    butterfly(ax, times, waves.data)
    ax.plot(times, waves.field_power, color=OUTLINE, linewidth=1.5, label="Global field power")
    marks = MILLI * scene.times[list(samples)]
    for mark in marks:
        ax.axvline(mark, color="C3", linewidth=0.8, linestyle="--")
    above = ax.secondary_xaxis("top")
    above.set_xticks(marks, [scene.when(sample).split()[0] for sample in samples])
    above.tick_params(labelsize=TEXT, colors="C3")
    ax.set_xlabel("Time (ms)", size=TEXT)
    ax.set_ylabel(f"{name} ({unit})", size=TEXT)
    ax.set_xmargin(0)
    ax.tick_params(labelsize=TEXT)
    ax.legend(loc="lower left", frameon=False, fontsize=TEXT)


def _draw_brains(figure: Any, scene: Scene, sample: int, peak: float, view: tuple) -> None:
    canvases, layout, heights = view
    axes = figure.subplot_mosaic(layout, height_ratios=heights)
    for key, canvas in enumerate(canvases):
        canvas.show(ax := axes[key], scene, sample, peak, TEXT)
        ax.set(xticks=[], yticks=[], xlabel="")
        ax.set_ylabel(canvas.title.replace(", ", "\n"), size=TEXT, labelpad=1)
    _small(add_colorbar(figure, list(axes.values()), peak, ""), colour_label(scene))


def _small(colorbar: Any, label: str) -> None:
    colorbar.set_label(label, size=TEXT)
    colorbar.ax.tick_params(labelsize=TEXT)
