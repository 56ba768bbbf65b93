"""What the candidates that are not cortex cost the cortex that resembles them.

Run as ``python -m benchmarks.real.rivals``; prints Markdown tables. Patches near the eyes, and
radial dipoles just under an electrode, are planted on sham averages of real EEG. They go through
the solver's own template forward, so only the difference between the rows means much. A source is
found if a row lies within 35 mm of it.
"""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from unittest import mock

import mne
import numpy as np
from scipy.spatial.distance import cdist

from mne_hgpss import find_sources, make_hgpss_operator
from mne_hgpss.solver import candidates, outside

from .. import scores
from ..heads import mri_positions
from ..tables import print_table
from .silence import FILES, sham

PLACES = {"orbitofrontal": (0.022, 0.04, -0.018), "frontal pole": (0.014, 0.066, -0.002)}  # m, MNI
KINDS = *PLACES, "superficial radial"
JITTER, RADIUS = 0.005, 0.01  # m
SNRS_DB = 10, 15, 20  # whitened power a channel, at the peak
PEAK, WIDTH, END = 0.12, 0.03, 0.25  # s
NEVER = 1e-12  # expected in a frame


@contextmanager
def without_rivals() -> Iterator[None]:
    """Take the prior from the candidates that are not cortex, and check that no model has it."""
    priors = []

    def watched(rivals: list) -> np.ndarray:
        priors.append(outside.rival_priors(rivals).sum())
        return outside.rival_priors(rivals)

    with (
        mock.patch.dict(outside.EXPECTED, dict.fromkeys(outside.EXPECTED, NEVER)),
        mock.patch.object(candidates, "rival_priors", watched),
    ):
        yield
    if not priors or max(priors) > 10 * NEVER:
        raise RuntimeError("The candidates that are not cortex were not turned off.")


def draw(kind: str, forward: mne.Forward, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    """Give a source's place in MNI space, and its field."""
    positions = mri_positions(forward)
    in_head = forward["source_rr"]
    gain = forward["sol"]["data"].reshape(forward["nchan"], -1, 3)
    if kind in PLACES:
        aim = np.multiply(PLACES[kind], (rng.choice([-1, 1]), 1, 1)) + rng.normal(0, JITTER, 3)
        centre = positions[cdist([aim], positions).argmin()]
        inside = cdist([centre], positions)[0] < RADIUS
        normals = np.vstack([space["nn"][space["vertno"]] for space in forward["src"]])
        return centre, np.einsum("csk,sk->c", gain[:, inside], normals[inside])
    electrode = forward["info"]["chs"][rng.integers(forward["nchan"])]["loc"][:3]
    under = cdist([electrode], in_head).argmin()
    return positions[under], gain[:, under] @ (electrode - in_head[under])


def plant(recording: Any, field: np.ndarray, snr_db: float) -> mne.Evoked:
    """Add a source of this strength to a sham average."""
    evoked = recording.evoked.copy().crop(tmax=END).pick("eeg", exclude="bads")
    field = field[[recording.forward.ch_names.index(name) for name in evoked.ch_names]]
    field = field - field.mean()
    whitener = mne.cov.compute_whitener(recording.noise_cov, evoked.info, pca=True)[0]
    size = np.sqrt(10 ** (snr_db / 10) / evoked.nave / np.mean((whitener @ field) ** 2))
    evoked.data += size * np.outer(field, np.exp(-(((evoked.times - PEAK) / WIDTH) ** 2) / 2))
    return evoked


def outcomes(recording: Any, planted: list[tuple]) -> list[tuple[bool, bool]]:
    """Say of each source whether it is found, and whether something else than cortex is named."""
    forward = recording.forward
    results = []
    operator = make_hgpss_operator(planted[0][1].info, forward, recording.noise_cov)
    for centre, evoked in planted:
        stc, posterior = operator.apply(evoked, return_posterior=True)
        table = find_sources(stc.crop(PEAK - 2 * WIDTH, PEAK + 2 * WIDTH), forward, posterior)
        places = np.reshape([row.position for row in table], (-1, 3))
        results.append((len(scores.matched(centre[None], places)) > 0, bool(posterior.outside)))
    return results


def main() -> None:
    """Print the shares with and without the candidates that are not cortex."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--backgrounds", type=int, default=6)
    parser.add_argument("--sources", type=int, default=6, help="of a kind, on each background")
    args = parser.parse_args()
    mne.set_log_level("error")
    results: dict[str, list] = {"Defaults": [], "Cortex alone": []}
    for seed in range(args.backgrounds):
        recording = sham(FILES[seed % len(FILES)], 60, seed)
        rng = np.random.default_rng(seed)
        planted = []
        for number in range(args.sources):
            for kind in KINDS:
                centre, field = draw(kind, recording.forward, rng)
                planted.append((centre, plant(recording, field, SNRS_DB[number % len(SNRS_DB)])))
        results["Defaults"] += outcomes(recording, planted)
        with without_rivals():
            results["Cortex alone"] += outcomes(recording, planted)
    shares = {name: np.reshape(r, (-1, len(KINDS), 2)).mean(axis=0) for name, r in results.items()}
    for k, title in enumerate(("Found", "Eyes, depth or an electrode named")):
        rows = {name: dict(zip(KINDS, each[:, k], strict=True)) for name, each in shares.items()}
        print_table(f"{title}, of {args.backgrounds * args.sources} each", rows)


if __name__ == "__main__":
    main()
