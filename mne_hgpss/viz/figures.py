"""Brain figures that matplotlib draws alone, with no display and no OpenGL."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ..results.anatomy import Anatomy, Folder
from ..results.posterior import Posterior
from ..results.scene import Scene, nearest_sample
from ..results.units import MILLI, MOMENT, milliseconds, quantity_of
from ..sources.space import Estimate
from .canvas import CREDIBLE, Canvas, add_colorbar, colour_scale, hide_box, new_figure, plain, shown
from .cortex import best_view, cortex_canvas
from .slices import slice_canvases

ENDS = "dorsal", "ventral", "caudal", "rostral"  # The views of both hemispheres.
WIDTH = 9.0  # inches: a page's width, at which matplotlib's default text is legible
PANEL = 2.7  # inches across one brain
KEY = "95% credible region of a numbered source's centre"
MAX_COURSES = 6  # More lines than this cannot be told apart.
# The heights of a figure's parts, in inches.
CORTEX_HEIGHT = 1.9
SLICE_HEIGHT = 2.8
COURSES_HEIGHT = 2.0
TITLE_HEIGHT = 0.65
KEY_HEIGHT = 0.3
AXIS_HEIGHT = 0.5  # Its ticks and its name.


class Panels(NamedTuple):
    """Views of one anatomy, and how they are arranged."""

    canvases: list[Canvas]
    mosaic: list  # Rows of the canvases' numbers.
    heights: list[float]  # Of those rows, in inches.

    def axes(self, figure: Figure | SubFigure) -> list[Axes]:
        """Make an axes for each canvas, in a figure that lays itself out."""
        axes = figure.subplot_mosaic(self.mosaic, height_ratios=self.heights)
        return [axes[key] for key in range(len(self.canvases))]


def plot_estimate(
    stc: Estimate,
    forward: mne.Forward,
    posterior: Posterior | None = None,
    *,
    time: float | None = None,
    subjects_dir: Folder = None,
    show: bool = True,
) -> Figure:
    """Draw an estimate at one time, above its time courses. No display is needed.

    A cortex is seen from five sides, a volume in three slices through its peak, and a mixed
    source space in both ways. Colour is the magnitude of each source's moment, or its power.

    Parameters
    ----------
    stc : source estimate
        A source estimate of any class, in A·m or as power.
    forward : mne.Forward
        The forward solution that it was made with.
    posterior : Posterior | None
        If given, each source of :func:`find_sources` is numbered, has its 95% credible region
        shaded, and gets a time course.
    time : float | None
        In seconds; for power, the index of a frequency. None is the strongest source's peak.
    subjects_dir : path-like | None
        FreeSurfer's subjects directory, for the inflated cortex and the MRI. None tries
        ``SUBJECTS_DIR``, then the template, and else draws the forward's own geometry.
    show : bool
        Whether to show the figure.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure.
    """
    scene = Scene(stc, forward, posterior, subjects_dir)
    return shown(overview(scene, scene.sample(time), managed=True), show)


def overview(
    scene: Scene, sample: int, *, managed: bool = False, title: str = "", peak: float = 0
) -> Figure:
    """Make the figure of :func:`plot_estimate`. Its colours reach at least to ``peak``."""
    values = scene.quantity.scale * scene.size[:, sample]
    peak = max(values.max(), scene.quantity.scale * peak)
    views = panels(scene.anatomy, values)
    courses_height = COURSES_HEIGHT if len(scene.times) > 1 else 0
    floor = courses_height + KEY_HEIGHT
    height = floor + sum(views.heights) + TITLE_HEIGHT
    # A study's report has one of these for each person, so it is laid out by hand.
    figure = new_figure(WIDTH, height, managed, fixed=True)

    axes = _brain_axes(figure, views, bottom=floor / height, top=1 - TITLE_HEIGHT / height)
    for ax, canvas in zip(axes, views.canvases, strict=True):
        canvas.show(ax, scene, sample, peak)
        ax.set_title(canvas.title, fontsize="medium", y=1)
    span = sum(views.heights) / height
    bar = figure.add_axes((0.86, floor / height + 0.12 * span, 0.022, 0.8 * span))
    figure.colorbar(colour_scale(peak), cax=bar, label=colour_label(scene))
    if courses_height:
        box = 0.09, AXIS_HEIGHT / height, 0.73, (courses_height - AXIS_HEIGHT - 0.1) / height
        draw_courses(figure.add_axes(box), scene, sample)

    when = scene.when(sample)
    title = plain(title) or (f"At {when}" if when else "Power")
    if scene.outlined(sample).any():
        add_key(figure, "small", above=courses_height / height)
    elif scene.posterior is not None:
        title += ", when no source is probable"
    figure.suptitle(title, y=1 - 0.08 / height)
    return figure


def _brain_axes(figure: Figure, views: Panels, *, bottom: float, top: float) -> list[Axes]:
    """Fill a band of the figure, left of its colour bar. Slices need room for their axes."""
    margins = {"left": 0.01, "wspace": 0.04, "hspace": 0.16, "bottom": bottom}
    if views.canvases[-1].axis_names:
        below = bottom + AXIS_HEIGHT / figure.get_figheight()
        margins |= {"left": 0.09, "wspace": 0.42, "bottom": below}
    axes = figure.subplot_mosaic(
        views.mosaic,
        height_ratios=views.heights,
        gridspec_kw=margins | {"right": 0.845, "top": top},
    )
    return [axes[key] for key in range(len(views.canvases))]


def panels(anatomy: Anatomy, values: np.ndarray) -> Panels:
    """Give the views that show every source."""
    canvases: list[Canvas] = []
    mosaic: list[list[int]] = []
    heights: list[float] = []
    if anatomy.hemispheres:
        # The view from above or below, which is tall, stands between the two hemispheres.
        between = best_view(anatomy, values, ENDS)
        views = "left lateral", between, "right lateral", "left medial", "right medial"
        canvases += [cortex_canvas(anatomy, view) for view in views]
        mosaic += [[0, 1, 2], [3, 1, 4]]
        heights += [CORTEX_HEIGHT, CORTEX_HEIGHT]
    if anatomy.in_volume.any():
        slices = slice_canvases(anatomy, values)
        mosaic.append([len(canvases) + k for k in range(len(slices))])
        canvases += slices
        heights.append(SLICE_HEIGHT)
    return Panels(canvases, mosaic, heights)


def add_key(figure: Figure | SubFigure, size: float | str, above: float = 0) -> None:
    """Say what the shade means, ``above`` this share of the figure's height."""
    shade = Patch(color=tuple(CREDIBLE))
    figure.legend(
        [shade],
        [KEY],
        loc="lower center",
        bbox_to_anchor=(0.5, above),
        borderaxespad=0,
        frameon=False,
        fontsize=size,
    )


def colour_label(scene: Scene) -> str:
    """Name what the colours stand for."""
    return f"{'Power' if scene.is_power else 'Moment'} per source ({scene.quantity.unit})"


def abscissa(scene: Scene) -> tuple[str, np.ndarray]:
    """Give the name of the samples' axis, and their places on it."""
    if scene.frequencies is not None:
        return "Frequency (Hz)", scene.frequencies
    return ("Band", scene.times) if scene.is_power else ("Time (ms)", MILLI * scene.times)


def draw_courses(ax: Axes, scene: Scene, sample: int) -> Line2D:
    """Plot the strongest sources over time or frequency, and give the cursor at ``sample``."""
    name, times = abscissa(scene)
    _, unit, scale = scene.quantity
    for number, region in enumerate(scene.regions[:MAX_COURSES], 1):
        dots = None if scene.is_power else [scene.peak_sample(region)]
        ax.plot(times, scale * scene.course(region), ".-", markevery=dots, label=f"Source {number}")
    if not scene.regions:
        style = ".-" if scene.is_power else "-"
        label = "Largest power" if scene.is_power else "Largest moment"
        ax.plot(times, scale * scene.size.max(axis=0), style, color="0.3", label=label)
    size = "Power" if scene.is_power else "Amplitude"
    ax.set(xlabel=name, ylabel=f"{size} ({unit})", xmargin=0, ylim=(0, None))
    if len(times) > 1:
        ax.set_xlim(times[0], times[-1])
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize="small")
    hide_box(ax)
    return ax.axvline(times[sample], color="0.4", linestyle=":")


def courses_of_sources(scene: Scene) -> Figure:
    """Draw the time courses alone."""
    figure = new_figure(WIDTH, 2.4, managed=False)
    draw_courses(figure.subplots(), scene, 0).remove()
    return figure


def best_canvas(anatomy: Anatomy, values: np.ndarray, view: str | None) -> Canvas:
    """Give the one picture that shows these values best, or the view that is asked for."""
    if view is not None and not anatomy.hemispheres:
        raise ValueError("view is for a cortex, and the forward has only a volume. Leave it out.")
    if view is None and anatomy.in_volume[values.argmax()]:
        return slice_canvases(anatomy, values)[-1]
    return cortex_canvas(anatomy, view or best_view(anatomy, values))


def still(scene: Scene, sample: int) -> Figure:
    """Draw one sample in the one view that shows it best."""
    values = scene.quantity.scale * scene.size[:, sample]
    canvas = best_canvas(scene.anatomy, values, None)
    figure = new_figure(2 * PANEL, 1.3 * PANEL, managed=False)
    ax = figure.subplots()
    canvas.show(ax, scene, sample, values.max())
    ax.set_title(", ".join(filter(None, [canvas.title, scene.when(sample)])), fontsize="medium")
    add_colorbar(figure, [ax], values.max(), colour_label(scene))
    return figure


def plot_snapshots(
    estimates: Mapping[str, Estimate],
    forward: mne.Forward,
    times: Sequence[float],
    *,
    view: str | None = None,
    units: Mapping[str, str] | None = None,
    shared: bool = True,
    subjects_dir: Folder = None,
    show: bool = True,
) -> Figure:
    """Compare estimates, one to a row, at several times. No display is needed.

    Parameters
    ----------
    estimates : dict of source estimate
        By name. They may come from any solver, and have only some of the forward's sources.
    forward : mne.Forward
        The forward solution that they were made with.
    times : sequence of float
        In seconds, one for each column. For power, indices of frequencies: ``[0]`` for one band.
    view : str | None
        ``"left lateral"``, ``"left medial"``, the same with ``right``, ``"dorsal"``, ``"ventral"``,
        ``"caudal"`` or ``"rostral"``. None picks the view that best shows them all.
    units : dict of str | None
        Colour-bar labels for the estimates that are not in A·m or (A·m)², such as a probability.
    shared : bool
        Whether rows of the same unit have one colour scale, as conditions should. False gives each
        its own, as for solvers whose currents differ in size.
    subjects_dir : path-like | None
        As in :func:`plot_estimate`.
    show : bool
        Whether to show the figure.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure.
    """
    anatomy = Anatomy(forward, subjects_dir)
    figure = snapshots(
        estimates, anatomy, times, view=view, units=units or {}, shared=shared, managed=True
    )
    return shown(figure, show)


def snapshots(
    estimates: Mapping[str, Estimate],
    anatomy: Anatomy,
    times: Sequence[float],
    *,
    view: str | None,
    units: Mapping[str, str],
    shared: bool,
    managed: bool,
) -> Figure:
    """Make the figure of :func:`plot_snapshots`."""
    if not isinstance(estimates, Mapping) or not estimates or not len(times):
        raise ValueError("Give a dict of at least one estimate by name, and at least one time.")
    sizes = {}
    labels = {}
    for name, stc in estimates.items():
        size = anatomy.magnitude(stc)[:, [nearest_sample(stc.times, time) for time in times]]
        quantity = quantity_of(stc)
        sizes[name] = size if name in units else quantity.scale * size
        labels[name] = units.get(name, quantity.unit)
    peaks = {}
    for name, label in labels.items():
        sharing = [other for other in labels if labels[other] == label] if shared else [name]
        peaks[name] = max(sizes[other].max() for other in sharing)
    seen = [size.max(axis=1) / (size.max() or 1) for size in sizes.values()]
    canvas = best_canvas(anatomy, np.max(seen, axis=0) if shared else seen[0], view)

    height = min(PANEL * canvas.grey.shape[0] / canvas.grey.shape[1], PANEL)
    figure = new_figure(PANEL * len(times) + 1.3, height * len(sizes) + 0.5, managed)
    grid = figure.subplots(len(sizes), len(times), squeeze=False)
    for axes, (name, size) in zip(grid, sizes.items(), strict=True):
        for ax, values in zip(axes, size.T, strict=True):
            canvas.paint(ax, values, peaks[name])
        axes[0].set_ylabel(f"{plain(name)}\n{axes[0].get_ylabel()}".strip(), fontsize="large")
        add_colorbar(figure, axes, peaks[name], labels[name])
    for ax, time in zip(grid[0], times, strict=True):
        if all(quantity_of(stc) == MOMENT for stc in estimates.values()):
            ax.set_title(milliseconds(time))
        elif len(times) > 1:
            ax.set_title(f"Band {time:g}")
    figure.supxlabel(canvas.title, fontsize="small", color="0.4")
    return figure
