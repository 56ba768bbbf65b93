"""The main figure: the butterfly plot, and the topography and the brain at each latency."""

import textwrap
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.colorbar import Colorbar
from matplotlib.figure import Figure, SubFigure

from ...results.atlases import region_in_words
from ...results.scene import Scene
from ...results.units import MILLI
from ..canvas import OUTLINE, add_colorbar, new_figure, plain
from ..figures import Panels, add_key, colour_label, panels
from ..quality import UNITS, butterfly
from .topography import draw_topography
from .waveforms import Waveforms

PRINT_WIDTH = 180 / 25.4  # inches: two columns of a journal
TEXT = 7  # points, the least that journals accept
LINE = 125  # characters across
SHRINK = 0.4  # The brains' size beside that on a screen.
# Heights, in inches.
WAVES_HEIGHT = 1.7
LINE_HEIGHT = 0.13
ROW_GAP = 0.1
KEY_HEIGHT = 0.2


def main_figure(scene: Scene, waves: Waveforms, samples: Sequence[int]) -> Figure:
    """Draw a response at print size, with a row for each of these samples."""
    views = [panels(scene.anatomy, scene.size[:, sample]) for sample in samples]
    titles = [textwrap.wrap(_sources_on(scene, sample), LINE) for sample in samples]
    row_heights = [
        SHRINK * sum(view.heights) + LINE_HEIGHT * len(title) + ROW_GAP
        for view, title in zip(views, titles, strict=True)
    ]
    heights = [WAVES_HEIGHT, *row_heights, KEY_HEIGHT]
    figure = new_figure(PRINT_WIDTH, sum(heights), managed=False)
    top, *rows, foot = figure.subfigures(len(heights), 1, height_ratios=heights, squeeze=False).flat
    _draw_waves(top.subplots(), scene, waves, samples)
    for row, sample, view, title in zip(rows, samples, views, titles, strict=True):
        row.suptitle(plain("\n".join(title)), x=0.01, ha="left", size=TEXT)
        left, right = row.subfigures(1, 2, width_ratios=[1, 2.5])
        _draw_map(left, scene, waves, sample)
        _draw_brains(right, scene, sample, view)
    if any(scene.places(sample) for sample in samples):
        add_key(foot, TEXT)
    return figure


def _sources_on(scene: Scene, sample: int) -> str:
    names = scene.anatomy.regions
    listed = []
    for number in scene.places(sample):
        name = None if names is None else names[scene.home(scene.regions[number - 1]).row]
        listed.append(f"{number}\N{NO-BREAK SPACE}{region_in_words(name)}" if name else str(number))
    if not listed:
        return f"At {scene.when(sample)}: no probable source"
    noun = "source" if len(listed) == 1 else "sources"
    return f"At {scene.when(sample)}: {noun} {', '.join(listed)}"


def _draw_waves(ax: Axes, scene: Scene, waves: Waveforms, samples: Sequence[int]) -> None:
    name, unit, _ = UNITS[waves.kind]
    times = MILLI * waves.times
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


def _draw_map(figure: SubFigure, scene: Scene, waves: Waveforms, sample: int) -> None:
    ax = figure.subplots()
    nearest = int(abs(waves.times - scene.times[sample]).argmin())
    image = draw_topography(ax, waves, scene.forward, nearest)
    if image is None:
        ax.set_axis_off()
    else:
        _small(figure.colorbar(image, ax=ax, shrink=0.6, aspect=14), UNITS[waves.kind].unit)


def _draw_brains(figure: SubFigure, scene: Scene, sample: int, views: Panels) -> None:
    # On a scale of its own, the background would look like a source.
    sizes = scene.size[:, sample] if scene.places(sample) else scene.size
    peak = scene.quantity.scale * sizes.max()
    axes = views.axes(figure)
    for ax, canvas in zip(axes, views.canvases, strict=True):
        canvas.show(ax, scene, sample, peak, TEXT)
        ax.set(xticks=[], yticks=[], xlabel="")
        ax.set_ylabel(canvas.title.replace(", ", "\n"), size=TEXT, labelpad=1)
    _small(add_colorbar(figure, axes, peak, ""), colour_label(scene))


def _small(colorbar: Colorbar, label: str) -> None:
    colorbar.set_label(label, size=TEXT)
    colorbar.ax.tick_params(labelsize=TEXT)
