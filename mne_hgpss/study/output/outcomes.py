"""Pick from a study's tests what its report shows of them."""

import numpy as np

from ...results.anatomy import Folder
from ...results.atlases import Atlas
from ...results.scene import Scene
from ...results.units import CURRENT, NANO
from ...sources.space import Estimate
from ...viz.study.results_page import Columns, Curves, Explorable, Outcome, Scatter
from ...viz.traces import MAX_REGIONS
from ..analysis import Analysis, Tested
from ..effects.averages import samples_of
from ..effects.design import Design
from ..effects.effect import Effect
from ..effects.heads import folder_for
from ..effects.permutation import LEVEL
from ..effects.placing import Placed
from ..effects.waveforms import Waveforms, along_window

MEANING = (
    "A p-value is about whether there is an effect at any sensor in the window: it is how often "
    "rearranged people give one as clear. It says nothing about the place. A confidence is about "
    "the place: it is the model's probability that the population's effect has a source within "
    "that radius. It is no p-value, so read it only for an effect that the test has shown."
)


def sentences(analysis: Analysis) -> list[str]:
    """Give each test's result."""
    said = []
    for test in analysis.tests:
        window = f"{test.window}: " if test.window else ""
        said.append(f"{window}{test.effect!r}")
    if len(said) > 1:
        kept = sum(p < LEVEL for p in analysis.corrected)
        said.append(f"Corrected for their number (Holm), {kept} of these {len(said)} tests hold.")
    return said


def outcomes(analysis: Analysis, subjects_dir: Folder, atlas: Atlas | None) -> list[Outcome]:
    """Give what is shown of each test."""
    found = []
    for test, corrected in zip(analysis.tests, analysis.corrected, strict=True):
        effect = test.effect
        window = _window(test)
        curves, points = _people(analysis.waves, test, window)
        scene = None
        if effect.p < LEVEL:
            times = effect.stc.times[samples_of(effect.evoked.times, window)]
            stc = effect.stc.copy().crop(times[0], times[-1])
            scene = _scene(effect, stc, subjects_dir, atlas)
        found.append(
            Outcome(
                sentence=repr(effect),
                contrast=effect.contrast,
                term=effect.term if effect.comparison else "mean",
                comparison=effect.comparison,
                planned=test.window,
                tested=effect.window,
                p=effect.p,
                corrected=corrected,
                shape_p=effect.shape_p,
                curves=curves,
                points=points,
                measured=window,
                scene=scene,
            )
        )
    return found


def shown_effects(
    analysis: Analysis, subjects_dir: Folder, atlas: Atlas | None
) -> dict[str, Explorable]:
    """Give the effects that the tests have shown, by name."""
    found = {}
    for test in analysis.tests:
        effect = test.effect
        name = ": ".join(filter(None, [effect.contrast, effect.comparison]))
        if effect.p < LEVEL and name not in found:  # Its windows share one estimate.
            found[name] = explorable(effect, subjects_dir, atlas)
    return found


def explorable(fit: Effect | Placed, subjects_dir: Folder, atlas: Atlas | None) -> Explorable:
    """Give the whole epoch of a fit, for the viewer."""
    return Explorable(_scene(fit, fit.stc, subjects_dir, atlas), fit.evoked)


def _scene(fit: Effect | Placed, stc: Estimate, subjects_dir: Folder, atlas: Atlas | None) -> Scene:
    folder = folder_for(fit.forward, subjects_dir)
    return Scene(stc, fit.forward, fit.posterior, folder, atlas=atlas)


def _window(test: Tested) -> tuple[float, float]:
    """Give the planned window, or else the first significant cluster, or else all."""
    effect = test.effect
    if test.window is None and effect.significant:
        return effect.significant[0].tmin, effect.significant[0].tmax
    return effect.window


def _people(
    waves: Waveforms, test: Tested, window: tuple[float, float]
) -> tuple[Curves, Columns | Scatter]:
    """Give the waveforms and the points of the regions that show the effect most."""
    design = test.design
    contrast = test.effect.contrast
    inside = samples_of(waves.times, window)
    courses = along_window(waves, inside)
    contrasts = np.tensordot(courses, test.weights, (1, 0))
    effect = np.tensordot(design.comparisons()[test.effect.comparison], contrasts, 1)
    sizes = abs(effect[:, inside].mean(axis=1))
    shown = sorted(np.argsort(-sizes)[:MAX_REGIONS])
    regions = [waves.regions[k] for k in shown]
    contrasts = contrasts[:, shown]

    if design.variables:
        lines = {name: contrasts[members] for name, members in _groups(design).items()}
        means = NANO * contrasts[..., inside].mean(axis=-1)
        points = between_people(design, means, regions=regions, label=f"{contrast} ({CURRENT})")
    else:
        lines = {waves.conditions[k]: courses[:, k, shown] for k in np.flatnonzero(test.weights)}
        columns = {name: NANO * each[..., inside].mean(axis=-1) for name, each in lines.items()}
        points = Columns(regions, columns, label=f"Current ({CURRENT})", paired=True)
        if len(lines) > 1:
            lines[contrast] = contrasts
    clusters = [(each.tmin, each.tmax) for each in test.effect.significant]
    spans = [window] if test.window else clusters
    return Curves(waves.times, regions, lines, spans, difference=contrast), points


def between_people(
    design: Design, values: np.ndarray, *, regions: list[str], label: str
) -> Columns | Scatter:
    """Arrange (people, regions) by the groups of the tested term, or over its covariate."""
    first = design.variables[0]
    if len(design.variables) == 1 and not first.levels:
        return Scatter(regions, values, label, covariate=first.values, covariate_name=first.name)
    columns = {name: values[members] for name, members in _groups(design).items()}
    return Columns(regions, columns, label, paired=False)


def _groups(design: Design) -> dict[str, np.ndarray]:
    """Mark the people in each cell of the tested term. A covariate is split at its median."""
    labels = []
    for each in design.variables:
        if each.levels:
            labels.append(each.values)
            continue
        median = np.median(each.values)
        high = each.values > median
        if not high.any():
            high = each.values >= median
        labels.append(np.where(high, f"higher {each.name}", f"lower {each.name}"))
    cells = np.array([", ".join(cell) for cell in zip(*labels, strict=True)])
    return {str(cell): cells == cell for cell in np.unique(cells)}
