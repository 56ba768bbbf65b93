"""A noise covariance from the data themselves, for when none is given."""

import mne
import numpy as np
from mne.utils import logger
from scipy.ndimage import gaussian_filter1d

from .channels import ELECTRODES, types_of
from .recording import Recording
from .reference import SIGNAL_PATTERNS
from .whitening import make_projector

MIN_BASELINE = 10  # samples before time zero
AMPLE = 20  # samples a channel, from which the sample covariance needs no help
OVERSAMPLING = 3  # samples to an independent one, as after a usual low-pass
SHRUNK = 100  # samples a channel that a shrunk estimate counts as, so that it is not shrunk again
SMOOTHING = 3.5  # neighbouring modes of the leadfield hold about as much noise
GUESS = 0.5  # s; slow noise that a baseline misses grows with the time after it, up to this
MIN_NOISE = 1e-3  # of the data's variance, so that noise-free data still get a covariance


def _scatter(recording: Recording, names: list[str], stop: int | None) -> tuple[np.ndarray, int]:
    """Give the single-trial covariance of the samples before ``stop``, and their number."""
    total, count = np.zeros((len(names), len(names))), 0
    for trial in range(recording.n_trials):
        for _, data in recording.chunks(trial, names):
            data = data[:, :stop]
            if data.shape[1] > 1:
                data = data - data.mean(axis=1, keepdims=True)
            total += recording.naves[trial] * data @ data.T
            count += max(data.shape[1] - 1, 1)
    return total / max(count, 1), count


def _white_level(matrix: np.ndarray, types: np.ndarray, has_signal: bool) -> np.ndarray:
    """Give each channel its type's mean variance, less the strongest patterns if signal."""
    white = np.zeros(len(types))
    for kind in np.unique(types):
        rows = types == kind
        block = matrix[np.ix_(rows, rows)]
        if kind in ELECTRODES:  # the level must not depend on the reference
            block = block - block.mean(axis=0) - block.mean(axis=1)[:, None] + block.mean()
        values = np.linalg.eigvalsh(block)
        floor = values[: len(values) - has_signal * min(SIGNAL_PATTERNS, len(values) // 4)].mean()
        white[rows] = max(floor, MIN_NOISE * values.mean())
    return np.where(white > 0, white, 1.0)  # for data that are all zero, any level serves


def _brain_like(matrix: np.ndarray, types: np.ndarray, gain: np.ndarray) -> np.ndarray:
    """Keep only a covariance's smoothed spectrum over the leadfield's modes.

    Ongoing activity fills the strong modes, of which a short baseline has seen only a few.
    """
    projector = make_projector(list(types), types, [], average=True)
    flat = gain.reshape(len(gain), -1)
    fields = projector @ (flat @ flat.T).astype(float) @ projector
    own, levels = (np.sqrt(_white_level(each, types, False)) for each in (fields, matrix))
    count = round(np.trace(projector))
    modes = np.linalg.eigh(fields / np.outer(own, own) + projector)[1][:, -count:]
    power = np.diag(modes.T @ (matrix / np.outer(levels, levels)) @ modes)
    power = np.maximum(gaussian_filter1d(power, SMOOTHING), MIN_NOISE)
    return (modes * power) @ modes.T * np.outer(levels, levels)


def _baseline_samples(recording: Recording) -> int:
    """Count a trial's samples before time zero, or none if they cannot serve as a baseline."""
    count = int(np.ceil(-recording.tmin * recording.sfreq - 1e-6))
    usable = 1 < count < recording.n_times and count * recording.n_trials >= MIN_BASELINE
    return count if usable else 0


def estimate_noise(
    recording: Recording, names: list[str], gain: np.ndarray | None = None
) -> mne.Covariance:
    """Use the baseline if there is one, else white noise at the data's floor, which is diagonal.

    ``gain`` (channels, sources, components) says what ongoing activity looks like.
    """
    types, stop = types_of(names, recording.info), _baseline_samples(recording)
    matrix, count = _scatter(recording, names, stop) if stop else (np.zeros(0), 0)
    if matrix.any():
        share = 0.0 if count >= AMPLE * len(names) else 1 / (1 + count / OVERSAMPLING / len(names))
        white = np.diag(_white_level(matrix, types, False))
        target = white if gain is None else _brain_like(matrix, types, gain)
        matrix = (1 - share) * matrix + share * target
        matrix *= 1 + min(recording.n_times - stop, GUESS * recording.sfreq) / count
        logger.info(
            f"No noise covariance was given, so it was guessed from {count} samples before time "
            f"zero, shrunk by {share:.0%} towards ongoing brain activity."
        )
    else:
        matrix = _white_level(_scatter(recording, names, None)[0], types, True)
    nfree = max(count, SHRUNK * len(names))
    return mne.Covariance(matrix, list(names), [], [], nfree, verbose="error")
