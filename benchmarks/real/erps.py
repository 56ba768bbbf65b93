"""Four ERP components in many real people, on 28 electrodes and the template head.

Run as ``python -m benchmarks.real.erps``; prints Markdown tables. The files hold no covariance.
Ours guesses one from each baseline. The peers get the baselines of the whole study, pooled, and
are told the window. Generators are textbook places, so they can only show a wrong lobe.
"""

import argparse
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import mne
import numpy as np
from scipy.spatial import KDTree

from mne_hgpss import Prior, apply_hgpss_group, apply_hgpss_inverse, make_template_forward, viz

from ..heads import data_path, mri_positions
from ..tables import OURS, label, print_table
from .localisers import LOCALISERS, ORIENTATIONS, Head, Problem

AUDITORY = (-48, -24, 8), (50, -20, 8)  # mm, MNI
FACE_AREAS = (-40, -55, -18), (40, -55, -18), (-40, -80, -12), (42, -78, -12)
EXTRASTRIATE = (-32, -88, 0), (32, -88, 0)
COMPONENTS = {  # file, condition, window in seconds, generators
    "N1": ("oddball_adults", "standard", (0.085, 0.115), AUDITORY),
    "child-P1": ("oddball_children", "standard", (0.06, 0.11), AUDITORY),
    "N170": ("erpcore_n170", "Faces", (0.12, 0.16), FACE_AREAS),
    "P1": ("erpcore_n170", "Cars", (0.085, 0.11), EXTRASTRIATE),
}
END = 0.3  # s; nothing later is fitted
NEAR = 30  # mm
MIDLINE = 0.008  # m; a dipole nearer to it makes no pair
SOLVERS = "hgpss", "group", "eLORETA", "MxNE", "pair"
PEER_SETTINGS = {"eLORETA": "SNR 3", "MxNE": "alpha 30"}
ABLATIONS = {
    "Defaults": Prior(),
    "Without mirrored pairs": Prior(symmetry=0),
    "Without the GP": Prior(temporal_variance=0),
    "Without the leadfield's error": Prior(forward_error=0),
}
TITLES = (
    f"Share of the energy within {NEAR} mm",
    f"Share of people who peak within {NEAR} mm",
    "Grand average's peak to the generators, mm",
)


@dataclass(frozen=True, eq=False)
class Study:
    """One component in each person of a study."""

    evokeds: list[mne.Evoked]
    head: Head
    window: tuple[float, float]
    distances: np.ndarray  # (sources,): mm to the nearest generator

    def problem(self, evoked: mne.Evoked) -> Problem:
        """Pose one average to a peer."""
        return Problem(evoked, self.head, self.window, ())

    def energy(self, stc: mne.SourceEstimate) -> np.ndarray:
        """Sum each source's squares over the window."""
        return np.sum(stc.data[:, self.problem(self.evokeds[0]).inside].astype(float) ** 2, axis=1)


@cache
def read_study(component: str) -> Study:
    """Load one of ``COMPONENTS``."""
    name, condition, window, generators = COMPONENTS[component]
    evokeds = [
        each.crop(tmax=END).set_eeg_reference(projection=True)
        for each in mne.read_evokeds(data_path(f"erps/{name}-ave.fif"))
        if each.comment.split("/")[-1] == condition
    ]
    info = evokeds[0].info
    before = evokeds[0].times < 0
    baselines = np.array([each.data[:, before] for each in evokeds])
    pooled = mne.compute_covariance(mne.EpochsArray(baselines, info, baseline=(None, None)))
    forward = make_template_forward(info)
    distances = KDTree(generators).query(1e3 * mri_positions(forward))[0]
    return Study(evokeds, Head(info, forward, pooled), window, distances)


def alone(study: Study, evokeds: list[mne.Evoked], prior: Prior | None = None) -> list[np.ndarray]:
    """Fit each average by itself."""
    forward = study.head.forward
    return [study.energy(apply_hgpss_inverse(each, forward, prior=prior)) for each in evokeds]


def together(study: Study, evokeds: list[mne.Evoked]) -> list[np.ndarray]:
    """Fit the people as a group. The last average is the grand one, which is no member."""
    stcs = apply_hgpss_group(evokeds[:-1], study.head.forward).stcs
    return [*map(study.energy, stcs), *alone(study, evokeds[-1:])]


def peer(solve: Callable, study: Study, evokeds: list[mne.Evoked]) -> list[np.ndarray]:
    """Run one of MNE's solvers on each average."""
    return [solve(study.problem(each)).amplitude ** 2 for each in evokeds]


def mirrored_pair(study: Study, evokeds: list[mne.Evoked]) -> list[np.ndarray]:
    """Scan for the two free dipoles, one the other's mirror image, that explain the most."""
    forward = study.head.forward
    positions = mri_positions(forward)
    right = np.flatnonzero(positions[:, 0] > MIDLINE)
    pairs = np.c_[right, KDTree(positions).query(positions[right] * (-1, 1, 1))[1]]
    gain = forward["sol"]["data"].astype(float)
    fields = (gain - gain.mean(axis=0)).T.reshape(len(positions), 3, -1)[pairs]
    axes = np.linalg.svd(fields.reshape(len(pairs), 6, -1), full_matrices=False)[2]
    maps = []
    for evoked in evokeds:
        data = evoked.get_data(forward.ch_names)[:, study.problem(evoked).inside]
        explained = np.sum((axes @ data) ** 2, axis=(1, 2))
        maps.append(np.bincount(pairs[explained.argmax()], minlength=len(positions)))
    return maps


def score(solve: Callable, study: Study, people: int | None) -> tuple[float, float, float]:
    """Give a figure for each of ``TITLES``. An empty map has no share, and is infinitely far."""
    maps = solve(study, [*study.evokeds[:people], mne.grand_average(study.evokeds)])
    near = study.distances < NEAR
    shares = [each[near].sum() / each.sum() if each.any() else 0.0 for each in maps[:-1]]
    *peaks, grand = (study.distances[each.argmax()] if each.any() else np.inf for each in maps)
    return np.mean(shares), np.mean(np.less(peaks, NEAR)), grand


def grand_with_trials(study: Study) -> float:
    """Give the peak's distance when the grand average's noise is measured on its people."""
    grand = mne.grand_average(study.evokeds)
    stc = apply_hgpss_inverse(grand, study.head.forward, trials=study.evokeds)
    return study.distances[study.energy(stc).argmax()]


def draw(study: Study, path: str) -> None:
    """Save the grand average's estimate in the middle of the window."""
    grand = mne.grand_average(study.evokeds)
    forward = study.head.forward
    stc, posterior = apply_hgpss_inverse(
        grand, forward, trials=study.evokeds, return_posterior=True
    )
    time = float(np.mean(study.window))
    viz.plot_estimate(stc, forward, posterior, time=time, show=False).savefig(path, dpi=100)


def main() -> None:
    """Print the comparison or the ablation."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=SOLVERS)
    parser.add_argument("--components", nargs="+", choices=COMPONENTS, default=list(COMPONENTS))
    parser.add_argument("--people", type=int, help="fit only the first so many of each study")
    parser.add_argument("--orientation", choices=ORIENTATIONS, default="fixed", help="the peers'")
    parser.add_argument("--ablation", action="store_true", help="vary ours, in place of the peers")
    parser.add_argument("--figure", help="only draw the first component's grand average, to a file")
    args = parser.parse_args()
    mne.set_log_level("error")
    if args.figure:
        return draw(read_study(args.components[0]), args.figure)
    known = {
        "hgpss": (OURS, alone),
        "group": (f"{OURS}, as a group", together),
        "pair": ("Best mirrored dipole pair", mirrored_pair),
    }
    for name, strength in PEER_SETTINGS.items():
        setting = f"{strength}, {args.orientation}"
        known[name] = label(name, setting), partial(peer, LOCALISERS[name][setting])
    solvers = dict(known[name] for name in args.solvers)
    if args.ablation:
        solvers = {name: partial(alone, prior=prior) for name, prior in ABLATIONS.items()}
    tables: dict[str, dict] = {title: {} for title in TITLES}
    for name, solve in solvers.items():
        figures = np.array([score(solve, read_study(c), args.people) for c in args.components])
        for title, row in zip(TITLES, figures.T, strict=True):
            tables[title][name] = dict(zip(args.components, row, strict=True), mean=row.mean())
    if OURS in solvers:
        row = np.array([grand_with_trials(read_study(each)) for each in args.components])
        figures = dict(zip(args.components, row, strict=True), mean=row.mean())
        tables[TITLES[-1]][f"{OURS}, with `trials=`"] = figures
    for title, rows in tables.items():
        print_table(title, rows)


if __name__ == "__main__":
    main()
