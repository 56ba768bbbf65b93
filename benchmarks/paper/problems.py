"""The signals of the three experiments."""

import numpy as np

from ..heads import data_path

N_COEFFICIENTS, N_STEPS, AMPLITUDE = 100, 50, 100.0  # the paper's synthetic signal
MEAN_WIDTH, MAX_WIDTH = 2.5, 4  # two such groups leave 95% zeros


def moving_groups(rng: np.random.Generator, n_steps: int = N_STEPS) -> np.ndarray:
    """Draw two groups whose borders each move by at most one place a step."""
    index = np.arange(N_COEFFICIENTS)
    start = rng.integers(N_COEFFICIENTS - MAX_WIDTH, size=2)
    stop = start + 1 + rng.poisson(MEAN_WIDTH - 1, size=2)
    active = np.zeros((N_COEFFICIENTS, n_steps), bool)
    for column in active.T:
        start = start.clip(0, N_COEFFICIENTS - MAX_WIDTH)
        stop = stop.clip(start + 1, start + MAX_WIDTH)
        column[:] = ((index >= start[:, None]) & (index < stop[:, None])).any(axis=0)
        start, stop = np.stack([start, stop]) + rng.binomial(2, 0.5, (2, 2)) - 1
    return active * rng.normal(0, AMPLITUDE, active.shape)


def load(name: str) -> dict[str, np.ndarray]:
    """Read an archive from the folder that MNE_HGPSS_DATA names."""
    with np.load(data_path(name)) as archive:
        return dict(archive)


def pedestrians(n_steps: int, quick: bool) -> tuple[np.ndarray, np.ndarray]:
    """Give the first frames less the background as (pixels, steps), and the pixels' places."""
    video = load("pedestrians.npz")
    kept = slice(None, None, 2 if quick else 1)
    frames = (video["frames"][:n_steps].astype(float) - video["background"])[:, kept, kept]
    return frames.reshape(len(frames), -1).T, np.indices(frames.shape[1:], float).reshape(2, -1).T
