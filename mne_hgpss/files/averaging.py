"""Cut trials out, and find the baseline and its noise."""

import mne
import numpy as np

from .settings import RecordingError, Settings
from .stretches import unbroken

DEFAULT_TMIN, DEFAULT_TMAX = -0.2, 0.5  # s: a baseline, and the sensory and P300 responses.
MIN_BASELINE_SAMPLES = 5  # Subtracting the mean of fewer adds more noise than it removes.


def cut_trials(
    raw: mne.io.BaseRaw, samples: np.ndarray, settings: Settings, notes: list[str]
) -> mne.Epochs:
    """Cut the window out around each event, with a baseline even if the window has none."""
    tmin, tmax = _window(settings, DEFAULT_TMIN, DEFAULT_TMAX)
    if tmax - tmin > raw.times[-1]:
        raise RecordingError(
            f"it lasts {raw.times[-1]:g} s, less than the window. --tmin and --tmax are in seconds."
        )
    span = min(tmin, DEFAULT_TMIN), max(tmax, 0)
    first, last = (round(time * raw.info["sfreq"]) for time in span)
    kept = samples[whole_trials(raw, samples - raw.first_samp + first, last - first + 1, notes)]
    events = np.c_[kept, np.zeros_like(kept), np.ones_like(kept)]
    return mne.Epochs(raw, events, None, *span, None, preload=True, reject_by_annotation=False)


def whole_trials(
    raw: mne.io.BaseRaw, starts: np.ndarray, length: int, notes: list[str]
) -> np.ndarray:
    """Pick the trials without a break. Across one, the time from the event is not what it seems."""
    kept = np.arange(len(starts))[unbroken(raw, starts, length)]
    if not len(kept):
        raise RecordingError(
            "every trial overlaps a cut, a stretch marked bad or an end of the recording. "
            "Shorten the window with --tmin and --tmax."
        )
    if lost := len(starts) - len(kept):
        notes.append(
            f"{lost} of {len(starts)} events were in bad stretches or too near a cut or an end."
        )
    return kept


def has_baseline(inst: mne.BaseEpochs | mne.Evoked) -> bool:
    """Tell whether there is enough before the event to serve as a baseline."""
    return bool(np.sum(inst.times < 0) >= MIN_BASELINE_SAMPLES)


def subtract_baseline(inst: mne.BaseEpochs | mne.Evoked, notes: list[str]) -> None:
    """Subtract the mean before the event in place, unless the file has its own baseline."""
    if inst.baseline is not None:
        notes.append("The file's own baseline correction was kept.")
    elif has_baseline(inst):
        inst.apply_baseline((None, min(0, inst.times[-1])))
        notes.append(f"The mean from {inst.times[0]:.3g} s to the event was subtracted.")
    else:
        notes.append("There is no baseline before the event, so none was subtracted.")


def baseline_covariance(epochs: mne.BaseEpochs) -> mne.Covariance | None:
    """Estimate the noise of single trials from before the event, if there is such a time."""
    if not has_baseline(epochs):
        return None
    return mne.compute_covariance(epochs, tmax=min(0, epochs.times[-1]))


def crop_window(evoked: mne.Evoked, settings: Settings, continuous: bool, notes: list[str]) -> None:
    """Crop in place to the window, as far as the data reach."""
    first, last = evoked.times[[0, -1]]
    tmin, tmax = _window(settings, *((DEFAULT_TMIN, DEFAULT_TMAX) if continuous else (first, last)))
    if tmin > last or tmax < first:
        raise RecordingError(f"--tmin and --tmax must lie within its {first:.3g} to {last:.3g} s.")
    evoked.crop(max(tmin, first), min(tmax, last))
    notes.append(f"The window is {evoked.times[0]:.3g} to {evoked.times[-1]:.3g} s.")


def _window(settings: Settings, start: float, stop: float) -> tuple[float, float]:
    tmin = start if settings.tmin is None else settings.tmin
    tmax = stop if settings.tmax is None else settings.tmax
    if tmin > tmax:
        raise RecordingError(
            f"the window {tmin:.3g} to {tmax:.3g} s is empty. Give --tmin and --tmax in seconds."
        )
    return tmin, tmax
