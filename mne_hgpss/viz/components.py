"""Every component's map beside its place, in one figure."""

from math import ceil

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
CELL_WIDTH = 2.9  # inches
CELL_HEIGHT = 1.55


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
    maps = _maps(components)
    n_columns = min(COLUMNS, len(components))
    n_rows = ceil(len(components) / n_columns)
    # It is a plain grid, and a layout of so many axes is slow.
    figure = new_figure(CELL_WIDTH * n_columns, CELL_HEIGHT * n_rows, managed, fixed=True)
    width = 1 / n_columns
    height = 1 / n_rows
    for number, kind in enumerate(components.kinds):
        row, column = divmod(number, n_columns)
        left = width * column
        top = 1 - height * row
        title = f"{number}: {kind} ({components.explained[number]:.0%} of the map)"
        own = table[table["component"] == number]
        places = [region_in_words(name) for name in own["region"].dropna()]
        detail = ", ".join([*places, *own["channel"].dropna()])
        figure.text(left + 0.03 * width, top - 0.1 * height, title, size=9, weight="bold")
        figure.text(left + 0.03 * width, top - 0.2 * height, plain(detail), size=7.5)

        bottom = top - 0.97 * height
        ax = figure.add_axes((left + 0.02 * width, bottom, 0.4 * width, 0.74 * height))
        draw_topography(ax, maps, forward, number)
        ax.set_axis_off()
        if kind == "cortex":
            ax = figure.add_axes((left + 0.45 * width, bottom, 0.52 * width, 0.74 * height))
            values = sizes[:, number]
            best_canvas(anatomy, values, None).paint(ax, values, values.max())
            ax.set_axis_off()
    return figure


def _maps(components: Components) -> Waveforms:
    """Give the maps on one type of channel, with a sample for each component."""
    kind = next(kind for kind in PREFERRED if kind in components.ch_types)
    own = np.array(components.ch_types) == kind
    names = np.array(components.ch_names)[own].tolist()
    return Waveforms(kind, names, components.stc.times, components.maps[own])
