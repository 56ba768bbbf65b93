"""A study of band power: each person's change in dB by region, and its tests."""

from dataclasses import dataclass
from itertools import combinations, product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas
from joblib import Parallel, delayed

from .._notes import caution, is_warning, prefixed
from ..files.settings import Options, RecordingError
from ..inverse.running import interruptible
from ..results.anatomy import Anatomy
from ..results.courses import CHANGE
from .decibels import region_decibels
from .effects import permutation
from .effects.design import Design
from .effects.heads import Brain
from .effects.regions import Regions, around, of_atlas
from .effects.waveforms import with_participants
from .effects.wording import contrast_in_words
from .people.dataset import Scope, copied_folders
from .people.gathering import Say
from .people.powers import Powers, measure_person
from .plan import Plan


class PowerTest(NamedTuple):
    """One term of one contrast. The arrays have a value for each region."""

    contrast: str
    design: Design
    comparison: str
    values: np.ndarray  # (people, regions): each person's contrast, in dB
    p: float  # Of all regions together.
    estimates: np.ndarray  # dB
    errors: np.ndarray  # Their standard errors.
    region_p: np.ndarray  # Corrected for the number of regions.


@dataclass(frozen=True)
class PowerStudy:
    """All that its files and its report tell."""

    people: dict[str, Powers]
    left_out: dict[str, str]  # Why, by name.
    band: tuple[float, float]
    regions: list[str]
    anatomy: Anatomy  # The first person's, on which the regions are drawn,
    rows: list[np.ndarray]  # with each region's sources.
    measures: pandas.DataFrame
    tests: list[PowerTest]
    warnings: list[str]


def measure_people(
    recordings: dict[str, list[Path]],
    scope: Scope,
    comparisons: dict[str, Options],
    n_jobs: int | None,
    say: Say,
) -> tuple[dict[str, Powers], dict[str, str]]:
    """Give those who could be measured, and why the others could not."""
    left_out = copied_folders(recordings)
    tasks = (
        delayed(_attempt)(name, paths, scope, comparisons)
        for name, paths in recordings.items()
        if name not in left_out
    )
    people = {}
    for name, result in Parallel(n_jobs, return_as="generator", batch_size=1)(tasks):
        if isinstance(result, str):
            left_out[name] = result
            say(f"- {name} is left out. {result}")
        else:
            people[name] = result
            say(f"- {name}: {' and '.join(f'{each:.0f}' for each in result.seconds)} s.")
    if not people:
        name = next(name for name, paths in recordings.items() if paths)
        raise RecordingError(f"Nobody's data could be used. For {name}: {left_out[name]}")
    return people, left_out


def _attempt(
    name: str, paths: list[Path], scope: Scope, comparisons: dict[str, Options]
) -> tuple[str, Powers | str]:
    """Run on a worker. Give a person's powers, or why there are none."""
    try:
        with interruptible():
            return name, measure_person(paths, scope, comparisons)
    except ValueError as error:
        return name, " ".join(str(error).split())


def analyse_power(
    people: dict[str, Powers],
    left_out: dict[str, str],
    *,
    conditions: list[str],
    band: tuple[float, float],
    plan: Plan,
    scope: Scope,
    versus: bool,
) -> PowerStudy:
    """Sum by region, and test. Conditions that are set ``versus`` an event are each a contrast."""
    names = list(people)
    warnings: list[str] = [caution(f"{name} was left out. {why}") for name, why in left_out.items()]
    table = plan.people(scope.root, names, warnings)
    brains = [Brain(each.forward, scope.subjects_dir) for each in people.values()]
    if plan.places:
        regions = around(plan.places, brains)
    else:
        regions = of_atlas(plan.atlas, brains, scope.subjects_dir)
    pairs = zip(people.values(), brains, strict=True)
    decibels = np.array([_decibels(person, regions, brain) for person, brain in pairs])
    warnings += _copies(names, decibels)
    for name, person in people.items():
        warnings += [prefixed(name, note) for note in person.notes if is_warning(note)]

    cells = product(names, conditions, regions.names, ["{:g} to {:g}".format(*band)])
    measures = pandas.DataFrame(list(cells), columns=["person", "condition", "region", "band (Hz)"])
    measures[CHANGE] = decibels.ravel()
    tests = []
    contrasts = plan.contrasts(conditions)
    if versus and plan.contrast is None:
        contrasts = list(np.eye(len(conditions)))
    for weights in contrasts:
        values = np.tensordot(decibels, weights, (1, 0))
        contrast = contrast_in_words(weights, conditions)
        tests += [_test(each, values, contrast) for each in plan.designs(table, names, mean=True)]
    return PowerStudy(
        people=people,
        left_out=left_out,
        band=band,
        regions=regions.names,
        anatomy=Anatomy(
            brains[0].forward, brains[0].subjects_dir, regions.atlas if plan.atlas else None
        ),
        rows=regions.rows[brains[0]],
        measures=measures if table is None else with_participants(measures, table),
        tests=tests,
        warnings=warnings,
    )


def _decibels(person: Powers, regions: Regions, brain: Brain) -> list[list[float]]:
    """Give a person's change, shaped (conditions, regions)."""
    members = dict(zip(regions.names, regions.rows[brain], strict=True))
    changes = []
    for power, reference in person.pairs:
        found = region_decibels(power, reference, members)
        changes.append([found.get(name, 0.0) for name in regions.names])
    return changes


def _copies(names: list[str], decibels: np.ndarray) -> list[str]:
    return [
        caution(f"{names[b]} has the same data as {names[a]}, so one person counts twice.")
        for a, b in combinations(range(len(names)), 2)
        if np.allclose(decibels[a], decibels[b], atol=1e-4)
    ]


def _test(design: Design, values: np.ndarray, contrast: str) -> PowerTest:
    weights = design.comparisons()
    errors = {}
    clarity = {}
    for name, own in weights.items():
        errors[name] = np.linalg.norm(design.deviations(own, values), axis=0)
        clarity[name] = np.sum((own @ values) ** 2) / np.sum(errors[name] ** 2)
    comparison = max(clarity, key=clarity.__getitem__)
    p, region_p = permutation.over_regions(design.model, values)
    return PowerTest(
        contrast=contrast,
        design=design,
        comparison=comparison,
        values=values,
        p=p,
        estimates=weights[comparison] @ values,
        errors=errors[comparison],
        region_p=region_p,
    )
