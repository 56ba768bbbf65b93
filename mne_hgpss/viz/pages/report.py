"""One section of an ``mne.Report`` that shows an estimate and how far to trust it."""

from collections.abc import Mapping, Sequence
from typing import Any

import mne

from ...inverse.running import UNEXPLAINED
from ...results.anatomy import Folder
from ...results.posterior import Posterior
from ...results.scene import Scene
from ...results.table import tabulate
from ...solver.diagnostics import CAUSES
from ..cap import CAP_CHECK, cap_figure, has_cap
from ..figures import overview
from ..misfit import Misfit
from ..quality import convergence, convergence_figure, fit_figure
from .answer import answer
from .parts import add_section, alerts, image, paragraph, provenance

MAX_BRAINS = 4  # Each takes a second to draw and 300 kB.
SAME_TIME = 0.015  # s. Pictures closer than this would look alike.
COLUMNS = (
    "Area and {size} are those of a source's probable region at its peak. The probability "
    "is that of the likeliest single place, so it may be low for a source that surely exists."
)


def add_to_report(
    report: mne.Report,
    stc: Any,
    forward: mne.Forward,
    posterior: Posterior,
    *,
    evoked: mne.Evoked | None = None,
    residual: mne.Evoked | None = None,
    noise_cov: mne.Covariance | None = None,
    title: str = "Source estimate",
    assumptions: Sequence[str] = (),
    settings: Mapping[str, Any] | None = None,
    subjects_dir: Folder = None,
    warnings: Sequence[str] | None = None,
) -> list[str]:
    """Add a section with the sources, the brains, the fit, the settings and the versions.

    No display is needed, and the saved report is one file that needs no network.

    Parameters
    ----------
    report : mne.Report
        Is modified in place.
    stc : source estimate
        Of any class, in A·m or as power.
    forward : mne.Forward
        The forward solution that it was made with.
    posterior : Posterior
        What ``return_posterior=True`` gave.
    evoked : mne.Evoked | None
        The data that were localised. Only power does without.
    residual : mne.Evoked | None
        What ``return_residual=True`` gave. Only power does without.
    noise_cov : mne.Covariance | None
        The one that the solver was given. None estimates it as the solver does.
    title : str
        The section's name.
    assumptions : sequence of str
        Sentences on how the data were prepared.
    settings : dict | None
        Your own choices, to list before the model's.
    subjects_dir : path-like | None
        As in :func:`plot_estimate`.
    warnings : sequence of str | None
        What to show at the top, such as the warnings that the fit raised. None judges the fit
        from ``residual`` and ``posterior``.

    Returns
    -------
    warnings : list of str
        Those at the top of the section. Unless given, they say that a clear response is left
        unexplained, that the fit is poor, or that EP did not converge.
    """
    scene = Scene(stc, forward, posterior, subjects_dir)
    misfit = None if scene.is_power else Misfit(evoked, residual, noise_cov)
    warnings = _warnings(posterior, misfit) if warnings is None else list(warnings)
    parts = {
        "Sources": alerts(warnings) + answer(scene),
        "Brains": brains(scene, misfit),
        "Table": table(scene),
        "Fit": fit(posterior, misfit),
        "Electrodes": electrodes(forward),
    }
    add_section(report, title, parts | provenance(assumptions, settings or {}, posterior.prior))
    return warnings


def _warnings(posterior: Posterior, misfit: Misfit | None) -> list[str]:
    unsettled = (
        f"{convergence(posterior)}, so the sources may change with more of them. "
        "Raise max_iter or lower damping in EPOptions."
    )
    poor = misfit and misfit.complaint()
    if posterior.unexplained > UNEXPLAINED:
        poor = (
            "A clear response is left unexplained: the estimate misses "
            f"{posterior.unexplained:.0%} of its power, so do not trust its places. {CAUSES}"
        )
    return [text for text in (poor, not posterior.converged and unsettled) if text]


def table(scene: Scene) -> str:
    """Give every column of the table of sources; nothing if it is empty."""
    if not scene.regions:
        return ""
    size = "power" if scene.is_power else "amplitude"
    cells = tabulate(scene)._repr_html_().replace(" (", "<br>(")  # Units go below their names.
    cells = f'<div class="table-responsive text-nowrap" style="font-size: 78%">{cells}</div>'
    return cells + paragraph(COLUMNS.format(size=size), "small text-muted")


def brains(scene: Scene, misfit: Misfit | None = None) -> str:
    """Show the sources' peaks, and the data's: a broad response may have no probable place."""
    peaks = [scene.peak_sample(region) for region in scene.regions][: MAX_BRAINS - 1]
    if misfit is not None:
        peaks.append(int(abs(scene.times - misfit.times[misfit.data_power.argmax()]).argmin()))
    samples: list[int] = []
    for sample in peaks or [scene.sample(None)]:
        if all(abs(scene.times[samples] - scene.times[sample]) > SAME_TIME):
            samples.append(sample)
    return "".join(
        image(overview(scene, sample, managed=False), f"Brains {scene.when(sample)}")
        for sample in samples
    )


def fit(posterior: Posterior, misfit: Misfit | None) -> str:
    """Show the data beside the fit and the residual, and how EP converged. Power has no misfit."""
    share = f"The estimate explains {posterior.explained_variance:.0%} of the whitened"
    settling = paragraph(f"{convergence(posterior)}.")
    if not posterior.converged:
        settling = image(convergence_figure(posterior, managed=False), convergence(posterior))
    if misfit is None:
        return paragraph(f"{share} power beyond the reference.") + settling
    explained = (
        f"{share} data. Noise counts in the whole, so judge the fit by how near the residual "
        "stays to the noise."
    )
    figure = image(fit_figure(misfit, managed=False), "Data, fit and residual")
    return paragraph(explained) + figure + settling


def electrodes(forward: mne.Forward) -> str:
    """Show the placed cap; nothing without EEG."""
    if not has_cap(forward):
        return ""
    return paragraph(CAP_CHECK) + image(cap_figure(forward, managed=False), "The placed cap")
