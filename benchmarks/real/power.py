"""Where a band's power rises over a reference: ours beside LCMV and eLORETA.

Run as ``python -m benchmarks.real.power``; prints Markdown tables. A seed gives six rhythms for
each setup: one patch, two independent ones and two coherent ones, each weak and strong. The real
alpha is a minute with the eyes closed against one with them open, on the template head. Each peer
is shown at the best of its settings on the very data that are scored.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import product

import mne
import numpy as np
from mne.beamformer import apply_lcmv_cov, make_lcmv
from mne.minimum_norm import apply_inverse_cov

import mne_hgpss

from .. import heads, scores
from ..options import read_options
from ..scenes import noise_factors
from ..tables import label, print_table
from . import person
from .localisers import SNRS, Head, linear_operator, settings

BAND = (8, 13)
SECONDS = 120
EXCESS_DB = -3, 7  # a patch's whitened power a channel, over the reference's
KINDS = {"one": (1, 0.0), "two": (2, 0.0), "coherent": (2, 0.95)}  # patches, and their correlation
SETUPS = ("own-eeg", "template-eeg", "own-meg")
SHARE = "share at the back"
HALVES = "correlation of the halves"
BACK = -0.05  # m, MNI y: behind it lie the occipital lobe and the posterior parietal


def hgpss(cov: mne.Covariance, head: Head) -> np.ndarray:
    """Run ours with its defaults."""
    return mne_hgpss.apply_hgpss_cov(cov, head.info, head.forward, head.noise_cov).data[:, 0]


def eloreta(snr: float, loose: float, cov: mne.Covariance, head: Head) -> np.ndarray:
    """Give the rise in eLORETA's power."""
    inverse = linear_operator(head, "eLORETA", snr, loose)
    active, rest = (
        apply_inverse_cov(c, head.info, inverse, 1, snr**-2, "eLORETA", prepared=True).data[:, 0]
        for c in (cov, head.noise_cov)
    )
    return (active - rest).clip(0)


def lcmv(reg: float, cov: mne.Covariance, head: Head) -> np.ndarray:
    """Give the relative rise in the power of a beamformer that both conditions share."""
    both = cov + head.noise_cov
    noise = head.noise_cov
    filters = make_lcmv(head.info, head.forward, both, reg, noise, pick_ori="max-power")
    active, rest = (apply_lcmv_cov(c, filters).data[:, 0] for c in (cov, noise))
    return (active / rest - 1).clip(0)


# Each solver's settings, by name.
SOLVERS: dict[str, dict[str, Callable]] = {
    "hgpss": {"defaults": hgpss},
    "eLORETA": settings(eloreta, "SNR", SNRS),
    "LCMV": {f"reg {reg}": partial(lcmv, reg) for reg in (0.05, 0.005)},
}


def _best(solvers: list[str], score: Callable, loss: Callable) -> dict[str, dict]:
    """Score every setting of each solver, and keep the row with the least loss."""
    rows = {}
    for name in solvers:
        tried = {label(name, setting): score(solve) for setting, solve in SOLVERS[name].items()}
        best = min(tried, key=lambda setting: loss(tried[setting]))
        rows[best] = tried[best]
    return rows


def _rhythms(count: int, rng: np.random.Generator) -> np.ndarray:
    """Draw independent noises of unit variance in the band."""
    frequencies = np.fft.rfftfreq(int(SECONDS * heads.SFREQ), 1 / heads.SFREQ)
    inside = (frequencies >= BAND[0]) & (frequencies <= BAND[1])
    spectrum = np.zeros((count, len(frequencies)), complex)
    spectrum[:, inside] = rng.normal(size=(count, inside.sum(), 2)) @ [1, 1j]
    courses = np.fft.irfft(spectrum)
    return courses / courses.std()


def _covariance(data: np.ndarray, info: mne.Info) -> mne.Covariance:
    """Count every sample in nfree, as MNE does, although a narrow band has far fewer."""
    return mne.Covariance(np.cov(data), info.ch_names, [], info["projs"], data.shape[1] - 1)


def simulated(setup: str, solvers: list[str], seeds: list[int]) -> dict[str, dict]:
    """Score the power maps of simulated rhythms by their earth mover's distance."""
    sensors = setup.split("-")[1]
    head = person.head(setup)
    whitener, colourer = noise_factors((sensors,))
    rest = colourer @ _rhythms(len(whitener), np.random.default_rng(0))
    head, positions = replace(head, noise_cov=_covariance(rest, head.info)), person.in_mni(head)
    cases: dict[str, list] = {kind: [] for kind in KINDS}
    for (number, kind), excess, seed in product(enumerate(KINDS), EXCESS_DB, seeds):
        rng = np.random.default_rng([seed, number, EXCESS_DB.index(excess), 1])
        session = person.Session(sensors, np.empty(0), rng)
        (count, correlation) = KINDS[kind]
        patches = [session.patch() for _ in range(count)]
        mixing = np.linalg.cholesky(correlation + (1 - correlation) * np.eye(count))
        fields = 10 ** (excess / 20) * np.array([patch.field for patch in patches]).T
        data = fields @ mixing @ _rhythms(count, rng) + colourer @ _rhythms(len(whitener), rng)
        cov = _covariance(colourer @ whitener @ data, head.info)  # This applies the projectors.
        cases[kind].append((np.sum(person.true_maps(patches, positions) ** 2, axis=0), cov))

    def distance(truth: np.ndarray, estimate: np.ndarray) -> float:
        # Between amplitudes: a patch's summed power depends on how many sources share it.
        return scores.transport_mm(np.sqrt(truth), np.sqrt(estimate), positions)

    def score(solve: Callable) -> dict[str, float]:
        row = {
            kind: np.mean([distance(truth, solve(cov, head)) for truth, cov in pairs])
            for kind, pairs in cases.items()
        }
        return {"all": np.mean([*row.values()]), **row}

    return _best(solvers, score, lambda row: row["all"])


def alpha(part: slice = slice(None)) -> tuple[mne.Covariance, Head]:
    """Give the alpha with the eyes closed, and a head whose reference is the eyes open."""
    covs = []
    for run in ("S003R02", "S003R01"):
        raw = mne.io.read_raw_edf(heads.data_path(f"rest/{run}.edf"), preload=True)
        raw.filter(*BAND).set_eeg_reference(projection=True).apply_proj()
        halves = np.array_split(raw.get_data(), 2, axis=1)
        covs.append(_covariance(np.hstack(halves[part]), raw.info))
    return covs[0], Head(raw.info, mne_hgpss.make_template_forward(raw.info), covs[1])


def real(solvers: list[str]) -> dict[str, dict]:
    """Score the share of the rise in the back of the head, and how its halves' amplitudes agree."""
    parts = alpha(), alpha(slice(1)), alpha(slice(1, 2))
    behind = heads.mri_positions(parts[0][1].forward)[:, 1] < BACK

    def score(solve: Callable) -> dict[str, float]:
        whole, *halves = (solve(*part).astype(float) for part in parts)
        share = whole @ behind / whole.sum()
        return {SHARE: share, HALVES: np.corrcoef(np.sqrt(halves))[0, 1]}

    return _best(solvers, score, lambda row: -row[SHARE])


def main() -> None:
    """Print the simulations, then the real alpha."""
    options = read_options(__doc__, SOLVERS, setups=SETUPS, seeds=[0])
    for setup in options.setups:
        print_table(f"Power, {setup}: EMD, mm", simulated(setup, options.solvers, options.seeds))
    print_table("Real alpha", real(options.solvers))


if __name__ == "__main__":
    main()
