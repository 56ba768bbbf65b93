"""The reports of ``localize``: the answer, then each condition, then how it was reached."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import mne
from matplotlib.figure import Figure

from ...ep.prior import Prior
from ...results.courses import region_powers
from ...results.units import POWER
from ...viz.canvas import FADE
from ...viz.erp.figure import PRINT_WIDTH, main_figure
from ...viz.erp.waveforms import Waveforms, latencies, with_peak_of
from ...viz.figures import overview
from ...viz.interactive import make_viewer
from ...viz.pages.answer import answer, contrast, headline, reading, summary
from ...viz.pages.parts import add_section, image, interactive, paragraph, provenance
from ...viz.pages.report import courses, electrodes, fit, opening, peaks, table
from ...viz.spectrum import powers_figure, spectrum_figure
from ...viz.traces import courses_figure, likely_regions
from .changes import Changes, decibels_in_words
from .findings import Findings

COURSES = (
    "The signed current, summed over each whole region of the atlas, and so not a source's "
    "amplitude. These are the sources' likeliest regions; regions.csv has them all."
)
POWERS = "The regions with the most power, summed over their vertices; regions.csv has them all."
DECIBELS = (
    "The regions with the largest change, through one linear filter that was learned from both "
    "conditions; regions.csv has them all. Neighbours leak into each other, which shrinks a change."
)
SPECTRUM = "The mean over the channels, with the band shaded. EEG is on the average reference."


class Account(NamedTuple):
    """How a result was reached."""

    assumptions: Sequence[str]
    cautions: Sequence[str]  # The warnings from before the fit.
    settings: Mapping[str, Any]
    methods: str  # HTML


def make_report(
    title: str, findings: Findings, account: Account, at: Sequence[float] | None
) -> tuple[mne.Report, dict[str, Figure]]:
    """Lay out the findings at these latencies, and give each condition's main figure too."""
    report, scene, scenes = mne.Report(title=title), findings.scene, findings.scenes
    waves = [Waveforms.of(misfit) for _, misfit in findings.fits.values()]
    samples, alone = latencies(waves, scene.times, at), len(scenes) == 1
    if not alone:  # An effect may lie between the conditions' peaks, as the N170's does.
        waves.append(waves[0].minus(waves[1]))
        samples = with_peak_of(waves[-1], samples) if at is None else samples
    figures = {
        name: main_figure(each, own, samples)
        for (name, each), own in zip(scenes.items(), waves, strict=True)
    }
    warnings = [*findings.warnings, *account.cautions]
    lead = opening(warnings, [headline(scene, sizes=alone)], findings.outside)
    pictures = {name: peaks(figures[name], each, samples) for name, each in scenes.items()}
    viewer = make_viewer(scenes, dict(zip(scenes, waves, strict=True)), title=title)
    explore = {"Explore": interactive(viewer._repr_html_())}
    if alone:
        ((name, fitted),) = findings.fits.items()
        parts = {"Peaks": lead + pictures[name], "Sources": answer(scene) + courses(scene)}
        parts |= explore
        parts |= {"Regions": _courses(findings), "Table": table(scene), "Fit": fit(*fitted)}
        add_section(report, name, parts)
    else:
        parts = {f"Peaks: {name}": picture for name, picture in pictures.items()}
        first = next(iter(parts))
        parts[first] = lead + parts[first]
        parts |= {"Sources": answer(scene, False), "Contrast": contrast(scenes)}
        add_section(
            report,
            " versus ".join(findings.fits),
            parts | explore | {"Regions": _courses(findings)},
        )
        for name, each in scenes.items():
            quality = fit(*findings.fits[name]) if name in findings.fits else ""
            add_section(report, name, {"Table": table(each) + courses(each), "Fit": quality})
    _end(report, account, findings.notes, findings.posterior.prior, scene.forward)
    return report, figures


def make_power_report(
    title: str, changes: Changes, decibels: dict[str, float], account: Account
) -> tuple[mne.Report, dict[str, Figure]]:
    """Lay out band power: rises and falls together, and then each in full. Give the brains too."""
    report, scenes, net = mne.Report(title=title), changes.scenes, changes.net
    comparison = changes.comparison
    headlines = [*changes.headlines, *decibels_in_words(decibels)]
    lead = opening([*changes.warnings, *account.cautions], headlines, changes.outside)
    lead += "".join(
        summary(scene, changes.noun(name).capitalize()) for name, scene in scenes.items()
    )
    # Chance alone would fill a colour scale of its own.
    least = {name: 0 if scene.regions else net.size.max() for name, scene in scenes.items()}
    figures = {
        name: overview(scene, 0, title=changes.title(name), peak=least[name])
        for name, scene in scenes.items()
    }
    for figure in figures.values():
        figure.set_size_inches(figure.get_size_inches() * PRINT_WIDTH / figure.get_figwidth())
    pictures = (
        image(figures[name], changes.title(name), fill=True)
        for name, scene in scenes.items()
        if scene.size.max() > FADE[0] * least[name]  # Else it would be blank.
    )
    spectrum = spectrum_figure(comparison.powers, comparison.kinds, comparison.band)
    parts = {
        "Sources": lead + reading(scenes.values()),
        "Brains": "".join(pictures),
        "Explore": interactive(make_viewer(scenes, {}, title=title)._repr_html_()),
        "Spectrum": paragraph(SPECTRUM) + image(spectrum, "The spectrum"),
    }
    if decibels:
        figure = powers_figure(decibels, f"{changes.title('net')} (dB)")
        parts["Regions"] = paragraph(DECIBELS) + image(figure, "Change in power by region")
    elif powers := region_powers(net):
        scaled = {name: POWER.scale * power for name, power in powers.items()}
        figure = powers_figure(scaled, f"{changes.title('net')} ({POWER.unit})")
        parts["Regions"] = paragraph(POWERS) + image(figure, "Power by region")
    add_section(report, changes.subject, parts)
    for name, scene in scenes.items():
        parts = {"Table": table(scene), "Fit": fit(changes.posteriors[name], None)}
        add_section(report, f"The {changes.noun(name)}s in full", parts)
    prior = next(iter(changes.posteriors.values())).prior
    _end(report, account, changes.notes, prior, net.forward)
    return report, figures


def _end(
    report: mne.Report, account: Account, notes: list[str], prior: Prior, forward: mne.Forward
) -> None:
    parts = {"Methods": account.methods, "Electrodes": electrodes(forward)}
    ending = provenance([*account.assumptions, *notes], account.settings, prior)
    add_section(report, "How it was done", parts | ending)


def _courses(findings: Findings) -> str:
    scene, courses = findings.scene, findings.courses
    if not scene.regions or not (regions := likely_regions(scene, next(iter(courses.values())))):
        return ""
    figure = courses_figure(scene.times, courses, regions)
    return paragraph(COURSES) + image(figure, "Time courses of regions")
