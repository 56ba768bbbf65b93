"""Evoked, Epochs and Raw as one thing: trials that can be read a stretch at a time."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TypeAlias

import mne
import numpy as np

from ..files.stretches import stretches
from .channels import check_head_position, positions_of

Item: TypeAlias = mne.Evoked | mne.BaseEpochs | mne.io.BaseRaw

READ_VALUES = 2**21  # channels times samples read at once


def _merged_info(items: list[Item]) -> mne.Info:
    """Give the first one's, with the bad channels and the projections of them all."""
    if len(items) == 1:
        return items[0].info
    info = items[0].info.copy()
    info["bads"] = sorted({name for item in items for name in item.info["bads"]})
    for item in items[1:]:
        for proj in item.info["projs"]:
            if proj not in info["projs"]:
                info["projs"].append(proj)
    return info


class Recording:
    """The user's data, which is never modified."""

    def __init__(self, inst: Item | Sequence[mne.Evoked]) -> None:
        self.is_raw = isinstance(inst, mne.io.BaseRaw)
        self.is_epochs = isinstance(inst, mne.BaseEpochs)
        self.many = self.is_epochs or isinstance(inst, list | tuple)
        if isinstance(inst, mne.BaseEpochs) and not inst.preload:
            inst = inst.copy().drop_bad()
        self.inst: Item = inst
        self.items: list[Item] = list(inst) if self.many and not self.is_epochs else [inst]
        if not (self.is_raw or self.is_epochs):
            self._check_averages()
        self.n_trials = len(inst) if self.many else 1
        if not self.n_trials:
            raise ValueError("inst holds no trials. If all were rejected, see its drop_log.")
        first = self.items[0]
        self.info = _merged_info(self.items)
        self.sfreq = first.info["sfreq"]
        self.n_times = first.n_times if self.is_raw else len(first.times)
        self.tmin = 0.0 if self.is_raw else float(first.times[0])
        self.first_time = float(first.first_time) if self.is_raw else self.tmin  # survives a crop
        self.spans = stretches(inst) if self.is_raw else [(0, self.n_times)]
        self.starts = frozenset(start for start, _ in self.spans)  # where a fit begins afresh
        if not self.spans:
            raise ValueError("All of the Raw is annotated as bad. Check raw.annotations.")
        self.naves = [float(getattr(item, "nave", 1)) for item in self.items]
        self.naves *= self.n_trials // len(self.items)

    def _check_averages(self) -> None:
        for item in self.items:
            if not isinstance(item, mne.Evoked):
                raise TypeError(
                    "inst must be an mne.Evoked, a list of them, Epochs or Raw, got "
                    f"{type(item).__name__}. The order is data, forward, noise_cov."
                )
            if item.kind != "average":
                raise ValueError(
                    f"The Evoked {item.comment!r} is a standard error, which has no sources. "
                    "Pass the average."
                )
            if not 0 < item.nave < np.inf:
                raise ValueError(f"The Evoked has nave={item.nave}. Set it to the trials averaged.")
            first = self.items[0]
            same = len(item.times) == len(first.times) and np.allclose(item.times, first.times)
            same = same and item.info.compensation_grade == first.info.compensation_grade
            if not same or set(item.ch_names) != set(first.ch_names):
                raise ValueError(
                    "The Evoked in a list must have the same times, channels and compensation. "
                    "Crop them alike, and see mne.equalize_channels."
                )
            check_head_position(item.info, first.info, item.ch_names, "the list's first Evoked")

    def item(self, trial: int) -> Item:
        """Give the MNE object that holds a trial."""
        return self.items[trial % len(self.items)]

    def noise_factor(self, trial: int) -> float:
        """Give the noise that a trial's baseline has shown, over what its ``nave`` claims."""
        return getattr(self.item(trial), "nave", 1) / self.naves[trial]

    @cached_property
    def _loaded(self) -> np.ndarray:
        """The samples of preloaded Epochs. Asking MNE for them takes longer than reading one."""
        return self.inst.get_data(copy=False)

    def read(
        self, trial: int, names: list[str], start: int = 0, stop: int | None = None
    ) -> np.ndarray:
        """Read (channels, times) of one trial."""
        item = self.item(trial)
        picks = positions_of(names, item.ch_names)
        if self.is_raw:
            return item.get_data(picks, start, stop, verbose="warning")
        if not self.is_epochs:
            return item.data[picks, start:stop]
        if item.preload:
            return self._loaded[trial, picks, start:stop]
        return item.get_data(item=trial, verbose="warning")[0, picks, start:stop]

    def chunks(
        self, trial: int, names: list[str], span: slice = slice(None)
    ) -> Iterator[tuple[int, np.ndarray]]:
        """Read a trial's good samples in bounded pieces, each with its first sample's number."""
        step = max(READ_VALUES // len(names), 1) if self.is_raw else self.n_times
        first, stop, _ = span.indices(self.n_times)
        for low, high in np.clip(self.spans, first, stop).tolist():
            for start in range(low, high, step):
                yield start, self.read(trial, names, start, min(start + step, high))

    def residual(
        self, trial: int, names: list[str], prediction: np.ndarray, start: int
    ) -> mne.Evoked | mne.io.RawArray:
        """Subtract a prediction from a trial, or from its stretch that begins at ``start``."""
        item = self.item(trial)
        stop = start + prediction.shape[1]
        data = self.read(trial, item.ch_names, start, stop).astype(float)
        data[positions_of(names, item.ch_names)] -= prediction
        if self.is_raw:
            raw = mne.io.RawArray(data, item.info.copy(), item.first_samp + start, verbose="error")
            notes = item.annotations.copy()
            if notes.orig_time is None:  # then MNE counts onsets from the first sample
                notes.onset -= raw.first_time
            return raw.set_annotations(notes, emit_warning=False)
        tmin = self.tmin + start / self.sfreq
        comment = getattr(item, "comment", "")
        nave = getattr(item, "nave", 1)  # as it was given, whatever its baseline has shown
        residual = mne.EvokedArray(data, item.info, tmin, comment, nave, verbose="error")
        return residual.shift_time(tmin, relative=False)  # the constructor rounds it to a sample

    def joined(self, residuals: list[mne.Evoked]) -> list[mne.Evoked] | mne.BaseEpochs:
        """Give the trials' residuals the form of the input."""
        if not self.is_epochs:
            return residuals
        epochs = self.inst.copy().load_data()
        for target, residual in zip(epochs.get_data(copy=False), residuals, strict=True):
            target[:] = residual.data
        return epochs
