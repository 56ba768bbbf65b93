"""The learned inverse operator beside eLORETA and LCMV, as filters for ongoing activity.

Run as ``python -m benchmarks.real.courses``; prints Markdown tables.

- planted: three rhythmic patches, 35 to 70 mm apart, of which two correlate in every second scene.
  A region's course is the first principal component within 15 mm of a patch. Course r is its
  correlation with the truth, and link error the error of the correlations between regions.
- fists: two real people clench a fist. The contrast is the fall of power at the hand areas, less
  the median fall far from them. Each filter is made from the whole recording.
- cost: learning from ten minutes of 64 channels.
"""

from collections.abc import Callable
from functools import cache, partial

import mne
import numpy as np
from mne.beamformer import apply_lcmv, make_lcmv
from mne.minimum_norm import apply_inverse
from scipy.spatial.distance import cdist

from mne_hgpss import apply_hgpss_inverse, learn_inverse_operator, make_template_forward

from .. import heads
from ..options import read_options
from ..scenes import noise_factors
from ..speed import peak_megabytes, seconds
from ..tables import label, print_table
from . import person, silence
from .localisers import Head, linear_operator

SETUPS = "own-eeg", "template-eeg"
TIMES = np.arange(round(60 * heads.SFREQ)) / heads.SFREQ
ALPHA, MOTOR = (8, 13), (9, 26)  # Hz
APART, REGION = (0.035, 0.07), 0.015  # m
LINK = 0.8
HANDS = (-0.038, -0.022, 0.056), (0.038, -0.022, 0.056)  # m, MNI
AT_HAND, FAR = 0.02, 0.05  # m
MOVEMENT = 0.5, 3.5  # s after the cue


def _unit_samples(info: mne.Info) -> mne.Evoked:
    return mne.EvokedArray(np.identity(len(info.ch_names)), info)


def learned(raw: mne.io.BaseRaw, head: Head) -> np.ndarray:
    """Give our filter: (sources, channels)."""
    inverse = learn_inverse_operator(raw, head.forward, head.noise_cov)
    return apply_inverse(_unit_samples(raw.info), inverse, method="MNE").data


def eloreta(raw: mne.io.BaseRaw, head: Head) -> np.ndarray:
    """Give eLORETA's, along the normals."""
    inverse = linear_operator(head, "eLORETA", 3, 0.0)
    return apply_inverse(_unit_samples(raw.info), inverse, 3**-2, "eLORETA", prepared=True).data


def lcmv(raw: mne.io.BaseRaw, head: Head) -> np.ndarray:
    """Give the beamformer's, along the orientation of most power."""
    cov = mne.compute_raw_covariance(raw, tstep=2.0)
    filters = make_lcmv(raw.info, head.forward, cov, 0.05, head.noise_cov, pick_ori="max-power")
    return apply_lcmv(_unit_samples(raw.info), filters).data


SOLVERS = {"hgpss": learned, "eLORETA": eloreta, "LCMV": lcmv}


def _rhythms(count: int, rng: np.random.Generator) -> np.ndarray:
    frequencies = np.fft.rfftfreq(len(TIMES), 1 / heads.SFREQ)
    passed = (frequencies >= ALPHA[0]) & (frequencies <= ALPHA[1])
    waves = np.fft.irfft(np.fft.rfft(rng.normal(size=(count, len(TIMES)))) * passed)
    return waves / waves.std(axis=1, keepdims=True)


@cache
def simulate(seed: int) -> tuple[mne.io.BaseRaw, np.ndarray, np.ndarray]:
    """Give a minute of EEG as strong as its noise, and the patches' centres and courses."""
    rng = np.random.default_rng([seed, 1])
    session = person.Session("eeg", TIMES, rng)
    patches = [session.patch()]
    while len(patches) < 3:
        gaps = cdist([each.centre for each in patches], session.mni[session.visible]).min(axis=0)
        free = session.visible[(gaps > APART[0]) & (gaps < APART[1])]
        patches.append(session.patch(session.mni[rng.choice(free)]))
    courses = _rhythms(len(patches), rng)
    if seed % 2:
        courses[0] = LINK * courses[1] + np.sqrt(1 - LINK**2) * courses[0]
    colourer = noise_factors(("eeg",))[1]
    signal = np.transpose([each.field for each in patches]) @ courses / np.sqrt(len(patches))
    data = signal + colourer @ _rhythms(colourer.shape[1], rng)
    raw = mne.io.RawArray(data - data.mean(axis=0), heads.sample_info(("eeg",)))
    return raw, np.array([each.centre for each in patches]), courses


def planted(solve: Callable, setup: str, seeds: list[int]) -> dict[str, float]:
    """Score the regions' courses, and the correlations between them."""
    head = person.head(setup)
    matches = []
    errors = []
    for raw, centres, truth in map(simulate, seeds):
        kernel = solve(raw, head)
        found = []
        for distances in cdist(centres, person.in_mni(head)):
            region = kernel[distances <= max(REGION, distances.min())] @ raw.get_data()
            found.append(np.linalg.eigh(region @ region.T)[1][:, -1] @ region)
        matches += [abs(np.corrcoef(a, b)[0, 1]) for a, b in zip(found, truth, strict=True)]
        wrong = abs(abs(np.corrcoef(found)) - abs(np.corrcoef(truth)))
        errors += wrong[np.triu_indices_from(wrong, 1)].tolist()
    return {"course r": np.mean(matches), "link error": np.mean(errors)}


@cache
def _clenching(subject: str) -> tuple[mne.io.BaseRaw, Head, list[np.ndarray]]:
    """Give a recording, its head, and its covariances at rest and in movement."""
    raw = mne.io.read_raw(heads.data_path(f"fists/fists_{subject}_raw.fif"), preload=True)
    raw.filter(*MOTOR).set_eeg_reference(projection=True).apply_proj()
    trials = mne.Epochs(raw, *mne.events_from_annotations(raw), *MOVEMENT, baseline=None)
    covs = [np.cov(np.hstack(trials[cues].get_data())) for cues in ("rest", ["left", "right"])]
    noise = mne.make_ad_hoc_cov(raw.info, {"eeg": 0.2 * raw.get_data().std()})
    return raw, Head(raw.info, make_template_forward(raw.info), noise), covs


def fists(solve: Callable) -> dict[str, float]:
    """Score the fall of motor power, as a mean of two people."""
    figures = []
    for raw, head, covs in map(_clenching, ("S001", "S007")):
        kernel = solve(raw, head)
        distances = cdist(HANDS, person.in_mni(head)).min(axis=0)
        rest, moving = (10 * np.log10(np.sum(kernel @ cov * kernel, axis=1)) for cov in covs)
        fall = rest - moving
        contrast = np.nanmean(fall[distances < AT_HAND]) - np.nanmedian(fall[distances > FAR])
        figures.append((1e3 * distances[np.nanargmax(fall)], contrast))
    return dict(zip(("peak, mm", "contrast, dB"), np.mean(figures, axis=0), strict=True))


def cost() -> dict[str, float]:
    """Learn from a real minute, repeated ten times, and fit a sham average of the same minute."""
    recording = silence.sham(silence.FILES[0], 30, 0)
    minute = mne.io.read_raw(heads.data_path(silence.FILES[0]), preload=True).filter(1, 30)
    data = np.tile(minute.get_data(tmax=60), 10)
    raw = mne.io.RawArray(data, minute.info).set_eeg_reference(projection=True)
    forward = make_template_forward(raw.info)
    noise = mne.make_ad_hoc_cov(raw.info, {"eeg": 5e-6})
    learn = partial(learn_inverse_operator, raw, forward, noise)
    fit = partial(apply_hgpss_inverse, recording.evoked, recording.forward, recording.noise_cov)
    taken = seconds(learn, 3)
    peak = peak_megabytes(learn)
    short = partial(learn_inverse_operator, raw.copy().crop(tmax=60), forward, noise)
    return {
        "seconds": taken,
        "× an evoked fit": taken / seconds(fit, 3),
        "peak MB": peak,
        "× the Raw": 1e6 * peak / data.nbytes,
        "peak MB for one minute": peak_megabytes(short),
    }


def main() -> None:
    """Print a table for each part."""
    options = read_options(__doc__, SOLVERS, only=(*SETUPS, "fists", "cost"), seeds=range(6))
    for part in options.only:
        if part == "cost":
            print_table("Ten minutes of 64 channels", {label("hgpss"): cost()})
            continue
        score = fists if part == "fists" else partial(planted, setup=part, seeds=options.seeds)
        print_table(part, {label(name): score(SOLVERS[name]) for name in options.solvers}, digits=3)


if __name__ == "__main__":
    main()
