"""Dead channels, the eyes, large events with a baseline of their own, and fast recordings."""

import re

import mne
import numpy as np
import pytest

from mne_hgpss import make_template_forward
from mne_hgpss.files import cleaning
from mne_hgpss.files.settings import RecordingError
from mne_hgpss.study import read_recording
from tests.files.exports import NAMES, SFREQ, as_raw, noise

LENGTH, ONSETS = 8400, 300 + 400 * np.arange(20)
FRONTAL = np.array([1, 1, 0.4, 0.4, 0.1, 0.1, 0.1, 0, 0, 0, 0])
SIDEWAYS = np.array([0.7, -0.7, 0.4, -0.4, 0.1, 0, -0.1, 0, 0, 0, 0])
CENTRAL = np.array([0.1, 0.1, 0.5, 0.5, 0.7, 1, 0.7, 0.4, 0.4, 0.1, 0.1])


@pytest.fixture(scope="module")
def head():
    return make_template_forward(mne.create_info(NAMES, SFREQ, "eeg"))


@pytest.fixture
def read(tmp_path, head, monkeypatch):
    monkeypatch.setattr(cleaning, "forward_and_assumptions", lambda *_: (head, []))

    def read(inst, **options):
        inst.save(path := tmp_path / "a.fif", overwrite=True, verbose="error")
        return read_recording(path, **options)

    return read


def marked(data):
    return as_raw(data, [("ab"[k % 2], at, 0) for k, at in enumerate(ONSETS)], first_samp=33)


def as_form(form, raw):
    if form == "raw":
        return raw
    epochs = mne.Epochs(raw, *mne.events_from_annotations(raw), -2, 0.5, None, preload=True)
    return epochs if form == "epochs" else epochs.average()


def bumps(sizes, delay, width=4):
    lags = np.subtract.outer(np.arange(LENGTH), ONSETS + delay)
    return np.exp(-0.5 * (lags / width) ** 2) @ np.broadcast_to(sizes, len(ONSETS))


def said(found, warning=False):
    return " ".join(note for note in found.notes if note.warning == warning)


@pytest.mark.parametrize("form", ["raw", "epochs"])
@pytest.mark.parametrize("left", [0, 0.01], ids=["flat", "faint"])
def test_a_long_dropout_costs_its_channel_and_a_short_one_its_trial(read, form, left):
    data = noise(LENGTH) + 0.01
    for row, span in ((7, slice(4000, None)), (4, slice(ONSETS[2] - 30, ONSETS[2] + 45))):
        data[row, span] = left * noise(LENGTH)[row, span]
    found = read(as_form(form, marked(data)), event="a")
    assert set(NAMES) - set(found.evoked.ch_names) == {"P3"} and found.evoked.nave == 9
    assert abs(found.evoked.data).max() < 2e-5  # The steps of 10 mV reach no trial.
    assert "of the time: P3" in said(found) and "dropout of C3 lies in 1 of" in said(found)


def test_a_gap_in_all_channels_is_cut_unless_every_trial_is_to_be_kept(read):
    data = noise(LENGTH)
    data[:, ONSETS[0] : ONSETS[2] + 50] = 0
    found = read(marked(data), event="a")
    assert found.evoked.ch_names == NAMES and found.evoked.nave == 8
    found = read(marked(data), event="a", reject=0)
    assert found.evoked.nave == 10 and "most channels at once" in said(found, True)


def test_padding_and_a_dropout_outside_the_window_cost_no_epoch(read):
    epochs = as_form("epochs", marked(noise(LENGTH)))
    data = epochs.get_data(copy=False)
    data[:3, :, -30:] = data[5:, 7, :40] = 0
    found = read(epochs, tmin=-0.2, baseline=(-1, 0))
    assert found.evoked.ch_names == NAMES and found.evoked.nave == 20


@pytest.mark.parametrize("form", ["raw", "epochs"])
def test_a_channel_that_is_dead_in_one_condition_is_left_out_of_both(read, form):
    data = noise(LENGTH)
    data[5] = 0  # The reference, which stays.
    for onset in ONSETS[1::2]:
        data[7, onset - 200 : onset + 60] = 0
    found = read(as_form(form, marked(data)), event="a", versus="b")
    assert set(NAMES) - set(found.versus.ch_names) == {"P3"} and "P3" in said(found)
    assert (found.evoked.nave, found.versus.nave) == (10, 10)


@pytest.mark.parametrize(("span", "left"), [(slice(3700), 0), (slice(None), 0.01)])
def test_a_channel_that_dies_in_the_other_file_is_no_change_of_power(read, tmp_path, span, left):
    other = noise(LENGTH)[::-1].copy()
    other[7, span] *= left
    as_raw(other).save(tmp_path / "b_raw.fif")
    found = read(as_raw(noise(LENGTH)), power=(8, 13), versus=tmp_path / "b_raw.fif")
    assert set(NAMES) - set(found.cov.ch_names) == {"P3"} and "P3" in said(found)
    assert np.trace(found.cov.data) / np.trace(found.noise_cov.data) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("form", ["raw", "epochs", "average"])
@pytest.mark.parametrize(
    ("pattern", "at_eye", "kind", "warned"),
    [(FRONTAL, -0.6, "eog", True), (SIDEWAYS, 2, "eeg", True), (CENTRAL, -0.5, "eog", False)],
    ids=["blinks", "saccades", "brain"],
)
def test_the_eog_is_a_witness(read, form, pattern, at_eye, kind, warned):
    course = 80e-6 * bumps(np.arange(20) % 4 == 0, 30)
    raw = marked(noise(LENGTH) / 3 + np.outer(pattern, course))
    eye = at_eye * course + noise(2, LENGTH)[1, 0] / 3
    raw.add_channels([mne.io.RawArray([eye], mne.create_info(["EOG1"], SFREQ, kind), 33)])
    inst = as_form("epochs", raw).average("all") if form == "average" else as_form(form, raw)
    found = read(inst, event=None if form == "average" else "a", tmin=-0.2)
    assert found.evoked.ch_names == NAMES
    told = re.findall(r"EOG1.* at ([\d.]+) s.*ICA", said(found, True))
    assert list(map(float, told)) == pytest.approx([0.3] * warned, abs=0.02)


@pytest.mark.parametrize("form", ["raw", "epochs", "average"])
def test_a_baseline_away_from_the_event_gives_the_offset_and_the_noise(read, form):
    data = noise(LENGTH) + 1e-3 + np.outer(np.eye(11)[4], bumps(np.linspace(2e-4, 9e-4, 20), 0))
    trials = np.array([data[:, at - 150 : at + 1] for at in ONSETS[::2]])
    trials -= trials[..., :121].mean(axis=2, keepdims=True)
    inst = as_form("epochs", marked(data))["a"].average() if form == "average" else None
    options = {"event": "a", "baseline": (-1.5, -0.3), "tmax": 0, "band": (0, 0)}
    for tmin in (-0.05, -0.2):
        found = read(inst or as_form(form, marked(data)), tmin=tmin, **options)
        expected = trials.mean(axis=0)[:, round(100 * tmin) - 1 :]
        np.testing.assert_allclose(found.evoked.data, expected, atol=1e-9)
        assert found.evoked.nave == 10
        assert found.noise_cov.data.diagonal().mean() == pytest.approx(1e-10, rel=0.1)


def test_an_artefact_among_large_events_is_still_rejected(read):
    data = noise(LENGTH) + np.outer(CENTRAL, bumps(np.linspace(2e-4, 9e-4, 20), 0))
    data[0, ONSETS[2] - 100] = data[1, ONSETS[4] + 30] = 2e-3  # In a baseline, and in a window.
    assert read(marked(data), event="a", baseline=(-1.5, -0.3)).evoked.nave == 8
    assert "give --baseline" in said(read(marked(data), event="a"))


def test_a_baseline_for_power(read):
    data = noise(LENGTH)
    for onset in ONSETS:
        data[:, onset - 100 : onset + 100] *= 2
    found = read(marked(data), event="a", power=(8, 30), baseline=(-2.5, -1.5), tmax=1)
    assert np.trace(found.cov.data) / np.trace(found.noise_cov.data) == pytest.approx(4, rel=0.15)


@pytest.mark.parametrize(
    ("span", "words"),
    [((-3, -1), "lie within"), ((-1, -0.99), "5 samples"), ((0, -1), "start"), (1, "two numbers")],
)
def test_a_baseline_that_cannot_serve_is_refused(read, span, words):
    with pytest.raises(RecordingError, match=words):
        read(as_form("epochs", marked(noise(LENGTH))), baseline=span)


@pytest.mark.parametrize(
    ("sfreq", "options", "rate"),
    [(2048, {}, 2048), (5000, {}, 250), (5000, {"band": (1, 200)}, 5000 / 6)]
    + [(5000, {"keep_samples": True}, 5000)],
)
def test_a_fast_recording_keeps_only_the_samples_that_its_band_needs(read, sfreq, options, rate):
    def wave(times):
        return 2e-5 * np.sin(2 * np.pi * 10 * times)

    onset = 4 + 7 / sfreq  # Off the slower grid.
    data = noise(8 * sfreq) / 100 + wave(np.arange(8 * sfreq) / sfreq - onset)
    raw = mne.io.RawArray(data, mne.create_info(NAMES, sfreq, "eeg"))
    found = read(raw.set_annotations(mne.Annotations([onset], 0, "a")), event="a", **options)
    assert found.evoked.info["sfreq"] == pytest.approx(rate)
    np.testing.assert_allclose(found.evoked.data[0], wave(found.evoked.times), atol=3e-7)
    assert ("--keep-samples" in said(found)) == (rate < sfreq)
