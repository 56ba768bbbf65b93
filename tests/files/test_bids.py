"""Which sidecars apply to a recording, and which channel a row speaks of."""

import json

import numpy as np
import pytest

from mne_hgpss._notes import is_warning
from mne_hgpss._sidecars import find_table, merged_fields
from mne_hgpss.files.bids.channels import match_rows
from mne_hgpss.files.events import select
from mne_hgpss.files.reading import Options, load_recording, open_recording
from mne_hgpss.files.stretches import stretches
from mne_hgpss.template.montage_files import read_montage
from tests.files.bids import recording, sidecar, table
from tests.files.exports import NAMES, as_raw, noise, opened, refusal

EVENTS = [100, 300, 500, 700]
STEM = "sub-01_ses-a_task-go_run-01"
LEVELS = "", "sub-01", "sub-01/ses-a", "sub-01/ses-a/eeg"


@pytest.fixture
def root(tmp_path):
    return tmp_path / "study [2024] *"


@pytest.fixture
def path(root):
    return recording(root, STEM, as_raw(noise(1000), [("go", at, 0) for at in EVENTS]))


def bads(file, *names):
    rows = [(name, "EEG", "bad" if name in names else "good") for name in NAMES]
    return table(file, "name type status", rows)


def test_channels_and_events_are_used_and_logged(path):
    rows = [(n, "VEOG" if n == "Fp1" else "eeg", "Bad" if n == "C4" else "n/a") for n in NAMES]
    table(sidecar(path, "channels.tsv"), "name type status", rows)
    table(sidecar(path, "events.tsv"), "onset duration trial_type", [(2, 0, "go"), (4, 0, "go")])
    found = load_recording(path, Options("go"))
    assert set(NAMES) - set(found.evoked.ch_names) == {"Fp1", "C4"}
    assert found.evoked.nave == 2
    for fact in ("channels.tsv marks as bad C4", "2 events come from"):
        assert fact in " ".join(found.notes)


def test_the_lowest_table_that_applies_is_the_only_one(root, path, monkeypatch):
    for other in ("task-stop", "task-go_run-2", "task-go_acq-sham", "._sub-01", "old"):
        bads(path.with_name(f"{other}_channels.tsv"), "Fp1")
    bads(root.parent / "channels.tsv", "Fp2")  # Above the data set.
    assert opened(path).info["bads"] == []
    stems = "", "sub-01_", "sub-01_ses-a_run-1_", "sub-01_"
    for level, stem, name in zip(LEVELS, stems, NAMES[2:], strict=False):
        bads(root / level / f"{stem}channels.tsv", name)
        assert opened(path).info["bads"] == [name]
    monkeypatch.chdir(path.parent)
    path.with_name("sub-01_channels.tsv").unlink()
    assert opened(path.relative_to(path.parent)).info["bads"] == [NAMES[4]]


def test_two_tables_at_one_level(root, path):
    bads(root / "task-go_channels.tsv", "C3")
    bads(root / "ses-a_channels.tsv", "C4")
    assert "ses-a_channels.tsv and task-go_channels.tsv differ" in refusal(path)
    closer = bads(root / "ses-a_task-go_channels.tsv", "Cz")
    assert find_table(path, "channels") == closer


def test_json_is_merged_key_by_key(root, path):
    (root / "task-go_eeg.json").write_text(json.dumps({"RecordingType": "epoched", "A": 1}))
    (root / "task-stop_eeg.json").write_text(json.dumps({"B": 1}))
    assert "nothing says where it is cut" in " ".join(notes_of(path))
    sidecar(path, "eeg.json").write_text(json.dumps({"EpochLength": 5, "A": 2}), "utf-16")
    assert merged_fields(path, "eeg") == {"RecordingType": "epoched", "EpochLength": 5, "A": 2}
    assert stretches(opened(path)) == [(0, 500), (500, 1000)]
    sidecar(path, "eeg.json").write_text("{")
    assert "_eeg.json is no JSON" in refusal(path)


def notes_of(path):
    select(open_recording(path, Options(), notes := [])[0], "go", notes)
    return notes


@pytest.mark.parametrize("levels", [(1, 3), (3, 1)], ids=["below", "above"])
def test_electrodes_get_the_coordsystem_of_their_space(root, path, levels):
    def montage(**settings):
        return open_recording(path, Options(**settings), [])[1].montage

    here, there = (root / LEVELS[level] for level in levels)
    table(here / "sub-01_space-ACPC_electrodes.tsv", "name x y z", [("Cz", *["n/a"] * 3)])
    assert montage() is None
    table(here / "sub-01_space-CTF_electrodes.tsv", "name x y z", [("Cz", 1, 8, 3)])
    (there / "sub-01_space-CTF_coordsystem.json").write_text('{"EEGCoordinateSystem": "CTF"}')
    (there / "sub-01_space-ACPC_coordsystem.json").write_text('{"EEGCoordinateSystem": "ACPC"}')
    found = read_montage(montage().path, montage().recording).get_positions()["ch_pos"]
    np.testing.assert_allclose(found["Cz"], [-8, 1, 3])
    assert montage(montage="biosemi32") == "biosemi32"


PINS = [f"{bank}{number}" for bank in "AC" for number in range(1, 17)]
SITES = [*NAMES, *(f"{row}{number}" for row in ("FC", "CP", "AF") for number in range(1, 8))]


@pytest.mark.parametrize(
    ("names", "rows", "expected"),
    [
        (["C3", "C4", "Cz"], ["CZ", "c4", "c3"], ["c3", "c4", "CZ"]),
        (["EEG C3-REF", "EEG T4-REF"], ["T8", "C3"], ["C3", "T8"]),
        (["MLC11-2908", "MLC12-2908"], ["MLC12", "MLC11"], ["MLC11", "MLC12"]),
        (["C3", "C4", "EXG1"], ["C3", "C4", "HEOG"], ["C3", "C4", "HEOG"]),
        (["C3", "C4", "EXG1"], ["C4", "HEOG", "C3"], ["C3", "C4", None]),
        (["C3", "C4", "FT9"], ["C3", "C4", "TP9"], ["C3", "C4", None]),
        (["0", "1", "2"], ["E1", "E2", "E3"], ["E1", "E2", "E3"]),
        (["1", "2", "3"], ["E2", "E3", "E1"], ["E1", "E2", "E3"]),
        (PINS, SITES, SITES),
    ],
)
def test_rows_go_by_name_and_by_order_only_where_no_name_is_against_it(names, rows, expected):
    assert [match_rows(names, rows, {}).get(name) for name in names] == expected


def test_a_table_in_another_order_and_case_moves_no_channel(path):
    rows = [(name.upper(), "EEG", "bad" if name == "C4" else "good") for name in NAMES[::-1]]
    table(sidecar(path, "channels.tsv"), "name type status", rows)
    raw = opened(path)
    assert raw.ch_names == [name.upper() for name in NAMES] and raw.info["bads"] == ["C4"]
    np.testing.assert_allclose(raw.get_data(), noise(1000), rtol=1e-6)


@pytest.mark.parametrize(
    ("rows", "word"),
    [
        ([("X9", "bad")], "X9"),
        ([], "names no channel"),
        ([("Cz", "good"), ("Cz", "bad")], "line 3"),
        ([("Cz", "EEG", "bad")], "more cells"),
    ],
)
def test_a_table_that_does_not_fit_is_refused_by_its_name(path, rows, word):
    table(sidecar(path, "channels.tsv"), "name status", rows)
    assert all(each in refusal(path) for each in ("channels.tsv", word))


def test_what_may_hide_a_bad_channel_is_a_warning(path):
    table(sidecar(path, "channels.tsv"), "name status", [("Cz", "noisy"), ("X9", "good")])
    first, second = (note for note in notes_of(path) if is_warning(note))
    assert "has no X9" in first and "noisy" in second


def test_an_inherited_table_may_list_channels_that_a_recording_lacks(root, path):
    rows = [(name, "bad" if name in ("X9", "Cz") else "good") for name in ["X9", *NAMES]]
    table(root / "task-go_channels.tsv", "name status", rows)
    assert opened(path).info["bads"] == ["Cz"]
