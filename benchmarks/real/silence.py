"""False alarms on real EEG, averaged about sham events that evoke nothing.

Run as ``python -m benchmarks.real.silence``; prints Markdown tables. Each recording is one of
three files of two people with new events, read as ``mne-hgpss localize`` reads it. The last column
fits the confidence's ``SLOPE``: the largest, up to 1, at which at most one recording in ten passes
0.5 and one in twenty passes 0.9. The shares are at the present slope.
"""

import argparse
import tempfile
from functools import cache
from itertools import cycle, islice, product
from pathlib import Path
from typing import Any

import mne
import numpy as np
from scipy.special import logit

from mne_hgpss import apply_hgpss_inverse, find_sources
from mne_hgpss.solver.readout import detections
from mne_hgpss.study import read_recording

from ..heads import data_path
from ..tables import print_table

FILES = "rest/S003R01.edf", "eeglab/eeglab_data.set", "rest/S003R02.edf"
COUNTS = 30, 100
LEVELS = 0.25, 0.5, 0.9
ALLOWED = {0.5: 10, 0.9: 20}  # One recording in so many may pass this confidence.
MARGIN = 1.0  # s without events, at each end of a file


@cache
def _raw(name: str) -> mne.io.BaseRaw:
    return mne.io.read_raw(data_path(name), preload=True)


def sham(name: str, count: int, seed: int) -> Any:
    """Read a file as the command does, with events at irregular times in place of its own."""
    raw, rng = _raw(name).copy(), np.random.default_rng([seed, count])
    steps = np.cumsum(rng.uniform(1, 2, count + 1))
    onsets = MARGIN + (raw.times[-1] - 2 * MARGIN) * steps[:-1] / steps[-1]
    raw.set_annotations(mne.Annotations(onsets, 0, "sham"))
    with tempfile.TemporaryDirectory() as folder:
        raw.save(path := Path(folder, "sham_raw.fif"))
        return read_recording(path, "sham")


def highest(recording: Any, noise_cov: mne.Covariance | None) -> float:
    """Give the confidence of the surest row, or 0 for an empty table."""
    forward = recording.forward
    stc, posterior = apply_hgpss_inverse(
        recording.evoked, forward, noise_cov, return_posterior=True
    )
    table = find_sources(stc, forward, posterior, min_probability=min(LEVELS))
    return max((row.confidence for row in table), default=0.0)


def largest_slope(confidences: np.ndarray) -> float:
    """Give the largest slope, in hundredths, that keeps the alarms within ``ALLOWED``."""
    pivot = logit(detections.PIVOT)
    excess = np.sort(logit(confidences) - pivot)[::-1] / detections.SLOPE
    slope = 1.0
    for level, one_in in ALLOWED.items():
        if (first_too_many := excess[len(excess) // one_in]) > 0:
            slope = min(slope, (logit(level) - pivot) / first_too_many)
    return np.floor(100 * slope) / 100


def score(confidences: np.ndarray) -> dict[str, float]:
    """Summarise the surest row of each recording."""
    shares = {f"a row at {level}": np.mean(confidences >= level) for level in LEVELS}
    return {"recordings": len(confidences), **shares, "largest slope": largest_slope(confidences)}


def main() -> None:
    """Print the shares of the recordings with an alarm."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--recordings", type=int, default=72)
    args = parser.parse_args()
    mne.set_log_level("error")
    plan, found = list(islice(cycle(product(COUNTS, FILES)), args.recordings)), []
    for seed, (count, name) in enumerate(plan):
        recording = sham(name, count, seed)
        found.append([highest(recording, cov) for cov in (recording.noise_cov, None)])
    counts, rows = np.array([count for count, _ in plan]), {}
    for name, column in zip(("Baseline covariance", "None"), np.transpose(found), strict=True):
        rows[name] = score(column)
        rows |= {f"{name}, {n} events": score(column[counts == n]) for n in np.unique(counts)}
    print_table(f"Sham events, at a slope of {detections.SLOPE}", rows, digits=3)
    print(f"SLOPE = {min(largest_slope(column) for column in np.transpose(found))} serves both.")


if __name__ == "__main__":
    main()
