"""The time and the memory of ``mne-hgpss group``, from a BIDS folder to the report.

Run as ``python -m benchmarks.study``; prints a Markdown table. It needs pybv, and a Unix.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import mne
import mne_bids
import numpy as np
from scipy.signal import lfilter

from mne_hgpss import make_template_forward

from .tables import print_table

WRITING = "Writing each person"  # What the command prints once the fit is done.
SFREQ = 500.0  # Hz
GAP = 1.0  # s between events
SCATTER = 0.007  # m along each axis, of a person's source about the group's
BRAIN_NOISE, SENSOR_NOISE = 10e-6, 2e-6  # V
# The place in MNI metres, the peak time in seconds, and the moment in A·m in each condition.
SOURCES = (
    ((0.030, -0.088, 0.005), 0.11, {"target": 60e-9, "standard": 60e-9}),
    ((-0.045, -0.050, 0.045), 0.32, {"target": 80e-9, "standard": 30e-9}),
)


def write_study(
    root: Path, n_people: int, n_runs: int, n_trials: int, cap: str = "biosemi64"
) -> None:
    """Simulate an oddball task on the template head, in which a quarter of trials are targets."""
    rng = np.random.default_rng(0)
    info = mne.create_info(mne.channels.make_standard_montage(cap).ch_names, SFREQ, "eeg")
    forward = mne.convert_forward_solution(make_template_forward(info), force_fixed=True)
    gain = forward["sol"]["data"].astype(float)
    to_mni = mne.transforms.invert_transform(forward["mri_head_t"])
    places = mne.transforms.apply_trans(to_mni, forward["source_rr"])
    noise = BRAIN_NOISE**2 * gain @ gain.T / np.mean(np.sum(gain**2, axis=1))
    mixing = np.linalg.cholesky(noise + SENSOR_NOISE**2 * np.eye(len(gain)))
    times = np.arange(round(GAP * SFREQ)) / SFREQ
    onsets = GAP * np.arange(2, n_trials + 2)
    for person in range(1, n_people + 1):
        responses = dict.fromkeys(("target", "standard"), 0.0)
        for place, peak, moments in SOURCES:
            centre = np.linalg.norm(places - rng.normal(place, SCATTER), axis=1).argmin()
            wave = np.exp(-0.5 * ((times - rng.normal(peak, 0.01)) / (peak / 6)) ** 2)
            for name, moment in moments.items():
                responses[name] += moment * np.outer(gain[:, centre], wave)
        for run in range(1, n_runs + 1):
            names = rng.permutation(np.where(np.arange(n_trials) % 4, "standard", "target"))
            white = rng.standard_normal((len(gain), (n_trials + 4) * len(times)))
            data = mixing @ lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], white)
            data[:, 2 * len(times) : -2 * len(times)] += np.hstack([responses[n] for n in names])
            raw = mne.io.RawArray(data, info).set_annotations(mne.Annotations(onsets, 0, names))
            path = mne_bids.BIDSPath(f"{person:02}", task="oddball", run=run, root=root)
            mne_bids.write_raw_bids(raw, path, format="BrainVision", allow_preload=True)


def measure(root: Path, out: Path, checkout: Path) -> dict[str, float]:
    """Run the command in one process of its own, with the package that is in ``checkout``."""
    command = [sys.executable, "-m", "mne_hgpss", "group", root, "--out", out]
    command += ["--event", "target", "--versus", "standard"]
    start = time.perf_counter()
    writing = float("nan")
    with subprocess.Popen(command, cwd=checkout, stdout=subprocess.PIPE, text=True) as process:
        for line in process.stdout or ():
            print(line, end="", flush=True)
            if line.startswith(WRITING):
                writing = time.perf_counter()
        _, status, usage = os.wait4(process.pid, 0)
    stop = time.perf_counter()
    if status:
        raise SystemExit("The command failed.")
    return {
        "Wall (s)": stop - start,
        "Of that, files and report (s)": stop - writing,
        "CPU (s)": usage.ru_utime + usage.ru_stime,
        "Peak memory (GB)": usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024),
        "Report (MB)": (out / "report.html").stat().st_size / 1e6,
    }


def main() -> None:
    """Write the data set, and measure."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--people", type=int, default=20)
    parser.add_argument("--keep", type=Path, help="a new folder for the data and the results")
    parser.add_argument("--against", type=Path, help="a checkout of another release, to time too")
    arguments = parser.parse_args()
    mne.set_log_level("error")
    title = f"{arguments.people} people, 64 channels"
    with tempfile.TemporaryDirectory() as scratch:
        folder = (arguments.keep or Path(scratch)).absolute()
        bids = folder / "bids"
        write_study(bids, arguments.people, n_runs=2, n_trials=120)
        rows = {title: measure(bids, folder / "results", Path(__file__).parents[1])}
        if arguments.against:
            rows["The other release"] = measure(bids, folder / "other", arguments.against)
    print_table("Study", rows)


if __name__ == "__main__":
    main()
