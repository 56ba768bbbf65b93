"""A group fitted together, against each person alone: accuracy, then time and memory.

Run as ``python -m benchmarks.real.group``; prints Markdown tables. A seed gives a study of ten
people with EEG on the template head. Nine have a weak response near one place; the odd one has a
clear response elsewhere. Cost is measured on a short window and a coarse cortex, in one process.
"""

import threading
import time
from collections.abc import Callable
from dataclasses import replace

import mne
import numpy as np
import psutil

import mne_hgpss

from .. import heads, scores
from ..options import read_options
from ..scenes import BASELINE, NAVE, make_noise
from ..tables import OURS, label, print_table
from . import person
from .localisers import SNRS, Head, Problem, linear, settings

PEOPLE = 10
TIMES = np.arange(75) / heads.SFREQ - BASELINE
PEAK, JITTER, WIDTH = 0.1, 0.01, 0.025  # s: the latency, its scatter, and the response's width
SCATTER = 0.008  # m along each axis, which is 14 mm from the group's place
ELSEWHERE = 0.06  # m at least, from the group's place to the odd one's
WEAK_DB, CLEAR_DB = -6, 6  # whitened power a channel at the peak
COARSE, SHORT = 642, (0.06, 0.14)  # vertices a hemisphere, and s
POLL = 0.005  # s between readings of the memory in use


def together(evokeds: list[mne.Evoked], head: Head) -> list[np.ndarray]:
    """Fit the group at once; give each person's map."""
    group = mne_hgpss.apply_hgpss_group(evokeds, head.forward, [head.noise_cov] * len(evokeds))
    return [_map(stc) for stc in group.stcs]


def alone(evokeds: list[mne.Evoked], head: Head) -> list[np.ndarray]:
    """Fit each person alone with ours."""
    return [_map(mne_hgpss.apply_hgpss_inverse(e, head.forward, head.noise_cov)) for e in evokeds]


def eloreta(snr: float, loose: float, evokeds: list[mne.Evoked], head: Head) -> list[np.ndarray]:
    """Fit each person alone with eLORETA."""
    return [
        linear("eLORETA", snr, loose, Problem(each, head, SHORT, (PEAK,))).amplitude
        for each in evokeds
    ]


def _map(stc: mne.SourceEstimate) -> np.ndarray:
    return np.linalg.norm(stc.copy().crop(*SHORT).data.astype(float), axis=1)


def study(size: int, seed: int) -> tuple[list[mne.Evoked], list[person.Patch]]:
    """Simulate each person's average and patch. The first person is the odd one."""
    rng = np.random.default_rng([seed, size])
    info = heads.sample_info(("eeg",))
    place = person.Session("eeg", TIMES, rng).patch().centre
    evokeds = []
    patches = []
    for number in range(size):
        session = person.Session("eeg", TIMES, rng)
        patch = session.patch(place + SCATTER * rng.normal(size=3))
        while number == 0 and np.linalg.norm(patch.centre - place) < ELSEWHERE:
            patch = session.patch()
        course = np.exp(-(((TIMES - rng.normal(PEAK, JITTER)) / WIDTH) ** 2) / 2)
        signal = 10 ** ((WEAK_DB if number else CLEAR_DB) / 20) * np.outer(patch.field, course)
        data = signal + make_noise(("eeg",), len(TIMES), heads.SFREQ, False, rng)
        evokeds.append(mne.EvokedArray(data / np.sqrt(NAVE), info, TIMES[0], nave=NAVE))
        patches.append(patch)
    return evokeds, patches


def accuracy(solve: Callable, head: Head, seeds: list[int]) -> dict[str, float]:
    """Give the earth mover's distance of people's maps, and of the mean of those who agree."""
    positions = person.in_mni(head)
    figures = []
    for seed in seeds:
        evokeds, patches = study(PEOPLE, seed)
        maps = solve(evokeds, head)
        truths = person.true_maps(patches, positions)
        each = [scores.transport_mm(*pair, positions) for pair in zip(truths, maps, strict=True)]
        mean = scores.transport_mm(truths[1:].mean(axis=0), np.mean(maps[1:], axis=0), positions)
        figures.append([np.mean(each[1:]), each[0], mean])
    return dict(zip(("a person", "the odd one", "the mean map"), np.mean(figures, 0), strict=True))


def _cost(solve: Callable, evokeds: list[mne.Evoked], head: Head) -> tuple[float, int]:
    """Give the CPU seconds of a fit, and the most bytes that the process held during it."""
    process = psutil.Process()
    done = threading.Event()
    readings = [process.memory_info().rss]
    spent = []

    def watch() -> None:
        while not done.wait(POLL):
            readings.append(process.memory_info().rss)
        spent.append(time.thread_time())

    watcher = threading.Thread(target=watch)
    start = time.process_time()
    watcher.start()
    try:
        solve(evokeds, head)
    finally:
        done.set()
        watcher.join()
    return time.process_time() - start - spent[0], max(readings)


def scaling(head: Head, sizes: list[int]) -> dict[str, dict]:
    """Give the group's cost at each size, as ratios to its smallest and to fits of each alone."""
    vertices = [space["vertno"][space["vertno"] < COARSE] for space in head.forward["src"]]
    kept = mne.SourceEstimate(np.zeros((sum(map(len, vertices)), 1)), vertices, 0, 1)
    head = replace(head, forward=mne.forward.restrict_forward_to_stc(head.forward, kept))
    sizes = sorted(sizes)  # Memory that is freed may stay with the process.
    evokeds = [evoked.crop(*SHORT) for evoked in study(sizes[-1], 0)[0]]
    together(evokeds[:2], head)  # Compile, and fill the caches.
    seconds_alone, bytes_alone = _cost(alone, evokeds[: sizes[0]], head)
    costs = {size: _cost(together, evokeds[:size], head) for size in sizes}
    return {
        str(size): {
            f"time, to {sizes[0]} people's": seconds / costs[sizes[0]][0],
            "time a person, to alone": (seconds / size) / (seconds_alone / sizes[0]),
            f"peak memory, to {sizes[0]} people's": peak / costs[sizes[0]][1],
            "peak memory, to alone": peak / bytes_alone,
        }
        for size, (seconds, peak) in costs.items()
    }


def main() -> None:
    """Print the cost of the group's fit, before other work swells the process; then accuracy."""
    options = read_options(__doc__, ("hgpss", "eLORETA"), seeds=[0], sizes=[10, 30, 100])
    head = person.head("template-eeg")
    rows = {}
    if "hgpss" in options.solvers:
        print_table("People", scaling(head, options.sizes))
        rows[f"{OURS}, together"] = accuracy(together, head, options.seeds)
        rows[f"{OURS}, each alone"] = accuracy(alone, head, options.seeds)
    if "eLORETA" in options.solvers:
        peers = settings(eloreta, "SNR", SNRS)
        tried = {name: accuracy(solve, head, options.seeds) for name, solve in peers.items()}
        best = min(tried, key=lambda name: tried[name]["a person"])
        rows[label("eLORETA", best)] = tried[best]
    print_table("Group: EMD, mm", rows)


if __name__ == "__main__":
    main()
