"""The group command, from a small BIDS data set to its files."""

import json
import shutil
from pathlib import Path

import mne
import mne_bids
import numpy as np
import pytest

from benchmarks.study import SOURCES, write_study
from mne_hgpss import find_sources, read_posterior
from mne_hgpss.files.reading import Options
from mne_hgpss.inverse.people import Person
from mne_hgpss.inverse.rounds import ROUNDS
from mne_hgpss.study.output import results, store
from mne_hgpss.study.people import gathering
from mne_hgpss.study.people.dataset import Scope, checksums, find_people
from mne_hgpss.study.people.pooling import common_times, on_times, pool_person, study_rate
from mne_hgpss.study.people.runs import Reading
from tests.cli.running import assert_table_is_in, failure, rows, run
from tests.viz.test_report import NAME, browse

EVENT = f"={NAME}"
OPTIONS = "--event", EVENT, "--versus", "standard", "--tmin", 0.2, "--tmax", 0.4
BOTH = Options("target", versus="standard", tmax=0.1)


def stamps(folder):
    return {p: (p.stat().st_ino, p.stat().st_mtime_ns) for p in folder.rglob("*") if p.is_file()}


def edit(path, old, new):
    assert old in (text := path.read_text("utf-8"))
    path.write_text(text.replace(old, new), "utf-8")


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    with mne.use_log_level("error"):
        write_study(root := tmp_path_factory.mktemp("plain"), 3, 2, 40, "biosemi32")
    return root


@pytest.fixture
def copy(plain, tmp_path):
    return shutil.copytree(plain, tmp_path / "copy")


def runs(root):
    return find_people(Scope(root))[1]["sub-01"]


@pytest.fixture(scope="module")
def study(plain, tmp_path_factory):
    """A study with a broken file, stopped in each of its steps and finished on the fourth run."""
    folder = tmp_path_factory.mktemp("données du labo")
    root, out = shutil.copytree(plain, folder / "bids"), folder / "out"
    for table in root.rglob("*_events.tsv"):
        edit(table, "target", EVENT)
    for header in root.glob("sub-02/eeg/*.vhdr"):
        header.write_text("Not a header.")
    calls, kept, rename = {"pool_person": 0, "fit": 0, "_write": 0, "rename": 0}, {}, Path.rename
    stops = {"pool_person": 3, "fit": 3, "rename": 2}

    def counted(name, function):
        def call(*arguments):
            if name != "rename" or arguments[0].parent.name == store.READY:
                calls[name] += 1
                if calls[name] == stops.get(name):
                    raise KeyboardInterrupt
            return function(*arguments)

        return call

    with pytest.MonkeyPatch.context() as patch:
        for module, name in ((gathering, "pool_person"), (results, "_write")):
            patch.setattr(module, name, counted(name, getattr(module, name)))
        patch.setattr(Person, "fit", counted("fit", Person.fit))
        patch.setattr(Path, "rename", counted("rename", rename))
        for _ in stops:
            assert run("group", root, *OPTIONS, "--out", out, "--traceback") == 130
            assert not (out / "report.html").exists()
            kept |= {p: s for p, s in stamps(out).items() if "/." not in p.as_posix()} | kept
        assert run("group", root, *OPTIONS, "--out", out, "--traceback") == 0
    return root, out, calls, kept


def test_a_second_run_carries_on_and_overwrites_nothing(study, capsys):
    root, out, calls, kept = study
    assert len(kept) > 8 and kept.items() <= (finished := stamps(out)).items()
    # The broken person is tried in each run that pools, and the stopped one twice.
    assert (calls["pool_person"], calls["fit"], calls["_write"]) == (6, 2 * ROUNDS + 1, 1)
    assert not [path for path in out.rglob(".*")]
    assert run("group", root, *OPTIONS, "--out", out) == 0
    assert "complete" in capsys.readouterr().out and stamps(out) == finished


def test_the_group_s_source_is_the_planted_one(study):
    out, (place, peak, _) = study[1], SOURCES[1]
    first = rows(out / "sources.csv")[0]
    found = [float(first[f"MNI {axis} (mm)"]) for axis in "xyz"]
    assert np.linalg.norm(np.subtract(found, 1e3 * np.array(place))) < 25
    assert float(first["peak (ms)"]) == pytest.approx(1e3 * peak, abs=40)
    assert first["people"] == "sub-01 sub-03"
    prevalence = mne.read_source_estimate(out / "prevalence")
    assert prevalence.data.max() == pytest.approx(float(first["prevalence"]), abs=0.01)
    assert prevalence.sfreq == pytest.approx(250)


def test_each_person_has_estimates_and_rows_in_one_tidy_table(study):
    out = study[1]
    assert sorted(path.name for path in out.glob("sub-*")) == ["sub-01", "sub-03"]
    first, second, difference = (
        mne.read_source_estimate(out / "sub-03" / stem).data
        for stem in ("estimate", "versus", "difference")
    )
    np.testing.assert_allclose(difference, first - second, atol=1e-6 * abs(first).max())
    table, sums = rows(out / "regions.csv"), {}
    keys = {(row["person"], row["condition"], row["region"], row["time (ms)"]) for row in table}
    assert len(keys) == len(table) == 2 * 2 * 68 * first.shape[1]
    for row in table:
        sums[row["condition"]] = sums.get(row["condition"], 0) + float(row["aligned (nA·m)"])
    assert sums[f"'{EVENT}"] > 1.3 * sums["standard"] > 0


def test_a_person_s_table_is_made_again_from_their_files(study, tmp_path):
    own = shutil.copytree(study[1] / "sub-03", tmp_path / "own")
    stcs = [mne.read_source_estimate(own / stem) for stem in ("estimate", "versus")]
    forward = mne.read_forward_solution(study[1] / "averages/sub-03/pooled-fwd.fif")
    tables = find_sources(stcs, forward, read_posterior(own / "estimate-hgpss.h5"))
    assert_table_is_in(own / "sources.csv", tables[1], "sub-03: standard")


def test_the_report_names_who_was_left_out_and_keeps_names_as_text(study, tmp_path):
    page = browse(Path(shutil.copy(study[1] / "report.html", tmp_path)))
    assert page["remote"] == page["markup"] == 0
    assert len(page["widths"]) >= 8 and min(page["widths"]) > 500
    assert "sub-02 was left out" in page["alerts"][0] and "run-2_eeg.vhdr" in page["alerts"][0]
    order = "2 of 2 people", "needs 6 people", f"20 trials of '{EVENT}'", mne.__version__, "Kuzin"
    assert all(text in page["text"] for text in order)
    assert page["text"].index(order[0]) < page["text"].index(order[1]) < page["text"].index("Kuzin")


def test_a_folder_that_the_first_release_finished_is_left_as_it_is(study, tmp_path, capsys):
    out = shutil.copytree(study[1], tmp_path / "out")
    record = json.loads((out / "inputs.json").read_text("utf-8"))
    unset = "session", "forward", "cov", "montage", "band", "reject", "condition", "power"
    record["settings"] |= dict.fromkeys(unset) | {"version": "0.0.1"}
    del record["method"]
    (out / "inputs.json").write_text(json.dumps(record), "utf-8")
    before = stamps(out)
    assert run("group", study[0], *OPTIONS, "--out", out) == 0
    assert "complete" in capsys.readouterr().out and stamps(out) == before


def test_other_settings_or_inputs_are_refused(study, tmp_path, capsys):
    root, out = (shutil.copytree(path, tmp_path / path.name) for path in study[:2])
    command = "group", root, *OPTIONS, "--out", out
    assert run(*command) == 0  # Copies have other dates, and the same contents.
    edit(root / "sub-03/eeg/sub-03_task-oddball_run-1_channels.tsv", "good", "bad")
    for finished in (True, False):
        before = stamps(out)
        assert "reject was none, and is 90" in failure(capsys, *command, "--reject", 90)
        assert "sub-03_task-oddball_run-1_channels.tsv changed" in failure(capsys, *command)
        assert stamps(out) == before
        if finished:
            (out / "averages").rename(tmp_path / "averages")
            out.rename(tmp_path / "earlier")
            shutil.copytree(tmp_path / "averages", out / "averages")


@pytest.mark.parametrize("name", ["report.html", "sub-01", "inputs.json"])
def test_someone_else_s_file_is_not_overwritten(plain, tmp_path, capsys, name):
    (tmp_path / name).write_text("Mine.")
    assert name in failure(capsys, "group", plain, "--event", "target", "--out", tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["Mine."]


def test_mistakes_are_told_in_one_line_and_leave_nothing(copy, tmp_path, capsys):
    def told(root, *options):
        return failure(capsys, "group", root, "--out", tmp_path / "new/out", "--event", *options)

    assert "not a folder" in told(copy / "absent", "target")
    assert "root of a BIDS" in told(copy / "sub-01", "target")
    assert "--task from: oddball" in told(copy, "target", "--task", "rest")
    assert "Leave out --session" in told(copy, "target", "--session", "1")
    assert "same event" in told(copy, "target", "--versus", "target")
    assert "Leave out --acquisition" in told(copy, "target", "--acquisition", "sham")
    assert "no cleaned epochs" in told(copy, "target", "--derivatives", copy)
    assert "--derivatives" in told(copy, "target", "--subjects-dir", copy)
    assert "--n-jobs" in told(copy, "target", "--n-jobs", 0)
    assert "'standard' (30), 'target' (10)" in told(copy, "tagret")
    (copy / "sub-02/eeg/sub-02_task-rest_eeg.edf").touch()
    assert "--task from: oddball, rest" in told(copy, "target")
    assert not (tmp_path / "new").exists()


def test_which_files_are_a_person_s(tmp_path):
    listed = """sub-1/ses-a/meg/sub-1_ses-a_task-x_split-01_meg.fif
    sub-1/ses-a/meg/sub-1_ses-a_task-x_split-02_meg.fif sub-1/ses-a/meg/sub-1_acq-crosstalk_meg.fif
    sub-2/eeg/sub-2_task-x_eeg.edf sub-2/meg/sub-2_task-x_meg.fif sub-3/anat/sub-3_T1w.nii
    sub-emptyroom/meg/sub-emptyroom_task-noise_meg.fif derivatives/sub-2/eeg/sub-2_task-y_eeg.edf
    task-x_events.tsv task-y_events.tsv participants.tsv"""
    for name in (names := listed.split()):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    task, people = find_people(Scope(tmp_path))
    expected = {"sub-1": [tmp_path / names[0]], "sub-2": [tmp_path / names[3]], "sub-3": []}
    assert (task, people) == ("x", expected)
    assert set(checksums(Scope(tmp_path), people["sub-1"])) == {*names[:2], "task-x_events.tsv"}


def test_runs_are_pooled_as_mne_would_pool_their_trials(copy):
    first, second = runs(copy)
    # Unequal runs, each with its own bad channel, and one with a single condition.
    edit(first.with_name(first.name.replace("eeg.vhdr", "events.tsv")), "standard", "target")
    for marks in copy.rglob("*.vmrk"):
        marks.write_text(marks.read_text("utf-8").partition("Mk2=")[0], "utf-8")
    epochs = []
    for path, bad in ((first, "Cz"), (second, "O1")):
        place = mne_bids.get_bids_path_from_fname(path)
        mne_bids.mark_channels(place, ch_names=bad, status="bad", verbose="error")
        raw = mne_bids.read_raw_bids(place, verbose="error").load_data()
        raw.drop_channels(["Cz", "O1"]).filter(1, 30)
        events = mne.events_from_annotations(raw, lambda _: 1, regexp="target")[0]
        epochs.append(mne.Epochs(raw, events, tmin=-0.2, tmax=0.1).get_data())
    pooled = pool_person([first, second], Reading(Scope(copy), BOTH, {}))
    assert [each.nave for each in pooled.evokeds] == [50, 30]
    np.testing.assert_allclose(pooled.evokeds[0].data, np.vstack(epochs).mean(axis=0), atol=1e-9)
    assert pooled.forward.ch_names == pooled.noise_cov.ch_names == pooled.evokeds[1].ch_names
    assert pooled.noise_cov.nfree == pytest.approx(80 * 101, rel=0.01)
    variance = np.vstack(epochs).var(axis=0, ddof=1) / 50  # of their mean
    np.testing.assert_allclose((pooled.deviations[0].draws ** 2).sum(axis=0), variance, rtol=0.01)
    assert [len(each.draws) for each in pooled.deviations] == [50, 30]
    assert "run-1_eeg.vhdr has no event 'standard'." in json.dumps(pooled.notes)


def test_people_of_other_rates_and_windows_come_to_the_same_times():
    def wave(rate, tmin):
        times = np.arange(round(tmin * rate), round(0.5 * rate)) / rate
        evoked = mne.EvokedArray([np.sin(60 * times)], mne.create_info(1, rate, "eeg"), times[0])
        return evoked.filter(None, 30, method="iir")

    evokeds = [wave(128, -0.2), wave(600.615, -0.1), wave(2048, -0.2)]
    times, rate = common_times(evokeds, study_rate(evokeds))
    assert rate == 250 and -0.1 <= times[0] < -0.095
    for each in (on_times(evoked, times, rate) for evoked in evokeds):
        np.testing.assert_allclose(each.times, times, atol=1e-9)
        np.testing.assert_allclose(each.data[0, 25:-25], np.sin(60 * times)[25:-25], atol=0.02)


def test_what_a_run_that_lost_has_left_does_not_block_the_finished_study(study, tmp_path, capsys):
    out = shutil.copytree(study[1], tmp_path / "out")
    before = stamps(out)
    shutil.copytree(study[1], out / store.READY)
    assert run("group", study[0], *OPTIONS, "--out", out) == 0
    assert "complete" in capsys.readouterr().out and stamps(out) == before
