"""What a prior map does when it is about right, when it is wrong, and on pure noise.

Run as ``python -m benchmarks.real.prior_map``; prints Markdown tables. A seed gives one weak
response, one clear one and one of noise alone. The responses have three patches, and a map has a
blob for each.
"""

from dataclasses import replace

import mne
import numpy as np
from scipy.spatial.distance import cdist

from .. import heads, scores
from ..options import read_options
from ..scenes import NAVE, make_noise
from ..tables import print_table
from . import person
from .borrowed import TIMES, Response, score_places, simulate
from .localisers import Head, hgpss

SETUPS = ("own-eeg", "template-eeg")
PATCHES = 3
WEAK_DB = 4
CLEAR_DB = 14
WIDTH = 0.01  # m: a blob's standard deviation
NEARLY, WRONG = 0.015, 0.05  # m from each blob to the nearest patch


def make_map(response: Response, miss: float, rng: np.random.Generator) -> mne.SourceEstimate:
    """Put a blob ``miss`` from each patch, in any direction, and no nearer to the others."""
    positions = person.in_mni(response.head)
    distances = cdist(response.centres, positions)
    centres = []
    for own in distances:
        misfit = abs(own - miss) + abs(distances.min(axis=0) - miss)
        centres.append(positions[rng.choice(np.argsort(misfit)[:10])])
    blobs = np.exp(-((cdist(positions, centres) / WIDTH) ** 2) / 2).max(axis=1, keepdims=True)
    vertices = [space["vertno"] for space in response.head.forward["src"]]
    return mne.SourceEstimate(blobs, vertices, 0, 1)


def moves(centres: np.ndarray, before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Give how far each row that had found a patch is from the nearest row now, in metres."""
    right = before[cdist(before, centres).min(axis=1) < scores.MATCH]
    return cdist(right, after).min(axis=1, initial=np.inf)


def _places(response: Response, prior_map: mne.SourceEstimate | None = None) -> np.ndarray:
    return person.in_mni(response.head, hgpss(response, prior_map=prior_map).places)


def _with_and_without(responses: list[Response], miss: float) -> tuple[list, list]:
    rng = np.random.default_rng(0)
    without = [_places(each) for each in responses]
    return without, [_places(each, make_map(each, miss, rng)) for each in responses]


def _noise(head: Head, sensors: str, rng: np.random.Generator) -> mne.Evoked:
    data = make_noise((sensors,), len(TIMES), heads.SFREQ, True, rng)
    return mne.EvokedArray(data / np.sqrt(NAVE), head.info, TIMES[0], nave=NAVE)


def measure(setup: str, seeds: list[int]) -> dict[str, dict]:
    """Score the listed sources with each kind of map, and with none."""
    weak, clear = ([simulate(setup, PATCHES, db, s) for s in seeds] for db in (WEAK_DB, CLEAR_DB))
    unaided, aided = _with_and_without(weak, NEARLY)
    before, after = _with_and_without(clear, WRONG)
    triples = zip(clear, before, after, strict=True)
    moved = np.concatenate([moves(each.centres, *pair) for each, *pair in triples])
    rng = np.random.default_rng(0)
    alarms = {"no map": 0, "with a map": 0}
    surest = dict.fromkeys(alarms, 0.0)
    for each in weak:
        evoked = _noise(each.head, setup.split("-")[1], rng)
        silence = replace(each, evoked=evoked, window=(TIMES[0], TIMES[-1]))
        for name, prior_map in zip(alarms, (None, make_map(each, NEARLY, rng)), strict=True):
            answer = hgpss(silence, prior_map=prior_map)
            alarms[name] += bool(len(answer.table) or answer.probability.max() > 0.5)
            surest[name] = max([surest[name], *(row.confidence for row in answer.table)])
    return {
        f"{WEAK_DB} dB, no map": score_places(weak, unaided),
        f"{WEAK_DB} dB, a map {1e3 * NEARLY:.0f} mm off": score_places(weak, aided),
        f"{CLEAR_DB} dB, no map": score_places(clear, before),
        f"{CLEAR_DB} dB, a map {1e3 * WRONG:.0f} mm off": score_places(clear, after)
        | {"largest move, mm": 1e3 * moved.max(initial=0)},
    } | {
        f"Drifting noise, {name}": {f"alarms in {len(seeds)}": count, "surest row": surest[name]}
        for name, count in alarms.items()
    }


def main() -> None:
    """Print a table for each setup."""
    options = read_options(__doc__, ["hgpss"], setups=SETUPS, seeds=range(30))
    for setup in options.setups:
        print_table(f"Prior map, {setup}", measure(setup, options.seeds))


if __name__ == "__main__":
    main()
