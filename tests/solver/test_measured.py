"""The noise that trials show, against noise whose make-up is known."""

import numpy as np
import pytest
from scipy.signal import butter, lfilter, sosfilt

from mne_hgpss.solver.frames import Framer
from mne_hgpss.solver.noise.measured import SLOW_MODES, Average, measure

N, N_TIMES, SFREQ = 16, 200, 250
TIMES = np.arange(N_TIMES) / SFREQ
PATTERN = np.ones(N) / np.sqrt(N)


def background(n_trials, seed):
    """White noise, alpha in one pattern, drift in another, and line noise in a third."""
    rng = np.random.default_rng(seed)
    trials, courses = rng.normal(size=(n_trials, N, N_TIMES)), rng.normal(size=(2, n_trials, 700))
    alpha = sosfilt(butter(2, (8, 12), "band", fs=SFREQ, output="sos"), courses[0])
    trials[:, 0] += 15 * alpha[:, -N_TIMES:]
    trials[:, 1] += 0.5 * lfilter([1], [1, -0.99], courses[1])[:, -N_TIMES:]
    trials[:, 2] += 5 * np.sin(2 * np.pi * 50 * TIMES + rng.uniform(0, 7, (n_trials, 1)))
    return trials - trials[:, :, :50].mean(axis=2, keepdims=True)


def modes_of(trials, offline=True):
    mean, count = trials.mean(axis=0), len(trials)
    deviations = ((trials - mean) / np.sqrt(count * (count - 1))).astype(np.float32)
    return measure(Framer(12.5, -0.7), Average(mean, deviations), offline=offline)


def energies(modes, along=None):
    """Give each (frame, mode)'s χ² for each sensor, or along one pattern; NaN where it has none."""
    held = modes.noise.any(axis=(2, 3))
    values, inverse = modes.values.swapaxes(1, 2)[held], np.linalg.inv(modes.noise[held])
    found = np.full(held.shape, np.nan)
    if along is None:
        found[held] = np.einsum("ki,kij,kj->k", values, inverse, values) / N
    else:
        found[held] = np.sum(values * (inverse @ along), axis=1) ** 2 / (along @ inverse @ along)
    return found


@pytest.mark.parametrize(("n_trials", "least"), [(3, 0.2), (12, 0.5), (100, 0.8)])
def test_an_average_of_noise_is_never_louder_than_its_trials_say(n_trials, least):
    fits = [modes_of(background(n_trials, seed)) for seed in range(20)]
    overall = np.nanmean([energies(each)[:, :SLOW_MODES] for each in fits], axis=(0, 1))
    assert least < overall.min() and overall.max() < 1.1
    for pattern in np.eye(N)[:2]:  # alpha and drift, which one covariance would take for sources
        along = np.nanmean([energies(each, pattern)[:, :SLOW_MODES] for each in fits], axis=(0, 1))
        assert along.max() < 1.3


def test_a_frame_of_one_sample_has_one_mode():
    modes = modes_of(background(20, 0))
    assert modes.noise[0].any(axis=(1, 2)).sum() == 1
    assert modes.noise[5].any(axis=(1, 2)).sum() >= SLOW_MODES


def test_a_fast_response_gets_a_mode_and_line_noise_gives_no_evidence():
    trials = background(60, 0)
    assert not (energies(modes_of(trials))[:, SLOW_MODES:] > 3).any()
    trials += 3 * np.outer(PATTERN, np.sin(2 * np.pi * 80 * TIMES) * (abs(TIMES - 0.4) < 0.05))
    assert np.nanmax(energies(modes_of(trials), PATTERN)[9, SLOW_MODES:]) > 500


def test_a_blink_in_a_few_trials_is_noise_where_it_falls():
    trials = background(60, 0)
    trials[:2] += 100 * np.outer(PATTERN, np.exp(-(((TIMES - 0.5) / 0.03) ** 2)))
    assert np.nanmax(energies(modes_of(trials), PATTERN)) < 12


def test_the_baselines_own_noise_is_taken_out_but_a_lasting_response_is_not():
    trials = np.random.default_rng(0).normal(size=(60, N, N_TIMES))
    trials -= trials[:, :, :6].mean(axis=2, keepdims=True)  # a short baseline leaves a large offset
    brief = 0.5 * np.outer(PATTERN, np.exp(-(((TIMES - 0.4) / 0.04) ** 2)))
    with_offset, without = (modes_of(trials + brief, offline) for offline in (False, True))
    assert energies(without, PATTERN)[9, 0] > 1.5 * energies(with_offset, PATTERN)[9, 0]
    step = energies(modes_of(trials + 2 * np.outer(PATTERN, TIMES > 0.2)), PATTERN)[:, 0]
    assert step[7:-1].min() > 100 and step[1:4].max() < 10
