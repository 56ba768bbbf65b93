"""From a lab's file to the solver's inputs."""

import gzip
import shutil

import mne
import numpy as np
import pytest

from mne_hgpss.files.reading import Options, RecordingError, load_recording

SQUARE = Options(event="square")


def assert_close(found, expected, tolerance=0.01):
    assert np.linalg.norm(found - expected) <= tolerance * np.linalg.norm(expected)


def refusal(path, **settings):
    with pytest.raises(RecordingError) as caught:
        load_recording(path, Options(**settings))
    assert "\n" not in str(caught.value)
    return str(caught.value)


@pytest.fixture(scope="module")
def original(data_dir):
    return data_dir / "eeglab/eeglab_data.set"


@pytest.fixture(scope="module")
def recording(original):
    return load_recording(original, SQUARE)


@pytest.fixture(scope="module")
def raw(original):
    raw = mne.io.read_raw_eeglab(original, preload=True)
    # EEGLAB's events fall between samples, and exporters differ in how they round them.
    raw.annotations.onset[:] = np.round(raw.annotations.onset * 128) / 128
    return raw


@pytest.fixture(scope="module")
def epochs(raw):
    filtered = raw.copy().filter(1, 30)
    return mne.Epochs(filtered, *mne.events_from_annotations(raw), preload=True)


@pytest.fixture(scope="module")
def exports(raw, epochs, original, tmp_path_factory):
    folder = tmp_path_factory.mktemp("données du labo")
    with mne.use_log_level("error"):
        for name in ("é a.edf", "é a.vhdr", "é a.set"):
            raw.export(folder / name)
        raw.save(folder / "é a.fif")
        epochs.save(folder / "trials.fif")
        epochs["square"].export(folder / "trials.set")
        epochs["square"].average().save(folder / "mean.fif.gz")
    for suffix in (".set", ".fdt"):
        shutil.copyfile(original.with_suffix(suffix), folder / f"eeglab_data{suffix}")
    return folder


def test_lab_file_matches_a_lab_script(recording, epochs):
    expected = epochs["square"].drop_channels(["EOG1", "EOG2"]).drop_bad({"eeg": 200e-6})
    assert recording.evoked.ch_names == recording.forward.ch_names == expected.ch_names
    assert_close(recording.evoked.data, expected.average().data, 1e-9)
    assert_close(recording.noise_cov.data, mne.compute_covariance(expected, tmax=0).data, 1e-9)
    assert (recording.subjects_dir / "fsaverage/surf/lh.white").exists()
    for fact in ("EOG1, EOG2", "10-05", "30 Hz", f"{len(expected)} of 80", "200 µV", "baseline"):
        assert fact in " ".join(recording.notes)


@pytest.mark.parametrize(
    "name", ["é a.edf", "é a.vhdr", "é a.eeg", "é a.set", "é a.fif", "trials.fif", "trials.set"]
)
def test_every_format_gives_the_same(name, exports, recording):
    found = load_recording(exports / name, SQUARE)
    assert found.evoked.nave == recording.evoked.nave
    assert_close(found.evoked.data, recording.evoked.data)
    assert_close(found.noise_cov.data, recording.noise_cov.data)
    np.testing.assert_array_equal(found.forward["sol"]["data"], recording.forward["sol"]["data"])


@pytest.mark.parametrize("fraction", [0, 0.0001, 0.5, 0.98, None])
@pytest.mark.parametrize(
    "name",
    ["é a.edf", "é a.eeg", "é a.set", "é a.fif", "eeglab_data.fdt", "trials.fif", "mean.fif.gz"],
)
def test_damaged_files(name, fraction, exports, tmp_path):
    stem = name.split(".")[0]
    for suffix in {".eeg": (".vhdr", ".vmrk"), ".fdt": (".set",)}.get(name[-4:], ()):
        shutil.copy(exports / f"{stem}{suffix}", tmp_path)
    if fraction is not None:
        content = (exports / name).read_bytes()
        (tmp_path / name).write_bytes(content[: int(fraction * len(content))])
    header = name.replace(".eeg", ".vhdr").replace(".fdt", ".set")
    message = refusal(tmp_path / header, event="square")
    assert stem in message
    assert any(cause in message for cause in ("cut off", "empty", "not exist", "together"))


def test_events_are_listed(original):
    for event in (None, "circle"):
        assert "'rt' (74), 'square' (80)" in refusal(original, event=event)


@pytest.mark.parametrize("event", ["S1", "s 1", "Stimulus/S  1", "7"])
def test_markers_and_triggers(event, raw, recording, tmp_path):
    raw = raw.copy()
    events = mne.events_from_annotations(raw, {"square": 7})[0]
    raw.annotations.rename({"square": "Stimulus/S  1", "rt": "Stimulus/S 11"})
    stim = mne.io.RawArray(np.zeros((1, raw.n_times)), mne.create_info(["Status"], 128, "stim"))
    raw.add_channels([stim], force_update_info=True).add_events(events, "Status")
    raw.save(tmp_path / "raw.fif")
    found = load_recording(tmp_path / "raw.fif", Options(event=event))
    assert_close(found.evoked.data, recording.evoked.data)


def write_bdf(path, raw, label, status):
    """Write one-second records as ActiView does: 32 steps to the µV, and Status last."""
    count, rate = raw.info["nchan"] + 1, round(raw.info["sfreq"])
    records = raw.n_times // rate

    def field(width, first, last=None):
        return f"{first:<{width}}" * (count - 1) + f"{first if last is None else last:<{width}}"

    header = f"{'':160}01.01.2010.00.00{256 * (count + 1):<8}{'24BIT':44}{records:<8}{1:<8}"
    header += f"{count:<4}" + "".join(f"{name:16}" for name in [*raw.ch_names, label])
    header += field(80, "") + field(8, "uV", "Boolean")
    header += field(8, -(2**18), -(2**23)) + field(8, 2**18 - 1, 2**23 - 1)
    header += field(8, -(2**23)) + field(8, 2**23 - 1)
    header += field(80, "") + field(8, rate) + field(32, "")
    steps = np.vstack([np.round(32e6 * raw.get_data()), status])[:, : records * rate]
    steps = steps.astype("<i4").reshape(count, records, rate).swapaxes(0, 1).copy()
    samples = steps.view("u1").reshape(-1, 4)[:, :3]
    path.write_bytes(b"\xffBIOSEMI" + header.encode() + samples.tobytes())


def pulses(raw, **codes):
    line, events = np.zeros(raw.n_times, int), mne.events_from_annotations(raw, codes)[0]
    line[events[:, 0]] = events[:, 2]
    return line


@pytest.mark.parametrize(("label", "idle"), [("Status", 0), ("Status", 0xFF00), ("Trigger", 0)])
def test_biosemi_file_with_offsets_and_status_bits(raw, recording, tmp_path, label, idle):
    offsets = np.random.default_rng(0).normal(0, 0.015, (raw.info["nchan"], 1))
    unfiltered = mne.io.RawArray(raw.get_data() + offsets, raw.info)
    status = pulses(raw, square=7, rt=9) | idle | 0x980000
    status[:1000] |= 0x10000  # A new epoch.
    status[5000:9000] ^= 0x100000  # CMS out of range.
    write_bdf(path := tmp_path / "a.bdf", unfiltered, label, status)
    assert "from: '7' (80), '9' (74)." in refusal(path)
    assert_close(load_recording(path, Options(event="7")).evoked.data, recording.evoked.data)


@pytest.mark.parametrize(
    ("lines", "event", "listed"),
    [
        ({"DIN1": {"rt": 1}, "DIN2": {"square": 1}}, "DIN2", "'DIN1/1' (74), 'DIN2/1' (80)"),
        (
            {"UPPT002": {"rt": 1}, "UPPT001": {"square": 7}},
            "7",
            "'UPPT002/1' (74), 'UPPT001/7' (80)",
        ),
        ({"STI 001": {"rt": 5}, "STI 014": {"square": 5}}, "5", "'5' (80)"),
    ],
    ids=["EGI", "CTF", "Neuromag"],
)
def test_several_trigger_lines(raw, recording, tmp_path, lines, event, listed):
    data = [pulses(raw, **codes) for codes in lines.values()]
    stim = mne.io.RawArray(data, mne.create_info(list(lines), 128, "stim"))
    raw = raw.copy().set_annotations(None).add_channels([stim], force_update_info=True)
    raw.save(path := tmp_path / "raw.fif")
    assert f"from: {listed}." in refusal(path)
    assert_close(load_recording(path, Options(event=event)).evoked.data, recording.evoked.data)


def test_complex_data_and_current_source_density(epochs, tmp_path):
    epochs[:3].apply_hilbert().save(tmp_path / "hilbert-epo.fif")
    assert "complex data are not supported" in refusal(tmp_path / "hilbert-epo.fif")
    density = mne.preprocessing.compute_current_source_density(epochs[:3], sphere=(0, 0, 0, 0.09))
    density.save(tmp_path / "csd-epo.fif")
    assert "current source density" in refusal(tmp_path / "csd-epo.fif")


def test_microvolts_saved_as_volts(raw, recording, tmp_path):
    raw.copy().apply_function(lambda x: 1e6 * x).save(tmp_path / "raw.fif")
    found = load_recording(tmp_path / "raw.fif", SQUARE)
    assert "µV where V belong" in " ".join(found.notes)
    assert not any(note.warning for note in recording.notes)


def test_a_late_window_keeps_its_baseline(original, recording):
    late = load_recording(original, Options(event="square", tmin=0.1))
    assert_close(late.evoked.data, recording.evoked.copy().crop(0.1).data, 1e-9)
    assert_close(late.noise_cov.data, recording.noise_cov.data, 1e-9)


def test_rejection_survives_a_noisy_recording(raw, tmp_path):
    noisy = raw.copy().apply_function(lambda x: 5 * x).apply_function(lambda x: 50 * x, "Cz")
    noisy.save(tmp_path / "raw.fif")
    found = load_recording(tmp_path / "raw.fif", SQUARE)
    assert found.evoked.nave == 40 and "Cz" not in found.evoked.ch_names
    assert load_recording(tmp_path / "raw.fif", Options("square", reject=0)).evoked.nave == 80
    assert "Raise --reject" in refusal(tmp_path / "raw.fif", event="square", reject=100)


def test_nan_is_refused_unless_its_channel_is_bad(raw, tmp_path):
    raw = raw.copy()
    raw[raw.ch_names.index("Pz"), 256] = np.nan
    raw.save(tmp_path / "raw.fif")
    assert "Pz is NaN or infinite at 2.000 s" in refusal(tmp_path / "raw.fif", event="square")
    raw.info["bads"] = ["Pz"]
    raw.save(tmp_path / "raw.fif", overwrite=True)
    assert np.isfinite(load_recording(tmp_path / "raw.fif", SQUARE).evoked.data).all()


def test_averages_under_any_name(data_dir, tmp_path):
    path = data_dir / "sample/audvis-ave.fif.gz"
    (tmp_path / "result").write_bytes(gzip.decompress(path.read_bytes()))
    expected = mne.read_evokeds(path, 2, baseline=(None, 0))
    for condition in ("2", expected.comment.upper()):
        found = load_recording(tmp_path / "result", Options(condition=condition))
        assert found.noise_cov is None
        assert_close(found.evoked.data, expected.get_data(found.evoked.ch_names), 1e-6)
    assert expected.comment in refusal(path, condition="smell")
    expected.pick("meg").set_montage(None).save(tmp_path / "meg-ave.fif")
    assert "digitised" in (line := refusal(tmp_path / "meg-ave.fif")) and "--forward" in line


@pytest.mark.parametrize("name", ["é a.fif", "trials.fif"])
def test_two_conditions_are_each_what_they_are_alone(exports, name):
    both = load_recording(exports / name, Options(event="square", versus="rt"))
    alone = [load_recording(exports / name, Options(event=event)) for event in ("square", "rt")]
    for found, expected in zip((both.evoked, both.versus), alone, strict=True):
        assert (found.comment, found.nave) == (expected.evoked.comment, expected.evoked.nave)
        assert_close(found.data, expected.evoked.data, 1e-9)
    assert_close(both.noise_cov.data, (alone[0].noise_cov + alone[1].noise_cov).data, 1e-9)
    assert any(note.startswith("For 'rt'") for note in both.notes)
    assert "same trials" in refusal(exports / name, event="rt", versus="RT")


def test_given_forward_and_covariance(recording, exports, data_dir, tmp_path):
    forward, cov = tmp_path / "a-fwd.fif", tmp_path / "a-cov.fif"
    recording.forward.save(forward)
    recording.noise_cov.save(cov)
    found = load_recording(exports / "mean.fif.gz", Options(forward=forward, cov=cov))
    assert found.subjects_dir is None
    assert_close(found.noise_cov.data, recording.noise_cov.data, 1e-9)
    assert "holds no forward" in refusal(exports / "mean.fif.gz", forward=cov)
    assert "FPz" in refusal(data_dir / "sample/audvis-ave.fif.gz", forward=forward)


@pytest.mark.parametrize(
    ("settings", "option"),
    [
        ({"tmin": 0.3, "tmax": 0.1}, "--tmin"),
        ({"tmin": -200, "tmax": 500}, "seconds"),
        ({"band": (30, 1)}, "--band"),
        ({"band": (1, 100)}, "64 Hz"),
        ({"reject": -1}, "--reject"),
        ({"montage": "no-such-cap"}, "biosemi64"),
    ],
)
def test_bad_settings(settings, option, original):
    assert option in refusal(original, event="square", **settings)
