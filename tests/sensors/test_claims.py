"""What the inputs claim of their noise, their baseline and their rank is checked on the data."""

import mne
import numpy as np
import pytest

from mne_hgpss import apply_hgpss_group, apply_hgpss_inverse, find_sources, learn_inverse_operator
from tests import lab


def fit(evoked, forward, cov=None, **options):
    stc, posterior = apply_hgpss_inverse(evoked, forward, cov, return_posterior=True, **options)
    return stc, [row for row in find_sources(stc, forward, posterior) if row.confidence > 0.9]


def average(scene, course, *, tmin=-0.2, seed=0, info=None):
    """Give an average of ``lab.NAVE`` trials in which the scene's source has this course."""
    field = lab.unit_field(scene.forward, scene.cov)[1]
    data = np.outer(field, course) + lab.draw(scene.cov, len(course), seed=seed)
    return mne.EvokedArray(data / np.sqrt(lab.NAVE), info or scene.evoked.info, tmin, nave=lab.NAVE)


def test_a_count_that_is_too_low_loses_no_source(scene, log):
    evoked = average(scene, 2 * lab.burst(100, 70))
    evoked.nave = 1
    stc, rows = fit(evoked, scene.forward, scene.cov)
    assert len(rows) == 1 and scene.miss(stc) < lab.NEAR
    assert any("its own level was used" in line for line in log)


def test_a_count_that_is_too_high_invents_none(scene):
    evoked = average(scene, np.zeros(100))
    evoked.nave = 10 * lab.NAVE
    assert not fit(evoked, scene.forward, scene.cov)[1]
    residual = apply_hgpss_inverse(evoked, scene.forward, scene.cov, return_residual=True)[1]
    assert residual.nave == evoked.nave
    evoked.data *= 10
    with pytest.warns(RuntimeWarning, match="units and scale"):
        assert not fit(evoked, scene.forward, scene.cov)[1]


def test_a_response_in_the_baseline_is_not_taken_for_wrong_noise(scene, log):
    stc, rows = fit(average(scene, 15 * lab.burst(100, 20)), scene.forward, scene.cov)
    assert rows and not any("its own level" in line for line in log)


def test_a_covariance_without_the_brain_s_own_noise_is_named(scene):
    gain = lab.normal_gain(scene.forward)
    brain = gain @ np.random.default_rng(0).normal(size=(gain.shape[1], 100))
    evoked = average(scene, np.zeros(100))
    evoked.data += 4 * evoked.data.std() * brain / brain.std()
    with pytest.warns(RuntimeWarning, match="empty room"):
        apply_hgpss_inverse(evoked, scene.forward, scene.cov)


def test_the_data_s_own_baseline_is_used_and_an_active_one_is_named(scene):
    evoked = average(scene, 15 * lab.burst(140, 100), tmin=-0.6)
    with pytest.warns(RuntimeWarning, match="baseline holds a response at -(9|10|11)"):
        apply_hgpss_inverse(evoked, scene.forward)
    stc, rows = fit(evoked.apply_baseline((-0.6, -0.35)), scene.forward)
    assert scene.miss(stc) < lab.NEAR and rows[0].peak_time == pytest.approx(-0.1, abs=0.015)
    steady = average(scene, 5 * np.sin(2 * np.pi * 12 * np.arange(100) / lab.SFREQ))
    with pytest.warns(RuntimeWarning, match="steady response at 12 Hz"):
        apply_hgpss_inverse(steady, scene.forward)


@pytest.mark.parametrize("mains", [50, 60])
def test_hum_is_named(scene, mains):
    evoked = average(scene, np.zeros(100))
    pickup = 2e-6 * np.random.default_rng(0).normal(size=len(evoked.data))
    evoked.data += np.outer(pickup, np.sin(2 * np.pi * mains * evoked.times + 1))
    with pytest.warns(RuntimeWarning, match=f"line noise at {mains} Hz"):
        apply_hgpss_inverse(evoked, scene.forward, scene.cov)


def test_a_pulse_that_was_cut_out_is_named(scene):
    evoked = average(scene, np.zeros(100))
    evoked.data[:, 38:44] = 0
    with pytest.warns(RuntimeWarning, match="constant from -10 to 15 ms.*fix_stim_artifact"):
        apply_hgpss_inverse(evoked.apply_baseline(), scene.forward, scene.cov)


def test_a_rank_that_the_covariance_hides_gives_what_the_true_one_does(scene):
    field = lab.unit_field(scene.forward, scene.cov)[1]
    lost = np.c_[field * (field > 0), np.random.default_rng(0).normal(size=len(field))]
    lost -= lost.mean(axis=0)
    cleaner = np.eye(len(field)) - lost @ np.linalg.pinv(lost)
    evoked = average(scene, 15 * lab.burst(120, 80))
    evoked.data = cleaner @ evoked.data
    wanted = apply_hgpss_inverse(evoked, scene.forward, lab.transformed(scene.cov, cleaner))
    lab.assert_same(apply_hgpss_inverse(evoked, scene.forward, scene.cov), wanted)


def test_white_noise_at_a_high_rate_has_no_source_beside_a_strong_one(scene):
    info = mne.create_info(scene.evoked.ch_names, 5000.0, "eeg")
    evoked = average(scene, 15 * lab.burst(2000, 1300, 100), info=info)
    assert len(fit(evoked, scene.forward, scene.cov)[1]) == 1


def test_one_sample_that_would_tune_the_filter_is_named(scene):
    data = lab.draw(scene.cov, 2000)
    data[4, 700] = 1e-3
    with pytest.warns(RuntimeWarning, match=f"{scene.evoked.ch_names[4]}' has an outlier at 3.500"):
        learn_inverse_operator(mne.io.RawArray(data, scene.evoked.info), scene.forward, scene.cov)


@pytest.mark.parametrize("value", [1e12, 1e200])
def test_a_huge_sample_is_refused_and_the_stream_goes_on(scene, operator, value):
    stream, spoilt = operator.stream(), scene.evoked.data.copy()
    spoilt[3, 20] = value
    with pytest.raises(ValueError, match=r"holds 1e\+\d+ at 0.100 s"):
        stream.push(spoilt)
    assert np.isfinite(stream.push(scene.evoked.data).estimate.data).all()


def test_one_person_twice_is_named(scene):
    with pytest.warns(RuntimeWarning, match="Person 1 has the same data as Person 0"):
        apply_hgpss_group([scene.evoked] * 2, scene.forward, scene.cov)
