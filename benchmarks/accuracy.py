"""Accuracy beside MNE's solvers, and what each part of the model adds.

Run as ``python -m benchmarks.accuracy``; prints Markdown tables.
"""

import argparse
from collections.abc import Callable
from functools import partial
from itertools import product

import mne
import numpy as np

from mne_hgpss import Prior

from . import heads, scores
from .scenes import KINDS, Scene, make_scene
from .solvers import PEERS, hgpss
from .tables import OURS, label, print_table

SOLVERS = ("hgpss", *PEERS)
CONDITIONS = ("exact", "rough")
ABLATIONS: dict[str, dict] = {
    "Defaults": {},
    "Without the GP": {"prior": Prior(temporal_variance=0)},
    "`isotropy=1`": {"prior": Prior(isotropy=1)},
    "Without mirrored pairs": {"prior": Prior(symmetry=0)},
    "Without patches": {"prior": Prior(patch_radii=())},
    "Without the leadfield's error": {"prior": Prior(forward_error=0)},
    '`mode="online"`': {"mode": "online"},
}


def evaluate(solve: Callable, scenes: dict[tuple, Scene], forward: mne.Forward) -> dict[str, float]:
    """Score one solver on scenes keyed by (kind, condition, seed)."""
    positions = heads.mri_positions(forward)
    f = {}
    distances = []
    halves = []
    counts = []
    for key, scene in scenes.items():
        amplitude, probability = solve(scene, forward)
        f[key] = scores.best_f(scene, amplitude)
        distances.append(scores.distance_mm(scene, amplitude, positions))
        if probability is not None:
            halves.append(scores.f_at_half(scene, probability))
            counts.append(scores.claims(scene, probability))
    row = {"F": np.mean(list(f.values())), "EMD, mm": np.mean(distances)}
    for name in (*CONDITIONS, *KINDS):
        if chosen := [value for key, value in f.items() if name in key]:
            row[name] = np.mean(chosen)
    if counts:
        made, stated, true = np.sum(counts, axis=0)
        row |= {"F at ½": np.mean(halves), "gap": abs(stated - true).sum() / max(made.sum(), 1)}
    return row


def compare(
    scenes: dict[tuple, Scene], forward: mne.Forward, solvers: list[str]
) -> dict[str, dict]:
    """Score ours with its defaults, and each peer at its best setting on these very scenes."""
    rows = {OURS: evaluate(hgpss, scenes, forward)} if "hgpss" in solvers else {}
    for peer in (name for name in solvers if name in PEERS):
        tried = {name: evaluate(solve, scenes, forward) for name, solve in PEERS[peer].items()}
        best = max(tried, key=lambda name: tried[name]["F"])
        closest = min(row["EMD, mm"] for row in tried.values())
        rows[label(peer, best)] = tried[best] | {"EMD, mm": closest}
    return rows


def ablate(scenes: dict[tuple, Scene], forward: mne.Forward) -> dict[str, dict]:
    """Score ours with one part changed at a time."""
    return {name: evaluate(partial(hgpss, **o), scenes, forward) for name, o in ABLATIONS.items()}


def main() -> None:
    """Print the comparison or the ablation."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sensors", nargs="+", choices=["eeg", "meg"], default=["eeg", "meg"])
    parser.add_argument("--space", choices=["ico4", "ico5", "volume"], default="ico4")
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=SOLVERS)
    parser.add_argument("--ablation", action="store_true", help="vary ours, in place of the peers")
    args = parser.parse_args()
    mne.set_log_level("error")
    forward = heads.forward(args.space)
    for sensors in args.sensors:
        scenes = {
            (kind, condition, seed): make_scene(kind, (sensors,), condition, seed, args.space)
            for kind, condition, seed in product(KINDS, CONDITIONS, args.seeds)
        }
        if args.ablation:
            title = f"Model, on {sensors.upper()}"
            rows = ablate(scenes, forward)
        else:
            title = f"{sensors.upper()}, {args.space}"
            rows = compare(scenes, forward, args.solvers)
        hidden = KINDS if len(args.seeds) == 1 else ()  # Two scenes of a kind say too little.
        hidden = (*hidden, *CONDITIONS) if args.space == "volume" else hidden
        shown = {name: {k: row[k] for k in row if k not in hidden} for name, row in rows.items()}
        print_table(title, shown)


if __name__ == "__main__":
    main()
