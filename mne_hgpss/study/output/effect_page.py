"""The results section of a study's report."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from ...results.anatomy import Folder
from ...results.atlases import Atlas
from ...results.scene import Scene
from ...results.table import html_table
from ...results.units import CURRENT, NANO
from ...viz.erp.waveforms import Waveforms
from ...viz.figures import overview
from ...viz.interactive import make_viewer
from ...viz.pages.answer import summary, wide
from ...viz.pages.parts import alerts, asides, image, interactive, paragraph
from ...viz.study.effects import points_figure, scatter_figure, waveforms_figure
from ...viz.traces import MAX_REGIONS
from ..analysis import Analysis, Tested
from ..effects.averages import samples_of
from ..effects.design import Design
from ..effects.heads import folder_for
from ..effects.permutation import LEVEL
from ..effects.wording import span

MEANING = (
    "A p-value is about whether there is an effect at any sensor in the window: it is how often "
    "rearranged people give one as clear. It says nothing about the place. A confidence is about "
    "the place: it is the model's probability that the population's effect has a source within "
    "that radius. It is no p-value, so read it only for an effect that the test has shown."
)
BANDS = (
    "The mean over people, with its 95% confidence band at each time. Currents are signed, and "
    "one filter serves all people and conditions. {shade}"
)
POINTS = (
    "Each person's mean current from {window}, beside the mean and its 95% confidence interval. "
)
CHOSEN = "That window was found in these data, so the points overstate the effect."
REGIONS = {
    "places": "The regions are the places that were given.",
    "atlas": "Of the atlas's regions, these show the most; measures.csv has them all.",
    "sources": "The regions are the sources of the mean of all people and conditions.",
}


def sentences(analysis: Analysis) -> list[str]:
    """Give each test's result, and what its numbers are about."""
    said = [f"{f'{t.window}: ' if t.window else ''}{t.effect!r}" for t in analysis.tests]
    if len(said) > 1:
        kept = sum(p < LEVEL for p in analysis.corrected)
        said.append(f"Corrected for their number (Holm), {kept} of these {len(said)} tests hold.")
    return said + [MEANING] * bool(said)


def results_parts(
    analysis: Analysis, warnings: Sequence[str], subjects_dir: Folder, atlas: Atlas | None
) -> dict[str, str]:
    """Give the summary, and then a part for each test, by their headings."""
    *results, meaning = sentences(analysis)
    rows = [
        [
            number,
            test.effect.contrast,
            _term(test),
            f"{test.window or 'epoch'}, {span(*test.effect.window)}",
            f"{test.effect.p:.2g}",
            f"{holm:.2g}",
            "" if test.effect.shape_p is None else f"{test.effect.shape_p:.2g}",
        ]
        for number, (test, holm) in enumerate(
            zip(analysis.tests, analysis.corrected, strict=True), 1
        )
    ]
    header = ["Effect", "Contrast", "Term", "Window", "p", "p (Holm)", "Other generators: p"]
    lead = alerts(warnings) + "".join(map(paragraph, results)) + wide(html_table(rows, header))
    remarks = [meaning, *(note for note in analysis.notes if not note.warning)]
    parts = {"Summary": lead + asides(remarks)}
    for number, test in enumerate(analysis.tests, 1):
        heading = f"Effect {number}: {test.window or 'the epoch'}, {_term(test)}"
        parts[heading] = (
            paragraph(repr(test.effect), "lead")
            + _people(analysis, test)
            + _brain(test, subjects_dir, atlas)
        )
    return parts


def viewer_part(analysis: Analysis, subjects_dir: Folder, atlas: Atlas | None) -> str:
    """Give the effects that the tests have shown in one viewer; nothing if there are none."""
    scenes, waves = {}, {}
    for test in (each for each in analysis.tests if each.effect.p < LEVEL):
        effect = test.effect
        name = ": ".join(filter(None, [effect.contrast, effect.comparison]))
        if name not in scenes:  # Its windows share one estimate.
            folder = folder_for(effect.forward, subjects_dir)
            scenes[name] = Scene(effect.stc, effect.forward, effect.posterior, folder, atlas=atlas)
            waves[name] = Waveforms.at(effect.evoked, effect.stc.times)
    return interactive(make_viewer(scenes, waves, title="Effects")._repr_html_()) if scenes else ""


def mean_viewer_part(analysis: Analysis, subjects_dir: Folder, atlas: Atlas | None) -> str:
    """Give the mean response of all people and conditions in a viewer, if it could be fitted."""
    if analysis.mean is None:
        return ""
    evoked, stc, posterior, forward = analysis.mean
    scene = Scene(stc, forward, posterior, folder_for(forward, subjects_dir), atlas=atlas)
    name = "The mean of all people and conditions"
    viewer = make_viewer({name: scene}, {name: Waveforms.at(evoked, stc.times)}, title=name)
    return paragraph(f"{name}.") + interactive(viewer._repr_html_())


def _term(test: Tested) -> str:
    return test.effect.term if test.effect.comparison else "mean"


def _window(test: Tested) -> tuple[float, float]:
    """Give the planned window, or else the first significant cluster, or else all."""
    effect = test.effect
    if test.window is None and effect.significant:
        return effect.significant[0].tmin, effect.significant[0].tmax
    return effect.window


def _people(analysis: Analysis, test: Tested) -> str:
    """Show the waveforms and the points of the regions that show the effect most."""
    waves, design, window = analysis.waves, test.design, _window(test)
    inside = samples_of(waves.times, window)
    courses = waves._along(inside)
    contrasts = np.tensordot(courses, test.weights, (1, 0))
    effect = np.tensordot(design.comparisons()[test.effect.comparison], contrasts, 1)
    shown = sorted(np.argsort(-abs(effect[:, inside].mean(axis=1)))[:MAX_REGIONS])
    regions = [waves.regions[k] for k in shown]
    courses, contrasts = courses[:, :, shown], contrasts[:, shown]

    used = {waves.conditions[k]: courses[:, k] for k in np.flatnonzero(test.weights)}
    curves = used | ({test.effect.contrast: contrasts} if len(used) > 1 else {})
    if design.variables:
        curves = {name: contrasts[members] for name, members in groups_of(design).items()}
    spans = [(each.tmin, each.tmax) for each in test.effect.significant]
    shade = "The planned window is shaded." if test.window else "Significant clusters are shaded."
    figure = waveforms_figure(
        waves.times,
        curves,
        regions=regions,
        spans=[window] if test.window else spans,
        difference=test.effect.contrast,
    )
    page = image(figure, "Waveforms with confidence bands")
    page += _caption(f"{BANDS.format(shade=shade)} {REGIONS[analysis.origin]}")

    if design.variables:
        means = NANO * contrasts[..., inside].mean(axis=-1)
        label = f"{test.effect.contrast} ({CURRENT})"
        figure = between_people(design, means, regions=regions, label=label)
    else:
        columns = {name: NANO * each[..., inside].mean(axis=-1) for name, each in used.items()}
        figure = points_figure(columns, regions=regions, label=f"Current ({CURRENT})", paired=True)
    chosen = CHOSEN if test.window is None and spans else ""
    page += image(figure, "Each person's point")
    return page + _caption(POINTS.format(window=span(*window)) + chosen)


def groups_of(design: Design) -> dict[str, np.ndarray]:
    """Mark the people in each cell of the tested term. A covariate is split at its median."""
    labels = []
    for each in design.variables:
        if each.levels:
            labels.append(each.values)
            continue
        median = np.median(each.values)
        high = each.values > median if (each.values > median).any() else each.values >= median
        labels.append(np.where(high, f"higher {each.name}", f"lower {each.name}"))
    cells = np.array([", ".join(cell) for cell in zip(*labels, strict=True)])
    return {str(cell): cells == cell for cell in np.unique(cells)}


def between_people(design: Design, values: np.ndarray, *, regions: list[str], label: str) -> Figure:
    """Draw (people, regions) by the groups of the tested term, or over its covariate."""
    first = design.variables[0]
    if len(design.variables) == 1 and not first.levels:
        return scatter_figure(first.values, values, regions=regions, name=first.name, label=label)
    columns = {name: values[members] for name, members in groups_of(design).items()}
    return points_figure(columns, regions=regions, label=label, paired=False)


def _brain(test: Tested, subjects_dir: Folder, atlas: Atlas | None) -> str:
    effect = test.effect
    if effect.p >= LEVEL:
        return paragraph("No place is shown for an effect that the test has not shown.")
    inside = samples_of(effect.evoked.times, _window(test))
    stc = effect.stc.copy().crop(*effect.stc.times[inside][[0, -1]])
    folder = folder_for(effect.forward, subjects_dir)
    scene = Scene(stc, effect.forward, effect.posterior, folder, atlas=atlas)
    sample = scene.sample(None)
    title = f"{effect.comparison or effect.contrast}, at {scene.when(sample)}"
    return image(overview(scene, sample, title=title), "The effect on the brain") + summary(scene)


def _caption(text: str) -> str:
    return paragraph(text, "small text-muted")
