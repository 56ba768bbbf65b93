"""What an average may hold that no noise model allows for: each is named, with MNE's cure."""

import numpy as np
from mne.utils import warn

from .noise import baseline_of
from .recording import Recording
from .whitening import Sensors

MAINS = (50.0, 60.0)  # Hz
BESIDE = (-9.0, -6.0, 6.0, 9.0)  # Hz from it, where hum is not.
HUM_OVER_BESIDE = 25.0  # Ratio of power, from which it is hum,
HUM_OVER_NOISE = 0.25  # and from which it matters.
PADDING = 8  # Of a spectrum's length, to find a frequency finely.
MIN_PERIODS = 0.9  # Of a steady response, in a baseline.
MIN_CYCLES = 8  # Of the mains, in an average in which it can be told.
MIN_BLANK = 3  # Samples that stand still, in data that are noisy otherwise.
STEADY = 0.75  # Share of a baseline that one sinusoid through the whole epoch explains.
BURST = 30.0  # A baseline's peak power over the epoch's lower quartile, which noise stays under.
OUTLIER = 0.2  # Share of a channel's power that one sample holds,
MIN_SAMPLES = 500  # among at least so many.


def check_average(recording: Recording, sensors: Sensors, *, baseline_is_noise: bool) -> None:
    """Warn of hum, of a blanked pulse, and of a response in a baseline that stands for noise."""
    times = recording.items[0].times
    for number, nave in enumerate(recording.naves):
        data = recording.read(number, sensors.names)
        centred = data - data.mean(axis=1, keepdims=True)
        said = _hum(np.sqrt(nave) * sensors.whitener @ centred, times, recording.sfreq)
        said = said or _blank(data, times)
        if baseline_is_noise and not said:
            said = _active_baseline(_comparable(data, sensors), times, baseline_of(recording))
        if said:
            warn(said)
            return


def _sinusoid(data: np.ndarray, times: np.ndarray, frequency: float) -> np.ndarray:
    """Give the least-squares fit of one frequency to (channels, times)."""
    phases = 2 * np.pi * frequency * times
    basis = np.linalg.qr(np.c_[np.cos(phases), np.sin(phases)])[0]
    return data @ basis @ basis.T


def _hum(white: np.ndarray, times: np.ndarray, sfreq: float) -> str | None:
    for mains in MAINS:
        if mains + max(BESIDE) > sfreq / 2 or np.ptp(times) * mains < MIN_CYCLES:
            continue
        power = np.mean(_sinusoid(white, times, mains) ** 2)
        beside = np.median([np.mean(_sinusoid(white, times, mains + step) ** 2) for step in BESIDE])
        if power > HUM_OVER_NOISE and power > HUM_OVER_BESIDE * beside:
            return (
                f"The average holds line noise at {mains:g} Hz, which may pass for sources. Remove "
                "it before averaging, with raw.notch_filter or a low-pass in raw.filter."
            )
    return None


def _blank(data: np.ndarray, times: np.ndarray) -> str | None:
    still = np.r_[False, ~np.diff(data, axis=1).any(axis=0), False]
    for first, last in np.flatnonzero(np.diff(still)).reshape(-1, 2):
        inside = first > 0 and last < len(times) - 1 and last - first + 1 >= MIN_BLANK
        # Between the bursts of a simulation without noise, the data stand still too.
        if inside and np.linalg.matrix_rank(data) > min(data.shape) / 2:
            return (
                f"All channels are constant from {1e3 * times[first]:.0f} to "
                f"{1e3 * times[last]:.0f} ms, as when a pulse is cut out by zeros. Its edges may "
                "pass for sources. Bridge it with mne.preprocessing.fix_stim_artifact."
            )
    return None


def _comparable(data: np.ndarray, sensors: Sensors) -> np.ndarray:
    """Take the reference and the units out. A whitener would hide what is in the baseline."""
    data = data.astype(float)
    for kind in np.unique(sensors.types):
        rows = sensors.types == kind
        data[rows] -= data[rows].mean(axis=0)
        data[rows] /= data[rows].std() or 1
    return data


def _active_baseline(data: np.ndarray, times: np.ndarray, samples: slice) -> str | None:
    baseline = data[:, samples]
    if not baseline.any():
        return None
    cure = (
        "The noise was estimated from that baseline, so the response counts as noise. Pass "
        "trials= or noise_cov, or mark a quiet baseline with evoked.apply_baseline."
    )
    centred = data - data.mean(axis=1, keepdims=True)
    spectrum = (abs(np.fft.rfft(centred, PADDING * len(times))) ** 2).sum(axis=0)
    frequency = np.fft.rfftfreq(PADDING * len(times), times[1] - times[0])[spectrum.argmax()]
    left = (centred - _sinusoid(centred, times, frequency))[:, samples].var(axis=1).sum()
    n_periods = frequency * np.ptp(times[samples])
    if n_periods > MIN_PERIODS and left < (1 - STEADY) * baseline.var(axis=1).sum():
        return f"A steady response at {frequency:.0f} Hz fills the baseline too. {cure}"
    power = ((data - np.median(baseline, axis=1, keepdims=True)) ** 2).sum(axis=0)
    peak = power[samples].max()
    if peak >= power.max() / 2 and peak > BURST * np.quantile(power, 0.25) > 0:
        time = times[samples][power[samples].argmax()]
        return f"The baseline holds a response at {1e3 * time:.0f} ms. {cure}"
    return None


def check_outliers(recording: Recording, names: list[str], span: slice) -> None:
    """Warn of one sample that outweighs the rest, in data that a fixed filter is learned from."""
    totals = np.zeros(len(names))
    peaks = np.zeros(len(names))
    where = np.zeros((len(names), 2), int)  # Each peak's trial and sample.
    count = 0
    for trial in range(recording.n_trials):
        for start, data in recording.chunks(trial, names, span):
            squares = (data - data.mean(axis=1, keepdims=True)) ** 2
            higher = squares.max(axis=1) > peaks
            where[higher, 0] = trial
            where[higher, 1] = start + squares[higher].argmax(axis=1)
            peaks = np.maximum(peaks, squares.max(axis=1))
            totals += squares.sum(axis=1)
            count += data.shape[1]
    shares = peaks / (totals + 1e-300)
    if count >= MIN_SAMPLES and shares.max() > OUTLIER:
        trial, sample = where[shares.argmax()]
        time = recording.tmin + sample / recording.sfreq
        which = f" of trial {trial}" if recording.many else ""
        warn(
            f"Channel {names[shares.argmax()]!r} has an outlier at {time:.3f} s"
            f"{which}, with {shares.max():.0%} of its power. The "
            "filter would be tuned to that artefact. Mark it with "
            "mne.preprocessing.annotate_amplitude, or drop its trial with epochs.drop_bad."
        )
