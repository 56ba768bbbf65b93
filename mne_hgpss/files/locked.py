"""Responses that the default steps would spoil: one in the baseline, or one above the band.

What is locked to the event survives the average, and cancels if every second trial is inverted.
"""

import mne
import numpy as np
from scipy.signal import butter, sosfiltfilt

from .._notes import caution
from .averaging import between, trial_span, whole_trials
from .settings import Options

MIN_TRIALS = 8  # Fewer cannot show what is locked.
ACTIVE = 3.5  # A baseline's power in the average, over the noise's, from which it holds a response.
CLEAR = 20.0  # Likewise the peak of what the low-pass removes,
SUSTAINED = 6.0  # or its mean.
MATTERS = 0.25  # Its peak power, over that of what the low-pass keeps.
BEYOND = 1.25  # Times the low-pass's edge, from where it leaves nothing.
HIGHEST = 0.45  # Of the sampling rate. Above it the amplifier's own filter has left nothing.
ORDER = 4  # Of the high-pass that shows what lies beyond the edge,
MIN_SAMPLES = 32  # which needs trials of so many samples.
MAINS = (50.0, 60.0)  # Hz


def check_baseline(epochs: mne.BaseEpochs, notes: list[str]) -> None:
    """Warn if the time whose mean was subtracted holds a response."""
    if epochs.baseline is None or len(epochs) < MIN_TRIALS:
        return
    inside = between(epochs.times, epochs.baseline)
    if epochs.baseline[0] >= 0 or epochs.baseline[1] > 0:
        return  # Whoever chose that has been told.
    data = _comparable(epochs.get_data(_sensors(epochs), copy=False)[..., inside], epochs)
    noise = data.var(axis=0, ddof=1).mean() / len(data)
    power = (data.mean(axis=0) ** 2).mean(axis=0)
    if power.mean() > ACTIVE * noise > 0:
        notes.append(
            caution(
                f"The baseline holds a response, with {power.mean() / noise:.0f} times the power "
                "of the noise, as before a key press. Subtracting it shifts every later time. Give "
                "a quiet --baseline."
            )
        )


def check_band(
    raw: mne.io.BaseRaw, samples: np.ndarray, settings: Options, edge: float, notes: list[str]
) -> None:
    """Warn if a low-pass at ``edge`` Hz is about to remove a clear response."""
    sfreq = raw.info["sfreq"]
    first, last = trial_span(raw, settings)
    starts = samples - raw.first_samp + first
    starts = starts[whole_trials(raw, starts, last - first + 1, [])]
    starts = starts[: len(starts) // 2 * 2]
    if len(starts) < MIN_TRIALS or BEYOND * edge >= HIGHEST * sfreq or last - first < MIN_SAMPLES:
        return
    picks = _sensors(raw)
    odd, even = (
        sum(raw[picks, start : start + last - first + 1][0] for start in half)
        for half in (starts[::2], starts[1::2])
    )
    both = _comparable(np.array([odd + even, odd - even]), raw)
    both -= both.mean(axis=-1, keepdims=True)
    times = np.arange(first, last + 1) / sfreq
    for mains in (each for each in MAINS if each < sfreq / 2):  # Hum may be locked too.
        phases = 2 * np.pi * mains * times
        basis = np.linalg.qr(np.c_[np.cos(phases), np.sin(phases)])[0]
        both -= both @ basis @ basis.T
    fast = sosfiltfilt(butter(ORDER, BEYOND * edge, "high", fs=sfreq, output="sos"), both)
    start, stop = _window(times, settings)
    inside = between(times, (start, stop))
    power, noise = (fast**2).mean(axis=1)
    kept = ((both[0] - fast[0]) ** 2).mean(axis=0)[inside].max()
    power = power[inside]
    is_clear = power.max() > CLEAR * noise.mean() or power.mean() > SUSTAINED * noise.mean()
    if is_clear and power.max() > MATTERS * kept:
        notes.append(
            caution(
                f"The default low-pass at {edge:g} Hz removes a clear response, which peaks at "
                f"{1e3 * times[inside][power.argmax()]:.1f} ms. Unless that is a stimulator's "
                "artefact, give a higher --band."
            )
        )


def _window(times: np.ndarray, settings: Options) -> tuple[float, float]:
    start = times[0] if settings.tmin is None else settings.tmin
    stop = times[-1] if settings.tmax is None else settings.tmax
    return start, max(stop, start + np.ptp(times[:2]))


def _sensors(inst: mne.io.BaseRaw | mne.BaseEpochs) -> np.ndarray:
    return np.flatnonzero(np.array(inst.get_channel_types()) != "ref_meg")


def _comparable(data: np.ndarray, inst: mne.io.BaseRaw | mne.BaseEpochs) -> np.ndarray:
    """Take the reference and the units out of (any, channels, times)."""
    types = np.array(inst.get_channel_types())[_sensors(inst)]
    data = np.array(data)
    for kind in np.unique(types):
        own = data[:, types == kind]
        if kind == "eeg":
            own -= own.mean(axis=1, keepdims=True)
        data[:, types == kind] = own / (own.std(axis=-1).mean() or 1)
    return data
