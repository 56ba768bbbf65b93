"""A slot's distribution over the candidates: its chances, a short list of them, and its site.

Each step is one compiled loop. Many small NumPy calls would hand Python's lock back and forth
between the threads that fit the frames, and cost more than they compute.
"""

from math import exp
from typing import NamedTuple

import numpy as np

from .._compiled import compiled, inner, vectorised
from .._lanes import LANES, every, larger, load, store
from .records import Candidates

FAR_BELOW = 60.0  # the best log factor; further down, only the order is kept
GOLDEN = (5**0.5 - 1) / 2
LEAST_VARIANCE = 1e-7  # a candidate that would add less to a site is left out


class Sample(NamedTuple):
    """Some of the candidates."""

    chosen: np.ndarray
    stands_for: np.ndarray  # how many like it each one stands for


class Factors(NamedTuple):
    """Bayes factors, over a common number that keeps them in range."""

    by_scale: np.ndarray  # (scales, candidates and some padding)
    empty: float  # that of "no source"


def exponentiate(logs: np.ndarray, power: float = 1.0) -> Factors:
    """Give the factors whose logarithms are ``power × logs``, which fill whole lanes."""
    by_scale = np.empty(logs.shape, np.float32)
    top = _exponentiate(logs.reshape(-1, LANES), float(power), by_scale.reshape(-1, LANES))
    return Factors(by_scale=by_scale, empty=exp(-power * top))


@vectorised
def _exponentiate(logs: np.ndarray, power: float, factors: np.ndarray) -> float:
    highest = every(0.0)
    for row in range(len(logs)):
        highest = larger(highest, load(logs, row))
    store(factors, 0, highest)
    top = 0.0
    for lane in range(LANES):
        top = factors[0, lane] if factors[0, lane] > top else top

    one = every(1.0)
    for row in range(len(logs)):
        below = every(power) * (load(logs, row) - every(top))
        near = larger(below, every(-FAR_BELOW))
        # exp(x) as exp(x / 128) ** 128, by the first terms of its series.
        x = near * every(1 / 128)
        factor = one
        for order in range(7, 0, -1):
            factor = one + x * every(1 / order) * factor
        for _ in range(7):
            factor *= factor
        store(factors, row, factor / (one + (near - below) * every(1 / FAR_BELOW)))
    return top


def chances_of(factors: Factors, odds: np.ndarray, share: float) -> tuple[np.ndarray, float]:
    """Share one unit among some candidates and "no source", and add theirs up: equation (6).

    A candidate's prior odds, at each scale, are ``share × odds``.
    """
    chances = np.empty(len(odds))
    return chances, _weigh(factors.by_scale, factors.empty / share, odds, chances)


@vectorised
def _weigh(factors: np.ndarray, empty: float, odds: np.ndarray, chances: np.ndarray) -> float:
    for j in range(len(chances)):
        chances[j] = 0
    total = 0.0
    for scale in range(len(factors)):
        for j in range(len(chances)):
            chances[j] += factors[scale, j] * odds[j]
            total += factors[scale, j] * odds[j]
    unit = 1 / (empty + total)
    for j in range(len(chances)):
        chances[j] *= unit
    return total * unit


@compiled
def add_by_node(
    factors: np.ndarray, prior: np.ndarray, nodes: np.ndarray, sums: np.ndarray
) -> float:
    """Add prior times factor up over each node's candidates, into ``sums``; give the total."""
    for node in range(len(sums)):
        sums[node] = 0
    total = 0.0
    for j in range(len(prior)):
        factor = 0.0
        for scale in range(len(factors)):
            factor += factors[scale, j]
        sums[nodes[j]] += factor * prior[j]
        total += factor * prior[j]
    return total


def draw(chances: np.ndarray, grain: float, n_leaders: int = 0) -> Sample:
    """Keep the leaders and the chances from ``grain`` up, and sample the others in proportion.

    Each has a fixed lot, from the golden ratio, so that like chances give like samples.
    """
    room = Sample(np.empty(len(chances), np.int64), np.empty(len(chances)))
    size = _draw(chances, float(grain), np.empty(min(n_leaders, len(chances))), room)
    return Sample(room.chosen[:size].copy(), room.stands_for[:size].copy())


@compiled
def _draw(chances: np.ndarray, grain: float, leaders: np.ndarray, sample: Sample) -> int:
    sure = _least_of_the_largest(chances, leaders) if len(leaders) else grain
    sure = sure if sure < grain else grain
    size = 0
    sampled = 0
    unlikely = 0.0
    for j in range(len(chances)):
        if chances[j] < sure:
            unlikely += chances[j]
            lot = (j + 1) * GOLDEN
            if chances[j] <= grain * (lot - np.floor(lot)):
                continue
            sampled += 1
        sample.chosen[size] = j
        size += 1
    for k in range(size):
        chance = chances[sample.chosen[k]]
        sample.stands_for[k] = unlikely / sampled / chance if chance < sure else 1.0
    return size


@inner
def _least_of_the_largest(values: np.ndarray, largest: np.ndarray) -> float:
    """Keep the largest of these positive values in rising order, and give the first."""
    for place in range(len(largest)):
        largest[place] = 0
    for value in values:
        if value > largest[0]:
            place = 1
            while place < len(largest) and largest[place] < value:
                largest[place - 1] = largest[place]
                place += 1
            largest[place - 1] = value
    return largest[0]


def weighted_covariance(
    candidates: Candidates,
    chosen: np.ndarray,
    counts: np.ndarray,
    factors: Factors,
    scales: np.ndarray,
) -> np.ndarray:
    """Add up the chosen candidates' U U', each times its count and its mean σ²: equation (8)."""
    room = np.empty((len(chosen) * candidates.most_rows, candidates.topographies.shape[1]), "f4")
    forms = candidates.topographies, candidates.first
    size = _scale_rows(forms, chosen, (counts, factors.by_scale, scales), room)
    return room[:size].T @ room[:size]


@vectorised
def _scale_rows(
    forms: tuple[np.ndarray, np.ndarray],
    chosen: np.ndarray,
    weights: tuple[np.ndarray, np.ndarray, np.ndarray],
    scaled: np.ndarray,
) -> int:
    topographies, first = forms
    counts, factors, scales = weights
    size = 0
    for k in range(len(chosen)):
        total = 0.0
        weighted = 0.0
        for scale in range(len(scales)):
            total += factors[scale, k]
            weighted += factors[scale, k] * scales[scale]
        variance = counts[k] * weighted / total
        if variance > LEAST_VARIANCE:
            root = np.float32(np.sqrt(variance))
            for row in range(first[chosen[k]], first[chosen[k] + 1]):
                for i in range(scaled.shape[1]):
                    scaled[size, i] = root * topographies[row, i]
                size += 1
    return size
