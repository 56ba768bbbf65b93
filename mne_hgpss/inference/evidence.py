"""Each candidate's Bayes factor against "no source", and its moments: equations (6) and (7).

The loops run along a batch of candidates, so that the compiler can vectorise them.
"""

import numpy as np

from .._compiled import vectorised

BATCH = 384  # rows of topographies at a time; their whitened copies then stay in the cache


@vectorised
def whiteners(noise: np.ndarray, power: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Give each mode's inverse Cholesky root of noise + power × others, equation (5)."""
    n_modes, n = noise.shape[:2]
    roots, inverse = np.zeros((n_modes, n, n), np.float32), np.zeros((n, n))
    for r in range(n_modes):
        lower = np.linalg.cholesky(noise[r] + power[r] * others)
        for i in range(n):
            row = np.zeros(i + 1)
            row[i] = 1
            for k in range(i):
                factor, earlier = lower[i, k], inverse[k]
                for j in range(k + 1):
                    row[j] -= factor * earlier[j]
            inverse[i, : i + 1] = row / lower[i, i]
        roots[r] = inverse
    return roots


@vectorised
def _gather(topographies: np.ndarray, first: np.ndarray, chosen: np.ndarray, d: int) -> np.ndarray:
    """Give these candidates' first rows, then their second ones, and so on."""
    m = len(chosen)
    if d == 1 and (np.diff(chosen) == 1).all():
        return topographies[first[chosen[0]] : first[chosen[0]] + m]
    batch = np.empty((d * m, topographies.shape[1]), np.float32)
    for k in range(m):
        for a in range(d):
            target, source = batch[a * m + k], topographies[first[chosen[k]] + a]
            for i in range(len(source)):
                target[i] = source[i]
    return batch


@vectorised
def _products(white: np.ndarray, y: np.ndarray, d: int) -> np.ndarray:
    """Give U'U below the diagonal and U'y in a last row, from (sensors, d × candidates)."""
    m = white.shape[1] // d
    products = np.zeros((d + 1, d, m), np.float32)
    for a in range(d):
        match = products[d, a]
        for i in range(len(y)):
            own, value = white[i, a * m : (a + 1) * m], y[i]
            for k in range(m):
                match[k] += own[k] * value
            for b in range(a + 1):
                gram, other = products[a, b], white[i, b * m : (b + 1) * m]
                for k in range(m):
                    gram[k] += own[k] * other[k]
    return products


@vectorised
def _factor(products: np.ndarray, slab: np.float32, lower: np.ndarray) -> None:
    """Factor I / slab + U'U. The last row of ``lower`` becomes the solved match."""
    d, m = products.shape[1:]
    for a in range(d + 1):
        for b in range(min(a + 1, d)):
            entry, given = lower[a, b], products[a, b]
            for k in range(m):
                entry[k] = given[k]
            for c in range(b):
                left, right = lower[a, c], lower[b, c]
                for k in range(m):
                    entry[k] -= left[k] * right[k]
            if a == b:
                for k in range(m):
                    entry[k] = np.sqrt(max(entry[k], np.float32(0)) + np.float32(1) / slab)
            else:
                pivot = lower[b, b]
                for k in range(m):
                    entry[k] /= pivot[k]


@vectorised
def score(
    topographies: np.ndarray,
    first: np.ndarray,
    chosen: np.ndarray,
    roots: np.ndarray,
    values: np.ndarray,
    slabs: np.ndarray,
    with_moments: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """Score the ``chosen`` candidates on a frame's modes, under the slabs (modes, scales).

    Returns the log Bayes factors (chosen, scales), and if asked the means and the variances of
    their rows' amplitudes, shaped (2, rows, scales, modes).
    """
    (n_modes, n), n_scales = values.shape, slabs.shape[1]
    sizes = first[chosen + 1] - first[chosen]
    log_factors = np.empty((len(chosen), n_scales))
    moments = np.empty((2, sizes.sum() * with_moments, n_scales, n_modes), np.float32)
    stacked, ys = roots.reshape(-1, n), np.empty_like(values)
    for r in range(n_modes):
        ys[r] = roots[r] @ values[r]
    start = done = 0
    while start < len(chosen):
        d, m = sizes[start], 1
        while start + m < len(chosen) and sizes[start + m] == d and m < max(BATCH // d, 64):
            m += 1
        batch = _gather(topographies, first, chosen[start : start + m], d)
        lower = np.empty((d + 1, d, m), np.float32)
        white, fit, volume = stacked @ batch.T, np.zeros((n_scales, m)), np.ones((n_scales, m))
        for r in range(n_modes):
            products = _products(white[r * n : (r + 1) * n], ys[r], d)
            for s in range(n_scales):
                _factor(products, slabs[r, s], lower)
                root, own_fit, own_volume = np.sqrt(slabs[r, s]), fit[s], volume[s]
                for a in range(d):
                    solved, pivot = lower[d, a], lower[a, a]
                    for k in range(m):
                        own_fit[k] += solved[k] ** 2
                        own_volume[k] *= root * pivot[k]
                for a in range(d * with_moments - 1, -1, -1):
                    for k in range(m):
                        for c in range(a + 1, d):
                            lower[d, a, k] -= lower[c, a, k] * lower[d, c, k]
                        lower[d, a, k] /= lower[a, a, k]
                        moments[0, done + k * d + a, s, r] = lower[d, a, k]
                        moments[1, done + k * d + a, s, r] = 1 / lower[a, a, k] ** 2
        for s in range(n_scales):
            for k in range(m):
                log_factors[start + k, s] = fit[s, k] / 2 - np.log(volume[s, k])
        start, done = start + m, done + m * d
    return log_factors, moments
