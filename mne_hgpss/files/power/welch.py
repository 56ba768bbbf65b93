"""Welch's method for the covariance in a band: one short segment in memory at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import mne
import numpy as np
from scipy import fft, signal

from ...template.names import listing
from ..artefacts.dropouts import Dropouts, dead_in_some, screen_dropouts
from ..artefacts.rejection import LIMITS, MICROVOLT, OUTLIER, broken_channels, rule_in_words
from ..settings import RecordingError
from .windows import Condition

SEGMENT = 2.0  # s, which resolves half a hertz
STEPS = 4  # Of that resolution, that a segment puts below the band and within it, if it can.
MIN_CYCLES = 1.5  # Of the band's low edge. With fewer, drift leaks into the band.
ROUNDING = 1e-6  # Of a sample, so that a duration of whole samples loses none.
TAPER = 0.5  # The share of Tukey's window that slopes. Hann's would waste half of a short trial.


@dataclass(frozen=True)
class BandPower:
    """One condition's power, in V², T² and (T/m)²."""

    cov: mne.Covariance  # Of the band. Its nfree counts samples, as in MNE.
    seconds: float
    frequencies: np.ndarray  # Hz
    spectrum: np.ndarray  # (channels, frequencies), per Hz, with EEG on the average reference
    totals: np.ndarray  # (channels,): the spectrum's sum over the band

    def level(self, rows: np.ndarray) -> float:
        """Give the band's mean power in these channels."""
        return float(self.totals[rows].mean())


def segmented(
    conditions: Sequence[Condition], band: tuple[float, float], notes: list[str]
) -> list[Condition]:
    """Cover the spans with segments of one length, so that the band leaks alike in all."""
    low, high = band
    shortest = min(conditions, key=lambda each: each.usual)
    duration = min(max(SEGMENT, STEPS / low, STEPS / (high - low)), shortest.usual)
    if duration * low < MIN_CYCLES:
        raise RecordingError(
            f"'{shortest.name}' comes in stretches of {duration:.2g} s, too short for {low:g} Hz, "
            f"which needs {MIN_CYCLES / low:.2g} s. Give longer ones, or a higher band."
        )
    notes.append(
        f"Power from {low:g} to {high:g} Hz was measured in tapered segments of {duration:.3g} s, "
        f"for a resolution of about {1 / duration:.2g} Hz. It includes any evoked response."
    )
    return [replace(each, spans=_segments(each, duration)) for each in conditions]


def _segments(condition: Condition, duration: float) -> np.ndarray:
    length = int(duration * condition.sfreq + ROUNDING)
    hop = length * (1 - TAPER / 2)
    starts = np.concatenate(
        [
            np.linspace(low, high - length, round((high - low - length) / hop) + 1).astype(int)
            for low, high in condition.spans
            if high - low >= length
        ]
    )
    return np.c_[starts, starts + length]


def screened(
    conditions: Sequence[Condition], names: list[str], reject: float | None, notes: list[str]
) -> tuple[list[Condition], list[str]]:
    """Leave out loose electrodes, and then the segments with artefacts, by one rule for all."""
    conditions, names = _without_dropouts(conditions, names, reject != 0, notes)
    kinds = np.array(conditions[0].inst.get_channel_types(names))
    swings = [np.array([np.ptp(part, axis=1) for part in _read(c, names)]) for c in conditions]
    good = _alive(swings, names, kinds, notes)
    if reject == 0:
        notes.append("Every segment was kept, with no rejection.")
        return list(conditions), list(compress(names, good))
    if reject is not None and "eeg" not in kinds:
        raise RecordingError("--reject is for EEG, and none is in use. Leave it out.")
    limits = LIMITS if reject is None else {"eeg": reject * MICROVOLT}
    if reject is None:
        for each in swings:
            good &= ~broken_channels(each, names, kinds, notes)
    allowed = np.array([limits.get(kind, np.inf) for kind in kinds])
    excess = [(each / allowed)[:, good].max(axis=1) for each in swings]
    scale = max(1, *(OUTLIER * np.median(each) for each in excess)) if reject is None else 1
    for condition, each in zip(conditions, excess, strict=True):
        count = np.sum(each <= scale)
        if not count:
            raise RecordingError(
                f"all {len(each)} segments of '{condition.name}' exceed {reject:g} µV. Raise "
                f"--reject: {np.ceil(np.median(each) * (reject or 0)):.0f} keeps half of them."
            )
        why = rule_in_words(limits, scale, kinds)
        notes.append(f"{count} of {len(each)} segments of '{condition.name}' were kept{why}.")
    kept = [replace(c, spans=c.spans[e <= scale]) for c, e in zip(conditions, excess, strict=True)]
    return kept, list(compress(names, good))


def _without_dropouts(
    conditions: Sequence[Condition], names: list[str], cut: bool, notes: list[str]
) -> tuple[list[Condition], list[str]]:
    insts = {id(each.inst): each.inst for each in conditions}
    found = {key: Dropouts(inst, names) for key, inst in insts.items()}
    pairs = [(found[id(each.inst)], each.spans) for each in conditions]
    good, kept, _ = screen_dropouts(pairs, "segments", cut, notes)
    left = [replace(c, spans=c.spans[own]) for c, own in zip(conditions, kept, strict=True)]
    return left, list(compress(names, good))


def _alive(
    swings: list[np.ndarray], names: list[str], kinds: np.ndarray, notes: list[str]
) -> np.ndarray:
    """Mark the channels that are flat in no condition: one that died would be a great fall."""
    usual = np.array([np.median(each, axis=0) for each in swings])
    flat = np.any(usual == 0, axis=0) | dead_in_some(usual, kinds)
    if flat.all():
        raise RecordingError("every channel is flat in one of the stretches. Check the recording.")
    if flat.any():
        notes.append(f"Left out as flat: {listing(list(compress(names, flat)))}.")
    return ~flat


def _read(condition: Condition, names: list[str]) -> Iterator[np.ndarray]:
    """Give each segment less its offset and its drift."""
    picks = [condition.inst.ch_names.index(name) for name in names]
    ramp = np.linspace(-1, 1, np.diff(condition.spans[0])[0])
    for span in condition.spans:
        data = condition.read(span, picks)
        if np.iscomplexobj(data):
            raise RecordingError("complex data are not supported. Give the real signal.")
        if not np.isfinite(data).all():
            row, sample = np.argwhere(~np.isfinite(data))[0]
            times = condition.inst.times
            raise RecordingError(
                f"channel {names[row]} is NaN or infinite in '{condition.name}', at "
                f"{times[(span[0] + sample) % len(times)]:.3f} s. Mark the channel or that "
                "stretch bad, or repair it."
            )
        data = data - data[:, :1]  # Exact, so that a constant becomes zero.
        data -= data.mean(axis=1, keepdims=True)
        yield data - np.outer(data @ ramp / (ramp @ ramp), ramp)


def band_power(condition: Condition, names: list[str], band: tuple[float, float]) -> BandPower:
    """Average the segments' spectra, and their cross-spectra summed over the band."""
    sfreq = condition.sfreq
    info = condition.inst.info
    taper = signal.windows.tukey(np.diff(condition.spans[0])[0], TAPER, sym=False)
    n_fft = max(len(taper), round(SEGMENT * sfreq))
    frequencies = fft.rfftfreq(n_fft, 1 / sfreq)
    step = sfreq / n_fft
    widths = np.diff(np.clip(frequencies[:, None] + [-step / 2, step / 2], *band))[:, 0]
    inside = widths > 0
    eeg = np.array(condition.inst.get_channel_types(names)) == "eeg"
    matrix = np.zeros((len(names),) * 2)
    spectrum = np.zeros((len(names), len(frequencies)))
    for data in _read(condition, names):
        waves = fft.rfft(data * taper, n_fft)
        part = waves[:, inside] * np.sqrt(widths[inside])
        matrix += part.real @ part.real.T + part.imag @ part.imag.T
        waves[eeg] -= waves[eeg].sum(axis=0) / max(eeg.sum(), 1)
        spectrum += waves.real**2 + waves.imag**2
    density = 2 / (sfreq * (taper @ taper) * len(condition.spans))
    nfree = round(condition.seconds * sfreq)
    cov = mne.Covariance(density * matrix, list(names), [], info["projs"], nfree)
    return BandPower(
        cov=cov,
        seconds=condition.seconds,
        frequencies=frequencies,
        spectrum=density * spectrum,
        totals=density * spectrum @ widths,
    )
