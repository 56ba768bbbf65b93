"""An estimate as an animated GIF."""

import os
from pathlib import Path

import mne
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from .._checks import COUNT, POSITIVE, check_number
from ..results.anatomy import Folder
from ..results.posterior import Posterior
from ..results.scene import Scene
from ..results.units import MILLI
from ..sources.space import Estimate
from .canvas import add_colorbar, new_figure
from .figures import abscissa, best_canvas, colour_label, draw_courses

SIZE = (6.0, 5.2)  # inches, which is 600 pixels across: enough for a slide


def save_movie(
    fname: str | os.PathLike,
    stc: Estimate,
    forward: mne.Forward,
    posterior: Posterior | None = None,
    *,
    view: str | None = None,
    n_frames: int = 40,
    framerate: float = 10.0,
    subjects_dir: Folder = None,
    overwrite: bool = False,
) -> None:
    """Write a GIF of an estimate, on one colour scale throughout. No display is needed.

    Parameters
    ----------
    fname : path-like
        The file to write, ending in ``.gif``.
    stc : source estimate
        A source estimate of any class, in A·m or as power. Crop it to the time of interest.
    forward : mne.Forward
        The forward solution that it was made with.
    posterior : Posterior | None
        If given, each source is numbered, and its credible region shaded, as it moves.
    view : str | None
        As in :func:`plot_snapshots`.
    n_frames : int
        The number of images, spread evenly over the estimate; at most one per sample.
    framerate : float
        Images per second.
    subjects_dir : path-like | None
        As in :func:`plot_estimate`.
    overwrite : bool
        Whether to replace a file that exists.
    """
    check_number("n_frames", n_frames, COUNT)
    check_number("framerate", framerate, POSITIVE)
    if Path(fname).suffix.lower() != ".gif":
        raise ValueError(f"fname must end in .gif, got {fname}. For video, use Brain.save_movie.")
    if Path(fname).exists() and not overwrite:
        raise FileExistsError(f"{fname} exists. Pass overwrite=True to replace it.")
    scene = Scene(stc, forward, posterior, subjects_dir)
    size = scene.quantity.scale * scene.size
    canvas = best_canvas(scene.anatomy, size.max(axis=1), view)
    peak = size.max()
    figure = new_figure(*SIZE, managed=False)
    screen = FigureCanvasAgg(figure)
    top, bottom = figure.subfigures(2, 1, height_ratios=[2, 1], squeeze=False).flat
    ax = top.subplots()
    cursor = draw_courses(bottom.subplots(), scene, 0)
    add_colorbar(top, [ax], peak, colour_label(scene))
    frames = []
    _, places = abscissa(scene)
    evenly = np.linspace(0, len(scene.times) - 1, n_frames)
    for sample in np.unique(evenly.round().astype(int)):
        ax.clear()
        canvas.show(ax, scene, sample, peak)
        ax.set_title(f"{canvas.title}, {scene.when(sample)}".rstrip(", "))
        cursor.set_xdata([places[sample]] * 2)
        screen.draw()
        figure.set_layout_engine("none")  # The first frame's layout holds, so nothing jitters.
        frames.append(Image.fromarray(np.array(screen.buffer_rgba())[..., :3]))
    frames[0].save(
        fname, save_all=True, append_images=frames[1:], duration=MILLI / framerate, loop=0
    )
