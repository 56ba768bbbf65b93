"""``trials=`` in every public call: what it gains, and what it refuses."""

import tracemalloc
from types import SimpleNamespace

import mne
import numpy as np
import pytest
from mne.minimum_norm import apply_inverse
from scipy.signal import butter, sosfilt

from mne_hgpss import (
    Prior,
    apply_hgpss_group,
    apply_hgpss_inverse,
    find_sources,
    learn_inverse_operator,
    make_hgpss_operator,
)
from tests import lab

N_TRIALS = 40
BACK = (0.03, -0.06, 0.05)  # m, head coordinates


def record(scene, size, seed=0, n_trials=N_TRIALS):
    """Give trials of a response, under alpha from the same place that is far stronger."""
    rng = np.random.default_rng(seed)
    field = lab.unit_field(scene.forward, scene.cov)[1]
    sos = butter(2, (9, 11), "band", fs=lab.SFREQ, output="sos")
    alpha = sosfilt(sos, rng.normal(size=(n_trials, 1, 600)))[..., -lab.N_TIMES :]
    data = lab.draw(scene.cov, n_trials, lab.N_TIMES, seed=seed)
    data += 2 * lab.unit_field(scene.forward, scene.cov, BACK)[1][:, None] * alpha / alpha.std()
    data += size * np.outer(field, lab.burst())
    return mne.EpochsArray(data, scene.evoked.info, tmin=lab.TMIN, proj=False)


@pytest.fixture(scope="module")
def fitted(scene):
    epochs = record(scene, 0.3)
    evoked = epochs.average()
    stc, posterior = apply_hgpss_inverse(
        evoked, scene.forward, scene.cov, trials=epochs, return_posterior=True
    )
    return SimpleNamespace(epochs=epochs, evoked=evoked, stc=stc, posterior=posterior)


def sure_places(stc, forward, posterior):
    rows = find_sources(stc, forward, posterior, min_probability=0.9)
    return [dipole.pos[0] for dipole in rows.to_dipoles()] if len(rows) else []


def misses(scene, stc, posterior):
    """Give the distance from each sure row to the planted source."""
    places = np.reshape(sure_places(stc, scene.forward, posterior), (-1, 3))
    return np.linalg.norm(places - scene.forward["source_rr"][scene.source], axis=1)


def test_alpha_that_the_covariance_lacks_is_no_source_but_the_response_is(scene, fitted):
    (miss,) = misses(scene, fitted.stc, fitted.posterior)
    assert miss < lab.NEAR
    guessed = apply_hgpss_inverse(fitted.evoked, scene.forward, scene.cov, return_posterior=True)
    assert misses(scene, *guessed).max() > 2 * lab.NEAR


def test_no_covariance_and_no_baseline_are_needed(scene, fitted):
    evoked = fitted.evoked.copy().crop(0.01)
    result = apply_hgpss_inverse(evoked, scene.forward, trials=fitted.epochs, return_posterior=True)
    (miss,) = misses(scene, *result)
    assert miss < lab.NEAR


def test_a_wrong_nave_or_scale_of_the_covariance_changes_nothing(scene, fitted):
    evoked, cov = fitted.evoked.copy(), lab.transformed(scene.cov, 30 * np.eye(len(scene.cov.data)))
    evoked.nave = 1
    stc = apply_hgpss_inverse(evoked, scene.forward, cov, trials=fitted.epochs)
    lab.assert_same(stc, fitted.stc)


def test_the_trials_may_have_another_order_of_channels_and_another_reference(scene, fitted):
    trials = fitted.epochs.copy().reorder_channels(fitted.epochs.ch_names[::-1])
    trials.get_data(copy=False)[:] -= trials.get_data()[:, :1]
    before = trials.get_data()
    stc = apply_hgpss_inverse(fitted.evoked, scene.forward, scene.cov, trials=trials)
    lab.assert_same(stc, fitted.stc)
    np.testing.assert_array_equal(trials.get_data(), before)


def test_a_baseline_may_have_been_subtracted_from_the_average_alone(scene, fitted):
    evoked = fitted.evoked.copy().apply_baseline((None, 0))
    trials = fitted.epochs.copy().apply_baseline((None, 0))
    operator = make_hgpss_operator(evoked.info, scene.forward, scene.cov)
    lab.assert_same(*(operator.apply(evoked, trials=each) for each in (fitted.epochs, trials)))


def test_a_grand_average_takes_its_people_as_trials(scene, fitted):
    people = list(fitted.epochs.iter_evoked(copy=True))
    for number, person in enumerate(people):
        person.nave = 10 + number
    inputs = scene.forward, scene.cov
    stc = apply_hgpss_inverse(mne.grand_average(people), *inputs, trials=people)
    lab.assert_same(stc, fitted.stc)
    weighted = apply_hgpss_inverse(mne.combine_evoked(people, "nave"), *inputs, trials=people)
    assert scene.miss(weighted) < lab.NEAR


def test_the_amplitude_is_in_ampere_metres_and_the_residual_is_the_rest(scene):
    epochs = record(scene, 3.0)
    evoked = epochs.average()
    stc, residual = apply_hgpss_inverse(evoked, scene.forward, trials=epochs, return_residual=True)
    field = lab.unit_field(scene.forward, scene.cov)[1]
    explained = (evoked.data - residual.data)[:, 40]
    lab.assert_same(explained - explained.mean(), 3 * (field - field.mean()), 0.15)
    predicted = lab.predicted(scene.forward, stc, evoked.info).data[:, 40]
    lab.assert_same(explained - explained.mean(), predicted - predicted.mean())


def test_conditions_are_fitted_apart_or_jointly_each_with_its_trials(scene, fitted):
    trials = [fitted.epochs, record(scene, 0.0, seed=1, n_trials=160)]
    inputs = [each.average() for each in trials], scene.forward, scene.cov
    apart = apply_hgpss_inverse(*inputs, trials=trials)
    lab.assert_same(apart[0], fitted.stc)
    stcs, posteriors = apply_hgpss_inverse(
        *inputs, trials=trials, joint=True, return_posterior=True
    )
    (miss,) = misses(scene, stcs[0], posteriors[0])
    assert miss < lab.NEAR
    assert np.linalg.norm(stcs[1].data) < 0.5 * np.linalg.norm(stcs[0].data)


def test_joint_epochs_are_their_own_trials(scene):
    """A covariance that is far too large would hide this response."""
    data = lab.draw(scene.cov, N_TRIALS, lab.N_TIMES)
    data += 0.3 * np.outer(lab.unit_field(scene.forward, scene.cov)[1], lab.burst())
    epochs = mne.EpochsArray(data, scene.evoked.info, tmin=lab.TMIN, proj=False)
    cov = lab.transformed(scene.cov, 10 * np.eye(len(scene.cov.data)))
    stcs, posteriors = apply_hgpss_inverse(
        epochs, scene.forward, cov, joint=True, return_posterior=True
    )
    (miss,) = misses(scene, sum(stcs[1:], stcs[0]), posteriors[0])
    assert miss < lab.NEAR


def test_the_fixed_filter_learns_from_the_trials(scene, fitted):
    evoked = fitted.evoked.copy().set_eeg_reference(projection=True)
    inverse = learn_inverse_operator(evoked, scene.forward, scene.cov, trials=fitted.epochs)
    assert scene.miss(apply_inverse(evoked, inverse, method="MNE")) < lab.NEAR


def test_a_group_takes_each_persons_trials_in_the_order_of_their_conditions(scene):
    trials = [[record(scene, size, seed) for size in (0.3, 0.0)] for seed in (0, 1)]
    evokeds = [[each.average() for each in own] for own in trials]
    for own in evokeds:
        own[0].comment, own[1].comment = "on", "off"
    evokeds[1], trials[1] = evokeds[1][::-1], trials[1][::-1]
    group = apply_hgpss_group(evokeds, scene.forward, scene.cov, trials=trials)
    for stcs, posteriors in zip(group.stcs, group.posteriors, strict=True):
        (miss,) = misses(scene, stcs[0], posteriors[0])
        assert miss < lab.NEAR
    with pytest.raises(ValueError, match="Person 1: The mean of the trials is not the average"):
        apply_hgpss_group(evokeds, scene.forward, scene.cov, trials=[trials[0], trials[0]])


@pytest.mark.parametrize(
    "options", [{"mode": "online"}, {"method": "ep"}, {"prior": Prior(frame_length=0)}], ids=str
)
def test_the_other_ways_to_fit_take_trials(scene, options):
    epochs = record(scene, 3.0)
    stc = apply_hgpss_inverse(epochs.average(), scene.forward, trials=epochs, **options)
    assert scene.miss(stc) < lab.NEAR


@pytest.mark.parametrize(("n_trials", "n_times"), [(3, lab.N_TIMES), (N_TRIALS, 1), (10, 4)])
def test_few_trials_or_samples_invent_nothing(scene, n_trials, n_times):
    for seed in range(3):
        epochs = record(scene, 0.0, seed, n_trials)
        evoked = epochs.average().crop(None, epochs.times[n_times - 1])
        result = apply_hgpss_inverse(evoked, scene.forward, trials=epochs, return_posterior=True)
        assert np.isfinite(result[0].data).all() and not len(misses(scene, *result))


def test_memory_does_not_grow_with_the_trials(scene):
    peaks = []
    for n_trials in (150, 1500):
        epochs = record(scene, 0.3, n_trials=n_trials)
        evoked = epochs.average()
        tracemalloc.start()
        apply_hgpss_inverse(evoked, scene.forward, trials=epochs)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


def with_nan(epochs):
    epochs.get_data(copy=False)[3, 2, 5] = np.nan
    return epochs


def copies(epochs):
    epochs.get_data(copy=False)[:] = epochs.average().data
    return epochs


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        (lambda e: e.drop_channels(e.ch_names[3]), ValueError, "lack the average's channels"),
        (lambda e: e.crop(0), ValueError, "do not hold the average's"),
        (lambda e: e.shift_time(0.01), ValueError, "do not hold the average's"),
        (lambda e: e.resample(2 * lab.SFREQ), ValueError, "do not hold the average's"),
        (lambda e: e[1:], ValueError, "mean of the trials is not the average"),
        (lambda e: e.apply_function(lambda x: 2 * x), ValueError, "is not the average"),
        (lambda e: e[:1], ValueError, "One trial"),
        (lambda e: [], ValueError, "no trials"),
        (copies, ValueError, "all the same"),
        (with_nan, ValueError, "NaN at .* of trial 3"),
        (lambda e: e.get_data(), TypeError, "trials must be the Epochs"),
        (lambda e: e.average(), TypeError, "trials must be the Epochs"),
    ],
)
def test_other_trials_are_refused(scene, fitted, change, error, message):
    with pytest.raises(error, match=message):
        apply_hgpss_inverse(fitted.evoked, scene.forward, trials=change(fitted.epochs.copy()))


def test_trials_go_with_averages_alone(scene, fitted):
    with pytest.raises(TypeError, match="inst must be an Evoked"):
        apply_hgpss_inverse(fitted.epochs, scene.forward, trials=fitted.epochs)
    with pytest.raises(ValueError, match="list of as many"):
        apply_hgpss_inverse(2 * [fitted.evoked], scene.forward, trials=fitted.epochs)


def test_the_gp_finds_a_lasting_source_that_no_frame_shows(scene):
    field, sure = lab.unit_field(scene.forward, scene.cov)[1], []
    sos = butter(4, 40, fs=lab.SFREQ, output="sos")
    noise = sosfilt(sos, lab.draw(scene.cov, 500))[:, 100:] / np.sqrt(0.4)  # 40 Hz of the 100
    course = 0.6 * np.sin(2 * np.pi * 14 * np.arange(400) / lab.SFREQ)
    evoked = mne.EvokedArray(noise + np.outer(field, course), scene.evoked.info)
    for prior in (Prior(), Prior(temporal_variance=0)):
        result = apply_hgpss_inverse(
            evoked, scene.forward, scene.cov, prior=prior, anatomy="own", return_posterior=True
        )
        sure.append(misses(scene, *result))
    assert len(sure[0]) and sure[0].max() < 2 * lab.NEAR and not len(sure[1])


def test_long_white_noise_does_not_add_up_to_a_source(scene):
    evoked = mne.EvokedArray(lab.draw(scene.cov, 1200), scene.evoked.info)
    result = apply_hgpss_inverse(evoked, scene.forward, scene.cov, return_posterior=True)
    assert not len(misses(scene, *result))
