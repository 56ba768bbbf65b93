"""The reports of ``localize``: the answer, then each condition, then how it was reached."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import mne
from matplotlib.figure import Figure

from ..._prior import Prior
from ...files.power.comparison import Comparison
from ...results.courses import region_powers
from ...results.posterior import Posterior
from ...results.scene import Scene
from ...results.units import POWER
from ..canvas import FADE
from ..erp.figure import PRINT_WIDTH, main_figure
from ..erp.waveforms import Waveforms, latencies, with_peak_of
from ..figures import overview
from ..interactive import make_viewer
from ..spectrum import powers_figure, spectrum_figure
from ..traces import courses_figure, likely_regions
from .answer import answer, contrast, headline, reading, summary
from .findings import Findings
from .parts import Methods, add_section, image, interactive, paragraph, provenance
from .report import courses, electrodes, fit, opening, peaks, table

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
    settings: Mapping[str, object]
    methods: Methods


class PowerMap(NamedTuple):
    """The rise or the fall of band power, or against noise the power itself."""

    title: str
    noun: str  # What a row of its table is.
    scene: Scene
    posterior: Posterior


class PowerFindings(NamedTuple):
    """What the page shows of band power."""

    subject: str
    headlines: list[str]
    comparison: Comparison
    maps: dict[str, PowerMap]
    net: Scene  # Their sum.
    net_title: str
    decibels: dict[str, float]  # By region; none without a second condition.
    notes: list[str]
    warnings: list[str]
    outside: list[str]  # What is not cortex, and no warning.


def response_report(
    title: str, findings: Findings, account: Account, at: Sequence[float] | None
) -> tuple[mne.Report, dict[str, Figure]]:
    """Lay out the findings at these latencies, and give each condition's main figure too."""
    scene = findings.scene
    scenes = findings.scenes
    alone = len(scenes) == 1
    waves, samples = _waves_and_samples(findings, at)
    figures = {name: main_figure(each, waves[name], samples) for name, each in scenes.items()}
    pictures = {name: peaks(figures[name], each, samples) for name, each in scenes.items()}
    warnings = [*findings.warnings, *account.cautions]
    first = next(iter(scenes))
    lead = opening(warnings, [headline(scene, sizes=alone)], findings.outside)
    pictures[first] = lead + pictures[first]
    explore = interactive(make_viewer(scenes, waves, title=title)._repr_html_())

    report = mne.Report(title=title)
    if alone:
        parts = {
            "Peaks": pictures[first],
            "Sources": answer(scene) + courses(scene),
            "Explore": explore,
            "Regions": _region_courses(findings),
            "Table": table(scene),
            "Fit": fit(*findings.fits[first]),
        }
        add_section(report, first, parts)
    else:
        parts = {
            **{f"Peaks: {name}": picture for name, picture in pictures.items()},
            "Sources": answer(scene, sizes=False),
            "Contrast": contrast(scenes),
            "Explore": explore,
            "Regions": _region_courses(findings),
        }
        add_section(report, " versus ".join(findings.fits), parts)
        for name, each in scenes.items():
            quality = fit(*findings.fits[name]) if name in findings.fits else ""
            add_section(report, name, {"Table": table(each) + courses(each), "Fit": quality})
    _end(report, account, findings.notes, findings.posterior.prior, scene.forward)
    return report, figures


def _waves_and_samples(
    findings: Findings, at: Sequence[float] | None
) -> tuple[dict[str, Waveforms], list[int]]:
    """Give the data of each scene, and the samples to show."""
    waves = [Waveforms.of(each.misfit) for each in findings.fits.values()]
    samples = latencies(waves, findings.scene.times, at)
    if len(waves) > 1:
        waves.append(waves[0].minus(waves[1]))
        if at is None:  # An effect may lie between the conditions' peaks, as the N170's does.
            samples = with_peak_of(waves[-1], samples)
    return dict(zip(findings.scenes, waves, strict=True)), samples


def _region_courses(findings: Findings) -> str:
    scene = findings.scene
    regions = likely_regions(scene, next(iter(findings.courses.values())))
    if not scene.regions or not regions:
        return ""
    figure = courses_figure(scene.times, findings.courses, regions)
    return paragraph(COURSES) + image(figure, "Time courses of regions")


def power_report(
    title: str, found: PowerFindings, account: Account
) -> tuple[mne.Report, dict[str, Figure]]:
    """Lay out band power: rises and falls together, and then each in full. Give the brains too."""
    scenes = {name: each.scene for name, each in found.maps.items()}
    lead = opening([*found.warnings, *account.cautions], found.headlines, found.outside)
    figures = {}
    brains = ""
    for name, each in found.maps.items():
        lead += summary(each.scene, each.noun.capitalize())
        # Chance alone would fill a colour scale of its own.
        least = 0 if each.scene.regions else found.net.size.max()
        figure = overview(each.scene, 0, title=each.title, peak=least)
        figure.set_size_inches(figure.get_size_inches() * PRINT_WIDTH / figure.get_figwidth())
        figures[name] = figure
        if each.scene.size.max() > FADE[0] * least:  # Else it would be blank.
            brains += image(figure, each.title, fill=True)
    # The viewer opens on its first map, which should not be an empty one.
    largest_first = dict(sorted(scenes.items(), key=lambda item: -item[1].size.max()))
    comparison = found.comparison
    spectrum = spectrum_figure(comparison.powers, comparison.kinds, comparison.band)
    parts = {
        "Sources": lead + reading(scenes.values()),
        "Brains": brains,
        "Explore": interactive(make_viewer(largest_first, {}, title=title)._repr_html_()),
        "Spectrum": paragraph(SPECTRUM) + image(spectrum, "The spectrum"),
        "Regions": _region_powers(found),
    }
    report = mne.Report(title=title)
    add_section(report, found.subject, parts)
    for each in found.maps.values():
        parts = {"Table": table(each.scene), "Fit": fit(each.posterior, None)}
        add_section(report, f"The {each.noun}s in full", parts)
    prior = next(iter(found.maps.values())).posterior.prior
    _end(report, account, found.notes, prior, found.net.forward)
    return report, figures


def _region_powers(found: PowerFindings) -> str:
    if found.decibels:
        figure = powers_figure(found.decibels, f"{found.net_title} (dB)")
        return paragraph(DECIBELS) + image(figure, "Change in power by region")
    powers = {name: POWER.scale * power for name, power in region_powers(found.net).items()}
    if not powers:
        return ""
    figure = powers_figure(powers, f"{found.net_title} ({POWER.unit})")
    return paragraph(POWERS) + image(figure, "Power by region")


def _end(
    report: mne.Report, account: Account, notes: list[str], prior: Prior, forward: mne.Forward
) -> None:
    parts = {"Methods": account.methods.html(), "Electrodes": electrodes(forward)}
    ending = provenance([*account.assumptions, *notes], account.settings, prior)
    add_section(report, "How it was done", parts | ending)
