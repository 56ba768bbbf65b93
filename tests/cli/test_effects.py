"""The group command on a plain folder: its tests, its long table and its results section."""

import shutil
from pathlib import Path

import mne
import numpy as np
import pytest

from mne_hgpss import read_group, study
from mne_hgpss.files import cleaning
from mne_hgpss.study.people.folders import find_in_folder
from mne_hgpss.viz.study.member import Member
from mne_hgpss.viz.study.study_page import StudyPage
from tests.cli.running import failure, rows, run
from tests.effects import studies
from tests.effects.studies import BACK, LEFT
from tests.viz.test_report import NAME, browse

EVENTS = "--event", "a", "--event", "b", "--versus", "c"


@pytest.fixture(scope="module", autouse=True)
def quick(forward):
    """A coarse head, and no pictures of single people."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cleaning, "forward_and_assumptions", lambda *_: (forward.copy(), []))
        patch.setattr(Member, "parts", lambda *_: {})
        patch.setattr(StudyPage, "_cap", lambda *_: "")
        yield


def write_table(root, count):
    lines = (f"{k:02};{f'={NAME}' if k % 2 else 'ctl'};{20 + k},5" for k in range(count, 0, -1))
    (root / "participants.csv").write_text("\n".join(["Subject;Group;age", *lines]))


@pytest.fixture(scope="module")
def folder(forward, tmp_path_factory):
    """Everybody has more on the left in "a", and the odd people have much more."""
    root, rng = tmp_path_factory.mktemp("averages"), np.random.default_rng(0)
    for number in range(1, 9):
        usual = {LEFT: 1, BACK: 1}
        evokeds = studies.person(forward, rng, usual | {LEFT: 2 + 2 * (number % 2)}, usual, usual)
        mne.write_evokeds(root / f"s{number:02}-ave.fif", evokeds)
    write_table(root, 8)
    return root


@pytest.fixture(scope="module")
def out(folder, tmp_path_factory):
    out = tmp_path_factory.mktemp("results")
    plan = "--window", NAME, 0.12, 0.18, "--formula", "group", "--region", "left", -50, -25, 45
    assert run("group", folder, *EVENTS, *plan, "--out", out, "--traceback") == 0
    return out


def test_each_contrast_and_term_is_tested(out):
    tests = {(row["contrast"], row["term"]): float(row["p"]) for row in rows(out / "effects.csv")}
    assert tests["'a' minus 'c'", "Intercept"] < 0.05 and tests["'a' minus 'c'", "Group"] < 0.05
    assert tests["'b' minus 'c'", "Intercept"] > 0.05 and len(tests) == 4
    first = rows(out / "effects/sources.csv")[0]
    place = [float(first[f"MNI {axis} (mm)"]) for axis in "xyz"]
    assert np.linalg.norm(np.subtract(place, 1e3 * np.array(LEFT))) < 25
    assert (out / "s01/condition-3-lh.stc").exists() and not list(out.glob("s01/difference*"))


def test_the_long_table_has_each_person_s_row_of_the_participants(out):
    table = [row for row in rows(out / "measures.csv") if row["condition"] == "a"]
    assert [row["age"] for row in table] == [f"{20.5 + k}" for k in range(1, 9)]
    assert table[0]["Group"] == f"'={NAME}" and table[0]["region"] == "left"
    amplitudes = np.array([float(row["amplitude (nA·m)"]) for row in table])
    assert amplitudes[::2].min() > amplitudes[1::2].max() > 0


def test_the_report_reads_like_a_results_section(out, tmp_path):
    page = browse(Path(shutil.copy(out / "report.html", tmp_path)))
    assert page["remote"] == page["markup"] == 0 and min(page["widths"]) > 500
    order = "There is an effect of 'a' minus 'c'", "A confidence is about", "Freedman and Lane"
    places = [page["text"].index(words) for words in order]
    assert places == sorted(places)
    assert "had been made beforehand" in page["text"]
    assert "were rejected" not in page["text"] and "high-passed" not in page["text"]


def test_a_bad_plan_is_refused_before_anything_is_read(folder, out, tmp_path, capsys):
    def told(*options, root=folder):
        return failure(capsys, "group", root, *EVENTS, *options, "--out", tmp_path / "new")

    assert "no column 'iq'" in told("--formula", "iq")
    assert "2 weights" in told("--contrast", 1, -1)
    assert "name and then numbers" in told("--window", 0.1, 0.2, "N1")
    short = shutil.copytree(folder, tmp_path / "short")
    write_table(short, 7)
    assert "no row for s08" in told("--formula", "age", root=short)
    assert not (tmp_path / "new").exists()
    assert "other settings" in failure(capsys, "group", folder, *EVENTS, "--out", out)


def test_conditions_in_files_of_their_own_and_a_saved_study(folder, tmp_path):
    for person in ("s01", "s02"):
        for evoked in mne.read_evokeds(folder / f"{person}-ave.fif")[:2]:
            name, evoked.comment = {"a": "faces", "b": "cars"}[evoked.comment], "Average"
            evoked.save(tmp_path / f"{person}_{name}-ave.fif")
    shutil.copy(folder / "s03-ave.fif", tmp_path / "grand_average-ave.fif")
    fitted = study.fit_study(tmp_path, ["faces", "cars"])
    assert fitted.names == ["s01", "s02"] and list(fitted.left_out) == ["grand_average"]
    wanted = mne.read_evokeds(folder / "s02-ave.fif", "b").apply_baseline()
    np.testing.assert_allclose(fitted.evokeds[1][1].data, wanted.data, atol=1e-11)
    fitted.save(tmp_path / "study-hgpss.h5")
    read = read_group(tmp_path / "study-hgpss.h5")
    assert (read.names, read.left_out, repr(read.notes)) == (
        fitted.names,
        fitted.left_out,
        repr(fitted.notes),
    )
    assert np.array_equal(read.forwards[1]["sol"]["data"], fitted.forwards[1]["sol"]["data"])


def test_which_files_are_a_person_s(tmp_path):
    for name in [
        "p1-ave.fif",
        "p1-epo.fif",
        "p1-cov.fif",
        "p2.erp",
        "sub-3_run-1.set",
        "sub-3_run-2.set",
    ]:
        (tmp_path / name).touch()
    people = {name: [p.name for p in own] for name, own in find_in_folder(tmp_path, ["a"]).items()}
    assert people == {
        "p1": ["p1-epo.fif"],
        "p2": ["p2.erp"],
        "sub-3": ["sub-3_run-1.set", "sub-3_run-2.set"],
    }


@pytest.fixture(scope="module")
def rhythms(forward, tmp_path_factory):
    """The left source's rhythm has half the amplitude after "move", and the same after "look"."""
    rng = np.random.default_rng(0)
    root = tmp_path_factory.mktemp("epochs")
    info = mne.create_info(forward.ch_names, 100.0, "eeg")
    codes = 1 + np.arange(45) % 3
    events = np.c_[200 * np.arange(45), 0 * codes, codes]
    sizes = np.where(codes == 1, 0.5, 1)[:, None, None]
    for number in range(6):
        left, back = np.sin(2 * np.pi * (10 * np.arange(150) / 100 + rng.random((2, 45, 1, 1))))
        data = sizes * left * studies.field(forward, LEFT)[:, None]
        data += back * studies.field(forward, BACK)[:, None]
        data += 2e-7 * rng.normal(size=data.shape)
        names = {"move": 1, "rest": 2, "look": 3}
        mne.EpochsArray(2**number * data / 8, info, events, 0, names).save(
            root / f"s{number}-epo.fif"
        )
    return root


def test_a_study_of_power_gives_decibels_whatever_each_person_s_gain(rhythms, tmp_path, capsys):
    events = "--event", "move", "--event", "look", "--versus", "rest"
    options = *events, "--power", 8, 13, "--reject", 0
    assert run("group", rhythms, *options, "--out", tmp_path / "out", "--traceback") == 0
    assert "There is a change in power" in capsys.readouterr().out
    tests = {row["contrast"]: float(row["p"]) for row in rows(tmp_path / "out/effects.csv")}
    assert tests["'move versus rest'"] < 0.05 < tests["'look versus rest'"]
    table = [row for row in rows(tmp_path / "out/measures.csv") if "move" in row["condition"]]
    for region, wanted in (("postcentral-lh", -6), ("lateraloccipital-rh", 0)):
        changes = [float(row["change (dB)"]) for row in table if row["region"] == region]
        np.testing.assert_allclose(changes, [wanted] * 6, atol=1)
    assert (table[0]["condition"], table[0]["band (Hz)"]) == ("move versus rest", "8 to 13")
    assert min(browse(tmp_path / "out/report.html")["widths"]) > 500
    assert "exists" in failure(capsys, "group", rhythms, *options, "--out", tmp_path / "out")
