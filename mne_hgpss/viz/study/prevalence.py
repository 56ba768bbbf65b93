"""The picture of where and when the people of a group have sources."""

from collections.abc import Sequence

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...inverse.group import Group
from ...results.anatomy import Anatomy, Folder
from ...results.atlases import Atlas, region_in_words
from ...results.scene import nearest_sample
from ...results.units import MILLI, milliseconds
from ...solver.sharing import NEAR
from ...sources.space import Estimate
from ...template.subject import N_VERTICES, SUBJECT, template_subjects_dir
from ..canvas import Canvas, add_colorbar, hide_box, new_figure, plain, shown, write_number
from ..figures import COURSES_HEIGHT, MAX_COURSES, TITLE_HEIGHT, WIDTH, panels

MIN_PEAK = 0.1  # A lower prevalence is no peak.
MIN_SCALE = 0.5  # The colours reach at least this far, so that a rare source looks rare.
MIN_SEEN = 0.002  # Of a view's pixels. A peak that fills fewer is at its rim.
LABEL = f"People with a source within {MILLI * NEAR:.0f} mm (%)"


def plot_prevalence(
    prevalence: Group | Estimate,
    forward: mne.Forward | None = None,
    *,
    time: float | None = None,
    subjects_dir: Folder = None,
    show: bool = True,
) -> Figure:
    """Draw a group's prevalence, above the time courses of its peaks. No display is needed.

    Parameters
    ----------
    prevalence : Group | source estimate
        The result of :func:`~mne_hgpss.apply_hgpss_group`, or its ``prevalence``.
    forward : mne.Forward | None
        The first person's forward solution, if all share one anatomy. A prevalence on fsaverage's
        cortex needs none.
    time : float | None
        In seconds. None shows each location's highest prevalence over time.
    subjects_dir : path-like | None
        As in :func:`plot_estimate`.
    show : bool
        Whether to show the figure.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure.
    """
    prevalence = prevalence.prevalence if isinstance(prevalence, Group) else prevalence
    anatomy = anatomy_of(prevalence, forward, subjects_dir)
    shares = anatomy.magnitude(prevalence)
    times = prevalence.times
    if prevalence.data.min() < 0 or shares.max() > 1:
        raise ValueError("A prevalence lies between 0 and 1. For currents, see plot_estimate.")
    sample = None if time is None else nearest_sample(times, time)
    peaks = find_peaks(anatomy, shares)
    figure = prevalence_figure(anatomy, shares, times, peaks, sample=sample, managed=True)
    return shown(figure, show)


def anatomy_of(
    prevalence: Estimate,
    forward: mne.Forward | None,
    subjects_dir: Folder,
    atlas: Atlas | None = None,
) -> Anatomy:
    """Give the forward's anatomy, or for want of one the template at the prevalence's vertices."""
    if not hasattr(prevalence, "vertices"):
        raise TypeError(f"Give a Group or its prevalence, not {type(prevalence).__name__}.")
    if forward is not None:
        return Anatomy(forward, subjects_dir, atlas)
    known = isinstance(prevalence, mne.SourceEstimate) and prevalence.subject in (None, SUBJECT)
    if not known or np.concatenate(prevalence.vertices).max() >= N_VERTICES:
        raise ValueError("This prevalence is not on the template. Give the first person's forward.")
    folder = template_subjects_dir()
    src = mne.setup_source_space(SUBJECT, "all", subjects_dir=folder, add_dist=False, verbose=False)
    for space, vertices in zip(src, prevalence.vertices, strict=True):
        space["vertno"] = vertices
    return Anatomy(mne.Forward(src=src), folder, atlas)


def find_peaks(anatomy: Anatomy, shares: np.ndarray) -> list[int]:
    """Give the places that no neighbour ever exceeds, the most prevalent first."""
    highest = shares.max(axis=1)
    peaks = []
    covered = highest < MIN_PEAK
    for row in np.argsort(-highest, kind="stable")[: np.sum(~covered)]:
        if not covered[row]:
            peaks.append(int(row))
        covered |= anatomy.distances(row) < NEAR
    return peaks


def prevalence_figure(
    anatomy: Anatomy,
    shares: np.ndarray,
    times: np.ndarray,
    peaks: Sequence[int],
    *,
    sample: int | None = None,
    managed: bool = False,
) -> Figure:
    """Make the figure of :func:`plot_prevalence` from (places, times), with these peaks."""
    values = 100 * (shares.max(axis=1) if sample is None else shares[:, sample])
    scale = 100 * max(shares.max(), MIN_SCALE)
    views = panels(anatomy, values)
    heights = [sum(views.heights) + TITLE_HEIGHT, COURSES_HEIGHT]
    figure = new_figure(WIDTH, sum(heights), managed)
    top, bottom = figure.subfigures(2, 1, height_ratios=heights, squeeze=False).flat
    axes = views.axes(top)
    for ax, canvas in zip(axes, views.canvases, strict=True):
        canvas.paint(ax, values, scale)
        ax.set_title(canvas.title, fontsize="medium")
        for number, row in enumerate(peaks[:MAX_COURSES], 1):
            _number(ax, canvas, anatomy.distances(row) < NEAR / 2, number)
    add_colorbar(top, axes, scale, LABEL)
    when = "highest at any time" if sample is None else f"at {milliseconds(times[sample])}"
    top.suptitle(f"Prevalence, {when}")
    ax = bottom.subplots()
    _draw_courses(ax, anatomy, shares, times, peaks)
    if sample is not None:
        ax.axvline(MILLI * times[sample], color="0.4", linestyle=":")
    return figure


def _number(ax: Axes, canvas: Canvas, around: np.ndarray, number: int) -> None:
    """Put a peak's number on it, if it can be seen."""
    seen = canvas.image(around.astype(float)) > 0.5
    if seen.mean() > MIN_SEEN:
        write_number(ax, canvas.centre(seen), number)


def _draw_courses(
    ax: Axes, anatomy: Anatomy, shares: np.ndarray, times: np.ndarray, peaks: Sequence[int]
) -> None:
    for number, row in enumerate(peaks[:MAX_COURSES], 1):
        region = None if anatomy.regions is None else anatomy.regions[row]
        ax.plot(
            MILLI * times,
            100 * shares[row],
            label=plain(f"{number} {region_in_words(region or '')}"),
        )
    if not peaks:
        ax.plot(MILLI * times, 100 * shares.max(axis=0), color="0.3", label="Highest anywhere")
    ax.set(xlabel="Time (ms)", ylabel="People (%)", xmargin=0, ylim=(0, 102))
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize="small")
    hide_box(ax)
