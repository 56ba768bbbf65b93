"""One section of an ``mne.Report`` that shows an estimate and how far to trust it."""

from collections.abc import Mapping, Sequence

import mne
from matplotlib.figure import Figure

from ..._notes import split_warnings
from ...results.anatomy import Folder
from ...results.atlases import Atlas
from ...results.posterior import Posterior
from ...results.scene import Scene
from ...results.table import tabulate
from ...sources.space import Estimate
from ..cap import CAP_CHECK, cap_figure, electrodes_of
from ..erp.figure import main_figure
from ..erp.waveforms import Waveforms, latencies
from ..figures import courses_of_sources, overview
from ..misfit import Misfit
from ..quality import convergence, convergence_figure, fit_figure
from .answer import answer, headline, sources_on
from .cautions import fit_warnings, outside_notes
from .parts import add_section, alerts, asides, caption, image, leads, paragraph, provenance

MAX_BRAINS = 3  # More would repeat the table.
COLUMNS = (
    "The area is that of a source's ROI, where the probability of activity is at least half of its "
    "highest. The probability is the highest at any one vertex, so it can be low for a confident "
    "source whose location is uncertain."
)
PEAKS = (
    "The average on the fitted channels, with EEG on the average reference. Each row has its own "
    "colour scales, but a brain with no probable source takes the estimate's peak. A number "
    "marks the centre of a source at that latency."
)
COURSES = "Each source's amplitude while it is on. The dot is the peak in the table."


def add_to_report(
    report: mne.Report,
    stc: Estimate,
    forward: mne.Forward,
    posterior: Posterior,
    *,
    evoked: mne.Evoked | None = None,
    residual: mne.Evoked | None = None,
    noise_cov: mne.Covariance | None = None,
    title: str = "Source estimate",
    assumptions: Sequence[str] = (),
    settings: Mapping[str, object] | None = None,
    subjects_dir: Folder = None,
    warnings: Sequence[str] | None = None,
    times: Sequence[float] | None = None,
    atlas: Atlas | None = None,
) -> list[str]:
    """Add a section with the data's peaks, the sources, the fit, the settings and the versions.

    No display is needed, and the saved report is one file that needs no network.

    Parameters
    ----------
    report : mne.Report
        The report, which is modified in place.
    stc : source estimate
        A source estimate of any class, in A·m or as power.
    forward : mne.Forward
        The forward solution that it was made with.
    posterior : Posterior
        The posterior from ``return_posterior=True``.
    evoked : mne.Evoked | None
        The data that were localised. Required, except for power.
    residual : mne.Evoked | None
        The residual from ``return_residual=True``. Required, except for power.
    noise_cov : mne.Covariance | None
        The noise covariance of the fit. None estimates it as the solver does.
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
        from ``residual`` and ``posterior``. What ``posterior.outside`` holds is shown either way.
    times : sequence of float | None
        The latencies to show, in seconds; for power, indices of frequencies. None takes the main
        peaks of the global field power, or for power the sources' peaks.
    atlas : str | path-like | list | tuple | None
        As in :func:`find_sources`.

    Returns
    -------
    warnings : list of str
        Those at the top of the section: that the fit is poor or did not converge, or that the
        eyes or an electrode contribute to the data.
    """
    scene = Scene(stc, forward, posterior, subjects_dir, atlas=atlas)
    misfit = None if scene.is_power else Misfit(evoked, residual, noise_cov, forward)
    notes, artefacts = split_warnings(outside_notes([posterior]))
    warnings = fit_warnings(posterior, misfit) if warnings is None else warnings
    warnings = list(dict.fromkeys([*warnings, *map(str, artefacts)]))
    if misfit is None:
        pictures = brains(scene, times)
    else:
        waves = Waveforms.of(misfit)
        samples = latencies([waves], scene.times, times)
        pictures = peaks(main_figure(scene, waves, samples), scene, samples)
    parts = {
        "Peaks": opening(warnings, [headline(scene)], notes) + pictures,
        "Sources": answer(scene) + courses(scene),
        "Table": table(scene),
        "Fit": fit(posterior, misfit),
        "Electrodes": electrodes(forward),
    }
    add_section(report, title, parts | provenance(assumptions, settings or {}, posterior.prior))
    return warnings


def opening(warnings: Sequence[str], headlines: Sequence[str], notes: Sequence[str]) -> str:
    """Give what a report says before its first picture."""
    return alerts(warnings) + leads(headlines) + asides(notes)


def peaks(figure: Figure, scene: Scene, samples: Sequence[int]) -> str:
    """Show the main figure, and the sources that are on at its latencies."""
    picture = image(
        figure, "The waveforms, and the topography and the brain at each peak", fill=True
    )
    return picture + caption(PEAKS) + sources_on(scene, samples)


def courses(scene: Scene) -> str:
    """Show the sources over time; nothing if there are none."""
    if not scene.regions or scene.is_power or len(scene.times) < 2:
        return ""
    return image(courses_of_sources(scene), "Time courses") + caption(COURSES)


def table(scene: Scene) -> str:
    """Give every column of the table of sources; nothing if it is empty."""
    if not scene.regions:
        return ""
    cells = tabulate(scene)._repr_html_().replace(" (", "<br>(")  # Units go below their names.
    cells = f'<div class="table-responsive text-nowrap" style="font-size: 78%">{cells}</div>'
    return cells + caption(COLUMNS)


def brains(scene: Scene, times: Sequence[float] | None) -> str:
    """Show power at the frequencies of these numbers, or else at the sources' peaks."""
    if times is not None:
        samples = [scene.sample(time) for time in times]
    elif scene.regions:
        samples = [scene.peak_sample(region) for region in scene.regions[:MAX_BRAINS]]
    else:
        samples = [scene.sample(None)]
    return "".join(
        image(overview(scene, sample), f"Brains {scene.when(sample)}")
        for sample in dict.fromkeys(samples)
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
        f"{share} data. The total includes noise, so judge the fit by how near the residual stays "
        "to the noise level."
    )
    figure = image(fit_figure(misfit, managed=False), "Data, fit and residual")
    return paragraph(explained) + figure + settling


def electrodes(forward: mne.Forward) -> str:
    """Show the placed cap; nothing without EEG."""
    if not electrodes_of(forward):
        return ""
    return paragraph(CAP_CHECK) + image(cap_figure(forward, managed=False), "The placed cap")
