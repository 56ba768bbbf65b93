"""A noise covariance from the data themselves, for when none is given."""

import mne
import numpy as np
from mne.utils import logger
from scipy.fft import irfft, rfft

from .channels import ELECTRODES, types_of
from .recording import Recording
from .reference import SIGNAL_PATTERNS
from .shrinkage import ongoing_activity, shrinkage
from .trials import Deviations
from .whitening import GUESSED, make_projector

MIN_BASELINE = 10  # samples before time zero
SHRUNK = 10**6  # samples that a shrunk estimate counts as, so that it is not shrunk again
MIN_NOISE = 1e-3  # of the data's variance, so that noise-free data still get a covariance


def _scatter(recording: Recording, names: list[str], span: slice) -> tuple[np.ndarray, int]:
    """Give the single-trial covariance of these samples, and their number."""
    total = np.zeros((len(names), len(names)))
    count = 0
    for trial in range(recording.n_trials):
        for _, data in recording.chunks(trial, names, span):
            if data.shape[1] > 1:
                data = data - data.mean(axis=1, keepdims=True)
            total += recording.naves[trial] * data @ data.T
            count += max(data.shape[1] - 1, 1)
    return total / max(count, 1), count


def _independence(recording: Recording, names: list[str], span: slice, mixing: np.ndarray) -> float:
    """Give the share of the baseline's samples that are independent, by Bartlett's formula."""
    length = span.stop - span.start
    lagged = np.zeros(length)
    for trial in range(recording.n_trials):
        data = mixing @ recording.read(trial, names, span.start, span.stop)
        spectrum = abs(rfft(data - data.mean(axis=1, keepdims=True), 2 * length)) ** 2
        lagged += irfft(spectrum.sum(axis=0))[:length]
    return 1 / (2 * np.sum((lagged / lagged[0]) ** 2) - 1) if lagged[0] > 0 else 1.0


def _white_level(matrix: np.ndarray, types: np.ndarray, *, has_signal: bool) -> np.ndarray:
    """Give each channel its type's mean variance, less the strongest patterns if signal."""
    white = np.zeros(len(types))
    for kind in np.unique(types):
        rows = types == kind
        block = matrix[np.ix_(rows, rows)]
        if kind in ELECTRODES:  # the level must not depend on the reference
            block = block - block.mean(axis=0) - block.mean(axis=1)[:, None] + block.mean()
        values = np.linalg.eigvalsh(block)
        n_signals = min(SIGNAL_PATTERNS, len(values) // 4) if has_signal else 0
        floor = values[: len(values) - n_signals].mean()
        white[rows] = max(floor, MIN_NOISE * values.mean())
    return np.where(white > 0, white, 1.0)  # for data that are all zero, any level serves


def baseline_of(recording: Recording) -> slice:
    """Give a trial's quiet samples, or none if there are too few.

    They are those before time zero, unless the data's own baseline ends earlier, as it does when
    the event is a key press.
    """
    stop = int(np.ceil(-recording.tmin * recording.sfreq - 1e-6))
    spans = [slice(0, stop)]
    own = getattr(recording.items[0], "baseline", None)
    if own:
        first, last = (round((time - recording.tmin) * recording.sfreq) for time in own)
        if last + 2 < stop:  # It ends earlier by more than rounding.
            spans.insert(0, slice(max(first, 0), last + 1))
    for span in spans:
        count = span.stop - span.start
        is_enough = count > 1 and count * recording.n_trials >= MIN_BASELINE
        if is_enough and span.stop < recording.n_times:
            return span
    return slice(0, 0)


def estimate_noise(
    recording: Recording, names: list[str], gain: np.ndarray | None = None
) -> mne.Covariance:
    """Use the baseline if there is one, else white noise at the data's floor, which is diagonal.

    ``gain`` (channels, sources, components) says what ongoing activity looks like.
    """
    types = types_of(names, recording.info)
    span = baseline_of(recording)
    matrix, count = _scatter(recording, names, span) if span.stop else (np.zeros(0), 0)
    if matrix.any():
        levels = _white_level(matrix, types, has_signal=False)
        mixing = make_projector(names, types, [], average=True) / np.sqrt(levels)
        independent = count * _independence(recording, names, span, mixing)
        share = shrinkage(len(names), independent)
        matrix = (1 - share) * matrix + share * ongoing_activity(levels, types, gain)
        # One short baseline, less its mean, misses about half of the noise: the slow half.
        matrix *= 1 + 1 / recording.n_trials
        logger.info(
            f"No noise covariance was given, so it was estimated from {count} samples before time "
            f"zero, of which about {independent:.0f} are independent. It was shrunk by {share:.0%} "
            "towards ongoing brain activity."
        )
    else:
        matrix = _white_level(_scatter(recording, names, slice(None))[0], types, has_signal=True)
    return mne.Covariance(matrix, list(names), [], [], SHRUNK, method=GUESSED, verbose="error")


def trial_noise(
    recording: Recording, deviations: list[Deviations], names: list[str]
) -> mne.Covariance:
    """Give the covariance of the trials about their averages: before time zero, or else always."""
    span = baseline_of(recording)
    span = span if span.stop else slice(0, recording.n_times)
    length = span.stop - span.start
    total = np.zeros((len(names), len(names)))
    nfree = 0
    for nave, own in zip(recording.naves, deviations, strict=True):
        samples = np.hstack(list(own.picked(names)[:, :, span])).astype(float)
        total += nave * samples @ samples.T / length
        nfree += (len(own.draws) - 1) * length
    return mne.Covariance(total / len(deviations), list(names), [], [], nfree, verbose="error")
