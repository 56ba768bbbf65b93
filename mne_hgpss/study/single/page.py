"""The reports of ``localize``: the answer, then each condition, then how it was reached."""

from collections.abc import Mapping, Sequence
from typing import Any

import mne

from ...results.courses import region_powers
from ...viz.canvas import FADE
from ...viz.figures import overview
from ...viz.pages.answer import answer, contrast, reading, summary
from ...viz.pages.parts import add_section, alerts, image, paragraph, provenance
from ...viz.pages.report import brains, electrodes, fit, table
from ...viz.spectrum import powers_figure, spectrum_figure
from ...viz.traces import courses_figure, likely_regions
from .changes import Changes
from .findings import Findings

COURSES = "The regions in which the sources most likely lie; regions.csv has them all."
POWERS = "The regions with the most, summed over their sources; regions.csv has them all."
SPECTRUM = "The mean over the channels, with the band shaded. EEG is on the average reference."


def make_report(
    title: str,
    findings: Findings,
    assumptions: Sequence[str],
    doubts: Sequence[str],
    settings: Mapping[str, Any],
) -> mne.Report:
    """Lay out the findings. ``doubts`` are the warnings from before the fit."""
    report, scene, scenes = mne.Report(title=title), findings.scene, findings.scenes
    opening = {"Sources": alerts([*findings.warnings, *doubts]) + answer(scene, len(scenes) == 1)}
    if len(scenes) == 1:
        ((name, (posterior, misfit)),) = findings.fits.items()
        opening |= {"Brains": brains(scene, misfit), "Regions": _courses(findings)}
        add_section(report, name, opening | {"Table": table(scene), "Fit": fit(posterior, misfit)})
    else:
        opening |= {"Contrast": contrast(scenes), "Regions": _courses(findings)}
        add_section(report, " versus ".join(findings.fits), opening)
        for name, each in scenes.items():
            fitted = findings.fits.get(name)
            parts = {"Brains": brains(each, fitted and fitted[1]), "Table": table(each)}
            add_section(report, name, parts | {"Fit": fit(*fitted) if fitted else ""})
    ending = provenance([*assumptions, *findings.notes], settings, findings.posterior.prior)
    add_section(report, "How it was done", {"Electrodes": electrodes(scene.forward), **ending})
    return report


def make_power_report(
    title: str,
    changes: Changes,
    assumptions: Sequence[str],
    doubts: Sequence[str],
    settings: Mapping[str, Any],
) -> mne.Report:
    """Lay out band power: rises and falls together, and then each in full."""
    report, scenes, net = mne.Report(title=title), changes.scenes, changes.net
    comparison = changes.comparison
    opening = alerts([*changes.warnings, *doubts])
    opening += "".join(paragraph(line, "lead") for line in changes.headlines)
    opening += "".join(
        summary(scene, changes.noun(name).capitalize()) for name, scene in scenes.items()
    )
    opening += reading(scenes.values())
    # Chance alone would fill a colour scale of its own.
    peaks = {name: 0 if scene.regions else net.size.max() for name, scene in scenes.items()}
    pictures = (
        image(overview(scene, 0, False, changes.title(name), peaks[name]), changes.title(name))
        for name, scene in scenes.items()
        if scene.size.max() > FADE[0] * peaks[name]  # Else it would be blank.
    )
    spectrum = spectrum_figure(comparison.powers, comparison.kinds, comparison.band)
    parts = {
        "Sources": opening,
        "Brains": "".join(pictures),
        "Spectrum": paragraph(SPECTRUM) + image(spectrum, "The spectrum"),
    }
    if powers := region_powers(net):
        figure = powers_figure(powers, changes.title("net"))
        parts["Regions"] = paragraph(POWERS) + image(figure, "Power by region")
    add_section(report, changes.subject, parts)
    for name, scene in scenes.items():
        parts = {"Table": table(scene), "Fit": fit(changes.posteriors[name], None)}
        add_section(report, f"The {changes.noun(name)}s in full", parts)
    prior = next(iter(changes.posteriors.values())).prior
    ending = provenance([*assumptions, *changes.notes], settings, prior)
    add_section(report, "How it was done", {"Electrodes": electrodes(net.forward), **ending})
    return report


def _courses(findings: Findings) -> str:
    scene, courses = findings.scene, findings.courses
    if not scene.regions or not (regions := likely_regions(scene, next(iter(courses.values())))):
        return ""
    figure = courses_figure(scene.times, courses, regions)
    return paragraph(COURSES) + image(figure, "Time courses of regions")
