"""Which runs and people go together, and what one of them may cost the rest."""

import os
import shutil
import subprocess
import sys

import mne
import numpy as np
import pytest

from mne_hgpss.files.settings import RecordingError
from tests.files.bids import place, recording, sidecar, table
from tests.files.exports import NAMES


def warnings_of(person):
    return " ".join(note for note in person.notes if note.warning)


def epochs_of(raw, tmax):
    return mne.Epochs(raw, *mne.events_from_annotations(raw), -0.2, tmax, preload=True)


def average(raws, names=NAMES):
    trials = [epochs_of(raw.copy().filter(1, 30), 0.5).get_data(names) for raw in raws]
    return np.vstack(trials).mean(axis=0)


SPOILS = {
    "1e+03 times": lambda raw, _: raw.apply_function(lambda x: 1e3 * x),
    "0.001 times": lambda raw, _: raw.apply_function(lambda x: 1e-3 * x),
    "marked bad": lambda raw, _: raw.set_annotations(
        raw.annotations + mne.Annotations(0, 9, "BAD_")
    ),
    "NaN": lambda raw, _: raw.apply_function(lambda x: np.nan * x, "Cz"),
    "copy of": lambda _, good: good.copy().drop_channels("O1"),
    "only 4 of the 11": lambda raw, _: raw.pick(NAMES[:4]),
    "only -0.2 to 0.1 s": lambda raw, _: epochs_of(raw, 0.1),
}


@pytest.mark.parametrize("cause", SPOILS)
def test_a_bad_run_costs_only_itself(tmp_path, gathered, run, cause):
    good = run()
    runs = [SPOILS[cause](run(), good), good][:: -1 if cause == "copy of" else 1]
    for number, each in enumerate(runs, 1):
        each.save(place(tmp_path, f"sub-1_task-go_run-{number}", "eeg.fif"), verbose="error")
    (person,) = gathered(tmp_path).people.values()
    np.testing.assert_allclose(person.evokeds[0].data, average([good]), atol=1e-10)
    assert "was left out" in warnings_of(person)
    assert cause in warnings_of(person) or "times that of the other" in warnings_of(person)


def test_runs_meet_by_electrode_on_the_channels_that_live_in_all(tmp_path, gathered, run):
    first, second = run(), run().apply_function(lambda x: 0 * x + 1e-3, "P3")
    recording(tmp_path, "sub-1_task-go_run-1", first)
    other = second.copy().reorder_channels(NAMES[::-1]).rename_channels(str.upper)
    recording(tmp_path, "sub-1_task-go_run-2", other)
    (person,) = gathered(tmp_path).people.values()
    names = [name for name in NAMES if name != "P3"]
    assert (
        person.evokeds[0].ch_names == person.forward.ch_names == person.noise_cov.ch_names == names
    )
    np.testing.assert_allclose(person.evokeds[0].data, average([first, second], names), atol=1e-10)
    assert "dead in some of the runs: P3" in " ".join(person.notes)


def test_two_versions_of_a_run_are_refused(tmp_path, gathered, run):
    for stem in ("sub-1_task-go_proc-tsss", "sub-1_task-go_proc-sss"):
        recording(tmp_path, stem, run())
    with pytest.raises(RecordingError, match="same run"):
        gathered(tmp_path)


def test_an_event_is_the_same_trials_in_every_run(tmp_path, gathered, run):
    for number, kinds in enumerate((["go", "go", "go/late"], ["go/late"] * 3)):
        path = recording(tmp_path, f"sub-1_task-go_run-{number}", run().set_annotations(None))
        table(sidecar(path, "events.tsv"), "onset trial_type", enumerate(kinds, 2))
    naves = [gathered(tmp_path, event=e).people["sub-1"].evokeds[0].nave for e in ("go", "late")]
    assert naves == [2, 4]


def test_acquisitions_are_named_or_chosen(tmp_path, gathered, run):
    for stem in ("sub-1_task-go_acq-active", "sub-2_task-go_acq-active", "sub-1_task-go_acq-sham"):
        recording(tmp_path, stem, last := run())
    both = gathered(tmp_path)
    assert "acquisitions active, sham were pooled" in warnings_of(both.people["sub-1"])
    assert "differ in their acquisitions" in " ".join(both.cautions)
    sham = gathered(tmp_path, scope={"acquisition": "sham"})
    assert list(sham.left_out) == ["sub-2"]
    np.testing.assert_allclose(sham.people["sub-1"].evokeds[0].data, average([last]), atol=1e-10)


@pytest.mark.parametrize(
    ("own", "asked", "end"), [(0.12, None, 0.5), (0.4, 0.5, 0.5), (0.4, None, 0.4), (0.4, 0.3, 0.3)]
)
def test_one_person_s_short_epochs_crop_nobody_in_silence(tmp_path, gathered, run, own, asked, end):
    recording(tmp_path, "sub-1_task-go", run())
    epochs_of(run(), own).save(place(tmp_path, "sub-2_task-go", "eeg.fif"), verbose="error")
    cohort = gathered(tmp_path, tmax=asked)
    assert cohort.people["sub-1"].evokeds[0].times[-1] == pytest.approx(end)
    assert ("sub-2" in cohort.left_out) == (own < end)
    assert ("sub-2" in " ".join(cohort.warnings)) == (asked != 0.3)


def test_a_person_who_is_a_copy_or_in_other_units_is_named(tmp_path, gathered, run):
    recording(tmp_path, "sub-1_task-go", first := run())
    recording(tmp_path, "sub-2_task-go", first)
    recording(tmp_path, "sub-3_task-go", run().apply_function(lambda x: 1e-3 * x))
    shutil.copytree(tmp_path / "sub-1", tmp_path / "sub-1 copy")
    cohort = gathered(tmp_path)
    assert list(cohort.left_out) == ["sub-1 copy"] and len(cohort.cautions) == 2
    assert (
        "sub-2 has the same data as sub-1" in cohort.cautions[0] and "sub-3" in cohort.cautions[1]
    )


@pytest.mark.parametrize(
    ("name", "spoil"),
    [
        ("pooled-ave.fif", lambda content: content[:-100] + bytes(8) + content[-92:]),
        ("pooled-fwd.fif", lambda content: content[:999]),
        ("deviations-epo.fif", lambda content: content[:-999]),
        ("inputs.json", lambda content: b""),
        ("inputs.json", lambda content: content.replace(b'"method"', b'"of another release"')),
    ],
)
def test_a_damaged_checkpoint_is_made_again(tmp_path, gathered, run, name, spoil):
    raws, lines, out = [run(), run()], [], tmp_path / "out"
    for number, raw in enumerate(raws):
        recording(tmp_path, f"sub-{number}_task-go", raw)
    gathered(tmp_path, out)
    (file := out / "averages/sub-1" / name).write_bytes(spoil(file.read_bytes()))
    person = gathered(tmp_path, out, lines.append).people["sub-1"]
    np.testing.assert_allclose(person.evokeds[0].data, average(raws[1:]), atol=1e-10)
    assert "1 of them" in lines[0] and lines[1].startswith("- sub-1")


def test_carrying_on_clears_up_after_a_kill_and_nothing_else(tmp_path, gathered, run):
    recording(tmp_path, "sub-1_task-go", run())
    gathered(tmp_path, out := tmp_path / "out")
    for number in range(2):
        gathered.store.save_round(["sub-1"], number, [np.full((2, 3), number)])
    (file,) = out.glob(".rounds/*-1/found.npz")
    file.write_bytes(file.read_bytes()[:-9])
    (ended := subprocess.Popen([sys.executable, "-c", ""])).wait()
    tail = "0123456789ab"
    stale = [out / f".writing-{tail}", out / f"averages/.writing-{ended.pid}-{tail}"]
    others = [out / ".writing-notes", out / f".writing-{os.getppid()}-{tail}"]
    for folder in stale + others:
        (folder / "part").mkdir(parents=True)
    gathered(tmp_path, out)
    assert [folder.exists() for folder in stale + others] == [False, False, True, True]
    assert len(gathered.store.rounds(["sub-1"])) == 1
    gathered.store.save_round(["sub-1"], 1, [np.ones(4)])
    assert gathered.store.rounds(["sub-1"])[1][0].tolist() == [1] * 4
    (out / "averages/sub-1/pooled-cov.fif").rename(mine := out / "averages/sub-1/mine.fif")
    with pytest.raises(RecordingError, match="also holds mine.fif"):
        gathered(tmp_path, out)
    assert mine.exists()


def test_a_study_that_carries_on_has_its_trials_again(tmp_path, gathered, run):
    raws = [run(), run()]
    for number, raw in enumerate(raws, 1):
        recording(tmp_path / "bids", f"sub-1_task-go_run-{number}", raw)
    said = []
    for _ in range(2):
        (person,) = gathered(tmp_path / "bids", tmp_path / "out", said.append).people.values()
        trials = np.vstack([epochs_of(raw.copy().filter(1, 30), 0.5).get_data() for raw in raws])
        variance = trials.var(axis=0, ddof=1) / len(trials)
        draws = person.deviations[0].picked(NAMES)
        np.testing.assert_allclose((draws**2).sum(axis=0), variance, rtol=0.01)
    assert any(line.startswith("Carrying on") for line in said)
