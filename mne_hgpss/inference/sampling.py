"""A slot's distribution over the candidates: its weights, a short list of them, and its site."""

import numpy as np

from .._compiled import vectorised


@vectorised
def softmax(log_factors: np.ndarray, odds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Share one unit among (candidates, scales) and "no source" (6); also add up the scales."""
    flat, top = log_factors.ravel(), 0.0
    for k in range(len(flat)):
        top = flat[k] if flat[k] > top else top
    weights, chances = np.empty_like(flat), np.zeros(len(odds))
    for k in range(len(flat)):
        # exp(x) as (exp(x / 256)) ** 256, which vectorises. Far below, only the order matters.
        x = max(flat[k] - top, -60) / 256
        power = 1 + x * (1 + x / 2 * (1 + x / 3 * (1 + x / 4 * (1 + x / 5))))
        for _ in range(8):
            power *= power
        weights[k] = power * 60 / max(top - flat[k], 60)
    table, total = weights.reshape(log_factors.shape), np.exp(-top)
    for s in range(log_factors.shape[1]):
        for j in range(len(odds)):
            table[j, s] *= odds[j]
            chances[j] += table[j, s]
    scale = 1 / (total + chances.sum())
    weights *= scale
    chances *= scale
    return table, chances


@vectorised
def draw(chances: np.ndarray, grain: float, least: float) -> tuple[np.ndarray, np.ndarray]:
    """Keep the chances from ``grain`` or ``least`` up, and sample the others in proportion.

    Returns the candidates, and how many like it each stands for. Each has a fixed lot, from the
    golden ratio, so that like chances give like samples.
    """
    kept, stands_for, size = np.empty(len(chances), np.int64), np.ones(len(chances)), 0
    sampled = unlikely = 0.0
    for j in range(len(chances)):
        if chances[j] < min(grain, least):
            unlikely, lot = unlikely + chances[j], (j + 1) * 0.6180339887498949
            if chances[j] <= grain * (lot - int(lot)):
                continue
            stands_for[size], sampled = -1 / chances[j], sampled + 1
        kept[size], size = j, size + 1
    for k in range(size):
        if stands_for[k] < 0:
            stands_for[k] *= -unlikely / sampled
    return kept[:size].copy(), stands_for[:size].copy()


@vectorised
def weighted_covariance(
    topographies: np.ndarray, first: np.ndarray, chosen: np.ndarray, variances: np.ndarray
) -> np.ndarray:
    """Add up the chosen candidates' U U', each times its variance: equation (8)."""
    shape = (first[chosen + 1] - first[chosen]).sum(), topographies.shape[1]
    scaled = np.empty(shape, np.float32)
    size = 0
    for k in range(len(chosen)):
        if variances[k] > 1e-7:
            root = np.float32(np.sqrt(variances[k]))
            for row in range(first[chosen[k]], first[chosen[k] + 1]):
                target, source = scaled[size], topographies[row]
                for i in range(len(source)):
                    target[i] = root * source[i]
                size += 1
    return scaled[:size].T @ scaled[:size]


@vectorised
def add_moments(
    sums: np.ndarray, rows: np.ndarray, weights: np.ndarray, mean: np.ndarray, variance: np.ndarray
) -> None:
    """Add to (rows, 3, modes) the means, their squares and the variances, over the scales."""
    for k in range(len(rows)):
        for s in range(weights.shape[1]):
            for r in range(sums.shape[2]):
                sums[rows[k], 0, r] += weights[k, s] * mean[k, s, r]
                sums[rows[k], 1, r] += weights[k, s] * mean[k, s, r] ** 2
                sums[rows[k], 2, r] += weights[k, s] * variance[k, s, r]
