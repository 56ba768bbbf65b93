"""The continuous stretches of a Raw. No filter, trial or fit runs from one into the next."""

import re
from collections.abc import Callable, Iterable

import mne
import numpy as np

Span = tuple[int, int]  # The first sample and the one after the last, counted from 0.

CUT = "EDGE boundary"  # MNE's own mark, which the readers add where MNE has none.
# An instant at which time or the amplifier's offsets jump: in MNE, EEGLAB, ERPLAB, BrainVision
# and ANT. EEGLAB's has a duration, which is that of data that are gone.
INSTANTS = re.compile(
    r"(bad[ _])?boundary$|-99(\.0)?$|(new segment|dc correction)(/|$)|impedance$|edge "
)
GAPS = re.compile(r"bad_(acq_skip|disconnection)")  # Samples that a reader made up, or are void.
# Of a sample. A mark halfway between two belongs to the later, and FIF rounds its onsets.
ROUNDING = 0.6


def marks_time(description: str) -> bool:
    """Tell whether an annotation marks a cut or a spoiled span, and so is no event."""
    text = _plain(description)
    return bool(INSTANTS.match(text)) or text.startswith(("bad_", "bad "))


def mark_cuts(raw: mne.io.BaseRaw, samples: Iterable[int]) -> None:
    """Note in place that a new stretch begins at each of these samples, counted from 0."""
    inside = np.array([sample for sample in samples if 0 < sample < raw.n_times])
    if len(inside):
        raw.annotations.append(raw.first_time + inside / raw.info["sfreq"], 0, CUT)


def stretches(raw: mne.io.BaseRaw, spoils: Callable[[Span], bool] = lambda _: True) -> list[Span]:
    """Give the stretches between cuts, gaps and spans that are annotated as bad.

    A bad span, unlike a gap, is still a true record. It ends a stretch only if it ``spoils``.
    """
    marks = raw.annotations
    breaks = [(int(raw.n_times),) * 2]
    onsets = marks.onset - raw.first_time
    limits = np.c_[onsets, onsets + np.nan_to_num(marks.duration)] * raw.info["sfreq"]
    limits = np.floor(limits + ROUNDING).astype(int).clip(0, raw.n_times)
    for (low, high), text in zip(limits.tolist(), map(_plain, marks.description), strict=True):
        if INSTANTS.match(text):
            breaks.append((low, high if text.startswith("bad") else low))
        elif GAPS.match(text) or (text.startswith("bad") and spoils((low, high))):
            breaks.append((low, high))
    spans = []
    start = 0
    for low, high in sorted(breaks):
        if low > start:
            spans.append((start, low))
        start = max(start, high)
    return spans


def unbroken(raw: mne.io.BaseRaw, starts: np.ndarray, length: int) -> np.ndarray:
    """Tell which windows, of ``length`` samples from each of ``starts``, lie in one stretch."""
    lows, highs = np.transpose([(np.iinfo(int).min,) * 2, *stretches(raw)])
    return starts + length <= highs[np.searchsorted(lows, starts, "right") - 1]


def _plain(description: str) -> str:
    # An annotation that went through BrainVision's format comes back as a comment.
    return description.strip().lower().removeprefix("comment/")
