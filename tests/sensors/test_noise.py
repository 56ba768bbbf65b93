"""Localising without a noise covariance."""

from contextlib import nullcontext

import mne
import numpy as np
import pytest
from scipy.signal import lfilter

from mne_hgpss import apply_hgpss_inverse
from mne_hgpss.sensors.noise import estimate_noise
from mne_hgpss.sensors.recording import Recording
from tests import lab

FORMS = "evoked", "epochs", "raw"


def solve(form, evoked, forward):
    """A Raw has no baseline, which is worth a warning."""
    with pytest.warns(RuntimeWarning, match="assumed white") if form == "raw" else nullcontext():
        return lab.solve(form, evoked, forward, None)


@pytest.mark.parametrize("form", FORMS)
def test_finds_the_source_in_any_reference_and_says_how(scene, log, form):
    estimate = solve(form, scene.evoked, scene.forward)
    assert scene.miss(estimate) < lab.NEAR
    assert any("estimated from" in line for line in log) == (form != "raw")
    for reference in ("average", ["Cz"], ["TP9", "TP10"]):
        evoked = scene.evoked.copy().set_eeg_reference(reference)
        lab.assert_same(solve(form, evoked, scene.forward), estimate)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("reference", "dead", "left_out"),
    [
        (None, "F8", ["F8"]),
        ("average", "F8", ["F8"]),
        ([], "P3", ["P3"]),
        (["TP10"], "P3", ["P3"]),
        # Both are far from the source, so either could be the reference, and neither is trusted.
        (["TP10"], "F8", ["F8", "TP10"]),
    ],
    ids=str,
)
def test_dead_channel_does_not_touch_the_estimate(scene, form, reference, dead, left_out):
    evoked = scene.evoked.copy()
    if reference is not None:
        evoked.set_eeg_reference(reference)
    expected = solve(form, evoked.copy().drop_channels(left_out), scene.forward)
    evoked.data[evoked.ch_names.index(dead)] = 0
    with pytest.warns(RuntimeWarning, match=f"flat: {', '.join(map(repr, left_out))}[.]"):
        estimate = solve(form, evoked, scene.forward)
    lab.assert_same(estimate, expected)


@pytest.mark.parametrize("shift", [0.1, -1.0], ids=["all after zero", "all before zero"])
def test_average_without_a_baseline(scene, shift):
    evoked = scene.evoked.copy().shift_time(shift)
    with pytest.warns(RuntimeWarning, match="no baseline, so the noise is assumed white"):
        assert scene.miss(apply_hgpss_inverse(evoked, scene.forward)) < lab.NEAR


def test_a_baseline_of_zeros_is_none(scene):
    _, field = lab.unit_field(scene.forward, scene.cov)
    evoked = lab.with_data(scene.evoked, np.outer(field, lab.burst() * (scene.evoked.times > 0)))
    with pytest.warns(RuntimeWarning, match="no baseline"):
        assert scene.miss(apply_hgpss_inverse(evoked, scene.forward)) < lab.NEAR


def test_ongoing_brain_activity_is_no_source(scene):
    gain, alarms = lab.normal_gain(scene.forward), 0
    for seed in range(10):
        rng = np.random.default_rng(seed)
        data = gain @ rng.normal(0, 1e-9, (gain.shape[1], 300))
        data = lfilter([1], [1, -0.9], data + rng.normal(0, 0.1 * data.std(), data.shape))
        evoked = mne.EvokedArray(data[:, -140:], scene.evoked.info, -0.2, baseline=(None, 0))
        posterior = apply_hgpss_inverse(evoked, scene.forward, return_posterior=True)[1]
        alarms += any(each["confidence"] > 0.5 for each in posterior.sightings)
    assert alarms <= 1


def test_meg_with_eeg(meeg_scene):
    assert meeg_scene.miss(apply_hgpss_inverse(meeg_scene.evoked, meeg_scene.forward)) < lab.NEAR


def test_ample_baseline_gives_the_covariance_of_a_single_trial(scene):
    data = lab.draw(scene.cov, 300, 30)
    data[:, :, 20:] *= 100
    epochs = mne.EpochsArray(data, scene.evoked.info, tmin=lab.TMIN)
    lab.assert_same(estimate_noise(Recording(epochs), epochs.ch_names), scene.cov, 0.12)
    level = estimate_noise(Recording(epochs.average()), epochs.ch_names).data.trace()
    assert 1.2 < level / scene.cov.data.trace() < 1.9  # 0.1 s of one average misses slow noise
