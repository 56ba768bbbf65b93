"""False alarms on real EEG, averaged about sham events, and the weak responses found in it.

Run as ``python -m benchmarks.real.silence``; prints Markdown tables. Each recording is one of
three files of two people with new events, read as ``mne-hgpss localize`` reads it. It is fitted as
it is, and with a weak response added to every trial. That goes through the solver's own template
forward, so only the difference between the rows means much.
"""

import argparse
import tempfile
from functools import cache
from itertools import cycle, islice, product
from pathlib import Path
from typing import Any

import mne
import numpy as np

from mne_hgpss import apply_hgpss_inverse, find_sources
from mne_hgpss.study import read_recording

from ..heads import data_path, mri_positions
from ..tables import print_table

FILES = "rest/S003R01.edf", "eeglab/eeglab_data.set", "rest/S003R02.edf"
COUNTS = 30, 100
LEVELS = 0.25, 0.5, 0.9
WAYS = "Trials", "Baseline covariance", "The average alone"
SNR_DB = 4  # whitened power a channel, at the average's peak
RADIUS, MATCH = 0.01, 0.035  # m: of the patch, and within which a row has found it
PEAKS, WIDTH = (0.1, 0.35), 0.04  # s
SHAPE = 4  # of the gamma law of the trials' strengths, which then vary by half
MARGIN = 1.0  # s without events, at each end of a file


@cache
def _raw(name: str) -> mne.io.BaseRaw:
    return mne.io.read_raw(data_path(name), preload=True)


def sham(name: str, count: int, seed: int) -> Any:
    """Read a file as the command does, with events at irregular times in place of its own."""
    raw = _raw(name).copy()
    rng = np.random.default_rng([seed, count])
    steps = np.cumsum(rng.uniform(1, 2, count + 1))
    onsets = MARGIN + (raw.times[-1] - 2 * MARGIN) * steps[:-1] / steps[-1]
    raw.set_annotations(mne.Annotations(onsets, 0, "sham"))
    with tempfile.TemporaryDirectory() as folder:
        raw.save(path := Path(folder, "sham_raw.fif"))
        return read_recording(path, "sham")


def with_response(recording: Any, seed: int) -> tuple[mne.BaseEpochs, np.ndarray]:
    """Add a patch's response to the trials, in varying strength. Also give its place in MNI."""
    forward = recording.forward
    trials = recording.trials.copy()
    rng = np.random.default_rng(seed)
    fixed = mne.convert_forward_solution(forward, force_fixed=True)
    gain = fixed["sol"]["data"][[fixed.ch_names.index(name) for name in trials.ch_names]]
    gain = gain - gain.mean(axis=0)
    positions = mri_positions(forward)
    strength = np.linalg.norm(gain, axis=0)
    centre = positions[rng.choice(np.flatnonzero(strength > np.median(strength)))]
    field = gain @ (np.linalg.norm(positions - centre, axis=1) < RADIUS)
    whitener = mne.cov.compute_whitener(recording.noise_cov, trials.info, pca=True)[0]
    size = np.sqrt(10 ** (SNR_DB / 10) / len(trials) / np.mean((whitener @ field) ** 2))
    course = np.exp(-(((trials.times - rng.uniform(*PEAKS)) / WIDTH) ** 2) / 2)
    varying = rng.gamma(SHAPE, 1 / SHAPE, (len(trials), 1, 1))
    trials.get_data(copy=False)[:] += size * varying * np.outer(field, course)
    return trials, centre


def highest(recording: Any, trials: mne.BaseEpochs, way: str, near: np.ndarray | None) -> float:
    """Give the confidence of the surest row, of all or of those ``near`` a place; 0 if none."""
    stc, posterior = apply_hgpss_inverse(
        trials.average(),
        recording.forward,
        None if way == "The average alone" else recording.noise_cov,
        trials=trials if way == "Trials" else None,
        return_posterior=True,
    )
    table = find_sources(stc, recording.forward, posterior, min_probability=min(LEVELS))
    rows = [row for row in table if near is None or np.linalg.norm(row.position - near) < MATCH]
    return max((row.confidence for row in rows), default=0.0)


def shares(found: dict[str, list[float]]) -> dict[str, dict[str, float]]:
    """Give each way's share of the recordings that reach each confidence."""
    return {
        way: {f"at {level}": np.mean(np.greater_equal(own, level)) for level in LEVELS}
        for way, own in found.items()
    }


def main() -> None:
    """Print the shares of the recordings with an alarm, and of the responses that are found."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--recordings", type=int, default=36)
    args = parser.parse_args()
    mne.set_log_level("error")
    alarms: dict[str, list[float]] = {way: [] for way in WAYS}
    found: dict[str, list[float]] = {way: [] for way in WAYS}
    for seed, (count, name) in enumerate(islice(cycle(product(COUNTS, FILES)), args.recordings)):
        recording = sham(name, count, seed)
        trials, centre = with_response(recording, seed)
        for way in WAYS:
            alarms[way].append(highest(recording, recording.trials, way, near=None))
            found[way].append(highest(recording, trials, way, near=centre))
    print_table(f"Sham events: share of {args.recordings} recordings with a row", shares(alarms))
    print_table(f"A response of {SNR_DB} dB: share that is found", shares(found))


if __name__ == "__main__":
    main()
