"""The commands, from their arguments to their files."""

import csv
import os
import re
import subprocess
import sys

import mne
import numpy as np
import pytest
from PIL import Image

from mne_hgpss import find_sources, read_posterior, template_subjects_dir
from mne_hgpss.cli import localize
from mne_hgpss.files import size
from tests import lab
from tests.cli.running import assert_table_is_in, failure, rows, run

# Runs the package as if it had been installed without a display, VTK or Qt.
BARE = """
import runpy, sys
sys.modules.update(dict.fromkeys(["pyvista", "vtkmodules", "pyvistaqt", "qtpy", "PySide6"]))
runpy.run_module("mne_hgpss", run_name="__main__")
"""


def early_peak(folder):
    """Give the strongest source from 90 to 220 ms, in MNI millimetres."""
    stc = mne.read_source_estimate(folder / "estimate").crop(0.09, 0.22)
    row = np.sum(stc.data**2, axis=1).argmax()
    vertex, hemi = np.concatenate(stc.vertices)[row], int(row >= len(stc.vertices[0]))
    return mne.vertex_to_mni(vertex, hemi, "fsaverage", template_subjects_dir())


def read_courses(folder):
    """Give the time courses by name and by region."""
    found = {}
    with (folder / "regions.csv").open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            course = found.setdefault(row["name"], {}).setdefault(row["region"], [])
            course.append(float(row["current (nA·m)"]))
    return {name: {k: np.array(v) for k, v in each.items()} for name, each in found.items()}


def test_demo_needs_no_display_vtk_or_qt(tmp_path):
    environment = {name: value for name, value in os.environ.items() if "DISPLAY" not in name}
    command = [sys.executable, "-c", BARE, "demo", "--out", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True, env=environment)
    assert (done.returncode, done.stderr) == (0, "")
    assert int(re.search(r"median of (\d+) mm", done.stdout)[1]) < 20
    assert mne.read_source_estimate(tmp_path / "estimate").data.any()
    with Image.open(tmp_path / "demo.png") as picture:
        image = np.array(picture, int)
    for row in np.array_split(image[:, : -image.shape[1] // 8], 2):  # Less the colour bars.
        assert np.sum(row[..., 0] - row[..., 2] > 100) > 1000


def test_the_early_response_has_one_place_in_every_format(data_dir, tmp_path, capsys, no_report):
    original = data_dir / "eeglab/eeglab_data.set"
    assert run("localize", original, "--event", "square", "--out", tmp_path / "set") == 0
    printed = capsys.readouterr()
    assert "EOG1, EOG2" in printed.out and not printed.err
    peak = early_peak(tmp_path / "set")
    assert peak[1] < -55  # the visual N1, which only the trials bring out
    early = [row for row in rows(tmp_path / "set/sources.csv") if float(row["peak (ms)"]) < 220]
    assert [row["region"] for row in early] == ["lateraloccipital-rh"]
    assert float(early[0]["confidence"]) >= 0.9
    raw = mne.io.read_raw_eeglab(original, preload=True)
    # EEGLAB's events fall between samples, and exporters differ in how they round them.
    raw.annotations.onset[:] = np.round(raw.annotations.onset * 128) / 128
    for ending in ("edf", "vhdr"):
        raw.export(path := tmp_path / f"copy.{ending}", verbose="error")
        assert run("localize", path, "--event", "square", "--out", tmp_path / ending) == 0
        assert np.linalg.norm(early_peak(tmp_path / ending) - peak) < 1


def test_the_solver_s_remarks_and_the_file_s_names_reach_the_outputs(
    average, tmp_path, capsys, no_operator
):
    (evoked,) = mne.read_evokeds(average)
    evoked.data[evoked.ch_names.index("Pz")] = 0
    evoked.data[evoked.ch_names.index("Fz")] = 0
    evoked.save(path := tmp_path / average.name)
    assert run("localize", path, "--out", tmp_path) == 0
    report = (tmp_path / "report.html").read_text("utf-8")
    printed = capsys.readouterr().out
    assert all("No noise covariance was given" in text for text in (printed, report))
    assert re.search("Warning:.*Pz", printed)
    assert re.search('role="alert">[^<]*Pz', report).start() < report.index('<p class="lead">')
    assert evoked.comment not in report and "&lt;b&gt;=1" in report
    with (tmp_path / "sources.csv").open(encoding="utf-8") as file:
        assert next(csv.DictReader(file))["name"] == "'=é-ave.fif: <b>=1</b>"
    assert 0.25 < mne.read_source_estimate(tmp_path / "probability").data.max() <= 1
    (courses,) = read_courses(tmp_path).values()
    assert len(courses) == 68 and {len(each) for each in courses.values()} == {len(evoked.times)}
    strongest = max(courses, key=lambda name: abs(courses[name]).max())
    assert strongest in ("inferiorparietal-lh", "supramarginal-lh")


def test_a_contrast_is_fair_and_its_names_stay_text(simulation, tmp_path, no_print):
    first = simulation.epochs.average().decimate(2, verbose="error")
    second = first.copy()
    second.data *= -0.5
    first.comment, second.comment, second.nave = "<b>a</b>", "_$b^$", first.nave // 4
    mne.write_evokeds(path := tmp_path / "a-ave.fif", [first, second])
    assert run("localize", path, "--event", "0", "--versus", "1", "--out", tmp_path) == 0
    stems = "estimate", "versus", "difference"
    stcs = [mne.read_source_estimate(tmp_path / stem) for stem in stems]
    courses = [np.array([*each.values()]) for each in read_courses(tmp_path).values()]
    for results in (stcs, courses):
        lab.assert_same(results[1], results[0] * -0.5, 1e-3)
        lab.assert_same(results[2], results[0] * 1.5, 1e-3)
    firsts = [row for row in rows(tmp_path / "sources.csv") if row["source"] == "1"]
    assert len(firsts) == 3 and firsts[2]["name"] == "a-ave.fif: <b>a</b> minus _$b^$"
    forward = mne.read_forward_solution(tmp_path / "estimate-fwd.fif")
    tables = find_sources(stcs[:2], forward, read_posterior(tmp_path / "estimate-hgpss.h5"))
    for table, row in zip(tables, firsts, strict=False):
        assert_table_is_in(tmp_path / "sources.csv", table, row["name"])
    report = (tmp_path / "report.html").read_text("utf-8")
    assert first.comment not in report and "&lt;b&gt;a&lt;/b&gt; minus" in report


def test_meg_needs_no_forward(data_dir, tmp_path, no_operator):
    evoked = mne.read_evokeds(data_dir / "sample/audvis-ave.fif.gz", "Right Auditory", (None, 0))
    evoked.info["bads"] = [name for name in evoked.ch_names if name.startswith("EEG")]
    evoked.pick(["mag", "eeg"], exclude=()).crop(0, 0.15).save(path := tmp_path / "a-ave.fif")
    cov = data_dir / "sample/audvis-cov.fif"
    assert run("localize", path, "--cov", cov, "--out", tmp_path) == 0
    x, y, z = early_peak(tmp_path)
    assert np.linalg.norm([abs(x) - 50, y + 22, z - 10]) < 30  # From Heschl's gyrus.
    assert "The template was scaled" in (tmp_path / "report.html").read_text("utf-8")


def test_a_head_of_fiducials_alone_is_a_warning(data_dir, tmp_path, capsys, no_report):
    (evoked,) = mne.read_evokeds(data_dir / "known/hand_meg-ave.fif")
    evoked.crop(None, 0.05).save(path := tmp_path / "a-ave.fif")
    assert run("localize", path, "--out", tmp_path) == 0
    printed = capsys.readouterr().out
    assert re.search("Warning: .*fiducials alone", printed)
    assert re.search("centred in the left (post|pre)central cortex", printed)


def test_anatomy_reaches_the_solver(average, tmp_path, capsys, no_report):
    radii = {}
    for anatomy in ("own", "template"):
        assert run("localize", average, "--anatomy", anatomy, "--out", tmp_path / anatomy) == 0
        assert ("radii will be too small" in capsys.readouterr().out) == (anatomy == "own")
        with (tmp_path / anatomy / "sources.csv").open(encoding="utf-8") as file:
            radii[anatomy] = float(next(csv.DictReader(file))["radius (mm)"])
    assert radii["own"] < radii["template"]


@pytest.mark.parametrize(
    ("kind", "name"), [("VolSourceEstimate", "-vl.stc"), ("MixedSourceEstimate", "-stc.h5")]
)
def test_volume_and_mixed_estimates_are_saved(simulation, average, tmp_path, no_print, kind, name):
    sphere = mne.make_sphere_model((0, 0, 0.04), 0.11)
    src = mne.setup_volume_source_space(pos=15.0, sphere=(0, -0.02, 0.01, 0.06))
    if kind.startswith("Mixed"):
        src[0]["subject_his_id"] = "fsaverage"
        cortex = mne.setup_source_space(
            "fsaverage", "ico3", "white", template_subjects_dir(), False
        )
        src = cortex + src
    trans = simulation.forward["mri_head_t"]
    forward = mne.make_forward_solution(simulation.epochs.info, trans, src, sphere)
    mne.write_forward_solution(tmp_path / "a-fwd.fif", forward)
    simulation.noise_cov.save(tmp_path / "a-cov.fif")
    files = "--forward", tmp_path / "a-fwd.fif", "--cov", tmp_path / "a-cov.fif"
    assert run("localize", average, *files, "--out", tmp_path) == 0
    for stem in ("estimate", "probability"):
        stc = mne.read_source_estimate(tmp_path / f"{stem}{name}")
        assert type(stc).__name__ == kind and len(stc.data) == forward["nsource"] and stc.data.any()
    inverse = mne.minimum_norm.read_inverse_operator(tmp_path / "estimate-inv.fif")
    assert inverse["nsource"] == forward["nsource"]
    (courses,) = read_courses(tmp_path).values()
    assert len(courses) == 68 if kind.startswith("Mixed") else courses["source 1"].min() >= 0


@pytest.mark.parametrize(
    "name",
    [
        "probability-rh.stc",
        "estimate-inv.fif",
        "estimate-fwd.fif",
        "estimate-hgpss.h5",
        "estimate-figure.pdf",
    ],
)
def test_an_existing_output_is_refused_before_the_input_is_read(tmp_path, capsys, name):
    (kept := tmp_path / name).write_text("mine")
    assert f"{kept} exists" in failure(capsys, "localize", "absent.edf", "--out", tmp_path)
    assert "Cannot write to" in failure(capsys, "demo", "--out", kept)
    assert kept.read_text() == "mine" and list(tmp_path.iterdir()) == [kept]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--tmin", "1", "--tmax", "0"], "--tmin must be before"),
        (["--condition", "other"], "not one of its averages"),
        (["--versus", "0"], "give --event or --condition"),
        (["--condition", "0", "--versus", "other"], "not one of its averages"),
        (["--cov", "absent.fif"], "absent.fif does not exist"),
        (["--subjects-dir", "."], "give both"),
        (["--at", "0.1", "170"], "--at must lie in the window. The time must be in seconds"),
        (["--at", "0.1", "--power", "8", "13"], "band power has none"),
    ],
)
def test_a_refusal_is_one_line_and_leaves_nothing(average, tmp_path, capsys, options, message):
    assert message in failure(capsys, "localize", average, "--out", tmp_path / "a/b", *options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("error", "status"), [(KeyError("a"), 1), (KeyboardInterrupt(), 130)])
def test_a_late_failure_leaves_nothing(
    average, tmp_path, capsys, monkeypatch, no_report, error, status
):
    def fail(*args, **kwargs):
        raise error

    monkeypatch.setattr(localize, "make_report", fail)
    assert run("localize", average, "--out", tmp_path) == status
    assert len(capsys.readouterr().err.splitlines()) == 1 and not list(tmp_path.iterdir())


def test_wrong_arguments_are_one_line(capsys):
    with pytest.raises(SystemExit, match="2"):
        run("localize", "a.edf")
    (line,) = capsys.readouterr().err.splitlines()
    assert "--out" in line


@pytest.mark.parametrize("name", ["a_raw.fif", "a-epo.fif", "a.edf", "a.vhdr", "a.set"])
def test_too_large_a_recording_is_not_loaded(simulation, tmp_path, capsys, monkeypatch, name):
    raw = mne.io.RawArray(np.zeros((64, 1000)), simulation.epochs.info)
    inst = simulation.epochs if "epo" in name else raw
    (inst.save if name.endswith("fif") else inst.export)(tmp_path / name, verbose="error")
    monkeypatch.setattr(size, "MAX_BYTES", 1e5)
    for kind in (mne.io.BaseRaw, mne.BaseEpochs):
        monkeypatch.delattr(kind, "load_data")
    assert "GB of memory" in failure(capsys, "localize", tmp_path / name, "--out", tmp_path / "out")
