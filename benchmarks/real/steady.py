"""How far a change that means nothing moves the answer, on real responses.

Run as ``python -m benchmarks.real.steady``; prints Markdown tables. A map is each source's root
mean square over the response, and r its correlation with the map of the unchanged response. A sure
row is kept if the other table has a row within 20 mm, or half its radius; both ways count.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import mne
import numpy as np
from mne.inverse_sparse import mixed_norm

from mne_hgpss import make_template_forward

from ..heads import data_path
from ..options import read_options
from ..scenes import Scene
from ..solvers import dipolar
from ..tables import label, print_table
from . import erps, recordings
from .localisers import LOCALISERS, Answer, Head, Problem, hgpss

SURE, SAME_PLACE = 0.9, 0.02  # confidence, and m
LAGS = 0.016, 0.032  # s; frames are 0.05 s apart
SPLITS = 5
Case = tuple[Problem, mne.Epochs | None]  # a response, and its trials if they are at hand


def eeglab(event: str) -> Case:
    """Average the EEGLAB tutorial's stimuli or button presses."""
    raw = mne.io.read_raw_eeglab(data_path("eeglab/eeglab_data.set"), preload=True)
    raw.drop_channels(["EOG1", "EOG2"]).filter(1, 30).set_eeg_reference(projection=True)
    events, codes = mne.events_from_annotations(raw)
    trials = mne.Epochs(raw, events, codes[event], -0.3, 0.7, reject={"eeg": 2e-4}, preload=True)
    head = Head(raw.info, make_template_forward(raw.info), mne.compute_covariance(trials, tmax=0))
    return Problem(trials.average(), head, (0.05, 0.6), ()), trials


def known(load: Callable, window: tuple[float, float]) -> Case:
    """Take a recording whose source is known."""
    return replace(load(data_path("known").parent), window=window), None


def first_person(component: str) -> Case:
    """Take one person's average, with the covariance of the study's baselines."""
    study = erps.read_study(component)
    return Problem(study.evokeds[0], study.head, (0.05, 0.25), ()), None


CASES: dict[str, Callable[[], Case]] = {
    "square": partial(eeglab, "square"),
    "rt": partial(eeglab, "rt"),
    "spikes": partial(known, recordings.spikes, (-0.03, 0.02)),
    "hand": partial(known, recordings.hand, (0.02, 0.08)),
    "N1": partial(first_person, "N1"),
    "N170": partial(first_person, "N170"),
}


@cache
def read_case(case: str) -> Case:
    """Load one of ``CASES``."""
    return CASES[case]()


@cache
def changed(case: str) -> tuple[Problem, dict[str, Problem]]:
    """Give a response, and its changed forms by name."""
    problem, trials = read_case(case)
    rng = np.random.default_rng(0)
    evoked = problem.evoked
    times = problem.evoked.times
    forms = {
        "a sample later": evoked.copy().crop(tmin=times[1]),
        "cropped": evoked.copy().crop(times[3], times[-4]),
        "resampled": evoked.copy().resample(1.25 * evoked.info["sfreq"]),
    }
    if trials is not None:
        forms["a trial less"] = trials.copy().drop([rng.integers(len(trials))]).average()
    others = {name: replace(problem, evoked=form) for name, form in forms.items()}
    fewer = evoked.copy()
    used = [name for name in problem.head.forward.ch_names if name not in fewer.info["bads"]]
    fewer.info["bads"] = [*fewer.info["bads"], str(rng.choice(used))]
    head = replace(problem.head, info=fewer.info)
    return problem, others | {"a channel less": replace(problem, evoked=fewer, head=head)}


def mxne(problem: Problem) -> Answer:
    """Run MxNE on every sample of the window, since thinning them would itself be a change."""
    scene = Scene(problem.evoked.copy().crop(*problem.window), problem.head.noise_cov, None, None)
    return Answer(np.linalg.norm(dipolar(mixed_norm, 30, scene, problem.head.forward)[0], axis=1))


SOLVERS = {
    "hgpss": ("", hgpss),
    "eLORETA": ("SNR 3, fixed", LOCALISERS["eLORETA"]["SNR 3, fixed"]),
    "MxNE": ("alpha 30, fixed", mxne),
}


def kept(one: Answer, other: Answer) -> list[bool]:
    """Say of each sure row of one table whether the other has it too."""
    return [
        np.linalg.norm(other.places - row.position, axis=1).min(initial=np.inf)
        < max(SAME_PLACE, row.radius / 2)
        for row in one.table
        if row.confidence >= SURE
    ]


def shifted(solve: Callable, problem: Problem) -> float:
    """Give the least correlation when the same samples have later times."""
    maps = [solve(problem).amplitude]
    for lag in LAGS:
        evoked = problem.evoked.copy().shift_time(lag)
        window = (problem.window[0] + lag, problem.window[1] + lag)
        maps.append(solve(replace(problem, evoked=evoked, window=window)).amplitude)
    return np.nan_to_num(np.corrcoef(maps)).min()


def halves(solve: Callable, case: str) -> list[float]:
    """Give the correlation of the maps of two halves of the trials, for several random splits."""
    problem, trials = read_case(case)
    if trials is None:
        return []
    alike = []
    for seed in range(SPLITS):
        order = np.random.default_rng(seed).permutation(len(trials))
        maps = []
        for part in (trials[np.sort(order[::2])], trials[np.sort(order[1::2])]):
            given = {"trials": part} if solve is hgpss else {}
            maps.append(solve(replace(problem, evoked=part.average()), **given).amplitude)
        alike.append(np.nan_to_num(np.corrcoef(maps)[0, 1]))
    return alike


def score(solve: Callable, cases: list[str]) -> tuple[dict, dict]:
    """Give the summary, and the least correlation under each change."""
    alike: dict[str, list[float]] = {}
    rows: list[bool] = []
    for problem, others in map(changed, cases):
        first = solve(problem)
        for name, other in others.items():
            answer = solve(other)
            r = np.nan_to_num(np.corrcoef(first.amplitude, answer.amplitude)[0, 1])
            alike.setdefault(name, []).append(r)
            if first.table is not None:
                rows += kept(first, answer) + kept(answer, first)
    every = np.concatenate(list(alike.values()))
    summary = {"mean r": every.mean(), "least r": every.min()}
    if rows:
        summary |= {"sure rows": len(rows), "kept": np.mean(rows)}
    summary["frames elsewhere"] = min(shifted(solve, read_case(case)[0]) for case in cases)
    split = [r for case in cases for r in halves(solve, case)]
    if split:
        summary["halves"] = np.mean(split)
    return summary, {name: min(values) for name, values in alike.items()}


def main() -> None:
    """Print how steady each solver is."""
    options = read_options(__doc__, SOLVERS, cases=CASES)
    summaries = {}
    least = {}
    for name in options.solvers:
        setting, solve = SOLVERS[name]
        row = label(name, setting)
        summaries[row], least[row] = score(solve, options.cases)
    print_table("Steadiness", summaries, digits=3)
    print_table("Least r", least, digits=3)


if __name__ == "__main__":
    main()
