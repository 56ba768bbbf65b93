"""Compare averages, of runs or of people, before they are put together."""

from collections.abc import Mapping
from itertools import combinations
from statistics import median_high, median_low

import mne
import numpy as np

from ..._notes import caution
from ...files.averaging import DEFAULT_TMAX
from ...files.settings import Options
from ...template.names import listing

TYPICAL = {"eeg": 1e-5, "mag": 3e-13, "grad": 6e-12}  # V, T and T/m: noise in single trials.
SAME = 0.999  # Correlation. Two recordings' noise is never so alike, and a converted copy's is.
MIN_BASELINE = 5  # Samples.
SLACK = 2  # Samples by which windows may differ without a word.

Averages = Mapping[str, mne.Evoked]  # By the name of the run or the person.


def copies(evokeds: Averages) -> dict[str, str]:
    """Give the original of each average that repeats an earlier one, at any scale."""
    found: dict[str, str] = {}
    for (name, first), (other, second) in combinations(evokeds.items(), 2):
        if name not in found and other not in found and _same(first, second):
            found[other] = name
    return found


def _same(first: mne.Evoked, second: mne.Evoked) -> bool:
    common = [name for name in first.ch_names if name in second.ch_names]
    if len(common) < 2 or first.data.shape[1] != second.data.shape[1]:
        return False
    pair = [each.data[[each.ch_names.index(name) for name in common]] for each in (first, second)]
    scale = np.ptp(pair[0], axis=1, keepdims=True)
    pair = [each / np.where(scale > 0, scale, np.inf) for each in pair]
    before = first.times < 0  # A clear response repeats, but the noise before it does not.
    for part in (slice(None), *[before] * bool(before.sum() >= MIN_BASELINE)):
        a, b = (each[:, part] - each[:, part].mean(axis=0) for each in pair)
        if not np.sum(a * b) > SAME * np.linalg.norm(a) * np.linalg.norm(b):
            return False
    return True


def off_scale(
    evokeds: Averages, covs: Mapping[str, mne.Covariance | None], factor: float
) -> dict[str, float]:
    """Give the ratio to the others' of any noise that is out by this factor."""
    found: dict[str, float] = {}
    for kind, typical in TYPICAL.items():
        levels = {n: _noise(each, covs[n], kind) for n, each in evokeds.items() if kind in each}
        if logs := {name: np.log(level) for name, level in levels.items() if level > 0}:
            # Most may be wrong, so the right ones are those around the most believable.
            anchor = min(logs.values(), key=lambda each: abs(each - np.log(typical)))
            usual = np.median([v for v in logs.values() if abs(v - anchor) < np.log(factor)])
            off = {name: each - usual for name, each in logs.items()}
            found |= {n: float(np.exp(v)) for n, v in off.items() if abs(v) > np.log(factor)}
    return found


def _noise(evoked: mne.Evoked, cov: mne.Covariance | None, kind: str) -> float:
    kinds = zip(evoked.ch_names, evoked.get_channel_types(), strict=True)
    names = [name for name, own in kinds if own == kind]
    if cov is not None and (rows := np.isin(cov.ch_names, names)).any():
        return float(np.sqrt(np.median((cov.data if cov["diag"] else cov.data.diagonal())[rows])))
    return float(np.median(evoked.get_data(names).std(axis=1)) * np.sqrt(evoked.nave))


def too_short(evokeds: Averages, settings: Options, notes: list[str]) -> dict[str, str]:
    """Say which averages would cost the others too much of their window, and warn of any loss.

    Too much is any of a window that was asked for, and else half of the usual response.
    """
    spans = {name: each.times[[0, -1]] for name, each in evokeds.items()}
    slack = SLACK / min(each.info["sfreq"] for each in evokeds.values())
    start = median_low(span[0] for span in spans.values())
    stop = median_high(span[1] for span in spans.values())
    latest = start if settings.tmin is not None else max(start, 0)
    earliest = stop if settings.tmax is not None else min(stop, min(stop, DEFAULT_TMAX) / 2)
    short = {
        name: f"Its window is only {first:.3g} to {last:.3g} s, and the others' is {start:.3g} to "
        f"{stop:.3g} s. To include it, give --tmin and --tmax within its own."
        for name, (first, last) in spans.items()
        if first > latest + slack or last < earliest - slack
    }
    short = short if len(short) < len(spans) else {}
    kept = {name: span for name, span in spans.items() if name not in short}
    firsts, lasts = np.transpose(list(kept.values()))
    limiting = (firsts > firsts.min() + slack) | (lasts < lasts.max() - slack)
    if limiting.any():
        notes.append(
            caution(
                f"All averages were cropped to {firsts.max():.3g} to {lasts.min():.3g} s, for the "
                f"shorter window of {listing(np.array(list(kept))[limiting].tolist())}."
            )
        )
    return short
