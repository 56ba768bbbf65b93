"""Channels that are dead for a part of the time, or in only some of several recordings."""

import math
from collections.abc import Sequence
from itertools import compress

import mne
import numpy as np
from scipy import ndimage

from ..._notes import Note
from ...template.names import listing
from ..stretches import stretches

BLOCK = 0.1  # s: the stretch over which a swing is measured,
MIN_SAMPLES = 10  # and its least length.
CONSTANT_BLOCKS = 2  # In a row that make a dropout, if they are constant,
FAINT_BLOCKS = 5  # and if they are only faint. A rhythm can fade for a moment, but not stop.
FAINT = 0.03  # Of the usual swing: no more than an amplifier's own noise.
ALIVE = 0.15  # Of the other channels' swing. An electrode beside the reference has that much.
MAX_COST = 0.1  # Of a condition's trials or segments. A channel that would cost more is left out.
GAP = "BAD_disconnection"  # No filter runs across it.


def dead_in_some(swings: np.ndarray, kinds: np.ndarray) -> np.ndarray:
    """Mark the channels that are dead in one row of ``swings``, and alive in another."""
    relative = np.full(swings.shape, np.nan)
    for kind in set(kinds):
        own = swings[:, kinds == kind]
        usual = np.median(own, axis=1, keepdims=True)
        relative[:, kinds == kind] = own / np.where(usual > 0, usual, np.nan)
    return np.any(relative < FAINT, axis=0) & np.any(relative > ALIVE, axis=0)


class Dropouts:
    """The blocks of samples in which a channel that is otherwise alive holds nothing.

    Samples are counted from 0, with epochs end to end. Look before filtering, which would fill in.
    """

    def __init__(self, inst: mne.io.BaseRaw | mne.BaseEpochs, names: list[str]) -> None:
        self.inst = inst
        self.names = names
        self._is_raw = isinstance(inst, mne.io.BaseRaw)
        n_times = int(inst.n_times) if self._is_raw else len(inst.times)
        n_trials = 1 if self._is_raw else len(inst)
        self.length = min(max(round(BLOCK * inst.info["sfreq"]), MIN_SAMPLES), n_times)
        offsets = self.length * np.arange(n_times // self.length)
        self.starts = n_times * np.arange(n_trials)[:, None] + offsets  # (trials, blocks)

        swings = self._swings()
        kinds = np.array(inst.get_channel_types(names))
        self.dead = np.zeros(swings.shape, bool)
        if self.length >= MIN_SAMPLES:
            for kind in set(kinds) - {"ref_meg"}:
                self.dead[kinds == kind] = _dead_blocks(swings[kinds == kind])
        # A dropout of most channels is the amplifier's, and not a channel's.
        self.everywhere = self.dead.sum(axis=0) > len(names) / 2
        if not self._is_raw:
            self._forgive_padding()

    def _swings(self) -> np.ndarray:
        """Give (channels, trials, blocks), peak to peak; NaN for a block in no good stretch."""
        inst = self.inst
        n_trials, count = self.starts.shape
        swings = np.empty((len(self.names), n_trials, count), np.float32)
        for row, name in enumerate(self.names):
            pick = inst.ch_names.index(name)
            data = inst[pick, :][0] if self._is_raw else inst.get_data(copy=False)[:, pick]
            blocks = np.real(data[:, : count * self.length]).reshape(n_trials, count, self.length)
            with np.errstate(all="ignore"):  # A span that is marked bad may hold anything.
                swings[row] = np.ptp(blocks, axis=2)
        if self._is_raw:
            used = np.zeros(count, bool)
            for low, high in stretches(inst):
                used[math.ceil(low / self.length) : high // self.length] = True
            swings[..., ~used] = np.nan
        return swings

    def _forgive_padding(self) -> None:
        """Zeros at an end of an epoch only pad it."""
        alive = ~self.everywhere
        begun = np.logical_or.accumulate(alive, axis=1)
        unfinished = np.logical_or.accumulate(alive[:, ::-1], axis=1)[:, ::-1]
        padding = begun != unfinished
        self.dead &= ~padding
        self.everywhere &= ~padding

    def touching(self, spans: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Tell which spans hold a channel's dropout, (spans, channels), and which one of all."""
        starts = self.starts.ravel()
        reach = self.length if self._is_raw else 0
        # A dropout begins somewhere in the block before, and ends in the block after.
        first = np.searchsorted(starts + self.length + reach, spans[:, 0], "right")
        last = np.searchsorted(starts - reach, spans[:, 1])
        marks = map(np.flatnonzero, (*(self.dead & ~self.everywhere), self.everywhere))
        touched = np.transpose([m.searchsorted(last) > m.searchsorted(first) for m in marks])
        return touched[:, :-1], touched[:, -1]

    def mark(self, good: np.ndarray) -> None:
        """Annotate a Raw in place where these channels drop out, or most do."""
        dead = (self.dead[good].any(axis=0) | self.everywhere)[0]
        edges = np.flatnonzero(np.diff(np.r_[0, dead, 0])).reshape(-1, 2) + [-1, 1]
        times = (self.length * edges).clip(0, self.inst.n_times) / self.inst.info["sfreq"]
        onsets = self.inst.first_time + times[:, 0]
        self.inst.annotations.append(onsets, np.diff(times)[:, 0], [GAP] * len(times))


def _dead_blocks(swings: np.ndarray) -> np.ndarray:
    """Judge (channels, trials, blocks) of one kind. A channel that never lives is not judged."""
    dead = np.zeros(swings.shape, bool)
    moving = swings[swings > 0]
    usual = np.median(moving, overwrite_input=True) if len(moving) else np.inf
    for row, own in enumerate(swings):
        if np.any(own > ALIVE * usual):
            limit = FAINT * min(usual, np.median(own[own > FAINT * usual]))
            for still, count in ((own == 0, CONSTANT_BLOCKS), (own < limit, FAINT_BLOCKS)):
                run = np.ones((1, min(count, own.shape[1])), bool)
                dead[row] |= ndimage.binary_opening(still, run)
    return dead


def screen_dropouts(
    conditions: Sequence[tuple[Dropouts, np.ndarray]], what: str, cut: bool, notes: list[str]
) -> tuple[np.ndarray, list[np.ndarray], bool]:
    """Choose between losing a channel and losing the spans (trials or segments) that it spoils.

    Gives the channels to keep, each condition's spans to keep, and whether dropouts are to be cut.
    """
    names = conditions[0][0].names
    own, gaps = zip(*(found.touching(spans) for found, spans in conditions), strict=True)
    good = np.ones(len(names), bool)
    while max(each[:, good].any(axis=1).mean() for each in own) > MAX_COST:
        good[np.argmax(good * np.max([each.mean(axis=0) for each in own], axis=0))] = False
    if not good.all():
        notes.append(f"Left out as dead for a part of the time: {listing(compress(names, ~good))}.")
    spoiled = [a[:, good].any(axis=1) | b for a, b in zip(own, gaps, strict=True)]
    cut = cut and not any(each.all() for each in spoiled)
    count = sum(map(np.sum, spoiled))
    if count:
        who = list(compress(names, good & np.vstack(own).any(axis=0)))
        if np.concatenate(gaps).any():
            who.append("most channels at once")
        fate = "left out" if cut else "kept. Look at the data"
        text = f"A dropout of {listing(who)} lies in {count} of the {what}, which were {fate}."
        notes.append(Note(text, warning=not cut))
    return good, [~(each & cut) for each in spoiled], cut
