"""MNE's interactive 3D brain, set up for a sparse estimate."""

from typing import Any

import mne
import numpy as np

from ..results.anatomy import Anatomy, Folder, Hemisphere
from ..results.posterior import Posterior
from ..results.scene import Scene, nearest_sample
from ..sources.space import Estimate
from .canvas import FADE, GYRUS, HEAT, INSIDE, OUTLINE, SULCUS
from .cortex import VIEWS, best_view
from .qt import qt_problem

SIZE = (800, 600)  # pixels: a brain is wider than tall


def plot_brain(
    stc: Estimate,
    forward: mne.Forward,
    posterior: Posterior | None = None,
    *,
    time: float | None = None,
    subjects_dir: Folder = None,
    show: bool = True,
    **kwargs: Any,
) -> "mne.viz.Brain":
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
    anatomy = scene.anatomy
    sample = scene.sample(time)
    _check_can_show(anatomy)
    size = scene.quantity.scale * scene.size[~anatomy.in_volume]
    options = _options(scene, size, sample) | kwargs
    options["brain_kwargs"] = {"show": show, **kwargs.get("brain_kwargs", {})}
    vertices = [hemi.vertices for hemi in anatomy.hemispheres]
    scalar = mne.SourceEstimate(size, vertices, stc.tmin, stc.tstep, anatomy.subject)
    brain = scalar.plot(subjects_dir=anatomy.subjects_dir, **options)
    for hemi in anatomy.hemispheres:
        if options["hemi"] in (hemi.name, "both", "split"):
            _mark_sources(brain, hemi.on_subject, scene, sample)
    return brain


def _check_can_show(anatomy: Anatomy) -> None:
    if not anatomy.hemispheres:
        raise ValueError("A volume estimate has no cortex to show. Use plot_estimate for slices.")
    if anatomy.subjects_dir is None:
        raise ValueError(
            f"The surfaces of {anatomy.subject!r} were not found. Pass subjects_dir, or use "
            "plot_estimate, which does without."
        )
    problem = None if _in_a_notebook() else qt_problem()
    if problem:
        raise RuntimeError(
            f"Qt cannot start, as {problem}. viz.plot_interactive gives a brain that can be turned "
            "without it."
        )


def _options(scene: Scene, size: np.ndarray, sample: int) -> dict[str, Any]:
    """Give the arguments of ``SourceEstimate.plot`` that suit a sparse estimate."""
    view = best_view(scene.anatomy, size[:, sample])
    hemis = VIEWS[view].hemis
    peak = size[:, sample].max() or size.max() or 1
    unit = scene.quantity.unit
    title = unit.rjust(2 * len(unit) - 4)  # It is centred, and the window's edge is near.
    return {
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
    }


def _mark_sources(brain: "mne.viz.Brain", hemi: Hemisphere, scene: Scene, sample: int) -> None:
    """Shade the credible regions, and outline the sources."""
    names = {"hemi": hemi.name, "subject": scene.anatomy.subject}
    credible = hemi.filled(np.flatnonzero(scene.credible(sample) >= INSIDE))
    if len(credible):
        brain.add_label(mne.Label(credible, name="credible", **names), color=OUTLINE, alpha=0.2)
    outlined = hemi.filled(np.flatnonzero(scene.outlined(sample)))
    if len(outlined):
        # MNE draws a border inside its label, where it would hide a small region.
        grown = np.union1d(outlined, hemi.edges[outlined].indices)
        brain.add_label(mne.Label(grown, name="probable", **names), color=OUTLINE, borders=True)


def _in_a_notebook() -> bool:
    """Tell whether MNE draws with its backend for notebooks, which needs no Qt."""
    return mne.viz.get_3d_backend() == "notebook"
