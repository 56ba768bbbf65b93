"""Time and memory, as ratios within one run.

Run as ``python -m benchmarks.speed`` on an otherwise idle machine; prints Markdown tables. Every
time is from the call to the result. The package keeps a forward's geometry from call to call, so
the first call on a forward is timed apart.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from unittest import mock

import mne
import numpy as np
import psutil
from threadpoolctl import threadpool_limits

from mne_hgpss import (
    apply_hgpss_group,
    apply_hgpss_inverse,
    make_hgpss_operator,
    make_template_forward,
)
from mne_hgpss._kept import forget
from mne_hgpss.inference import evidence, slot
from mne_hgpss.inference.cavity import Cavity
from mne_hgpss.inference.records import Candidates

from . import heads
from .real import localisers
from .real.erps import read_study
from .real.silence import FILES, sham, with_response
from .scenes import KINDS, NAVE, Scene, make_noise, make_scene
from .solvers import PEERS, hgpss
from .tables import print_table

EEG = ("eeg",)
MEG = ("meg",)
N_EPOCHS = 200
PUSH = 0.05  # s of samples that a stream gets at a time
TIMED_PEERS = ("MxNE", "gamma-MAP", "eLORETA")


def seconds(work: Callable, repeats: int = 1) -> float:
    """Give the median wall time."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def afresh(work: Callable) -> Callable:
    """Do the work as if its forward had never been seen."""
    return lambda: (forget(), work())


def in_turn(works: dict[str, Callable], repeats: int) -> dict[str, float]:
    """Give each one's median time. They take turns, as a shared machine's speed wanders."""
    times = [[seconds(work) for work in works.values()] for _ in range(repeats)]
    return dict(zip(works, np.median(times, axis=0).tolist(), strict=True))


def peak_megabytes(work: Callable) -> float:
    """Give the most memory that the work held at once, its result included."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def _setups() -> dict[str, tuple[tuple[str, ...], mne.Forward]]:
    return {
        "own EEG": (EEG, heads.forward("ico4")),
        "own MEG": (MEG, heads.forward("ico4")),
        "template EEG": (EEG, make_template_forward(heads.sample_info(EEG))),
    }


def beside_peers(peers: Sequence[str] = TIMED_PEERS, kinds: Sequence[str] = tuple(KINDS)) -> None:
    """Time one scene of each kind, on one thread."""
    solvers = {"hgpss": hgpss} | {name: next(iter(PEERS[name].values())) for name in peers}
    rows: dict[str, dict] = {}
    for setup, (sensors, forward) in _setups().items():
        by_scene = []
        for kind in kinds:
            scene = make_scene(kind, sensors, "rough", 0)
            works = {name: partial(solve, scene, forward) for name, solve in solvers.items()}
            works = {"hgpss, first call": afresh(works["hgpss"])} | works
            with threadpool_limits(1):
                if not by_scene:  # It also warms up.
                    peaks = {name: peak_megabytes(work) for name, work in works.items()}
                by_scene.append(in_turn(works, repeats=3))
        medians = {name: np.median([each[name] for each in by_scene]) for name in works}
        for name, median in medians.items():
            rows[f"{setup}, {name}"] = {
                "seconds": median,
                "hgpss over it": medians["hgpss"] / median,
                "its first call over it": medians["hgpss, first call"] / median,
                "peak MB": peaks[name],
            }
    print_table("5,000 sources, 120 samples", rows)


def beside_dipoles() -> None:
    """Time what users pick for a place with an uncertainty: SESAME, and one dipole at the peak."""
    scene = make_scene(next(iter(KINDS)), EEG, "rough", 0)
    evoked = scene.evoked
    head = localisers.Head(evoked.info, make_template_forward(evoked.info), scene.noise_cov)
    peak = evoked.times[evoked.data.std(axis=0).argmax()]
    problem = localisers.Problem(evoked, head, window=tuple(evoked.times[[0, -1]]), peaks=(peak,))
    works = {
        "hgpss, with its table": partial(localisers.hgpss, problem),
        "fit_dipole": partial(localisers.dipole_fit, problem),
        "SESAME": partial(localisers.sesame, True, problem),
    }
    with threadpool_limits(1):
        localisers.hgpss(problem)
        times = in_turn(works, repeats=1)
    ours = next(iter(times.values()))
    rows = {name: {"seconds": t, "hgpss over it": ours / t} for name, t in times.items()}
    print_table("A place with an uncertainty, template EEG", rows)


def with_trials(count: int = 100) -> None:
    """Fit an average of 64 channels with its trials, and without them."""
    recording = sham(FILES[0], 2 * count, 0)  # Some are rejected.
    trials = with_response(recording, 0)[0][:count]
    work = partial(apply_hgpss_inverse, trials.average(), recording.forward, recording.noise_cov)
    with threadpool_limits(1):
        times = in_turn({"without": work, "with": partial(work, trials=trials)}, repeats=9)
    rows = {k: {"seconds": t, "× without": t / times["without"]} for k, t in times.items()}
    print_table(f"{len(trials)} trials", rows)


def threads() -> None:
    """Fit a response of one second on one thread and on two."""
    scene = make_scene("crowd", EEG, "rough", 0, duration=1.0)

    def fit_on(count: int) -> None:
        with threadpool_limits(count):
            hgpss(scene, heads.forward("ico4"))

    times = in_turn({str(count): partial(fit_on, count) for count in (1, 2)}, repeats=9)
    rows = {count: {"seconds": t, "speed-up": times["1"] / t} for count, t in times.items()}
    print_table("Threads", rows)


def group(people: int = 40) -> None:
    """Fit real people's responses on one cap: each as the only one, one by one, and as a group."""
    study = read_study("P1")
    evokeds = study.evokeds[:people]
    forward = study.head.forward
    fits = [partial(apply_hgpss_inverse, each, forward, return_posterior=True) for each in evokeds]
    works = {
        "one alone": lambda: [afresh(fit)() for fit in fits],
        "one after another": afresh(lambda: [fit() for fit in fits]),
        "group": afresh(partial(apply_hgpss_group, evokeds, forward)),
    }
    with threadpool_limits(1):
        fits[0]()
        times = in_turn(works, repeats=1)
    rows = {
        name: {"seconds each": t / len(evokeds), "× alone": t / times["one alone"]}
        for name, t in times.items()
    }
    print_table(f"{len(evokeds)} people", rows)


def scaling() -> None:
    """Grow the samples, the sources, and everything at once."""
    short = make_scene("crowd", EEG, "rough", 0)
    tiled = mne.EvokedArray(np.tile(short.evoked.data, 10), short.evoked.info, nave=NAVE)
    large = make_scene("crowd", (*MEG, *EEG), "rough", 0, duration=1.0, sfreq=600.0)
    cases = {
        "EEG, 5,000 sources": (short, "ico4", {}),
        "ten times the samples": (Scene(tiled, short.noise_cov, *2 * [None]), "ico4", {}),
        "20,000 sources": (short, "ico5", {}),
        "volume, free orientation": (short, "volume", {}),
        "20,000 free sources, MEG and EEG, 1 s at 600 Hz": (large, "ico5", {"loose": 1.0}),
    }
    rows: dict[str, dict] = {}
    for name, (scene, space, options) in cases.items():
        work = afresh(partial(hgpss, scene, heads.forward(space), **options))
        taken = seconds(work, repeats=1 if scene is large else 3)
        first = next(iter(rows.values()), {"seconds": taken})["seconds"]
        rows[name] = {"seconds": taken, "× first": taken / first, "peak MB": peak_megabytes(work)}
    print_table("Size", rows)


def many_epochs() -> None:
    """Fit trials one by one on one core and on two, and jointly."""
    scene = make_scene("rhythms", EEG, "exact", 0)
    rng = np.random.default_rng(0)
    evoked = scene.evoked
    n_times = len(scene.evoked.times)
    noise = [make_noise(EEG, n_times, heads.SFREQ, False, rng) for _ in range(N_EPOCHS)]
    epochs = mne.EpochsArray(4 * evoked.data + np.array(noise), evoked.info, tmin=evoked.times[0])

    def localise(inst: object, **options: object) -> float:
        forward = heads.forward("ico4")
        return seconds(partial(apply_hgpss_inverse, inst, forward, scene.noise_cov, **options))

    localise(evoked)
    with threadpool_limits(1):
        serial = localise(epochs)
    shape = heads.forward("ico4")["nsource"], n_times
    times = {
        "one core": serial,
        "n_jobs=2": localise(epochs, n_jobs=2),
        "joint=True": localise(epochs, joint=True),
        "filling arrays of the results' size": seconds(
            lambda: [np.ones(shape, np.float32) for _ in range(N_EPOCHS)]
        ),
        "their average": np.median([localise(epochs.average()) for _ in range(3)]),
    }
    rows = {name: {"seconds": t, "speed-up": serial / t} for name, t in times.items()}
    print_table(f"{N_EPOCHS} epochs", rows)


def inner_loop() -> None:
    """Set the scoring of candidates, as a fit calls it, beside a large matrix product.

    Only the triangular solve that whitens the candidates counts as work, so the share is a
    lower bound.
    """
    spent = np.zeros(2)  # operations and seconds

    def timed(candidates: Candidates, chosen: np.ndarray, cavity: Cavity) -> np.ndarray:
        start = time.perf_counter()
        result = evidence.score(candidates, chosen, cavity)
        spent[1] += time.perf_counter() - start
        n_rows = np.sum(candidates.first[chosen + 1] - candidates.first[chosen])
        spent[0] += n_rows * cavity.is_dense.sum() * candidates.topographies.shape[1] ** 2
        return result

    square = np.ones((1500, 1500), np.float32)
    work = partial(hgpss, make_scene("crowd", EEG, "rough", 0), heads.forward("ico4"))
    with threadpool_limits(1):
        peak = 2 * len(square) ** 3 / seconds(lambda: square @ square, 5)
        work()
        with mock.patch.object(slot, "score", timed):
            whole = seconds(work)
    rates = {"float32 product": peak, "inner loop": spent[0] / spent[1]}
    rows = {name: {"GFLOP/s": rate / 1e9, "share": rate / peak} for name, rate in rates.items()}
    rows["inner loop"]["share of a fit's time"] = spent[1] / whole
    print_table("One core", rows)


def first_call() -> None:
    """Time a new process's first call, with an empty compilation cache and then a full one."""
    code = (
        "import mne; mne.set_log_level('error'); from benchmarks.speed import *; "
        "scene = make_scene('crowd', EEG, 'exact', 0); "
        "print(*(seconds(partial(hgpss, scene, heads.forward('ico4'))) for _ in range(2)))"
    )
    rows = {}
    with tempfile.TemporaryDirectory() as folder:
        for name in ("after installing", "in each later process"):
            environment = os.environ | {"NUMBA_CACHE_DIR": folder}
            printed = subprocess.check_output([sys.executable, "-c", code], env=environment)
            first, second = map(float, printed.split())
            rows[name] = {"seconds": first, "more than the next call": first - second}
    print_table("First call", rows)


def stream(minutes: float = 10) -> None:
    """Stream a source that is always on. A sample's delay ends with the push that gives it."""
    info = heads.sample_info(EEG)
    forward = heads.forward("ico4")
    rng = np.random.default_rng(0)
    fixed = mne.convert_forward_solution(
        mne.pick_channels_forward(forward, info.ch_names), True, True
    )
    source = np.linalg.norm(heads.mri_positions(forward) - (-0.04, -0.025, 0.055), axis=1).argmin()
    near = np.linalg.norm(forward["source_rr"] - forward["source_rr"][source], axis=1) < 0.02
    field = fixed["sol"]["data"][:, source]
    whitener = mne.cov.compute_whitener(heads.sample_cov(), info, pca=True)[0]
    field = field * 2 * np.sqrt(len(whitener)) / np.linalg.norm(whitener @ field)

    live = make_hgpss_operator(info, forward, heads.sample_cov()).stream()
    rows = {}
    taken = []
    delays = []
    total = round(60 * minutes * heads.SFREQ)
    given = 0  # samples that have come out
    for minute, begin in enumerate(range(0, total, per_minute := round(60 * heads.SFREQ)), 1):
        times = np.arange(begin, min(begin + per_minute, total)) / heads.SFREQ
        data = make_noise(EEG, len(times), heads.SFREQ, False, rng)
        data += np.outer(field, np.cos(2 * np.pi * 10 * times))
        edges = np.linspace(0, len(times), round(len(times) / heads.SFREQ / PUSH) + 1).astype(int)
        found = []
        for first, last in pairwise(edges):
            start = time.perf_counter()
            chunk = live.push(data[:, first:last])
            taken.append(time.perf_counter() - start)
            if chunk and given:  # The first output waits for several frames.
                delays.append(times[last - 1] - (given + np.arange(len(chunk))) / heads.SFREQ)
                found.append(chunk.probability.data[near].max() > 0.5)
            given += len(chunk)
        rows[f"minute {minute}"] = {
            "× real time": PUSH / np.mean(taken[1 - len(edges) :]),
            "resident MB": psutil.Process().memory_info().rss / 1e6,
            "pushes with the source": np.mean(found),
        }
    print_table("Stream", rows)
    waits = 1e3 * np.concatenate(delays)
    summary = {
        "× real time": PUSH / np.mean(taken),
        "a push, ms": 1e3 * np.mean(taken),
        "99%, ms": 1e3 * np.quantile(taken, 0.99),
        "mean delay before computing, ms": waits.mean(),
        "longest, ms": waits.max(),
    }
    print_table("Stream", {f"{minutes:g} minutes": summary})


PARTS = {
    part.__name__: part
    for part in (
        beside_peers,
        beside_dipoles,
        with_trials,
        threads,
        scaling,
        group,
        many_epochs,
        inner_loop,
        first_call,
        stream,
    )
}


def main() -> None:
    """Run the chosen parts."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=list(PARTS), default=list(PARTS))
    parser.add_argument("--peers", nargs="*", choices=list(PEERS), default=TIMED_PEERS)
    parser.add_argument("--kinds", nargs="+", choices=list(KINDS), default=list(KINDS))
    parser.add_argument("--people", type=int, default=40, help="in the group")
    parser.add_argument("--minutes", type=float, default=10, help="of the stream")
    args = parser.parse_args()
    mne.set_log_level("error")
    given = {beside_peers: (args.peers, args.kinds), group: (args.people,), stream: (args.minutes,)}
    for part in map(PARTS.get, args.only):
        part(*given.get(part, ()))


if __name__ == "__main__":
    main()
