"""A slot's distribution over the candidates: its chances, a short list of them, and its site."""

from typing import NamedTuple

import numpy as np

from .._compiled import vectorised
from .records import Candidates

FAR_BELOW = np.float32(60)  # the best log factor; further down, only the order is kept
GOLDEN = (5**0.5 - 1) / 2
LEAST_VARIANCE = 1e-7  # A candidate that would add less to a site is left out.


class Sample(NamedTuple):
    """Some of the candidates."""

    chosen: np.ndarray
    stands_for: np.ndarray  # how many like it each one stands for


class Factors(NamedTuple):
    """Bayes factors, over a common number that keeps them in range."""

    logs: np.ndarray  # (scales, candidates): as they were scored
    total: np.ndarray  # (candidates,): added up over the scales
    by_scale: np.ndarray  # (scales, candidates)
    empty: float  # that of "no source"


class Odds(NamedTuple):
    """A slot's prior odds on a candidate, at each scale, are ``share × prior × lift[node]``."""

    share: float
    prior: np.ndarray  # (candidates,)
    nodes: np.ndarray  # (candidates,)
    lift: np.ndarray  # (nodes,)


def exponentiate(logs: np.ndarray, power: float = 1.0) -> Factors:
    """Give the factors whose logarithms are ``power × logs``."""
    top = float(logs.max(initial=0))
    total = np.zeros(logs.shape[1])
    by_scale = np.empty(logs.shape, np.float32)
    _exponentiate(logs, float(power), top, (total, by_scale))
    return Factors(logs=logs, total=total, by_scale=by_scale, empty=float(np.exp(-power * top)))


@vectorised
def _exponentiate(
    logs: np.ndarray, power: float, top: float, results: tuple[np.ndarray, np.ndarray]
) -> None:
    total, by_scale = results
    one = np.float32(1)
    for scale in range(len(logs)):
        for j in range(len(total)):
            gap = np.float32(power) * (np.float32(top) - logs[scale, j])
            near = gap if gap < FAR_BELOW else FAR_BELOW
            # exp(x) as exp(x / 128) ** 128, which vectorises.
            x = near * np.float32(-1 / 128)
            factor = one
            for order in range(7, 0, -1):
                factor = one + x * np.float32(1 / order) * factor
            for _ in range(7):
                factor *= factor
            factor /= one + (gap - near) / FAR_BELOW
            by_scale[scale, j] = factor
            total[j] += factor


def chances_of(factors: Factors, odds: Odds, sample: Sample) -> np.ndarray:
    """Share one unit among the sample and "no source": equation (6)."""
    chances = np.empty(len(sample.chosen))
    _weigh(factors.total, factors.empty, odds, sample, chances)
    return chances


@vectorised
def _weigh(
    factors: np.ndarray, empty: float, odds: Odds, sample: Sample, chances: np.ndarray
) -> None:
    total = 0.0
    for k in range(len(chances)):
        j = np.uintp(sample.chosen[k])
        chances[k] = factors[k] * odds.prior[j] * odds.lift[odds.nodes[j]] * sample.stands_for[k]
        total += chances[k]
    scale = odds.share / (empty + odds.share * total)
    for k in range(len(chances)):
        chances[k] *= scale


def draw(chances: np.ndarray, grain: float, least: float = 1.0) -> Sample:
    """Keep the chances from ``grain`` or ``least`` up, and sample the others in proportion.

    Each has a fixed lot, from the golden ratio, so that like chances give like samples.
    """
    room = Sample(np.empty(len(chances), np.int64), np.empty(len(chances)))
    size = _draw(chances, float(grain), float(min(grain, least)), room)
    return Sample(room.chosen[:size].copy(), room.stands_for[:size].copy())


@vectorised
def _draw(chances: np.ndarray, grain: float, sure: float, sample: Sample) -> int:
    size = 0
    sampled = 0
    unlikely = 0.0
    for j in range(len(chances)):
        if chances[j] < sure:
            unlikely += chances[j]
            lot = (j + 1) * GOLDEN
            if chances[j] <= grain * (lot - np.int64(lot)):
                continue
            sampled += 1
        sample.chosen[size] = j
        size += 1
    for k in range(size):
        chance = chances[sample.chosen[k]]
        sample.stands_for[k] = unlikely / sampled / chance if chance < sure else 1.0
    return size


def weighted_covariance(
    candidates: Candidates, chosen: np.ndarray, variances: np.ndarray
) -> np.ndarray:
    """Add up the chosen candidates' U U', each times its variance: equation (8)."""
    room = np.empty((len(chosen) * candidates.most_rows, candidates.topographies.shape[1]), "f4")
    size = _scale_rows(candidates.topographies, candidates.first, chosen, variances, room)
    return room[:size].T @ room[:size]


@vectorised
def _scale_rows(
    topographies: np.ndarray,
    first: np.ndarray,
    chosen: np.ndarray,
    variances: np.ndarray,
    scaled: np.ndarray,
) -> int:
    size = 0
    for k in range(len(chosen)):
        if variances[k] > LEAST_VARIANCE:
            root = np.float32(np.sqrt(variances[k]))
            for row in range(first[chosen[k]], first[chosen[k] + 1]):
                for i in range(scaled.shape[1]):
                    scaled[size, i] = root * topographies[row, i]
                size += 1
    return size
