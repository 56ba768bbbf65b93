"""The viewer: one page, which holds its data, its script and Plotly's."""

import html
import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

import mne
import numpy as np

from ...results.anatomy import Folder
from ...results.atlases import Atlas
from ...results.posterior import Posterior
from ...results.scene import Scene, strongest_of
from ...sources.space import Estimate
from ...template.cache import scratch_folder
from ..erp.waveforms import Waveforms
from ..figures import still
from ..pages.parts import image
from .payload import packed, payload

SCRIPTS = ("data.js", "brain.js", "viewer.js")
HEIGHT = 860  # pixels, of the frame in a notebook or a report


@dataclass(frozen=True, repr=False)
class Viewer:
    """What :func:`plot_interactive` returns. A notebook shows it.

    Attributes
    ----------
    html : str
        The whole page.
    """

    html: str

    def __repr__(self) -> str:
        return f"<Viewer | {len(self.html) / 1e6:.1f} MB; show it in a notebook, or save it>"

    def _repr_html_(self) -> str:
        style = f"width: 100%; height: {HEIGHT}px; border: 0"
        page = html.escape(self.html, quote=False).replace('"', "&quot;")
        return f'<iframe title="Interactive brain" style="{style}" srcdoc="{page}"></iframe>'

    def save(self, fname: str | os.PathLike, *, overwrite: bool = False) -> None:
        """Write one HTML file, which works in any browser without a network.

        Parameters
        ----------
        fname : path-like
            The file, such as ``"brain.html"``.
        overwrite : bool
            Whether to replace a file that exists.
        """
        path = Path(fname).expanduser()
        if os.path.lexists(path) and not overwrite:
            raise FileExistsError(f"{path} exists. Give another name, or pass overwrite=True.")
        if not path.parent.is_dir():
            raise FileNotFoundError(f"The folder {path.parent} does not exist. Make it first.")
        with scratch_folder(path.parent, ".saving-") as folder:
            (folder / "draft").write_text(self.html, "utf-8")
            os.replace(folder / "draft", path)


def plot_interactive(
    stc: Estimate | Mapping[str, Estimate] | Sequence[Estimate],
    forward: mne.Forward,
    posterior: Posterior | Mapping[str, Posterior] | Sequence[Posterior] | None = None,
    *,
    evoked: mne.Evoked | Mapping[str, mne.Evoked] | Sequence[mne.Evoked] | None = None,
    time: float | None = None,
    title: str = "Source estimate",
    atlas: Atlas | None = None,
    subjects_dir: Folder = None,
) -> Viewer:
    """Make a brain that can be turned and scrubbed, in a notebook or a browser.

    It needs no display, and whoever opens its file needs no Python. A volume gets three slices.

    Parameters
    ----------
    stc : source estimate | dict | list
        A source estimate of any class, in A·m or as power; or several conditions with the same
        times, by name. They share one colour scale.
    forward : mne.Forward
        The forward solution that they were made with.
    posterior : Posterior | dict | list | None
        It adds the probability, the table of sources and their credible regions. Give one for
        conditions that were fitted together, and else one for each.
    evoked : Evoked | dict | list | None
        The data, arranged like ``stc``, for a butterfly plot in place of the sources' waveforms.
    time : float | None
        Where the slider starts, in seconds. None is the strongest source's peak.
    title : str
        The page's title.
    atlas : str | path-like | list | tuple | None
        As in :func:`find_sources`.
    subjects_dir : path-like | None
        As in :func:`plot_estimate`.

    Returns
    -------
    viewer : Viewer
        A notebook shows it. ``viewer.save("brain.html")`` writes it.
    """
    stcs = _by_name("stc", stc, None)
    strongest = strongest_of(list(stcs.values()))
    if any(not np.allclose(each.times, strongest.times) for each in stcs.values()):
        raise ValueError("The conditions differ in their times. Crop them alike.")
    if isinstance(posterior, Mapping | Sequence):
        posteriors = _by_name("posterior", posterior, list(stcs))
        scenes = {
            name: Scene(each, forward, posteriors[name], subjects_dir, atlas=atlas)
            for name, each in stcs.items()
        }
    else:
        whole = Scene(strongest, forward, posterior, subjects_dir, atlas=atlas)
        scenes = {name: whole.showing(each) for name, each in stcs.items()}
    evokeds = {} if evoked is None else _by_name("evoked", evoked, list(stcs))
    waves = {name: Waveforms.at(each, strongest.times) for name, each in evokeds.items()}
    return make_viewer(scenes, waves, title=title, time=time)


def _by_name(argument: str, given: object, names: list[str] | None) -> dict[str, Any]:
    """Give a dict, a list or one item by the conditions' names, which ``stc`` sets."""
    if isinstance(given, Mapping):
        named = {str(name): each for name, each in given.items()}
    else:
        items = list(given) if isinstance(given, list | tuple) else [given]
        keys = [f"Condition {k}" for k in range(1, len(items) + 1)]
        if names and len(names) == len(items):
            keys = names
        named = dict(zip(keys, items, strict=True))
    if names is not None and set(named) != set(names):
        raise ValueError(f"{argument} must have an item for each condition of stc: {names}.")
    return named


def make_viewer(
    scenes: Mapping[str, Scene],
    waves: Mapping[str, Waveforms],
    *,
    title: str,
    time: float | None = None,
) -> Viewer:
    """Make it for scenes of one anatomy and the same times."""
    first = next(iter(scenes.values()))
    sample = first.sample(time)
    data = json.dumps(payload(scenes, waves, sample), separators=(",", ":"))
    page = Template(_asset("page.html")).substitute(
        title=html.escape(title),
        style=_asset("page.css"),
        still=image(still(first, sample), "The estimate at one time"),
        data=data.replace("<", "\\u003c"),  # or a user's name could end the script's element
        plotly=_plotly(),
        script="\n".join(map(_asset, SCRIPTS)),
    )
    return Viewer(page)


def _asset(name: str) -> str:
    return (files(__package__) / name).read_text("utf-8")


@cache
def _plotly() -> str:
    """Give plotly.js from Plotly's own package, deflated to a third."""
    from plotly.offline import get_plotlyjs  # here, as it is slow to import

    return json.dumps(packed(np.frombuffer(get_plotlyjs().encode(), np.uint8), "u1"))
