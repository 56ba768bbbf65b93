"""Compare the windows of runs, or of people, before they are put together."""

from collections.abc import Mapping
from itertools import compress
from statistics import median_high, median_low

import mne
import numpy as np

from ..._notes import caution
from ...files.averaging import DEFAULT_TMAX
from ...files.settings import Options
from ...template.names import listing

SLACK = 2  # Samples by which windows may differ without a word.


def too_short(
    evokeds: Mapping[str, mne.Evoked], settings: Options, notes: list[str]
) -> dict[str, str]:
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
    if len(short) == len(spans):  # Then none is to blame.
        short = {}
    kept = {name: span for name, span in spans.items() if name not in short}
    firsts, lasts = np.transpose(list(kept.values()))
    limiting = (firsts > firsts.min() + slack) | (lasts < lasts.max() - slack)
    if limiting.any():
        limiters = listing(compress(kept, limiting))
        notes.append(
            caution(
                f"All averages were cropped to {firsts.max():.3g} to {lasts.min():.3g} s, for the "
                f"shorter window of {limiters}."
            )
        )
    return short
