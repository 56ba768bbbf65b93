"""Every component's map beside its place, in one figure."""

import mne
import numpy as np
from matplotlib.figure import Figure

from ..inverse.components import Components
from ..results.anatomy import Anatomy, Folder
from ..results.atlases import region_in_words
from .canvas import new_figure, plain, shown
from .erp.topography import draw_topography
from .erp.waveforms import PREFERRED, Waveforms
from .figures import best_canvas

COLUMNS = 4  # Of components.
CELL = 2.9, 1.55  # inches


def plot_components(
    components: Components, forward: mne.Forward, *, subjects_dir: Folder = None, show: bool = True
) -> Figure:
    """Draw each component's map, with its kind and its place. No display is needed.

    Parameters
    ----------
    components : Components
        The result of :func:`~mne_hgpss.localize_components`.
    forward : mne.Forward
        The forward solution that it was made with.
    subjects_dir : path-like | None
        As in :func:`plot_estimate`.
    show : bool
        Whether to show the figure.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure.
    """
    if not isinstance(components, Components):
        raise TypeError(f"Give what localize_components returns, not {type(components).__name__}.")
    return shown(components_figure(components, forward, subjects_dir, managed=True), show)


def components_figure(
    components: Components, forward: mne.Forward, subjects_dir: Folder, *, managed: bool
) -> Figure:
    """Make the figure of :func:`plot_components`."""
    anatomy = Anatomy(forward, subjects_dir)
    sizes = anatomy.magnitude(components.stc)
    table = components.to_data_frame()
    kind = next(kind for kind in PREFERRED if kind in components.ch_types)
    own = np.array(components.ch_types) == kind
    names = np.array(components.ch_names)[own].tolist()
    waves = Waveforms(kind, names, components.stc.times, components.maps[own])
    n_columns = min(COLUMNS, len(components))
    n_rows = -(-len(components) // n_columns)
    figure = new_figure(CELL[0] * n_columns, CELL[1] * n_rows, managed)
    figure.set_layout_engine("none")  # It is a plain grid, and a layout of so many axes is slow.
    width, height = 1 / n_columns, 1 / n_rows
    for number, kind in enumerate(components.kinds):
        left = width * (number % n_columns)
        top = 1 - height * (number // n_columns)
        rows = table[table["component"] == number]
        title = f"{number}: {kind} ({components.explained[number]:.0%} of the map)"
        places = [region_in_words(name) for name in rows["region"].dropna()]
        detail = ", ".join([*places, *rows["channel"].dropna()])
        figure.text(left + 0.03 * width, top - 0.1 * height, title, size=9, weight="bold")
        figure.text(left + 0.03 * width, top - 0.2 * height, plain(detail), size=7.5)
        ax = figure.add_axes((left + 0.02 * width, top - 0.97 * height, 0.4 * width, 0.74 * height))
        draw_topography(ax, waves, forward, number)
        ax.set_axis_off()
        if kind == "cortex":
            box = left + 0.45 * width, top - 0.97 * height, 0.52 * width, 0.74 * height
            ax = figure.add_axes(box)
            best_canvas(anatomy, sizes[:, number], None).paint(
                ax, sizes[:, number], sizes[:, number].max()
            )
            ax.set_axis_off()
    return figure
