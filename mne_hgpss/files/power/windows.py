"""Choose the stretches of a recording whose power is wanted."""

from dataclasses import dataclass, replace
from typing import TypeAlias

import mne
import numpy as np

from ..averaging import TINY, whole_trials
from ..events import event_durations, select
from ..segments import Data, Listed, Segments
from ..settings import Options, RecordingError
from ..stretches import stretches

WINDOW = 1.0  # s. An induced change lasts about this long.
CYCLES = 3  # Of the band's low edge, that a window holds unless the user sets it.
BASELINE = "baseline"


Period: TypeAlias = tuple[float, float | np.ndarray]  # s from the event. Each may have its own end.


@dataclass(frozen=True)
class Condition:
    """Stretches that cross no cut and no bad span."""

    name: str
    inst: mne.io.BaseRaw | mne.BaseEpochs
    spans: np.ndarray  # (count, 2): first sample and the one after the last, with epochs end to end

    @property
    def sfreq(self) -> float:
        """Samples a second."""
        return self.inst.info["sfreq"]

    @property
    def seconds(self) -> float:
        """The time that it covers, which counts once where spans overlap."""
        lows, highs = self.spans[np.argsort(self.spans[:, 0])].T
        reached = np.maximum.accumulate(np.r_[0, highs])[:-1]
        return float(np.sum((highs - np.maximum(lows, reached)).clip(0)) / self.sfreq)

    @property
    def usual(self) -> float:
        """The length in seconds of the span that a typical sample lies in."""
        lengths = np.sort(np.diff(self.spans)[:, 0])
        return float(lengths[np.searchsorted(lengths.cumsum(), lengths.sum() / 2)] / self.sfreq)

    def read(self, span: np.ndarray, picks: list[int]) -> np.ndarray:
        """Copy one span of these channels."""
        if isinstance(self.inst, mne.io.BaseRaw):
            return self.inst[picks, span[0] : span[1]][0]  # get_data would list all of its times.
        trial, start = divmod(span[0], len(self.inst.times))
        return self.inst.get_data(copy=False)[trial, picks, start : start + span[1] - span[0]]

    def shared_with(self, other: "Condition") -> float:
        """Give the share of the shorter of two conditions of one Raw that lies in the other."""
        both = replace(self, spans=np.vstack([self.spans, other.spans]))
        return (self.seconds + other.seconds - both.seconds) / min(self.seconds, other.seconds)


def whole(data: Data | Listed, name: str, settings: Options, notes: list[str]) -> Condition:
    """Give all of a recording that is good, or of each epoch, from --tmin to --tmax."""
    data = data.data if isinstance(data, Listed) else data
    inst: mne.io.BaseRaw | mne.BaseEpochs = (
        data.raw if isinstance(data, Segments) else _single_trials(data)
    )
    first, last = inst.times[[0, -1]]
    tmin = first if settings.tmin is None else max(settings.tmin, first)
    tmax = last if settings.tmax is None else min(settings.tmax, last)
    if tmin >= tmax:
        raise RecordingError(f"--tmin and --tmax must lie within its {first:.4g} to {last:.4g} s.")
    part = "the recording" if isinstance(inst, mne.io.BaseRaw) else "every epoch"
    notes.append(f"'{name}' is {part} from {tmin:.4g} to {tmax:.4g} s.")
    return _condition(name, inst, _zeros(inst), tmin, tmax + 1 / inst.info["sfreq"])


def around(
    data: Data | Listed, event: str, name: str, settings: Options, notes: list[str]
) -> list[Condition]:
    """Give the window of an event's trials and, unless there is --versus, their baseline."""
    inst, samples = select(_single_trials(data), event, notes)
    if samples is None:
        zeros = _zeros(inst)
        earliest, end = inst.times[[0, -1]]
        blocks = False
    else:
        zeros = samples - inst.first_samp
        end, blocks = _natural_end(inst, event, samples, settings)
    tmin = 0.0 if settings.tmin is None else settings.tmin
    tmax = end if settings.tmax is None else settings.tmax
    if samples is None:
        tmin = max(tmin, earliest)
        tmax = min(tmax, end)
    if np.max(tmax) <= tmin:
        raise RecordingError(
            f"the window {tmin:.3g} to {np.max(tmax):.3g} s is empty. Give --tmin and --tmax in "
            "seconds from the event, within its trials."
        )
    periods: dict[str, Period] = {name: (tmin, tmax)}
    if settings.versus is None:
        label = BASELINE if name != BASELINE else "before it"
        periods[name], periods[label] = _with_baseline(inst, (tmin, tmax), settings.baseline)
    if samples is not None and not blocks:
        zeros = _unbroken_trials(inst, zeros, [*periods.values()], notes)
    for key, (start, stop) in periods.items():
        until = "the end of its annotation" if np.ndim(stop) else f"{stop:.3g} s"
        notes.append(f"'{key}' is the time from {start:.3g} s to {until}, counted from the event.")
    return [_condition(key, inst, zeros, *period) for key, period in periods.items()]


def _with_baseline(
    inst: mne.io.BaseRaw | mne.BaseEpochs, window: Period, given: tuple[float, float] | None
) -> tuple[Period, Period]:
    """Give the window and its baseline, which by default is the time just before it."""
    tmin, tmax = window
    is_raw = isinstance(inst, mne.io.BaseRaw)
    if given is not None:
        first, last = inst.times[[0, -1]]
        if not is_raw and not first - TINY <= given[0] < given[1] <= last + TINY:
            raise RecordingError(f"--baseline must lie within its {first:.3g} to {last:.3g} s.")
        return window, given
    if tmin < 0 < np.max(tmax):  # The event parts the two.
        return (0, tmax), (tmin, 0)
    stop = tmin if np.max(tmax) <= 0 else 0
    start = stop - (np.median(tmax) - tmin) if is_raw else inst.times[0]
    if start >= stop:
        raise RecordingError(
            "its epochs have no baseline before the window. Give --versus, or leave out "
            "--event to map their power as it is."
        )
    return window, (start, stop)


def _single_trials(data: Data | Listed) -> mne.io.BaseRaw | mne.BaseEpochs | Segments | Listed:
    if isinstance(data, list):
        raise RecordingError(
            "it holds averages, in which rhythms cancel. Give --power the continuous recording "
            "or its epochs."
        )
    return data


def _zeros(inst: mne.io.BaseRaw | mne.BaseEpochs) -> np.ndarray:
    """Give the sample of each time zero."""
    if isinstance(inst, mne.io.BaseRaw):
        return np.zeros(1, int)
    return len(inst.times) * np.arange(len(inst)) - round(inst.times[0] * inst.info["sfreq"])


def _natural_end(
    raw: mne.io.BaseRaw, event: str, samples: np.ndarray, settings: Options
) -> tuple[float | np.ndarray, bool]:
    """Give the end of the window without --tmax, and say whether it is each annotation's own."""
    gap = np.median(np.diff(samples)) / raw.info["sfreq"] if len(samples) > 1 else np.inf
    length = max(min(WINDOW, gap / 2), CYCLES / settings.power_band[0])  # Half is for the baseline.
    durations = event_durations(raw, event, samples)
    if settings.tmax is None and np.median(durations) > length:
        return durations, True
    return max(settings.tmin or 0, 0) + length, False


def _unbroken_trials(
    raw: mne.io.BaseRaw, zeros: np.ndarray, periods: list[Period], notes: list[str]
) -> np.ndarray:
    limits = np.r_[0, *periods] * raw.info["sfreq"]
    first = round(limits.min())
    last = round(limits.max())
    return zeros[whole_trials(raw, zeros + first, last - first, notes)]


def _condition(
    name: str,
    inst: mne.io.BaseRaw | mne.BaseEpochs,
    zeros: np.ndarray,
    start: float,
    stop: float | np.ndarray,
) -> Condition:
    first = round(start * inst.info["sfreq"])
    last = np.round(stop * inst.info["sfreq"]).astype(int)
    spans = np.c_[zeros + first, zeros + last]
    if isinstance(inst, mne.io.BaseRaw):
        good = np.reshape(stretches(inst), (-1, 2))
        parts = (good.clip(low, high) for low, high in spans)
        spans = np.vstack([part[part[:, 0] < part[:, 1]] for part in parts])
    if not np.any(np.diff(spans) > 0):
        raise RecordingError(
            f"all of '{name}' is marked bad or lies outside the recording. Check its annotations, "
            "--tmin and --tmax."
        )
    return Condition(name=name, inst=inst, spans=spans)
