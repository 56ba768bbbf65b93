"""Small simulated studies, with sources whose place, direction and size are known."""

import mne
import numpy as np
from scipy.ndimage import gaussian_filter1d

from mne_hgpss.results.anatomy import Anatomy

TIMES = np.arange(-10, 31) / 100
LEFT, RIGHT, BACK = (-0.05, -0.025, 0.045), (0.05, -0.025, 0.045), (0.03, -0.088, 0.005)
PEAK, MOMENT, WINDOW = 0.15, 40e-9, (0.12, 0.18)
WAVE = np.exp(-(((TIMES - PEAK) / 0.04) ** 2))


def field(forward, place):
    """Give the potentials of ``MOMENT``, spread over a ball and pointing out of the head."""
    near = np.linalg.norm(Anatomy(forward).positions - place, axis=1) < 0.015
    outwards = forward["source_rr"][near].mean(axis=0) - forward["source_rr"].mean(axis=0)
    gain = forward["sol"]["data"].reshape(forward["nchan"], -1, 3)[:, near].mean(axis=1)
    return MOMENT * gain @ outwards / np.linalg.norm(outwards)


def person(forward, rng, *conditions, noise=0.3e-6):
    """Give an Evoked for each condition, which is {place: size}."""
    info = mne.create_info(forward.ch_names, 100.0, "eeg")
    gain = forward["sol"]["data"]
    evokeds = []
    for name, sizes in zip("abc", conditions, strict=False):
        brain = gain[:, rng.choice(gain.shape[1], 200)] @ rng.normal(size=(200, len(TIMES)))
        rest = gaussian_filter1d(brain / brain.std() + 0.3 * rng.normal(size=brain.shape), 0.7)
        pattern = sum(size * field(forward, place) for place, size in sizes.items())
        data = np.outer(pattern * rng.normal(1, 0.1), WAVE) + noise * rest
        evokeds.append(mne.EvokedArray(data, info, TIMES[0], name, nave=30))
    return evokeds


def study(forward, count, *conditions, seed=0, **options):
    rng = np.random.default_rng(seed)
    return [person(forward, rng, *conditions, **options) for _ in range(count)]


def miss(row, place):
    return np.linalg.norm(np.subtract(row.position, place))
