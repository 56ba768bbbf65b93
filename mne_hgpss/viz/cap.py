"""A picture of where a forward solution has its electrodes."""

from typing import NamedTuple

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from mne.io.constants import FIFF
from mne.transforms import apply_trans

from ..template.head import scalp_surface
from ..template.shapes import fit_sphere, unit
from ..template.subject import SUBJECT
from .canvas import GYRUS, OUTLINE, SULCUS, new_figure, plain, shown


class Side(NamedTuple):
    """A view of the head."""

    right: tuple[int, int, int]  # The page's directions, in head coordinates.
    up: tuple[int, int, int]
    at_left: str  # What of the head is at the page's edges.
    at_right: str


VIEWS = {
    "From the left": Side(right=(0, -1, 0), up=(0, 0, 1), at_left="front", at_right="back"),
    "From above": Side(right=(1, 0, 0), up=(0, 1, 0), at_left="left", at_right="right"),
    "From the right": Side(right=(0, 1, 0), up=(0, 0, 1), at_left="back", at_right="front"),
}
SIZE = (10.0, 4.0)  # Inches.
HORIZON = -0.15  # The cosine to the viewer, below which an electrode is behind the head.
MAX_NAMED = 45  # In a view. Among more, only some are named.
NECK = -0.09  # m, head coordinates. The scalp is drawn down to here.
CAP_CHECK = (
    "Check that the cap covers the scalp as it did in the lab, with the front at the nose, and "
    "that the electrodes of the left side are on the left. If not, the sources are wrong too."
)


def plot_cap(forward: mne.Forward, *, show: bool = True) -> Figure:
    """Draw the EEG electrodes where a forward solution has them, from both sides and above.

    They are drawn on the scalp of the template head, or around the sources of any other.

    Parameters
    ----------
    forward : mne.Forward
        A forward solution with EEG.
    show : bool
        Whether to show the figure.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure.
    """
    if not isinstance(forward, mne.Forward):
        raise TypeError(f"forward must be an mne.Forward, got {type(forward).__name__}.")
    if not electrodes_of(forward):
        raise ValueError("The forward solution has no EEG. For MEG, see mne.viz.plot_alignment.")
    return shown(cap_figure(forward, managed=True), show)


def cap_figure(forward: mne.Forward, managed: bool) -> Figure:
    """Draw the three views."""
    electrodes = electrodes_of(forward)
    names = np.array(list(electrodes))
    points = np.array(list(electrodes.values()))
    outwards = unit(points - fit_sphere(points)[0])
    scalp = _scalp(forward)
    figure = new_figure(*SIZE, managed)
    for ax, (title, side) in zip(figure.subplots(1, 3), VIEWS.items(), strict=True):
        to_page = np.array([side.right, side.up, np.cross(side.right, side.up)]).T
        if scalp is None:
            x, y, _ = (forward["source_rr"] @ to_page).T
            ax.plot(x, y, ".", color=str(SULCUS), markersize=2)
        else:
            _draw_scalp(ax, scalp @ to_page)
        seen = outwards @ to_page[:, 2] > HORIZON
        _draw_electrodes(ax, names[seen], (points @ to_page)[seen, :2])
        ax.set(title=title, xlabel=f"← {side.at_left}{'':12}{side.at_right} →", aspect="equal")
        ax.set(xticks=[], yticks=[], frame_on=False)
    return figure


def electrodes_of(forward: mne.Forward) -> dict[str, np.ndarray]:
    """Give the places of a forward solution's scalp electrodes, by name."""
    eeg = FIFF.FIFFV_EEG_CH
    return {ch["ch_name"]: ch["loc"][:3] for ch in forward["info"]["chs"] if ch["kind"] == eeg}


def _scalp(forward: mne.Forward) -> np.ndarray | None:
    """Give the template's scalp as (triangles, corners, 3); None for any other head."""
    if forward["src"][0].get("subject_his_id") != SUBJECT:
        return None
    points, triangles = scalp_surface()
    corners = apply_trans(forward["mri_head_t"], points)[triangles]
    above_neck = corners[:, :, 2].max(axis=1) > NECK
    return corners[above_neck].clip([-np.inf, -np.inf, NECK])


def _draw_scalp(ax: Axes, corners: np.ndarray) -> None:
    corners = corners[corners[:, :, 2].mean(axis=1).argsort()]  # The nearest are painted last.
    normals = unit(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]))
    greys = np.interp(abs(normals[:, 2]), (0, 1), (SULCUS, GYRUS))[:, None] * np.ones(3)
    ax.add_collection(PolyCollection(list(corners[:, :, :2]), color=greys, linewidths=0.3))
    ax.autoscale_view()


def _draw_electrodes(ax: Axes, names: np.ndarray, points: np.ndarray) -> None:
    ax.plot(*points.T, "o", color=OUTLINE, markersize=3)
    for index in _spread(points, MAX_NAMED):
        name = plain(names[index])
        ax.annotate(
            name, points[index], (0, 3), textcoords="offset points", ha="center", fontsize=6.5
        )


def _spread(points: np.ndarray, count: int) -> list[int]:
    """Choose up to this many points, each the farthest from those before."""
    chosen = []
    gaps = np.full(len(points), np.inf)
    for _ in range(min(count, len(points))):
        chosen.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, np.linalg.norm(points - points[chosen[-1]], axis=1))
    return chosen
