"""Each candidate's Bayes factor against "no source", and its moments: equations (6) and (7).

The loops run along a batch of candidates, so that the compiler can vectorise them.
"""

import numpy as np

from .._compiled import vectorised

BATCH = 384  # rows of topographies at a time; their whitened copies then stay in the cache
STEP = 16  # sensors in each step of a triangular product
MODES_A_LOG = 8  # whose determinants are multiplied before a logarithm is taken; more may overflow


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
    """Give these candidates' first rows, then their second ones, and so on, as columns."""
    m = len(chosen)
    batch = np.empty((topographies.shape[1], d * m), np.float32)
    for k in range(m):
        for a in range(d):
            source = topographies[first[chosen[k]] + a]
            for i in range(len(source)):
                batch[i, a * m + k] = source[i]
    return batch


@vectorised
def _steps(roots: np.ndarray, readers: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
    """Stack the triangular ``roots`` in steps, so that products can skip most of their zeros.

    The full rows of ``readers`` come last. Also gives each (band, sensor)'s row in the stack.
    """
    n_bands, n = roots.shape[:2]
    steps, places, done = [], np.empty((n_bands, n), np.int64), 0
    for low in range(0, n, STEP):
        high = min(low + STEP, n)
        step = np.empty((n_bands * (high - low) + len(readers) * (high == n), high), np.float32)
        for row in range(n_bands * (high - low)):
            band, sensor = row // (high - low), low + row % (high - low)
            step[row] = roots[band, sensor, :high]
            places[band, sensor] = done + row
        steps.append(step)
        done += len(step)
    steps[-1][-len(readers) :] = readers
    return steps, places


@vectorised
def _grams(white: np.ndarray, rows: np.ndarray, products: np.ndarray) -> None:
    """Put U'U below the diagonal of (d + 1, d, candidates), from these rows of ``white``."""
    d, m = products.shape[1:]
    products[:d] = 0
    for a in range(d):
        for i in rows:
            own = white[i, a * m : (a + 1) * m]
            for b in range(a + 1):
                gram, other = products[a, b], white[i, b * m : (b + 1) * m]
                for k in range(m):
                    gram[k] += own[k] * other[k]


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
    bands: np.ndarray,
    values: np.ndarray,
    slabs: np.ndarray,
    with_moments: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """Score the ``chosen`` candidates on a frame's modes, under the slabs (modes, scales).

    ``bands`` names each mode's whitener among the triangular ``roots``; neighbours may share one.
    Returns the log Bayes factors (chosen, scales), and if asked the means and the variances of
    their rows' amplitudes, shaped (2, rows, scales, modes).
    """
    (n_modes, n), n_scales = values.shape, slabs.shape[1]
    sizes = first[chosen + 1] - first[chosen]
    log_factors = np.empty((len(chosen), n_scales))
    moments = np.empty((2, sizes.sum() * with_moments, n_scales, n_modes), np.float32)
    readers = np.empty_like(values)  # C⁻¹ y
    for r in range(n_modes):
        readers[r] = (roots[bands[r]] @ values[r]) @ roots[bands[r]]
    steps, places = _steps(roots, readers)
    n_white = len(roots) * n
    start = done = 0
    while start < len(chosen):
        d, m = sizes[start], 1
        while start + m < len(chosen) and sizes[start + m] == d and m < max(BATCH // d, 64):
            m += 1
        batch = _gather(topographies, first, chosen[start : start + m], d)
        white, filled = np.empty((n_white + n_modes, d * m), np.float32), 0
        for step in steps:
            np.dot(step, batch[: step.shape[1]], white[filled : filled + len(step)])
            filled += len(step)
        products = np.empty((d + 1, d, m), np.float32)
        lower = np.empty_like(products)
        fit, volume = np.zeros((n_scales, m)), np.ones((n_scales, m))
        for r in range(n_modes):
            if r == 0 or bands[r] != bands[r - 1]:
                _grams(white, places[bands[r]], products)
            for a in range(d):
                match, given = products[d, a], white[n_white + r, a * m : (a + 1) * m]
                for k in range(m):
                    match[k] = given[k]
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
            if r % MODES_A_LOG == MODES_A_LOG - 1:
                fit -= 2 * np.log(volume)
                volume[:] = 1
        for s in range(n_scales):
            for k in range(m):
                log_factors[start + k, s] = fit[s, k] / 2 - np.log(volume[s, k])
        start, done = start + m, done + m * d
    return log_factors, moments
