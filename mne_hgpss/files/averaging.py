"""Cut trials out, and find the baseline and its noise."""

import mne
import numpy as np

from .._notes import caution
from ..template.names import listing
from .segments import Instance
from .settings import Options, RecordingError
from .stretches import marks_time, unbroken

DEFAULT_TMIN = -0.2  # s, for a baseline
DEFAULT_TMAX = 0.5  # s, for the sensory responses and the P300
MIN_BASELINE_SAMPLES = 5  # Subtracting the mean of fewer adds more noise than it removes.
FAST = 2048.0  # Hz. One recording above this rate, or a study at any, is brought down to
MIN_RATE = 250.0  # this rate,
OVERSAMPLING = 4  # or so many times its low-pass, whichever is higher.
EDGE_SLACK = 1.5  # Samples by which a baseline may reach beyond the data, for rounding.
TINY = 1e-7  # s, for times that were rounded.


def trial_span(raw: mne.io.BaseRaw, settings: Options) -> tuple[int, int]:
    """Give a trial's first and last sample from its event: the window, and a baseline."""
    tmin, tmax = _window(settings, DEFAULT_TMIN, DEFAULT_TMAX)
    start, stop = settings.baseline or (DEFAULT_TMIN, 0)
    if max(tmax - tmin, stop - start) > raw.times[-1]:
        raise RecordingError(
            f"it lasts {raw.times[-1]:g} s, less than the window or the baseline. --tmin, --tmax "
            "and --baseline are in seconds."
        )
    sfreq = raw.info["sfreq"]
    return round(min(tmin, start) * sfreq), round(max(tmax, stop) * sfreq)


def cut_trials(
    raw: mne.io.BaseRaw, samples: np.ndarray, settings: Options, step: int, notes: list[str]
) -> mne.Epochs:
    """Cut the trials out, with every ``step``-th sample from each one's event."""
    first, last = trial_span(raw, settings)
    kept = samples[whole_trials(raw, samples - raw.first_samp + first, last - first + 1, notes)]
    events = np.c_[kept, np.zeros_like(kept), np.ones_like(kept)]
    return mne.Epochs(
        raw,
        events,
        tmin=first / raw.info["sfreq"],
        tmax=last / raw.info["sfreq"],
        baseline=None,
        preload=True,
        reject_by_annotation=False,
        decim=step,
    )


def decimation(inst: Instance, settings: Options, notes: list[str]) -> int:
    """Choose every how many samples to keep of filtered data. Memory grows with the rate."""
    sfreq, lowpass = inst.info["sfreq"], inst.info["lowpass"]
    if sfreq <= FAST or settings.keep_samples:
        return 1
    step = int(sfreq / max(MIN_RATE, OVERSAMPLING * lowpass))
    start, stop = settings.baseline or (inst.times[0] or DEFAULT_TMIN, 0)
    if start < stop:  # A short baseline must not dwindle to nothing.
        step = min(step, int(sfreq * (stop - start) / (2 * MIN_BASELINE_SAMPLES)))
    if step < 2:
        notes.append(f"All samples at {sfreq:g} Hz were kept; a lower --band would need fewer.")
        return 1
    notes.append(
        f"The rate was lowered from {sfreq:g} to {sfreq / step:g} Hz, which loses nothing below "
        f"the low-pass at {lowpass:g} Hz. --keep-samples keeps every sample."
    )
    return step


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
    lost = len(starts) - len(kept)
    if lost:
        notes.append(
            f"{lost} of {len(starts)} events were in bad stretches or too near a cut or an end."
        )
        texts = sorted(text for text in set(raw.annotations.description) if not marks_time(text))
        odd = [text for text in texts if text.lower().startswith("bad")]
        if odd:
            notes.append(f"As in MNE, a name that begins with 'bad' marks one: {listing(odd)}.")
    return kept


def has_baseline(inst: mne.BaseEpochs | mne.Evoked) -> bool:
    """Tell whether there is enough before the event to serve as a baseline."""
    return bool(np.sum(inst.times < 0) >= MIN_BASELINE_SAMPLES)


def subtract_baseline(
    inst: mne.BaseEpochs | mne.Evoked, span: tuple[float, float] | None, notes: list[str]
) -> None:
    """Subtract a span's mean in place. By default: the file's own, or that before the event."""
    if span is not None:
        inst.apply_baseline(_within(inst, span))
        notes.append(f"The mean from {span[0]:g} to {span[1]:g} s was subtracted.")
        if span[0] < 0 < span[1]:
            notes.append(caution("--baseline holds the event, so its response counts as noise."))
    elif inst.baseline is not None:
        notes.append("The file's own baseline correction was kept.")
    elif has_baseline(inst):
        inst.apply_baseline((None, min(0, inst.times[-1])))
        notes.append(f"The mean from {inst.times[0]:.3g} s to the event was subtracted.")
    else:
        notes.append("There is no baseline before the event, so none was subtracted.")


def _within(inst: mne.BaseEpochs | mne.Evoked, span: tuple[float, float]) -> tuple[float, float]:
    first, last = inst.times[[0, -1]]
    slack = EDGE_SLACK / inst.info["sfreq"]
    if span[0] < first - slack or span[1] > last + slack:
        raise RecordingError(f"--baseline must lie within its {first:.3g} to {last:.3g} s.")
    if between(inst.times, span).sum() < MIN_BASELINE_SAMPLES:
        raise RecordingError(f"--baseline needs {MIN_BASELINE_SAMPLES} samples. Give a longer one.")
    return max(span[0], first), min(span[1], last)


def between(times: np.ndarray, span: tuple[float, float]) -> np.ndarray:
    """Mark the times within a span, with its ends."""
    return (times >= span[0] - TINY) & (times <= span[1] + TINY)


def baseline_covariance(
    inst: mne.BaseEpochs | mne.Evoked, span: tuple[float, float] | None
) -> mne.Covariance | None:
    """Estimate the noise of single trials from a span, or else from before the trials' event."""
    if isinstance(inst, mne.BaseEpochs):
        if span is None and not has_baseline(inst):
            return None
        start, stop = _within(inst, span) if span else (None, min(0, inst.times[-1]))
        own = inst.baseline if span is None else None
        if own and own[1] < stop and between(inst.times, own).sum() >= MIN_BASELINE_SAMPLES:
            start, stop = _within(inst, (max(own[0], inst.times[0]), own[1]))  # As before a press.
        return mne.compute_covariance(inst, tmin=start, tmax=stop)
    if span is None:  # The solver allows for what so short a time cannot show.
        return None
    data = inst.data[:, between(inst.times, span)]
    matrix = inst.nave * np.atleast_2d(np.cov(data))
    return mne.Covariance(matrix, inst.ch_names, [], inst.info["projs"], data.shape[1] - 1)


def window_of(
    inst: mne.BaseEpochs | mne.Evoked, settings: Options, continuous: bool
) -> tuple[float, float]:
    """Give the window, as far as the data reach."""
    first, last = inst.times[[0, -1]]
    if continuous:
        tmin, tmax = _window(settings, DEFAULT_TMIN, DEFAULT_TMAX)
    else:
        tmin, tmax = _window(settings, first, last)
    if tmin > last or tmax < first:
        raise RecordingError(f"--tmin and --tmax must lie within its {first:.3g} to {last:.3g} s.")
    return max(tmin, first), min(tmax, last)


def _window(settings: Options, start: float, stop: float) -> tuple[float, float]:
    tmin = start if settings.tmin is None else settings.tmin
    tmax = stop if settings.tmax is None else settings.tmax
    if tmin > tmax:
        raise RecordingError(
            f"the window {tmin:.3g} to {tmax:.3g} s is empty. Give --tmin and --tmax in seconds."
        )
    return tmin, tmax
