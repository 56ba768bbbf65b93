"""Inputs whose channels differ, and channels that are suspect."""

import mne
import numpy as np
import pytest

from mne_hgpss import apply_hgpss_inverse
from tests import lab

forms = pytest.mark.parametrize("form", lab.FORMS)


@forms
def test_data_in_another_order(scene, clean, form):
    evoked = scene.evoked.copy().reorder_channels(scene.evoked.ch_names[::-1])
    lab.assert_same(lab.solve(form, evoked, scene.forward, scene.cov), clean(form))


@pytest.mark.parametrize("seed", range(3))
def test_every_input_in_an_order_of_its_own(scene, clean, seed):
    rng = np.random.default_rng(seed)
    orders = [rng.permutation(scene.evoked.ch_names).tolist() for _ in range(3)]
    evoked = scene.evoked.copy().reorder_channels(orders[0])
    forward = mne.pick_channels_forward(scene.forward, orders[1], ordered=True)
    cov = mne.pick_channels_cov(scene.cov, orders[2], ordered=True)
    lab.assert_same(lab.solve("evoked", evoked, forward, cov), clean("evoked"))


@forms
@pytest.mark.parametrize("marked", range(3), ids=["data", "forward", "covariance"])
def test_nan_in_a_channel_that_one_input_marks_bad(scene, clean, log, marked, form):
    evoked, forward, cov = scene.evoked.copy(), scene.forward.copy(), scene.cov.copy()
    (evoked.info, forward["info"], cov)[marked]["bads"] = ["C3"]
    row = evoked.ch_names.index("C3")
    evoked.data[row] = cov["data"][row] = cov["data"][:, row] = np.nan
    lab.assert_same(lab.solve(form, evoked, forward, cov), clean(form, "C3"))
    assert "Left out, marked bad: 'C3'" in log


def test_channels_that_the_forward_or_the_covariance_lacks(scene, clean, log):
    forward = mne.pick_channels_forward(scene.forward, exclude=["C3"])
    cov = mne.pick_channels_cov(scene.cov, exclude=["Oz"])
    lab.assert_same(lab.solve("evoked", scene.evoked, forward, cov), clean("evoked", "C3", "Oz"))
    assert {"Left out, not in the forward: 'C3'", "Left out, not in the covariance: 'Oz'"} < {*log}


@forms
def test_other_kinds_of_channel(scene, clean, log, form):
    kinds = ["eog", "ecg", "stim", "misc"]
    info = mne.create_info(kinds + scene.evoked.ch_names, lab.SFREQ, kinds + ["eeg"] * 46)
    others = np.outer([1e-3, np.nan, 0, 5], np.ones(lab.N_TIMES))
    evoked = mne.EvokedArray(np.vstack([others, scene.evoked.data]), info, lab.TMIN, nave=lab.NAVE)
    lab.assert_same(lab.solve(form, evoked, scene.forward, scene.cov), clean(form))
    assert "Left out, not MEG or EEG: 'eog', 'ecg', 'stim', 'misc'" in log


def test_eeg_in_the_data_with_a_meg_forward(meeg_scene, log):
    evoked, cov = meeg_scene.evoked, meeg_scene.cov
    forward = mne.pick_types_forward(meeg_scene.forward, meg=True, eeg=False)
    expected = apply_hgpss_inverse(evoked.copy().pick("meg"), meeg_scene.forward, cov)
    lab.assert_same(apply_hgpss_inverse(evoked, forward, cov), expected)
    assert any("not in the forward: 'EEG 001'" in line for line in log)


def test_list_of_evoked_shares_bad_channels_and_projections(scene):
    marked, projected = scene.evoked.copy(), scene.evoked.copy()
    marked.info["bads"] = ["C3"]
    blink = lab.with_data(scene.evoked, lab.draw(scene.cov, lab.N_TIMES, seed=5))
    projected.add_proj(mne.compute_proj_evoked(blink, n_eeg=1)).apply_proj()
    reordered = projected.copy().reorder_channels(projected.ch_names[::-1])
    estimates = apply_hgpss_inverse([marked, projected, reordered], scene.forward, scene.cov)
    projected.info["bads"] = ["C3"]
    expected = apply_hgpss_inverse(projected, scene.forward, scene.cov)
    for estimate in estimates:
        lab.assert_same(estimate, expected)


@forms
@pytest.mark.parametrize("level", [0, 3e-4], ids=["zero", "railed"])
def test_flat_channel_is_named_and_left_out(scene, clean, level, form):
    evoked = scene.evoked.copy()
    evoked.data[evoked.ch_names.index("C3")] = level
    with pytest.warns(RuntimeWarning, match="flat: 'C3'"):
        estimate = lab.solve(form, evoked, scene.forward, scene.cov)
    lab.assert_same(estimate, clean(form, "C3"))


@pytest.mark.parametrize("flat_in", ["data", "covariance"])
def test_flat_meg_channel(meeg_scene, flat_in):
    evoked, cov = meeg_scene.evoked.copy().pick("mag"), meeg_scene.cov
    dead = evoked.ch_names[7]
    expected = apply_hgpss_inverse(evoked.copy().drop_channels(dead), meeg_scene.forward, cov)
    if flat_in == "data":
        evoked.data[7] = 0
    else:
        cov = lab.transformed(cov, np.diag(np.array(cov.ch_names) != dead) * 1.0)
    with pytest.warns(RuntimeWarning, match=f"flat: '{dead}'"):
        lab.assert_same(apply_hgpss_inverse(evoked, meeg_scene.forward, cov), expected)


@forms
def test_microvolts_given_as_volts(scene, form):
    evoked = lab.with_data(scene.evoked, 1e6 * scene.evoked.data)
    with pytest.warns(RuntimeWarning) as caught:
        estimate = lab.solve(form, evoked, scene.forward, scene.cov)
    assert "µV given as V" in str(caught[0].message)
    assert np.isfinite(estimate).all()


def test_covariance_in_microvolts(scene):
    cov = lab.transformed(scene.cov, 1e6 * np.eye(len(scene.cov.data)))
    with pytest.warns(RuntimeWarning, match="covariance computed from µV"):
        apply_hgpss_inverse(scene.evoked, scene.forward, cov)


@forms
def test_offsets_of_unfiltered_data(scene, clean, form):
    offsets = np.random.default_rng(0).normal(0, 5e-3, (len(scene.cov.data), 1))
    evoked = lab.with_data(scene.evoked, scene.evoked.data + offsets)
    with pytest.warns(RuntimeWarning) as caught:
        lab.solve(form, evoked, scene.forward, scene.cov)
    assert "High-pass filter" in str(caught[0].message)
    shared = lab.with_data(scene.evoked, scene.evoked.data + 5e-3)
    lab.assert_same(lab.solve(form, shared, scene.forward, scene.cov), clean(form))


def test_electrodes_that_are_dead_in_the_covariance_alone_are_left_out(scene):
    cov = lab.transformed(scene.cov, np.diag(~np.isin(scene.cov.ch_names, ["F7", "C4"])))
    marked = scene.evoked.copy()
    marked.info["bads"] = ["F7", "C4"]
    with pytest.warns(RuntimeWarning, match="Left out as flat: 'F7', 'C4'"):
        found = lab.solve("evoked", scene.evoked, scene.forward, cov)
    lab.assert_same(found, lab.solve("evoked", marked, scene.forward, scene.cov))
