"""Simulated patches on a real person's folds, solved on that cortex and on the template head.

Run as ``python -m benchmarks.real.borrowed``; prints Markdown tables. A seed gives nine responses:
one to three patches, at three strengths. All solvers get ``--seeds``. The last table is of ours
alone, and takes ``--more-seeds`` too.

- found: the share of the patches with a listed source within 35 mm; error: its median distance.
  Of a solver that gives only a map, the peaks are listed, above the floor that suits it best.
- extra rows: listed sources that match no patch, for each response.
- covered: the share of our rows with a patch's centre inside their radius.
- sure right: the share of probabilities of 0.8 or more that are true; gap: stated against true.
"""

from dataclasses import dataclass
from itertools import product

import mne
import numpy as np
from scipy.spatial.distance import cdist

from .. import heads, scores
from ..options import read_options
from ..scenes import BASELINE, NAVE, make_noise
from ..tables import OURS, label, print_table
from . import person
from .localisers import LOCALISERS, Answer, Problem, hgpss

TIMES = np.arange(120) / heads.SFREQ - BASELINE
COUNTS, SNRS_DB = (1, 2, 3), (5, 15, 30)  # whitened power a channel, at the strongest sample
WEAKEST = 0.5  # of the strongest patch's field
FLOORS = 0.2, 0.35, 0.5, 0.65, 0.8
SURE = 0.8


@dataclass(frozen=True)
class Response(Problem):
    """A simulated average, with its truth."""

    patches: list[person.Patch]
    courses: np.ndarray  # (patches, times)

    @property
    def centres(self) -> np.ndarray:
        """The patches' centres, in MNI space."""
        return np.array([patch.centre for patch in self.patches])

    def truth(self, positions: np.ndarray) -> np.ndarray:
        """Give the size of the true current at the nearest sources: (sources, times)."""
        return person.true_maps(self.patches, positions).T @ abs(self.courses)


def simulate(setup: str, count: int, snr_db: int, seed: int) -> Response:
    """Simulate a response. The own cortex and the template get the same data."""
    rng = np.random.default_rng([seed, count, snr_db])
    sensors = setup.split("-")[1]
    session = person.Session(sensors, TIMES, rng)
    head = person.head(setup)
    patches = [session.patch() for _ in range(count)]
    courses = np.array([session.burst(3, 9) for _ in patches])
    courses *= rng.uniform(WEAKEST, 1, (count, 1)) / abs(courses).max(axis=1, keepdims=True)
    signal = np.array([patch.field for patch in patches]).T @ courses
    signal *= np.sqrt(10 ** (snr_db / 10) / np.mean((session.whitener @ signal) ** 2, axis=0).max())
    data = signal + make_noise((sensors,), len(TIMES), heads.SFREQ, True, rng)
    evoked = mne.EvokedArray(data / np.sqrt(NAVE), head.info, TIMES[0], nave=NAVE)
    window = tuple(TIMES[courses.any(axis=0)][[0, -1]])
    return Response(evoked, head, window, tuple(TIMES[abs(courses).argmax(1)]), patches, courses)


def score_places(responses: list[Response], places: list[np.ndarray]) -> dict[str, float]:
    """Score the sources that were listed for each response, in MNI space."""
    pairs = zip(responses, places, strict=True)
    errors = np.concatenate([scores.matched(each.centres, found) for each, found in pairs])
    return {
        "found": len(errors) / sum(len(each.patches) for each in responses),
        "extra rows": (sum(map(len, places)) - len(errors)) / len(responses),
        "error, mm": 1e3 * np.median(errors) if len(errors) else np.inf,
    }


def merit(row: dict[str, float]) -> float:
    """Give the right rows less the wrong ones, for each response."""
    return np.mean(COUNTS) * row["found"] - row["extra rows"]


def score_doubt(responses: list[Response], answers: list[Answer]) -> dict[str, float | None]:
    """Score what only ours gives: radii and probabilities."""
    positions = person.in_mni(responses[0].head)
    misses = []
    radii = []
    sure = []
    counts = []
    for response, answer in zip(responses, answers, strict=True):
        places = person.in_mni(response.head, answer.places)
        active = response.truth(positions) > 0
        misses += cdist(response.centres, places).min(axis=0).tolist()
        radii += [row.radius for row in answer.table]
        sure += active[answer.probability >= SURE].tolist()
        counts.append(scores.count_claims(active, answer.probability))
    made, stated, true = np.sum(counts, axis=0)
    return {
        "covered": np.mean(np.less(misses, radii)) if radii else None,
        "radius, mm": 1e3 * np.median(radii) if radii else None,
        "sure claims": len(sure),
        "sure right": np.mean(sure) if sure else None,
        "gap": abs(stated - true).sum() / max(made.sum(), 1),
    }


def score(responses: list[Response], answers: list[Answer]) -> dict[str, float]:
    """Score one solver's answers to one setup's responses."""
    head = responses[0].head
    positions = person.in_mni(head)
    if answers[0].places is None:
        lists = [[scores.peaks(a.amplitude, positions, floor) for a in answers] for floor in FLOORS]
    else:
        lists = [[person.in_mni(head, answer.places) for answer in answers]]
    row = max((score_places(responses, places) for places in lists), key=merit)
    truths = [np.linalg.norm(response.truth(positions), axis=1) for response in responses]
    pairs = zip(truths, answers, strict=True)
    row["EMD, mm"] = np.mean([scores.transport_mm(t, a.amplitude, positions) for t, a in pairs])
    return row


def _responses(setup: str, seeds: list[int]) -> list[Response]:
    return [simulate(setup, *each) for each in product(COUNTS, SNRS_DB, seeds)]


def best_of(peer: str, responses: list[Response]) -> dict[str, dict]:
    """Give a peer's row at the setting that lists best, with the least EMD of any setting."""
    tried = {
        setting: score(responses, list(map(solve, responses)))
        for setting, solve in LOCALISERS[peer].items()
    }
    best = max(tried, key=lambda setting: merit(tried[setting]))
    closest = min(row["EMD, mm"] for row in tried.values())
    return {label(peer, best): tried[best] | {"EMD, mm": closest}}


def main() -> None:
    """Print a table for each setup, then how true our doubt is."""
    options = read_options(__doc__, LOCALISERS, setups=person.SETUPS, seeds=[0], more_seeds=[1])
    ours = {}
    for setup in options.setups:
        responses = _responses(setup, options.seeds)
        rows = {}
        if "hgpss" in options.solvers:
            every = responses + _responses(setup, options.more_seeds)
            answers = list(map(hgpss, every))
            rows[OURS] = score(responses, answers[: len(responses)])
            ours[setup] = score(every, answers) | score_doubt(every, answers)
        for peer in (name for name in options.solvers if name != "hgpss"):
            rows |= best_of(peer, responses)
        print_table(setup, rows)
    if ours:
        print_table("Ours", ours)


if __name__ == "__main__":
    main()
