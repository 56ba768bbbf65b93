"""Brain figures that matplotlib draws alone, with no display and no OpenGL."""

from collections.abc import Mapping, Sequence
from typing import Any

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ..results.anatomy import Anatomy, Folder
from ..results.posterior import Posterior
from ..results.scene import Scene, nearest_sample
from ..results.units import MILLI, MOMENT, milliseconds, quantity_of
from .canvas import CREDIBLE, Canvas, add_colorbar, new_figure, plain, shown
from .cortex import VIEWS, best_view, cortex_canvas
from .slices import slice_canvases

SIDES, ENDS = tuple(VIEWS)[:4], tuple(VIEWS)[4:]
WIDTH = 9.0  # inches: a page's width, at which matplotlib's default text is legible
PANEL = 2.7  # inches across one brain
KEY = "95% credible region of a numbered source's centre"
MAX_COURSES = 6  # More lines than this cannot be told apart.


def plot_estimate(
    stc: Any,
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


def overview(scene: Scene, sample: int, managed: bool, title: str = "", peak: float = 0) -> Figure:
    """Make the figure of :func:`plot_estimate`. Its colours reach at least to ``peak``."""
    anatomy, scale = scene.anatomy, scene.quantity.scale
    values, below = scale * scene.size[:, sample], 2 * (len(scene.times) > 1)  # inches
    peak = max(values.max(), scale * peak)
    canvases, layout, heights = panels(anatomy, values)
    top = figure = new_figure(WIDTH, sum(heights) + 0.6 + below, managed)
    if below:
        top, bottom = figure.subfigures(2, 1, height_ratios=[sum(heights) + 0.6, below])
        draw_courses(bottom.subplots(), scene, sample)
    axes = top.subplot_mosaic(layout, height_ratios=heights)
    for key, canvas in enumerate(canvases):
        canvas.show(axes[key], scene, sample, peak)
        axes[key].set_title(canvas.title, fontsize="medium")
    add_colorbar(top, list(axes.values()), peak, colour_label(scene))
    found = scene.outlined(sample).any()
    remark = "" if found or scene.posterior is None else ", when no source is probable"
    when = scene.when(sample)
    top.suptitle((plain(title) or (f"At {when}" if when else "Power")) + remark)
    if found:
        add_key(top, "small")
    return figure


def panels(anatomy: Anatomy, values: np.ndarray) -> tuple[list[Canvas], list, list[float]]:
    """Give the views that show every source, their mosaic, and its rows' heights in inches."""
    canvases = []
    if anatomy.hemispheres:
        views = (SIDES[0], best_view(anatomy, values, ENDS), SIDES[3], *SIDES[1:3])
        canvases += [cortex_canvas(anatomy, view) for view in views]
    slices = slice_canvases(anatomy, values) if anatomy.in_volume.any() else []
    # The view from above or below, which is tall, stands between the two hemispheres.
    layout = [[0, 1, 2], [3, 1, 4]] if canvases else []
    layout += [[len(canvases) + k for k in range(3)]] if slices else []
    return canvases + slices, layout, [1.9] * 2 * bool(canvases) + [2.8] * bool(slices)


def add_key(figure: Any, size: Any) -> None:
    """Say what the shade means."""
    shade = Patch(color=tuple(CREDIBLE))
    figure.legend([shade], [KEY], loc="outside lower center", frameon=False, fontsize=size)


def colour_label(scene: Scene) -> str:
    """Name what the colours stand for."""
    return f"{'Power' if scene.is_power else 'Moment'} per source ({scene.quantity.unit})"


def abscissa(scene: Scene) -> tuple[str, np.ndarray]:
    """Give the name of the samples' axis, and their places on it."""
    if scene.frequencies is not None:
        return "Frequency (Hz)", scene.frequencies
    return ("Band", scene.times) if scene.is_power else ("Time (ms)", MILLI * scene.times)


def draw_courses(ax: Axes, scene: Scene, sample: int) -> Any:
    """Plot the strongest sources over time or frequency, and give the cursor at ``sample``."""
    (name, times), (_, unit, scale) = abscissa(scene), scene.quantity
    size, largest = ("Power", "power") if scene.is_power else ("Amplitude", "moment")
    style = ".-" if scene.is_power else "-"
    for number, region in enumerate(scene.regions[:MAX_COURSES], 1):
        dots = None if scene.is_power else [scene.peak_sample(region)]
        course = scale * scene.course(region)
        ax.plot(times, course, ".-", markevery=dots, label=f"Source {number}")
    if not scene.regions:
        course = scale * scene.size.max(axis=0)
        ax.plot(times, course, style, color="0.3", label=f"Largest {largest}")
    ax.set(xlabel=name, ylabel=f"{size} ({unit})", xmargin=0, ylim=(0, None))
    if len(times) > 1:
        ax.set_xlim(times[0], times[-1])
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize="small")
    ax.spines[["top", "right"]].set_visible(False)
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
    add_colorbar(figure, ax, values.max(), colour_label(scene))
    return figure


def plot_snapshots(
    estimates: Mapping[str, Any],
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
    estimates: Mapping[str, Any],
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
    sizes = {
        name: anatomy.magnitude(stc)[:, [nearest_sample(stc.times, time) for time in times]]
        for name, stc in estimates.items()
    }
    quantities = {name: quantity_of(stc) for name, stc in estimates.items()}
    labels = {name: units.get(name, quantities[name].unit) for name in estimates}
    sizes = {n: size if n in units else quantities[n].scale * size for n, size in sizes.items()}
    peaks = {name: size.max() for name, size in sizes.items()}
    if shared:
        peaks = {n: max(peaks[k] for k in peaks if labels[k] == labels[n]) for n in peaks}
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
        if set(quantities.values()) == {MOMENT}:
            ax.set_title(milliseconds(time))
        elif len(times) > 1:
            ax.set_title(f"Band {time:g}")
    figure.supxlabel(canvas.title, fontsize="small", color="0.4")
    return figure
