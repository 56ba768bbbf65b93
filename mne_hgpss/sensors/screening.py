"""Look over the samples before any heavy work: refuse what is unusable, and warn of the suspect."""

from dataclasses import dataclass

import numpy as np
from mne.utils import logger, warn

from .channels import ELECTRODES, some
from .recording import Recording
from .reference import find_reference

FLAT = 1e-6  # range, relative to the median channel's of the same type
WRONG_UNITS = 3e4  # times the noise; no response is so strong, and a wrong prefix gives 1e6
OFFSET_TO_NOISE = 50.0  # few responses reach it on most channels; an amplifier's offsets do
OFFSET_TO_SWING = 10.0  # and a response is not this much steadier than it is large
MIN_STEADY = 20  # samples; over fewer, the peak of a response is steady too
LARGEST = 1e15  # beyond any unit, and near where squares leave single precision
KEPT_SAMPLES = 2000  # enough to judge the reference and the units by


def check_samples(
    data: np.ndarray,
    names: list[str],
    first: float,
    sfreq: float,
    where: str = "",
    *,
    largest: float | np.ndarray = LARGEST,
) -> None:
    """Refuse complex, huge or non-finite (channels, times), which begin at ``first`` s."""
    if np.iscomplexobj(data):
        raise ValueError(
            "Complex data are not supported. Localise the real signal, and take the Hilbert or "
            "Fourier transform of the estimate."
        )
    usable = abs(data) < largest
    if not usable.all():
        sample, channel = np.argwhere(~usable.T)[0]
        value = data[channel, sample]
        what = "NaN" if np.isnan(value) else "infinity" if np.isinf(value) else f"{value:.0e}"
        raise ValueError(
            f"Channel {names[channel]!r} holds {what} at {first + sample / sfreq:.3f} s{where}. "
            "Mark the channel bad in info['bads'], or leave that stretch out."
        )


@dataclass(frozen=True)
class Survey:
    """What is needed to spot a suspect channel or unit."""

    ranges: np.ndarray  # (channels,): the largest excursion within a trial
    sample: np.ndarray  # (channels, times), scaled to a single trial's noise

    @classmethod
    def of(cls, data: np.ndarray, nave: float) -> "Survey":
        """Survey one array."""
        return cls(np.ptp(data, axis=1), data[:, :KEPT_SAMPLES] * np.sqrt(nave))


def survey(recording: Recording, names: list[str], horizon: int | None) -> Survey:
    """Check every sample, and survey each trial's first ``horizon``, or all of them."""
    ranges = np.zeros(len(names))
    samples: list[np.ndarray] = []
    for trial in range(recording.n_trials):
        where = f" of trial {trial}" if recording.many else ""
        for number, (start, data) in enumerate(recording.chunks(trial, names)):
            check_samples(
                data, names, recording.tmin + start / recording.sfreq, recording.sfreq, where
            )
            if horizon is None or not number:
                part = Survey.of(data[:, :horizon], recording.naves[trial])
                ranges = np.maximum(ranges, part.ranges)
                if sum(sample.shape[1] for sample in samples) < KEPT_SAMPLES:
                    samples.append(part.sample)
    return Survey(ranges, np.hstack(samples or [np.zeros((len(names), 1))]))


def flat_channels(
    found: Survey,
    names: list[str],
    *,
    types: np.ndarray,
    variances: np.ndarray,
    gain: np.ndarray,
    rereferenced: bool,
) -> list[str]:
    """Name and warn of the dead channels. The reference electrode is flat too, but is kept.

    ``variances`` are the noise covariance's, and ``gain`` has a row for each channel.
    """
    dead: list[str] = []
    for kind in np.unique(types):
        rows = np.flatnonzero(types == kind)
        typical = np.median(found.ranges[rows]) or found.ranges[rows].max()
        if not typical:
            if found.ranges.any():
                dead += [names[k] for k in rows]
            continue
        flat = found.ranges[rows] <= FLAT * typical
        silent = variances[rows] <= FLAT**2 * np.median(variances[rows])
        if kind not in ELECTRODES:
            flat |= silent  # without noise, a channel would be trusted without limit
        elif flat.any():
            sample = found.sample[rows]
            zero = flat & (abs(sample).max(axis=1) <= FLAT * abs(sample).max())
            # The covariance is silent at the reference, unless only the data were re-referenced.
            reference = find_reference(sample, gain[rows], flat, zero & silent, rereferenced)
            if reference is None and rereferenced:
                reference = find_reference(sample, gain[rows], flat, zero, True)
            if reference is not None:
                flat[reference] = False
                logger.info(
                    f"Flat, and taken for the reference: {names[rows[reference]]!r}. If it is a "
                    "dead electrode, mark it in info['bads']."
                )
        # Of the electrodes that are silent in the covariance alone, only one can be its reference.
        unheard = silent & (found.ranges[rows] > FLAT * typical)
        if unheard.sum() > 1 and not silent.all():
            flat |= unheard
        elif kind in ELECTRODES and unheard.any():
            logger.info(
                f"Flat in noise_cov, and taken for its reference: {names[rows[unheard][0]]!r}. If "
                "it was a dead electrode then, mark it in info['bads']."
            )
        dead += [names[k] for k in rows[flat]]
    if dead:
        warn(
            f"Left out as flat: {some(dead, 8)}. Mark such channels in info['bads'], or declare "
            "a reference electrode with set_eeg_reference([name])."
        )
    return dead


def check_units(types: np.ndarray, variances: np.ndarray, sample: np.ndarray) -> None:
    """Warn if the data's size and the covariance's are worlds apart."""
    for kind in np.unique(types):
        rows = types == kind
        # Offsets are no sign of wrong units, but a single sample has nothing else.
        sizes = sample[rows].std(axis=1) if sample.shape[1] > 1 else abs(sample[rows])
        ratio = np.median(sizes) / (np.sqrt(variances[rows].mean()) or np.inf)
        if ratio > WRONG_UNITS:
            warn(
                f"The {kind} data are {ratio:.0e} times the size that noise_cov implies. Were µV "
                "given as V, or fT as T? MNE holds data in volts and teslas."
            )
        elif 0 < ratio < 1 / WRONG_UNITS:
            warn(
                f"The {kind} data are {ratio:.0e} times the size that noise_cov implies. Was the "
                "covariance computed from µV given as V, or fT as T?"
            )


def check_offsets(types: np.ndarray, variances: np.ndarray, sample: np.ndarray) -> None:
    """Warn of the steady levels of unfiltered data, which would be localised like any signal."""
    if sample.shape[1] < MIN_STEADY:
        return
    for kind in np.unique(types):
        rows = types == kind
        levels = sample[rows].mean(axis=1)
        swing = np.median(sample[rows].std(axis=1))
        # A level that all electrodes share goes with the reference.
        offset = np.median(abs(levels - (np.median(levels) if kind in ELECTRODES else 0)))
        ratio = offset / (np.sqrt(variances[rows].mean()) or np.inf)
        if ratio > OFFSET_TO_NOISE and offset > OFFSET_TO_SWING * swing:
            warn(
                f"The {kind} channels have steady offsets {ratio:.0f} times the noise, which will "
                "be taken for sources. High-pass filter the data, or subtract a baseline."
            )
