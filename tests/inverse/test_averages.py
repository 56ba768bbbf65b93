"""Evoked, Epochs and Raw in all their states, residuals, and data with nothing in them."""

import pickle
from contextlib import nullcontext

import mne
import numpy as np
import pytest

from mne_hgpss import EPOptions, apply_hgpss_inverse, make_hgpss_operator
from tests import lab


@pytest.fixture(scope="module")
def raw_file(scene, tmp_path_factory):
    """Three trials and a stimulus channel on disk. The second trial has an artefact."""
    data = np.tile(lab.as_form("raw", scene.evoked).get_data(), 3) * np.repeat([1, 100, 2], 64)
    raw = mne.io.RawArray(data, scene.evoked.info.copy(), first_samp=1234)
    stim = mne.create_info(["STI"], lab.SFREQ, "stim")
    stim = mne.io.RawArray(np.ones((1, raw.n_times)), stim, first_samp=1234)
    raw.add_channels([stim], force_update_info=True).info["bads"] = ["Fp1"]
    path = tmp_path_factory.mktemp("raw") / "trials_raw.fif"
    raw.save(path)
    return path


def read_epochs(raw_file, **options):
    events = np.array([[1234 + 20 + 64 * k, 0, 1] for k in range(3)])
    raw = mne.io.read_raw_fif(raw_file)
    return mne.Epochs(raw, events, None, lab.TMIN, 0.215, reject={"eeg": 5e-3}, **options)


@pytest.mark.parametrize("nave", [0.25, 1, 7.5, 4000])
def test_nave_divides_the_covariance(scene, clean, nave):
    evoked = scene.evoked.copy()
    evoked.nave = nave
    cov = lab.transformed(scene.cov, np.sqrt(nave / lab.NAVE) * np.eye(46))
    lab.assert_same(lab.solve("evoked", evoked, scene.forward, cov), clean("evoked"))


@pytest.mark.parametrize("form", ["epochs", "raw"])
def test_one_trial_gives_what_an_evoked_gives(clean, form):
    lab.assert_same(clean(form), clean("evoked"))


@pytest.mark.parametrize("mode", ["offline", "online"])
@pytest.mark.parametrize("n_times", [1, 2, 7, 9, 25])
def test_cropped_response(scene, operator, n_times, mode):
    evoked = scene.evoked.copy().crop(*scene.evoked.times[[38, 38 + n_times - 1]])
    estimate, residual, posterior = operator.apply(
        evoked, mode=mode, return_residual=True, return_posterior=True
    )
    for result in (estimate, residual, posterior.std):
        np.testing.assert_allclose(result.times, evoked.times, atol=1e-9)
    assert scene.miss(estimate) < lab.NEAR


@pytest.mark.parametrize("sfreq", [20.0, 128.0, 1000.0])
def test_resampled_response(scene, operator, sfreq):
    evoked = scene.evoked.copy().resample(sfreq).shift_time(0.0003)
    estimate, residual = operator.apply(evoked, return_residual=True)
    for result in (estimate, residual):
        np.testing.assert_allclose(result.times, evoked.times, atol=1e-7)
    assert scene.miss(estimate) < lab.NEAR


def test_epochs_that_are_not_preloaded(operator, raw_file):
    lazy, loaded = read_epochs(raw_file), read_epochs(raw_file, preload=True)
    estimates, residual = operator.apply(lazy, return_residual=True)
    assert len(estimates) == len(residual) == 2
    for estimate, evoked, left in zip(estimates, loaded.iter_evoked(), residual, strict=True):
        expected = operator.apply(evoked, return_residual=True)
        lab.assert_same(estimate, expected[0])
        lab.assert_same(left, expected[1].data)
    assert not lazy.preload
    assert len(lazy.events) == 3


def test_raw_that_is_not_preloaded(operator, raw_file):
    lazy = mne.io.read_raw_fif(raw_file).crop(0.64)
    estimate, residual = operator.apply(lazy, return_residual=True)
    lab.assert_same(estimate, operator.apply(lazy.copy().load_data()))
    np.testing.assert_allclose(estimate.times, lazy.times)
    assert (residual.first_samp, residual.ch_names) == (lazy.first_samp, lazy.ch_names)
    np.testing.assert_array_equal(residual.get_data(["Fp1", "STI"]), lazy.get_data(["Fp1", "STI"]))
    assert not lazy.preload


@pytest.mark.parametrize("form", lab.FORMS[:3])
@pytest.mark.parametrize("state", ["as recorded", "projector", "applied projector", "average"])
def test_prediction_plus_residual_is_the_data(scene, operator, form, state):
    inst = lab.as_form(form, scene.evoked.copy())
    if state != "as recorded":
        inst.set_eeg_reference(projection="projector" in state)
    if state == "applied projector":
        inst.apply_proj()
    estimate, residual = operator.apply(inst, return_residual=True)
    estimate = estimate[0] if form == "epochs" else estimate
    prediction = lab.predicted(scene.forward, estimate, scene.evoked.info)
    if state in ("applied projector", "average"):
        prediction.set_eeg_reference()
    lab.assert_same(prediction.data + residual.get_data(), inst.get_data(), 1e-4)
    assert np.linalg.norm(residual.get_data()) < 0.5 * np.linalg.norm(inst.get_data())


@pytest.mark.parametrize("reference", [["TP9", "TP10"], ["Cz"], ["P7", "P8", "Oz"]])
@pytest.mark.parametrize("kept", [True, False], ids=["in the file", "not recorded"])
def test_the_residual_is_small_under_any_reference(scene, operator, reference, kept):
    evoked = scene.evoked.copy().set_eeg_reference(reference)
    if not kept:  # as from the amplifier: nothing says that there was a reference
        evoked = lab.with_data(scene.evoked, evoked.data).drop_channels(reference)
    estimate, residual = operator.apply(evoked, return_residual=True)
    assert np.linalg.norm(residual.data[:, 35:45]) < 0.15 * np.linalg.norm(evoked.data[:, 35:45])
    if kept and len(reference) < 3:
        prediction = lab.predicted(scene.forward, estimate, scene.evoked.info)
        lab.assert_same(prediction.set_eeg_reference(reference).data + residual.data, evoked, 1e-4)


def test_results_are_in_double_precision(scene, operator):
    estimate, posterior = operator.apply(scene.evoked, return_posterior=True)
    chunk = operator.stream().push(scene.evoked.data)
    for result in (estimate, posterior.probability, posterior.std, chunk.estimate):
        assert result.data.dtype == np.float64
    assert scene.miss(estimate.filter(None, 40.0, method="iir")) < lab.NEAR


def test_residual_of_real_meg_keeps_to_its_projections(sample_evoked, sample_cov, meeg_scene):
    evoked = sample_evoked.copy().pick("mag")
    forward = mne.pick_channels_forward(meeg_scene.forward, evoked.ch_names)
    estimate, residual = apply_hgpss_inverse(evoked, forward, sample_cov, return_residual=True)
    prediction = lab.predicted(forward, estimate, evoked.info)
    projs = [mne.Projection(**{**proj, "active": False}) for proj in evoked.info["projs"]]
    prediction.add_proj(projs).apply_proj()
    lab.assert_same(prediction.data + residual.data, evoked.data, 1e-4)


@pytest.mark.parametrize("has_cov", [True, False], ids=["given", "estimated"])
@pytest.mark.parametrize("form", lab.FORMS[:3])
@pytest.mark.parametrize("level", [0, 1], ids=["zeros", "noise"])
def test_nothing_there(scene, form, level, has_cov):
    noise = level * lab.draw(scene.cov, lab.N_TIMES, seed=9) / np.sqrt(lab.NAVE)
    inst, cov = lab.as_form(form, lab.with_data(scene.evoked, noise)), has_cov and scene.cov
    guess = not has_cov and (form == "raw" or not level)
    with pytest.warns(RuntimeWarning, match="assumed white") if guess else nullcontext():
        results = apply_hgpss_inverse(inst, scene.forward, cov or None, return_posterior=True)
    estimate, posterior = (result[0] if form == "epochs" else result for result in results)
    assert estimate.data.shape == (scene.forward["nsource"], lab.N_TIMES)
    assert np.isfinite([estimate.data, posterior.std.data]).all()
    assert level or not estimate.data.any()
    assert 0 <= posterior.probability.data.min() <= posterior.probability.data.max() < 0.5


@pytest.mark.parametrize("level", [0, 1], ids=["zeros", "noise"])
def test_nothing_in_a_stream(scene, operator, level):
    chunks = lab.streamed(operator.stream(), level * lab.draw(scene.cov, 4, 20, seed=9))
    assert lab.joined(chunks, "probability").max() < 0.5


@pytest.mark.parametrize("form", lab.FORMS[:3])
@pytest.mark.filterwarnings("ignore:There is no noise covariance")
def test_inputs_are_not_modified_and_results_repeat(scene, form):
    evoked = scene.evoked.copy().set_eeg_reference(projection=True)
    evoked.info["bads"] = ["Oz"]
    inputs = lab.as_form(form, evoked), scene.forward, scene.cov

    def state():
        return pickle.dumps((inputs[0].get_data(), dict(inputs[0].info), *inputs[1:]))

    before = state()
    for cov in (scene.cov, None):
        runs = [apply_hgpss_inverse(*inputs[:2], cov, return_residual=True) for _ in range(2)]
        first, second = (run[0][0] if form == "epochs" else run[0] for run in runs)
        np.testing.assert_array_equal(first.data, second.data)
        first.vertices[0][:] = 0
        runs[0][1].apply_proj().info["bads"].append("Cz")
    assert state() == before


def test_an_unconverged_run_says_so(scene):
    options = EPOptions(max_iter=1, tolerance=1e-3)
    with pytest.warns(RuntimeWarning, match="did not converge within 1 iter"):
        _, posterior = scene.solve(options=options, return_posterior=True)
    assert (posterior.converged, posterior.n_iter) == (False, 1)
    stream = make_hgpss_operator(
        scene.evoked.info, scene.forward, scene.cov, options=options
    ).stream()
    with pytest.warns(RuntimeWarning, match="did not converge"):
        assert not stream.push(scene.evoked.data).converged


def test_posterior(scene):
    _, posterior = scene.solve(return_posterior=True)
    assert posterior.converged
    assert posterior.n_iter == len(posterior.trace)
    assert 0.7 < posterior.explained_variance < 1
    assert scene.miss(posterior.probability) < lab.NEAR
    assert posterior.std.data.min() > 0
    assert scene.miss(scene.solve(prior=posterior.prior)) < lab.NEAR
