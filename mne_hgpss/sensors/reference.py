"""Tell the reference electrode from a dead one: both are flat."""

import numpy as np

# The most misfit that a reference may have, in units of the expected error. On real EEG, most
# references stay below the first, and most dead electrodes are above it.
MAX_MISFIT = 2.0
MAX_DECLARED_MISFIT = 20.0  # re-referencing leaves no dead electrode flat, so one is unlikely
CLEAR_LEAD = 1.3  # ratio of misfits below which two flat electrodes cannot be told apart
MIN_COMMON_NOISE = 0.3  # of the typical channel's noise; a reference adds its own to them all
MIN_LIVE = 3  # electrodes; fewer make no map
SIGNAL_PATTERNS = 5  # time courses that are set aside to leave the noise
LINKED = 1e-4  # two channels that cancel to this share of the typical one are a linked reference
NUGGET = 0.05  # noise, relative to a smooth map's variance
OFFSET = 1e4  # variance of a map's common level, likewise; large enough to leave it free


def _shares_noise(live: np.ndarray) -> bool:
    """Test for noise common to all channels, which an average reference would have removed."""
    common = live.mean(axis=0)
    rows = np.vstack([common, live - common])
    courses = np.linalg.svd(rows[1:], full_matrices=False)[2]
    courses = courses[: min(SIGNAL_PATTERNS, len(courses) // 4)]
    noise = np.linalg.norm(rows - rows @ courses.T @ courses, axis=1)
    return bool(noise[0] >= MIN_COMMON_NOISE * np.median(noise[1:]))


def _has_linked_pair(live: np.ndarray) -> bool:
    gram = live @ live.T
    sums = gram.diagonal()[:, None] + gram.diagonal() + 2 * gram
    return bool(sums.min() < LINKED**2 * np.median(gram.diagonal()))


def _misfits(live: np.ndarray, gain: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Measure how far from zero a smooth map is at some places, and how far beyond its quietest.

    Potentials vanish at the reference, however noisy it is. ``gain`` has a row for each live
    electrode, and then one for each place.
    """
    n = len(live)
    centred = gain.reshape(len(gain), -1).astype(float)
    centred -= centred.mean(axis=0)
    kernel = centred @ centred.T
    kernel = kernel / (kernel.diagonal().mean() or 1) + NUGGET * np.eye(len(gain)) + OFFSET
    precision = np.linalg.inv(kernel[:n, :n])
    across = kernel[n:, :n]
    weights = precision @ live
    residuals = weights / precision.diagonal()[:, None]  # of each electrode, when it is left out
    variances = kernel.diagonal()[n:] - np.sum(across @ precision * across, axis=1)
    expected = variances * np.median(np.sum(residuals * weights, axis=1))
    powers = np.sum((across @ weights) ** 2, axis=1)
    quietest = np.sum((live - residuals) ** 2, axis=1).min()
    return powers / expected, (powers - quietest) / expected


def find_reference(
    sample: np.ndarray, gain: np.ndarray, flat: np.ndarray, candidates: np.ndarray, declared: bool
) -> int | None:
    """Pick the candidate whose zero fits the potentials around it, if one does.

    ``sample`` is (electrodes, times), and ``gain`` has a row for each. ``flat`` and ``candidates``
    are masks. ``declared`` says that the data are known to have been re-referenced.
    """
    live = sample[~flat] - sample[~flat].mean(axis=1, keepdims=True)
    if not candidates.any() or len(live) < MIN_LIVE:
        return None
    if _has_linked_pair(live) or not _shares_noise(live):
        return None
    rows = np.flatnonzero(candidates)
    misfits, excesses = _misfits(live, gain[np.r_[np.flatnonzero(~flat), rows]])
    best = misfits.argmin()
    clear = np.sum(misfits <= CLEAR_LEAD * misfits[best]) == 1
    fits = excesses[best] <= (MAX_DECLARED_MISFIT if declared else MAX_MISFIT)
    return int(rows[best]) if clear and fits else None
