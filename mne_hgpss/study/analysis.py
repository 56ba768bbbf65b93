"""Carry out a study's plan on its pooled averages."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas
from scipy.signal import find_peaks

from .._notes import Note, as_notes, caution, is_warning
from ..results.units import milliseconds
from .contrast import DIFFERENCE, Contrast
from .effects.averages import Averages, after_the_event, samples_of
from .effects.common_cap import common_cap
from .effects.design import Design
from .effects.effect import Effect, EffectFit
from .effects.heads import Head, heads_of
from .effects.permutation import MIN_PEOPLE, holm
from .effects.placing import Placed, place_mean
from .effects.regions import NoSources, Regions, around, of_atlas, own_sources
from .effects.waveforms import Waveforms, confusions, filtered, with_participants
from .people.pooling import Pooled
from .plan import Plan
from .remarks import remarks

HALF_WINDOW = 0.02  # s on either side of a peak, in a window that nobody planned.
MAX_WINDOWS = 3


class Tested(NamedTuple):
    """One term of one contrast, in one window."""

    weights: np.ndarray
    design: Design
    window: str | None  # None is the search of the whole epoch.
    effect: Effect


@dataclass(frozen=True)
class Analysis:
    """All that the results section tells."""

    tests: list[Tested]
    waves: Waveforms
    origin: str  # Of its regions: "places", "atlas" or "sources".
    windows: dict[str, tuple[float, float]]
    planned: bool  # Whether those were.
    measures: pandas.DataFrame
    contrast: Contrast
    mean: Placed | None  # The fit of the mean of all people and conditions.
    notes: list[Note]

    @property
    def corrected(self) -> list[float]:
        """Each test's p, corrected for their number."""
        return holm([each.effect.p for each in self.tests])


def analyse(
    people: dict[str, Pooled], plan: Plan, root: Path, subjects_dir: Path | None
) -> Analysis:
    """Test, and measure. Nothing is printed."""
    notes: list[str] = []
    table = plan.people(root, list(people), notes)
    with remarks() as said:
        evokeds = {name: each.evokeds for name, each in people.items()}
        averages = Averages.of(evokeds, [each.forward for each in people.values()], compared=True)
        for name, window in plan.windows.items():
            samples_of(averages.times, window, f"--window {name}")
        heads = heads_of(averages.people, subjects_dir)
        atlas = of_atlas(plan.atlas, heads, subjects_dir)
        tests, difference = _tests(averages, heads, plan, table, subjects_dir)
        mean = place_mean(averages, heads)
        origin, regions = _regions(mean, heads, plan, atlas)
        waves = filtered(averages, heads, regions)
        contrast = Contrast.of(averages, heads, atlas, difference)
    confused = confusions(waves)
    if confused:
        notes.append(Note(confused.replace("leakage has", "leakage.csv has"), origin != "atlas"))
    notes += [caution(f"In the mean over people: {each}") for each in said if is_warning(each)]
    windows = {name: (start, stop) for name, (start, stop) in plan.windows.items()}
    windows = windows or _peaks(waves, averages.sfreq)
    measures = waves.measure(windows)
    if table is not None:
        measures = with_participants(measures, table)
    return Analysis(
        tests=tests,
        waves=waves,
        origin=origin,
        windows=windows,
        planned=bool(plan.windows),
        measures=measures,
        contrast=contrast,
        mean=mean,
        notes=as_notes(notes),
    )


def _tests(
    averages: Averages,
    heads: list[Head],
    plan: Plan,
    table: pandas.DataFrame | None,
    subjects_dir: Path | None,
) -> tuple[list[Tested], Effect | None]:
    """Give the planned tests, and the plain difference of two conditions over the epoch."""
    cap = common_cap(averages.people, heads)
    windows: list[tuple[str | None, Sequence[float] | None]] = list(plan.windows.items())
    if not windows:
        windows.append((None, None))  # The search of the whole epoch.
    tests = []
    difference = None
    for weights in plan.contrasts(averages.conditions):
        has_mean = plan.contrast is not None or len(weights) > 1
        for design in plan.designs(table, averages.names, mean=has_mean):
            fit = EffectFit(averages, cap, weights, design)
            for name, window in windows:
                effect = fit.effect(window, atlas=plan.atlas, subjects_dir=subjects_dir)
                tests.append(Tested(weights, design, name, effect))
            if np.array_equal(weights, DIFFERENCE) and not plan.has_model:
                difference = fit.effect(None, atlas=plan.atlas, subjects_dir=subjects_dir)
    if difference is None and len(averages.conditions) == 2 and len(heads) >= MIN_PEOPLE:
        design = Design.of("1", term=None, table=None, names=averages.names)
        fit = EffectFit(averages, cap, DIFFERENCE, design)
        difference = fit.effect(None, atlas=plan.atlas, subjects_dir=subjects_dir)
    return tests, difference


def _regions(
    mean: Placed | None, heads: list[Head], plan: Plan, atlas: Regions
) -> tuple[str, Regions]:
    if plan.places:
        return "places", around(plan.places, heads)
    if plan.atlas is None:
        with suppress(NoSources):
            return "sources", around(own_sources(mean), heads)
    return "atlas", atlas


def _peaks(waves: Waveforms, sfreq: float) -> dict[str, tuple[float, float]]:
    """Put windows on the peaks of the mean of all people and conditions, which no label moves."""
    times = waves.times
    mean = waves.vectors.mean(axis=(0, 1))
    power = (mean**2).sum(axis=(0, 1)) * after_the_event(times)
    peaks, found = find_peaks(power, distance=max(2 * HALF_WINDOW * sfreq, 1), prominence=0)
    clearest = peaks[np.argsort(-found["prominences"])[:MAX_WINDOWS]]
    samples = sorted(clearest) or [power.argmax()]
    return {
        milliseconds(time): (max(time - HALF_WINDOW, times[0]), min(time + HALF_WINDOW, times[-1]))
        for time in times[samples]
    }
