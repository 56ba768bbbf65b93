"""Do two maps differ in their generators, or only in their strength? Equation (27)."""

import numpy as np

from . import permutation
from .design import Design
from .permutation import LEVEL, Model


def shape_p(design: Design, weights: np.ndarray, maps: np.ndarray) -> float | None:
    """Test (people, conditions, channels) under a contrast's ``weights``.

    It is None unless two conditions or two groups are compared, and both have a map at all.
    """
    if design.model.flips and weights.min() < 0 < weights.max():
        added = np.tensordot(maps, weights.clip(0), (1, 0))
        subtracted = np.tensordot(maps, -weights.clip(None, 0), (1, 0))
        return _of_conditions(design.model, [added, subtracted])
    if len(design.variables) == 1 and len(design.variables[0].levels) == 2:
        (factor,) = design.variables
        combined = np.tensordot(maps, weights, (1, 0))
        return _of_groups(design.model, combined, factor.values == factor.levels[0])
    return None


def _of_conditions(model: Model, sides: list[np.ndarray]) -> float | None:
    # One scale for both, or the noisier condition would shrink more in some people than in others.
    sizes = np.linalg.norm(np.hstack(sides), axis=1, keepdims=True) + 1e-300
    first, second = (_at_unit_strength(side / sizes) for side in sides)
    if first is None or second is None:
        return None
    return permutation.of_maps(model, _across(first - second, (first + second).mean(axis=0)))


def _of_groups(model: Model, maps: np.ndarray, in_first: np.ndarray) -> float | None:
    scaled = maps / (np.linalg.norm(maps, axis=1, keepdims=True) + 1e-300)
    common = np.zeros(maps.shape[1])
    for members in (in_first, ~in_first):
        own = _at_unit_strength(scaled[members])
        if own is None:
            return None
        scaled[members] = own
        common += own.mean(axis=0)
    return permutation.of_maps(model, _across(scaled, common))


def _at_unit_strength(maps: np.ndarray) -> np.ndarray | None:
    """Scale (people, channels) so that what they share has length 1, if they share anything."""
    n = len(maps)
    mean_alone = Model(tested=np.ones((n, 1)), nuisance=np.zeros((n, 0)), flips=True)
    level = max(LEVEL, 1.5 / mean_alone.n_distinct)  # A small group passes with its lowest p.
    if permutation.of_maps(mean_alone, maps) > level:
        return None
    shared = (np.sum(maps.sum(axis=0) ** 2) - np.sum(maps**2)) / (n * (n - 1))
    return maps / np.sqrt(shared) if shared > 0 else None


def _across(maps: np.ndarray, common: np.ndarray) -> np.ndarray:
    """Leave out the direction of the common map, along which lies only strength."""
    common = common / (np.linalg.norm(common) + 1e-300)
    return maps - np.outer(maps @ common, common)
