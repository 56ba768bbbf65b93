"""What a BIDS data set says beside its recording."""

import json

import mne_bids
import pytest

from mne_hgpss.files.events import select
from mne_hgpss.files.reading import Settings, load_recording, open_recording
from mne_hgpss.files.stretches import stretches
from tests.files.exports import NAMES, as_raw, chosen, noise, opened, refusal

EVENTS = [100, 300, 500, 700]


@pytest.fixture
def path(tmp_path):
    """A recording whose own file has neither its bad channel nor its EOG's type."""
    raw = as_raw(noise(1000), [("go", sample, 0) for sample in EVENTS])
    raw.set_channel_types({"Fp1": "eog"}).info["bads"] = ["C4"]
    place = mne_bids.BIDSPath("01", task="go", run=1, datatype="eeg", root=tmp_path)
    options = {"format": "BrainVision", "allow_preload": True, "event_id": {"go": 1}}
    return mne_bids.write_raw_bids(raw, place, verbose="error", **options).fpath


def sidecar(path, ending):
    return path.with_name(path.name.replace("eeg.vhdr", ending))


def write(table, *rows):
    table.write_text("".join("\t".join(map(str, row)) + "\n" for row in rows))


def test_channels_and_events_are_used_and_logged(path):
    found = load_recording(path, Settings("go"))
    assert set(NAMES) - set(found.evoked.ch_names) == {"Fp1", "C4"}
    assert found.evoked.nave == len(EVENTS)
    for fact in ("channels.tsv marks as bad C4", "4 events come from"):
        assert fact in " ".join(found.notes)


def test_the_table_s_times_win_and_its_bad_spans_and_cuts_count(path):
    rows = [(1.5, "n/a", "Stimulus/S  1"), (4, 1, "BAD_blink"), (8, 0, "boundary")]
    write(sidecar(path, "events.tsv"), ("onset", "duration", "trial_type"), *rows)
    raw, samples = chosen(path, "S1")
    assert samples.tolist() == [150]
    assert stretches(raw) == [(0, 400), (500, 800), (800, 1000)]


def test_events_that_have_only_a_value(path):
    write(sidecar(path, "events.tsv"), ("onset", "duration", "value"), (2, 0, 31), (3, 0, 32))
    assert chosen(path, "32")[1].tolist() == [300]


def test_sidecars_are_inherited_but_not_from_another_run(path, tmp_path):
    sidecar(path, "channels.tsv").rename(tmp_path / "task-go_channels.tsv")
    sidecar(path, "events.tsv").rename(path.with_name("sub-01_task-go_run-2_events.tsv"))
    assert opened(path).info["bads"] == ["C4"]
    assert "no event 'go'" in refusal(path, "go")


def test_a_table_that_does_not_fit_is_refused_by_its_name(path):
    write(sidecar(path, "channels.tsv"), ("name", "type", "status"), ("X9", "EEG", "bad"))
    assert all(word in refusal(path) for word in ("channels.tsv", "X9"))


def test_electrodes_are_the_montage_unless_one_is_given(path):
    table = path.with_name("sub-01_space-CapTrak_electrodes.tsv")
    write(table, ("name", "x", "y", "z"), ("Cz", 0, 0, 0.1))
    assert open_recording(path, Settings(), [])[1].montage == table
    assert open_recording(path, Settings(montage="biosemi32"), [])[1].montage == "biosemi32"
    write(table, ("name", "x", "y", "z"), ("Cz", "n/a", "n/a", "n/a"))
    assert open_recording(path, Settings(), [])[1].montage is None


def test_epoched_and_discontinuous_recordings(path):
    fields = sidecar(path, "eeg.json")
    fields.write_text(json.dumps({"RecordingType": "epoched", "EpochLength": 5}))
    assert stretches(opened(path)) == [(0, 500), (500, 1000)]
    fields.write_text(json.dumps({"RecordingType": "discontinuous"}))
    select(open_recording(path, Settings(), notes := [])[0], "go", notes)
    assert "nothing says where it is cut" in " ".join(notes)
