"""Studies that a lab has cleaned with MNE-BIDS-Pipeline, on people's own anatomy."""

import csv
import pickle
from copy import deepcopy

import mne
import numpy as np
import pytest

from mne_hgpss.study import fit_study
from mne_hgpss.study.anatomy import with_fsaverage
from mne_hgpss.study.effects.heads import Brain
from mne_hgpss.study.effects.regions import of_atlas
from mne_hgpss.viz.study.study_page import StudyPage
from tests import lab
from tests.files.bids import place
from tests.files.exports import NAMES


def save(inst, root, stem, ending):
    path = place(root, stem, ending)
    if isinstance(inst, list):
        mne.write_evokeds(path, inst)
    else:
        inst.save(path, verbose="error")


def trials(run):
    raw = run()
    raw[0, 210] = 1e-3  # The lab has kept it.
    events = np.c_[100 * np.arange(2, 7), [0] * 5, [1, 1, 2, 2, 3]]
    return mne.Epochs(raw, events, {"go/left": 1, "go/right": 2, "stop": 3}, preload=True)


def covariance(variance):
    return mne.Covariance(variance * np.eye(len(NAMES)), NAMES, [], [], 999)


def test_the_cleaned_epochs_or_the_averages_and_their_covariance_are_read(tmp_path, gathered, run):
    (tmp_path / "sub-4").mkdir()
    root, people = tmp_path / "derivatives", [trials(run) for _ in range(3)]
    for stem in ("sub-1_task-go", "sub-1_task-go_proc-ica", "sub-average_task-go_proc-clean"):
        save(trials(run), root, stem, "epo.fif")
    save(people[0], root, "sub-1_task-go_proc-clean", "epo.fif")
    save([people[0]["stop"].average()], root, "sub-1_task-go", "ave.fif")
    save(covariance(1e-10), root, "sub-1_proc-clean", "cov.fif")
    save(covariance(4e-10), root, "sub-1_task-noise_proc-clean", "cov.fif")
    sides = [people[1][name].average() for name in ("left", "right")]
    averages = [mne.combine_evoked(sides, [1, -1]), *sides, people[1]["go"].average()]
    save(averages, root, "sub-2_task-go", "ave.fif")
    save(covariance(2e-10), root, "sub-2_task-go_proc-clean", "cov.fif")
    save(people[2], root, "sub-3_task-go_proc-clean", "epo.fif")
    save(covariance(3e-10), root, "sub-3_task-other_proc-clean", "cov.fif")
    for event in ("go", "right"):
        cohort = gathered(tmp_path, event=event, scope={"derivatives": root})
        for person, epochs in zip(cohort.people.values(), people, strict=True):
            np.testing.assert_allclose(
                person.evokeds[0].data, epochs[event].average().data, atol=1e-10
            )
    assert list(cohort.left_out) == ["sub-4"]
    first, second, third = (each.noise_cov for each in cohort.people.values())
    assert (first.data[0, 0], second.data[0, 0]) == (1e-10, 2e-10) and third.nfree < 999


@pytest.fixture(scope="module")
def anatomy(forward, subjects_dir, tmp_path_factory):
    """A subject without an atlas whose head lies 3 cm further forward, and no fsaverage."""
    folder, own = tmp_path_factory.mktemp("subjects"), deepcopy(forward)
    (folder / "own/surf").mkdir(parents=True)
    for hemi in ("lh", "rh"):
        for name, shift in (("white", 30), ("sphere.reg", 0)):
            points, triangles = mne.read_surface(subjects_dir / f"fsaverage/surf/{hemi}.{name}")
            mne.write_surface(folder / f"own/surf/{hemi}.{name}", points + [0, shift, 0], triangles)
    for space in own["src"]:
        space["subject_his_id"] = "own"
    own["mri_head_t"]["trans"][:3, 3] -= own["mri_head_t"]["trans"][:3, :3] @ [0, 0.03, 0]
    return folder, own


def test_an_own_forward_without_its_anatomy_is_not_passed_over_in_silence(
    tmp_path, gathered, run, anatomy
):
    save(trials(run), tmp_path, "sub-1_task-go_proc-clean", "epo.fif")
    save(anatomy[1], tmp_path, "sub-1", "fwd.fif")
    for folder, words in ((None, "needs --subjects-dir"), (tmp_path, "no own/surf")):
        scope = {"derivatives": tmp_path, "subjects_dir": folder}
        (person,) = gathered(tmp_path, scope=scope).people.values()
        assert person.template and any(words in note for note in person.notes if note.warning)


def test_people_keep_their_cortex_and_meet_on_fsaverage(
    tmp_path, info, forward, anatomy, coarse_template, monkeypatch
):
    monkeypatch.setattr(StudyPage, "write_people", lambda *_: None)
    monkeypatch.setattr("mne_hgpss.viz.study.member.Member.parts", lambda *_: {})
    monkeypatch.setattr(StudyPage, "_cap", lambda *_: "")
    for name in ("regions_part", "mean_viewer_part"):
        monkeypatch.setattr(f"mne_hgpss.study.output.results.{name}", lambda *_: "")
    for number in (1, 2):
        scene = lab.simulate(info, forward, seed=number)
        scene.evoked.comment = "go"
        save([scene.evoked.crop(0.06, 0.135)], tmp_path, f"sub-{number}_task-go", "ave.fif")
        save(scene.cov, tmp_path, f"sub-{number}_proc-clean", "cov.fif")
    save(anatomy[1], tmp_path, "sub-1", "fwd.fif")
    out = tmp_path / "out"
    group = fit_study(tmp_path, "go", derivatives=tmp_path, subjects_dir=anatomy[0], out=out)
    assert group.names == ["sub-1", "sub-2"] and max(map(scene.miss, group.stcs)) < lab.NEAR
    assert [each.subject for each in (*group.stcs, group.prevalence)] == ["own", *["fsaverage"] * 2]
    assert "stands in for that of sub-2," in (out / "report.html").read_text("utf-8")
    assert pickle.loads(pickle.dumps(group)).notes[0].warning
    assert [path.name for path in anatomy[0].iterdir()] == ["own"]
    with with_fsaverage(group.forwards, anatomy[0]) as folder:
        own, template = of_atlas(
            None, [Brain(f, folder) for f in group.forwards], folder
        ).rows.values()
    assert len(own) == 68 and all(map(np.array_equal, own, template))
    with (out / "regions.csv").open(encoding="utf-8") as file:
        assert len(list(csv.DictReader(file))) == 2 * 68 * len(group.prevalence.times)
