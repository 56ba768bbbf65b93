"""MNE's interactive 3D brain, set up for a sparse estimate."""

from typing import Any

import mne
import numpy as np

from ..results.anatomy import Folder
from ..results.posterior import Posterior
from ..results.scene import Scene, nearest_sample
from .canvas import FADE, GYRUS, HEAT, OUTLINE, SULCUS
from .cortex import VIEWS, best_view
from .qt import qt_problem

SIZE = (800, 600)  # pixels: a brain is wider than tall


def plot_brain(
    stc: Any,
    forward: mne.Forward,
    posterior: Posterior | None = None,
    *,
    time: float | None = None,
    subjects_dir: Folder = None,
    show: bool = True,
    **kwargs: Any,
) -> Any:
    """Show an estimate on MNE's interactive 3D brain, viewed from the active side.

    Colour is the magnitude of each source's moment, or its power, scaled to the peak at ``time``.
    This needs a display and the ``plot`` extra; :func:`plot_interactive` needs neither.

    Parameters
    ----------
    stc : source estimate
        On a cortex, in A·m or as power. Of a mixed estimate, the cortex is shown.
    forward : mne.Forward
        The forward solution that it was made with.
    posterior : Posterior | None
        If given, the sources of :func:`find_sources` at ``time`` have their ROIs outlined and
        their 95% credible regions shaded, in blue. Neither follows the time slider.
    time : float | None
        In seconds; for power, the index of a frequency. None is the strongest source's peak.
    subjects_dir : path-like | None
        FreeSurfer's subjects directory. None tries ``SUBJECTS_DIR`` and then the template.
    show : bool
        Whether to show the window.
    **kwargs : dict
        Passed to ``SourceEstimate.plot``. They override the view, colours and limits.

    Returns
    -------
    brain : mne.viz.Brain
        The brain.
    """
    scene = Scene(stc, forward, posterior, subjects_dir)
    anatomy, sample = scene.anatomy, scene.sample(time)
    if not anatomy.hemispheres:
        raise ValueError("A volume estimate has no cortex to show. Use plot_estimate for slices.")
    if anatomy.subjects_dir is None:
        raise ValueError(
            f"The surfaces of {anatomy.subject!r} were not found. Pass subjects_dir, or use "
            "plot_estimate, which does without."
        )
    if not _in_a_notebook() and (problem := qt_problem()):
        raise RuntimeError(
            f"Qt cannot start, as {problem}. viz.plot_interactive gives a brain that can be turned "
            "without it."
        )
    _, unit, scale = scene.quantity
    size = scale * scene.size[~anatomy.in_volume]
    view = best_view(anatomy, size[:, sample])
    hemis, peak = VIEWS[view][0], size[:, sample].max() or size.max() or 1
    title = unit.rjust(2 * len(unit) - 4)  # It is centred, and the window's edge is near.
    options = {
        "hemi": hemis[0] if len(hemis) == 1 else "both",
        "views": view.split()[-1],
        "initial_time": scene.times[sample],
        # MNE's own limits are percentiles, which for a sparse estimate all lie in the background.
        "clim": {"kind": "value", "lims": peak * np.array([*FADE, 1])},
        "colormap": HEAT,
        "cortex": [(GYRUS,) * 3, (SULCUS,) * 3],
        "background": "white",
        "size": SIZE,
        "show_traces": False,  # MNE would give their unit as arbitrary.
        "time_label": lambda time: scene.when(nearest_sample(scene.times, time)),
        "add_data_kwargs": {"colorbar_kwargs": {"title": title, "n_labels": 4, "fmt": "%.2g"}},
        **kwargs,
        "brain_kwargs": {"show": show, **kwargs.get("brain_kwargs", {})},
    }
    vertices = [hemi.vertices for hemi in anatomy.hemispheres]
    scalar = mne.SourceEstimate(size, vertices, stc.tmin, stc.tstep, anatomy.subject)
    brain = scalar.plot(subjects_dir=anatomy.subjects_dir, **options)
    credible, outlined = scene.credible(sample) >= 0.5, scene.outlined(sample)
    for hemi in (each.on_subject for each in anatomy.hemispheres):
        if options["hemi"] not in (hemi.name, "both", "split"):
            continue
        names = {"hemi": hemi.name, "subject": anatomy.subject}
        if len(inside := hemi.filled(np.flatnonzero(credible))):
            brain.add_label(mne.Label(inside, name="credible", **names), color=OUTLINE, alpha=0.2)
        if len(inside := hemi.filled(np.flatnonzero(outlined))):
            # MNE draws a border inside its label, where it would hide a small region.
            grown = np.union1d(inside, hemi.edges[inside].indices)
            brain.add_label(mne.Label(grown, name="probable", **names), color=OUTLINE, borders=True)
    return brain


def _in_a_notebook() -> bool:
    """Tell whether MNE draws with its backend for notebooks, which needs no Qt."""
    return mne.viz.get_3d_backend() == "notebook"
