"""A slot's distribution over the candidates: its weights, a short list of them, and its site."""

import numpy as np

from .._compiled import vectorised


@vectorised
def softmax(log_factors: np.ndarray, odds: np.ndarray) -> np.ndarray:
    """Share one unit among (candidates, scales) and "no source": equation (6)."""
    top = max(log_factors.max(), 0.0) if log_factors.size else 0.0
    weights, total = np.empty_like(log_factors), np.exp(-top)
    for j in range(len(odds)):
        for s in range(log_factors.shape[1]):
            below = log_factors[j, s] - top
            # Far below the top, only the order matters.
            weights[j, s] = odds[j] * (np.exp(np.float32(below)) if below > -60 else 5e-25 / -below)
            total += weights[j, s]
    weights *= 1 / total
    return weights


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
    scaled = np.empty(((first[chosen + 1] - first[chosen]).sum(), topographies.shape[1]))
    size = 0
    for k in range(len(chosen)):
        if variances[k] > 1e-9:
            root = np.sqrt(variances[k])
            for row in range(first[chosen[k]], first[chosen[k] + 1]):
                for i in range(topographies.shape[1]):
                    scaled[size, i] = root * topographies[row, i]
                size += 1
    return scaled[:size].T @ scaled[:size]
