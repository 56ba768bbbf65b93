"""The codes that a lab sent on a trigger line, whatever the line did between them."""

from typing import NamedTuple

import mne
import numpy as np

BIOSEMI_TRIGGERS = 0xFFFF  # The higher bits of BioSemi's Status channel are the amplifier's state.
BIOSEMI_UPPER_PINS = 0xFF00  # With an 8-bit cable these are unconnected, and can read high.
SUM_CHANNELS = ("STI101", "STI 014")  # Each adds up the other trigger lines, the newer name first.
WORD = 2**16  # Neuromag stores such a sum with a sign, so its highest line makes it negative.
SKEW_TIME = 0.001  # s: how far apart bits can switch,
SKEW_SAMPLES = 2  # and at least so many samples.
IDLE_SHARE = 0.5  # Of the time, for a level other than 0 to be the one at which the line rests.
IDLE_SHARE_OVER_ZERO = 0.75  # Likewise where it also visits 0, as it would between long pulses.


class Triggers(NamedTuple):
    """What one line holds."""

    events: np.ndarray  # As MNE has them, with the codes as the line reads them.
    idle: int  # The level at which it rests.
    remarks: list[str]  # On what was set right.


def trigger_lines(raw: mne.io.BaseRaw) -> list[str]:
    """Name the channels that hold the triggers."""
    kinds = zip(raw.ch_names, raw.get_channel_types(), strict=True)
    lines = [name for name, kind in kinds if kind == "stim"]
    return [name for name in SUM_CHANNELS if name in lines][:1] or lines


def find_triggers(raw: mne.io.BaseRaw, name: str) -> Triggers:
    """Read the triggers on one line."""
    line = _read(raw, name)
    levels, lengths = _runs(line)
    idle = _idle_level(levels, lengths)
    remarks = []
    if idle:
        remarks.append(f"{name} rests at {idle}, so a trigger is a change away from that.")
    skew = max(SKEW_SAMPLES, round(SKEW_TIME * raw.info["sfreq"]))
    codes, mended = _settled(levels ^ idle, lengths, skew)
    if mended:
        remarks.append(
            f"{mended} brief values on {name} were ignored, as bits that switched out of step."
        )
    codes, lengths = _runs(np.repeat(codes, lengths))
    ends = _overlap_ends(codes)
    if ends.any():
        remarks.append(f"{ends.sum()} steps on {name} only end an overlap of two triggers.")
    info = mne.create_info([name], raw.info["sfreq"], "stim")
    clean = mne.io.RawArray([np.repeat(np.where(ends, 0, codes), lengths)], info, raw.first_samp)
    events = mne.find_events(clean, name, consecutive=True, shortest_event=1)
    events[:, 2] ^= idle
    return Triggers(events=events, idle=idle, remarks=remarks)


def _read(raw: mne.io.BaseRaw, name: str) -> np.ndarray:
    line = np.rint(np.nan_to_num(raw.get_data([name])[0], posinf=0, neginf=0)).astype(np.int64)
    if name.lower() == "status" or str(raw.filenames[0]).lower().endswith(".bdf"):
        always_high = int(np.bitwise_and.reduce(line))
        return line & BIOSEMI_TRIGGERS & ~(always_high & BIOSEMI_UPPER_PINS)
    return np.where(line < 0, line % WORD, line) if name in SUM_CHANNELS else abs(line)


def _runs(line: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the value and the length of each run of equal samples."""
    starts = np.r_[0, np.flatnonzero(np.diff(line)) + 1]
    return line[starts], np.diff(np.r_[starts, len(line)])


def _idle_level(levels: np.ndarray, lengths: np.ndarray) -> int:
    values, which = np.unique(levels, return_inverse=True)
    times = np.bincount(which, lengths)
    usual = int(values[times.argmax()])
    share = times.max() / times.sum()
    if len(levels) < 3 or not usual:
        return 0
    # A port reads 0 before and after the experiment has it, whatever its idle level.
    if 0 in levels[1:-1]:
        return usual if share > IDLE_SHARE_OVER_ZERO and usual in levels[[0, -1]] else 0
    others = lengths[1:-1][levels[1:-1] != usual]
    # A line that holds each code until the next has no rest: its pulses are as long as its pauses.
    brief = len(others) and 2 * np.median(others) < np.median(lengths[levels == usual])
    return usual if share > IDLE_SHARE and brief else 0


def _settled(codes: np.ndarray, lengths: np.ndarray, skew: int) -> tuple[np.ndarray, int]:
    """Give the earlier code to the brief values on the way from one code to the next."""
    codes = codes.copy()
    mended = 0
    lasting = np.flatnonzero((lengths > skew) | (codes == 0))
    for before, after in zip(lasting[:-1], lasting[1:], strict=True):
        between = slice(before + 1, after)
        ends = codes[[before, after]]
        # Only bits that differ between the two can be out of step, and only for a moment.
        on_the_way = not np.any((codes[between] ^ ends[0]) & ~(ends[0] ^ ends[1]))
        if after > before + 1 and on_the_way and lengths[between].sum() <= skew:
            codes[between] = ends[0]
            mended += after - before - 1
    # A pulse of a few samples is no lasting code, but it too can rise or fall in two steps.
    for run in np.flatnonzero((lengths[1:-1] == 1) & (codes[1:-1] > 0)) + 1:
        for pulse, rest in ((run + 1, run - 1), (run - 1, run + 1)):
            part = codes[run] != codes[pulse] and not codes[run] & ~codes[pulse]
            if part and lengths[pulse] > 1 and not codes[rest]:
                codes[run] = codes[run - 1]
                mended = mended + 1
                break
    return codes, int(mended)


def _overlap_ends(codes: np.ndarray) -> np.ndarray:
    """Find what is left when one of two overlapping triggers ends: 1, 129, then 1 or 128."""
    ends = np.zeros(len(codes), bool)
    if np.any(codes[1:-1] == 0):  # A line that never rests sends each code in place of the last.
        first, both, left = codes[:-2], codes[1:-1], codes[2:]
        overlap = (first > 0) & (left > 0) & (first & both == first)
        ends[2:] = overlap & ((left == first) | (left == both ^ first))
    return ends
