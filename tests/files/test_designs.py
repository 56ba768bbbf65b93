"""Designs, names and formats that the default steps would get wrong in silence."""

import mne
import numpy as np
import pytest
from scipy.io import savemat

from mne_hgpss import make_template_forward
from mne_hgpss.files import cleaning
from mne_hgpss.files.reading import Options, load_recording
from mne_hgpss.study.people.dataset import Scope, find_people

SFREQ, ONSETS = 1000.0, np.arange(1, 25)


@pytest.fixture
def read(monkeypatch, forward, tmp_path):
    monkeypatch.setattr(cleaning, "forward_and_assumptions", lambda *_: (forward, []))

    def read(inst, *event, **options):
        kind = "epo" if isinstance(inst, mne.BaseEpochs) else "raw"
        inst.save(path := tmp_path / f"x-{kind}.fif", overwrite=True)
        return load_recording(path, Options(*event, **options))

    return read


def recording(forward, wave):
    """Give a Raw in which one source follows each "go" with this function of time."""
    times = np.arange(26 * SFREQ) / SFREQ
    gain, rng = forward["sol"]["data"], np.random.default_rng(0)
    brain = gain[:, ::40] @ rng.normal(size=(gain[:, ::40].shape[1], len(times)))
    course = wave((times + 0.5) % 1 - 0.5)
    data = 5e-6 * (brain / brain.std() + np.outer(gain[:, 300] / gain[:, 300].std(), course))
    raw = mne.io.RawArray(data, mne.create_info(forward.ch_names, SFREQ, "eeg"))
    return raw.set_annotations(mne.Annotations(ONSETS, 0, "go"))


def bump(peak, width):
    return lambda times: 2 * np.exp(-0.5 * ((times - peak) / width) ** 2)


def warnings(response):
    return " ".join(note for note in response.notes if note.warning)


@pytest.mark.parametrize(
    ("wave", "words", "cure"),
    [
        (bump(-0.08, 0.04), "baseline holds a response", {"baseline": (-0.45, -0.3)}),
        (bump(0.006, 0.001), "low-pass at 30 Hz removes", {"band": (100, None)}),
        (lambda t: np.sin(2 * np.pi * 40 * t), "low-pass at 30 Hz removes", {"band": (1, 20)}),
    ],
)
def test_a_response_that_the_defaults_spoil_is_named(read, forward, wave, words, cure):
    raw = recording(forward, wave)
    assert words in warnings(read(raw, "go"))
    assert words not in warnings(read(raw, "go", **cure))


def test_an_ordinary_response_with_hum_is_not(read, forward):
    raw = recording(forward, lambda t: bump(0.1, 0.02)(t) + np.sin(2 * np.pi * 50 * t))
    assert not warnings(read(raw, "go"))


def epochs_named(forward, *names, size=1e-6):
    data = size * np.random.default_rng(0).normal(size=(12, forward["nchan"], 40))
    events = np.c_[np.arange(12), np.zeros(12, int), 1 + np.arange(12) % len(names)]
    codes = {name: code for code, name in enumerate(names, 1)}
    return mne.EpochsArray(
        data, mne.create_info(forward.ch_names, 100.0, "eeg"), events, -0.1, codes
    )


def test_conditions_share_no_trial(read, forward):
    response = read(
        epochs_named(forward, "face", "face/scrambled"), "face", versus="face/scrambled"
    )
    assert [each.nave for each in response.evokeds] == [6, 6]
    assert read(epochs_named(forward, "A", "a"), "A").evoked.nave == 6
    crossed = epochs_named(forward, "left/loud", "left/soft", "right/loud")
    assert "share 4 trials" in warnings(read(crossed, "left", versus="loud"))


def test_epochs_of_zeros_are_called_that(read, forward):
    with pytest.raises(ValueError, match="samples are zero"):
        read(epochs_named(forward, "a", "b", size=0), "a", versus="b")


def test_a_processed_run_replaces_its_raw_one_and_the_sensors_choose_the_folder(tmp_path):
    names = (
        "meg/sub-1_task-x_meg.fif",
        "meg/sub-1_task-x_proc-sss_meg.fif",
        "eeg/sub-1_task-x_eeg.edf",
    )
    for path in (paths := [tmp_path / "sub-1" / name for name in names]):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
    assert find_people(Scope(tmp_path), Options(sensors="meg"))[1] == {"sub-1": [paths[1]]}
    assert find_people(Scope(tmp_path))[1] == {"sub-1": [paths[2]]}


def test_a_forward_of_both_serves_either(meeg_scene, tmp_path):
    meeg_scene.evoked.save(tmp_path / "x-ave.fif")
    meeg_scene.forward.save(tmp_path / "x-fwd.fif")
    for sensors, kinds in (
        ("eeg", {"eeg"}),
        ("meg", {"mag", "grad"}),
        ("both", {"eeg", "mag", "grad"}),
    ):
        settings = Options(forward=tmp_path / "x-fwd.fif", sensors=sensors)
        assert (
            set(load_recording(tmp_path / "x-ave.fif", settings).evoked.get_channel_types())
            == kinds
        )


@pytest.mark.parametrize("bins", [["Rare"], ["Rare, correct", "Frequent"]])
def test_erplab_s_bins_are_conditions(forward, tmp_path, bins):
    data = np.random.default_rng(0).normal(size=(forward["nchan"], 30, len(bins)))
    rows = [
        (ch["ch_name"], *(1e3 * ch["loc"][[1, 0, 2]] * [1, -1, 1])) for ch in forward["info"]["chs"]
    ]
    erp = {
        "bindata": data,
        "bindescr": np.array(bins, object),
        "chanlocs": np.array(rows, [(name, object) for name in ("labels", "X", "Y", "Z")]),
        "srate": 100.0,
        "xmin": -0.1,
        "times": 10.0 * np.arange(-10, 20),
        "ntrials": {"accepted": [20.0, 80.0][: len(bins)]},
        "datatype": "ERP",
    }
    savemat(tmp_path / "s1.erp", {"ERP": erp}, appendmat=False)
    response = load_recording(tmp_path / "s1.erp", Options(condition=bins[-1]))
    wanted = 1e-6 * (data[..., -1] - data[:, :11, -1].mean(axis=1, keepdims=True))
    np.testing.assert_allclose(response.evoked.data, wanted, atol=1e-12)
    assert response.evoked.nave == (20, 80)[len(bins) - 1] and response.evoked.tmin == -0.1
    by_name = make_template_forward(mne.create_info(forward.ch_names, 100.0, "eeg"))
    placed = ([ch["loc"][:3] for ch in each["info"]["chs"]] for each in (response.forward, by_name))
    assert np.median(np.linalg.norm(np.subtract(*placed), axis=1)) < 0.008
    savemat(tmp_path / "s1.erp", {"ERP": erp | {"datatype": "CSD"}}, appendmat=False)
    with pytest.raises(ValueError, match="type CSD"):
        load_recording(tmp_path / "s1.erp")
