"""Real recordings on the template head, with the defaults. docs/data.md says where to get them."""

from dataclasses import replace
from itertools import product

import mne
import numpy as np
import pytest

from benchmarks.heads import mri_positions
from benchmarks.real import power, recordings
from benchmarks.real.localisers import Head, Problem, hgpss
from mne_hgpss import apply_hgpss_inverse, make_template_forward

P300 = 0.25, 0.5  # s
# MNI mm: mne.fit_dipole on the sensors over each area, with the sample subject's own MRI.
DIPOLES = {
    "Auditory": [(-58, -36, -1), (64, -20, -1)],
    "Left visual": [(20, -98, 6)],
    "Right visual": [(-13, -95, -10)],
}


@pytest.mark.parametrize(
    ("load", "arguments", "most_mm", "least_share"),
    [
        (recordings.nerve, [1], 20, 0.7),
        (recordings.nerve, [4], 20, 0.7),
        (recordings.hand, [], 15, 0.7),
    ],
    ids=["nerve on 256 electrodes", "nerve on 64", "hand in MEG"],
)
def test_a_stimulated_hand_is_found_in_the_hand_area(
    data_dir, load, arguments, most_mm, least_share
):
    recording = load(data_dir, *arguments)
    peak_mm, share = recording.peak_and_share(hgpss(recording).amplitude)
    assert peak_mm <= most_mm
    assert share >= least_share


def test_the_nerves_far_field_is_deep(data_dir):
    nerve = recordings.nerve(data_dir, 4)
    inputs = nerve.evoked.copy().crop(None, 0.1), nerve.head.forward, nerve.head.noise_cov
    outside = apply_hgpss_inverse(*inputs, return_posterior=True)[1].outside
    peaks = [each.peak_time for each in outside if each.kind == "deep"]
    assert peaks == [pytest.approx(0.014, abs=0.002)]


def test_spikes_peak_in_the_temporal_lobe(data_dir):
    recording = recordings.spikes(data_dir)
    assert recording.peak_and_share(hgpss(recording).amplitude)[0] <= 10


def test_the_mean_spike_has_one_row_and_one_current_in_any_window(data_dir):
    recording, currents = recordings.spikes(data_dir, (-0.2, 0.5)), []
    for window in product((-0.05, -0.1, -0.2), (0, 0.05, 0.5)):
        evoked = recording.evoked.copy().crop(*window)
        answer = hgpss(replace(recording, evoked=evoked, window=(-0.011, -0.009)))
        currents.append(answer.amplitude.sum())
        answer = hgpss(replace(recording, evoked=evoked))
        assert len(answer.table) and recording.distances(answer.places)[0] <= 0.01
    assert min(currents) > 2 / 3 * max(currents)


def test_seizures_peak_at_the_resection(data_dir):
    seconds = product(recordings.PATIENTS, recordings.SECONDS[:1])
    seizures = [recordings.seizure(data_dir, *which) for which in seconds]
    assert np.median([each.peak_and_share(hgpss(each).amplitude)[0] for each in seizures]) <= 15


@pytest.fixture(scope="module")
def task(data_dir):
    """The EEGLAB tutorial's recording, as a lab would prepare it."""
    raw = mne.io.read_raw_eeglab(data_dir / "eeglab/eeglab_data.set", preload=True)
    return raw.drop_channels(["EOG1", "EOG2"]).filter(1, 30).set_eeg_reference(projection=True)


def trials(raw, events, tmin=-0.3, tmax=0.7, quiet=0.0):
    """Cut epochs, and take their noise from before ``quiet``."""
    epochs = mne.Epochs(
        raw, events, None, tmin, tmax, (None, quiet), reject={"eeg": 2e-4}, preload=True
    )
    cov = mne.compute_covariance(epochs, tmax=quiet)
    return epochs, Head(epochs.info, make_template_forward(epochs.info), cov)


@pytest.fixture(scope="module")
def squares(task):
    return trials(task, mne.events_from_annotations(task, {"square": 1})[0])


@pytest.mark.parametrize("which", [np.s_[:], np.s_[::2], np.s_[1::2]], ids=["all", "odd", "even"])
def test_the_p300_gets_a_row(squares, which):
    epochs, head = squares
    assert len(hgpss(Problem(epochs[which].average(), head, P300, ())).table)


def test_the_p300_is_explained(squares):
    epochs, head = squares
    evoked = epochs.average()
    residual = apply_hgpss_inverse(evoked, head.forward, head.noise_cov, return_residual=True)[1]
    left, whole = (np.sum(each.crop(*P300).data ** 2) for each in (residual, evoked))
    assert 1 - left / whole >= 0.85


def test_the_button_press_gets_a_row(task):
    # The stimulus comes about 0.4 s before the press, so the baseline ends before that.
    epochs, head = trials(task, mne.events_from_annotations(task, {"rt": 1})[0], -0.9, 0.3, -0.6)
    assert len(hgpss(Problem(epochs.average(), head, (-0.2, 0.3), ())).table)


def test_background_eeg_raises_at_most_one_alarm_in_ten(task):
    rng, alarms = np.random.default_rng(0), 0
    for _ in range(10):
        onsets = np.sort(rng.choice(np.arange(100, task.n_times - 100), 60, replace=False))
        epochs, head = trials(task, np.c_[onsets, 0 * onsets, np.ones_like(onsets)], tmax=0.4)
        answer = hgpss(Problem(epochs.average(), head, tuple(epochs.times[[0, -1]]), ()))
        alarms += bool(len(answer.table) or answer.probability.max() > 0.5)
    assert alarms <= 1


def test_background_eeg_raises_few_alarms_without_a_covariance(task):
    rng, alarms = np.random.default_rng(1), 0
    for _ in range(20):
        onsets = np.sort(rng.choice(np.arange(100, task.n_times - 100), 60, replace=False))
        epochs, head = trials(task, np.c_[onsets, 0 * onsets, np.ones_like(onsets)], tmax=0.4)
        head = Head(head.info, head.forward, None)
        alarms += bool(len(hgpss(Problem(epochs.average(), head, (0, 0.4), ())).table))
    assert alarms <= 2


@pytest.mark.parametrize("filtered", [True, False], ids=["1 to 30 Hz", "unfiltered"])
def test_sham_events_in_real_eeg_get_no_sure_row_from_their_trials(data_dir, task, filtered):
    raw = task
    if not filtered:  # with its drift, its blinks and its line noise
        raw = mne.io.read_raw_eeglab(data_dir / "eeglab/eeglab_data.set", preload=True)
        raw.drop_channels(["EOG1", "EOG2"]).set_eeg_reference(projection=True)
    rng, forward, highest = np.random.default_rng(2), make_template_forward(raw.info), []
    for count in (8, 15, 30, 60, 120) * 2:
        onsets = np.sort(rng.choice(np.arange(100, raw.n_times - 100, 90), count, replace=False))
        epochs = mne.Epochs(raw, np.c_[onsets, 0 * onsets, np.ones_like(onsets)], preload=True)
        posterior = apply_hgpss_inverse(
            epochs.average(), forward, trials=epochs, return_posterior=True
        )[1]
        assert posterior.prior.temporal_variance > 0
        highest.append(max((each["confidence"] for each in posterior.sightings), default=0))
    assert max(highest) < 0.9 and np.mean(np.greater(highest, 0.5)) <= 0.2


@pytest.fixture(scope="module")
def sample_meg(data_dir):
    averages = mne.read_evokeds(data_dir / "sample/audvis-ave.fif.gz", baseline=(None, 0))
    info, cov = averages[0].pick("meg").info, mne.read_cov(data_dir / "sample/audvis-cov.fif")
    return averages, Head(info, make_template_forward(info), cov)


@pytest.mark.parametrize("name", DIPOLES)
def test_meg_responses_land_within_30_mm_of_their_dipoles(sample_meg, name):
    averages, head = sample_meg
    chosen = [each.pick("meg") for each in averages if name in each.comment]
    evoked = mne.combine_evoked(chosen, "nave").filter(None, 40).crop(-0.1, 0.25)
    amplitude = hgpss(Problem(evoked, head, (0.07, 0.12), ())).amplitude
    distances = np.linalg.norm(1e3 * mri_positions(head.forward)[:, None] - DIPOLES[name], axis=2)
    for k, distance in enumerate(distances.T):
        on_its_side = amplitude * (distances.argmin(axis=1) == k)
        assert on_its_side.any() and distance[on_its_side.argmax()] <= 30


def test_closing_the_eyes_raises_alpha_at_the_back_in_both_halves(data_dir):
    (row,) = power.real(["hgpss"]).values()
    assert row[power.SHARE] >= 0.8
    assert row[power.HALVES] >= 0.8
