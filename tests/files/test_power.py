"""Band power from a file: which samples count, and that the measure is right."""

import tracemalloc

import mne
import numpy as np
import pytest

from mne_hgpss.files.power import comparison
from mne_hgpss.files.power.comparison import load_power
from mne_hgpss.files.settings import Options, RecordingError

NAMES = ["Fp1", "Fp2", "F7", "F8", "C3", "C4", "P7", "P8", "O1", "O2"]
SFREQ, BAND, NOISE, WAVE = 100.0, (8, 13), 2e-6, 20e-6
FLOOR = NOISE**2 * (BAND[1] - BAND[0]) / (SFREQ / 2)  # White noise's share in the band.
ONSETS = np.arange(2, 118, 4)


@pytest.fixture(autouse=True)
def _no_head(monkeypatch, forward):
    """Any forward with these channels serves, and making the template's takes seconds."""
    monkeypatch.setattr(comparison, "read_forward", lambda _: forward)


def recording(*spans, seconds=120, sfreq=SFREQ, seed=0):
    """White noise, with a rhythm on C3 within these spans."""
    times = np.arange(round(seconds * sfreq)) / sfreq
    noise = NOISE * np.sqrt(sfreq / SFREQ)
    data = noise * np.random.default_rng(seed).normal(size=(len(NAMES), len(times)))
    for low, high in spans:
        data[4] += WAVE * np.sin(2 * np.pi * 10.3 * times) * (low <= times) * (times < high)
    return mne.io.RawArray(data, mne.create_info(NAMES, sfreq, "eeg"), first_samp=77)


def bursts():
    raw = recording(*((onset, onset + 1) for onset in ONSETS))
    return raw.set_annotations(mne.Annotations([*ONSETS, *ONSETS + 1.5], 0, sorted("ab" * 29)))


@pytest.fixture
def load(tmp_path):
    def load(inst, other=None, **settings):
        ending = "_raw.fif" if isinstance(inst, mne.io.BaseRaw) else "-epo.fif"
        inst.save(path := tmp_path / f"a{ending}", overwrite=True)
        if other is not None:
            other.save(settings.setdefault("versus", str(tmp_path / f"b{ending}")), overwrite=True)
        return load_power(path, Options(**{"power": BAND, "forward": "given"} | settings))

    return load


def rhythm(found):
    """Give each condition's power on C3, as a share of the sine wave's."""
    covs = [each.cov for each in found.powers.values()]
    return [cov.data.diagonal()[cov.ch_names.index("C3")] / (WAVE**2 / 2) for cov in covs]


def test_power_is_in_volts_squared_and_the_spectrum_is_mne_s(load):
    raw = recording((0, 120))
    drifting = raw.copy().apply_function(lambda x: x + 0.01 + 1e-4 * raw.times)
    found = load(drifting)
    (power,) = found.powers.values()
    assert rhythm(found) == pytest.approx([1], rel=0.02)
    assert power.cov.data[0, 0] / FLOOR == pytest.approx(1, rel=0.15)
    assert found.noise_cov.data / FLOOR == pytest.approx(1, rel=0.15)
    theirs = raw.set_eeg_reference().compute_psd(fmin=8, fmax=13, n_fft=200).get_data()
    assert power.totals / (0.5 * theirs.sum(axis=1)) == pytest.approx(1, rel=0.12)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"event": "a"}, [1, 0]),
        ({"event": "a", "tmin": -0.5, "tmax": 1}, [1, 0]),
        ({"event": "a", "tmin": 0.5, "tmax": 1}, [1, 0]),
        ({"event": "a", "tmin": 1, "tmax": 2}, [0, 0]),
        ({"event": "b", "tmin": -1.5, "tmax": -0.5}, [1, 0]),  # Before a movement, say.
        ({"event": "b", "versus": "a"}, [0, 1]),
    ],
)
def test_the_window_and_its_reference(load, settings, expected):
    assert rhythm(load(bursts(), **settings)) == pytest.approx(expected, abs=0.1)


def test_epochs_give_what_their_recording_gives(load):
    raw = bursts()
    epochs = mne.Epochs(raw, tmin=-1, tmax=1, baseline=None, preload=True)
    for settings in {"event": "a"}, {"event": "a", "versus": "b"}:
        assert rhythm(load(epochs, **settings)) == pytest.approx(rhythm(load(raw, **settings)))
    assert rhythm(load(epochs["a"], tmin=0)) == pytest.approx([1], abs=0.05)
    with pytest.raises(RecordingError, match="no baseline"):
        load(epochs.crop(0), event="a")


def test_a_long_annotation_is_its_own_window(load):
    raw = recording((60, 110)).set_annotations(mne.Annotations([5, 60], 50, ["open", "closed"]))
    found = load(raw, event="closed", versus="open")
    assert [each.seconds for each in found.powers.values()] == pytest.approx([50, 50])
    assert rhythm(found) == pytest.approx([1, 0], abs=0.02)


def test_cuts_bad_spans_and_artefacts_are_left_out(load):
    raw = recording((20, 30))
    raw[0, 2100:2200] = np.nan
    raw[4, 5050:] = raw.get_data([4], 5050) + 150e-6
    raw[4, 9000:9020] = 5e-3
    raw.set_annotations(mne.Annotations([20, 50.5], [10, 0], ["BAD_rub", "EDGE boundary"]))
    assert rhythm(load(raw))[0] * WAVE**2 / 2 / FLOOR == pytest.approx(1, rel=0.15)
    assert rhythm(load(raw, reject=0))[0] > 1
    with pytest.raises(RecordingError, match="Fp1 is NaN .* at 21.000 s"):
        load(raw.set_annotations(None))


def test_another_file_may_differ_in_rate_order_and_bad_channels(load):
    other = recording((0, 120), sfreq=250, seed=1).reorder_channels(NAMES[::-1])
    other.info["bads"], other[1, :] = ["O2"], 0.01
    found = load(recording(), other)
    assert rhythm(found) == pytest.approx([0, 1], abs=0.02)
    assert found.noise_cov.ch_names == NAMES[:-2] and "flat: O1" in str(found.notes)
    assert not any(note.warning for note in found.notes)


def test_unlike_cleaning_is_a_warning_and_another_reference_is_none(load):
    raw, other = recording(), recording(seed=1)
    notes = load(raw, other.copy().set_eeg_reference(["O1"])).notes
    assert not any(note.warning for note in notes)
    other[0, :] = other.get_data([1, 2]).mean(axis=0)
    assert "cleaned differently" in str(load(raw, other).notes)
    with pytest.raises(RecordingError, match="same units"):
        load(raw, other.apply_function(lambda x: 1e6 * x))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"power": (40, 60)}, "Nyquist rate of 50 Hz"),
        ({"power": (13, 8)}, "low edge"),
        ({"power": (10, 10.1), "tmax": 30}, "too little data .* need 75 s"),
        ({"power": (1, 4), "event": "a", "tmax": 0.5}, "too short for 1 Hz"),
        ({"event": "a", "versus": "A"}, "100% of their time in common"),
        ({"event": "a", "tmax": 200}, "every trial overlaps"),
        ({"versus": "absent.edf"}, "does not exist"),
        ({"tmin": 500}, "must lie within"),
        ({"band": (1, 30)}, "leave out --band"),
        ({"event": "a", "cov": "a-cov.fif"}, "one reference"),
        ({"reject": 1}, "Raise --reject"),
    ],
)
def test_refusals_name_the_cause(load, settings, message):
    with pytest.raises(RecordingError, match=message):
        load(bursts(), **settings)


def test_the_recording_is_never_copied(monkeypatch):
    raw = recording(seconds=1200)
    raw.info["bads"] = ["O2"]
    monkeypatch.setattr(comparison, "open_recording", lambda _, settings, __: (raw, settings))
    tracemalloc.start()
    try:
        load_power("a.fif", Options(power=BAND, forward="given"))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 0.4 * raw.get_data().nbytes  # The times alone are a tenth.


@pytest.mark.parametrize("tmax", [-0.01, 0])
def test_a_window_before_the_event_has_its_baseline_before_it(load, tmax):
    raw = bursts().set_annotations(mne.Annotations(ONSETS + 1, 0, "press"))
    found = load(raw, event="press", tmin=-1, tmax=tmax)
    assert rhythm(found) == pytest.approx([1, 0], abs=0.1)
