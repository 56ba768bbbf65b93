"""Regions and labels, on the template and on other meshes of a subject."""

import shutil

import mne
import nibabel
import numpy as np
import pytest
from scipy.spatial import KDTree

from mne_hgpss import make_template_forward, template_subjects_dir, viz
from mne_hgpss.results.anatomy import Anatomy
from mne_hgpss.results.hemisphere import area_vectors
from mne_hgpss.template import cache

# MNI mm, from the textbooks.
LANDMARKS = {
    "postcentral-lh": (-50, -22, 50),
    "precentral-rh": (38, -12, 58),
    "transversetemporal-lh": (-44, -22, 7),
    "pericalcarine-rh": (12, -82, 7),
    "fusiform-rh": (38, -50, -18),
    "superiorfrontal-lh": (-12, 40, 42),
}


@pytest.fixture(scope="module")
def info():
    names = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()  # noqa: SIM905
    return mne.create_info(names, 100.0, "eeg")


@pytest.fixture(scope="module")
def forward(info):
    return make_template_forward(info)


def with_sources(forward, src):
    """Anatomy reads no gain, so any source space will do."""
    return mne.Forward({**forward, "src": src})


def renamed(forward, subject):
    src = forward["src"].copy()
    for space in src:
        space["subject_his_id"] = subject
    return with_sources(forward, src)


@pytest.fixture(scope="module")
def finer(tmp_path_factory):
    """A subjects directory with fsaverage on 40,962 vertices a hemisphere, and no atlas."""
    folder = shutil.copytree(template_subjects_dir(), tmp_path_factory.mktemp("finer") / "all")
    shutil.rmtree(folder / "fsaverage/label")
    for hemi in ("lh", "rh"):
        stem = folder / f"fsaverage/surf/{hemi}"
        coarse = mne.read_surface(f"{stem}.white")[1]
        sides = np.sort(coarse[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2))
        edges, number = np.unique(sides, axis=0, return_inverse=True)
        six = np.c_[coarse, 10242 + number.reshape(-1, 3)]
        triangles = six[:, [[0, 3, 5], [1, 4, 3], [2, 5, 4], [3, 4, 5]]].reshape(-1, 3)
        for name in (f"{stem}.white", f"{stem}.inflated"):
            points = mne.read_surface(name)[0]
            mne.write_surface(name, np.r_[points, points[edges].mean(1)], triangles, overwrite=True)
        curv = nibabel.freesurfer.read_morph_data(f"{stem}.curv")
        nibabel.freesurfer.write_morph_data(f"{stem}.curv", np.r_[curv, curv[edges].mean(1)])
    return folder


def test_regions_are_those_of_the_textbooks_and_of_mne(forward):
    anatomy = Anatomy(forward)
    nearest = KDTree(1e3 * anatomy.positions).query(list(LANDMARKS.values()))[1]
    assert anatomy.regions[nearest].tolist() == list(LANDMARKS)
    labels = mne.read_labels_from_annot("fsaverage", "aparc", subjects_dir=template_subjects_dir())
    assert len(labels) == 68
    for label in labels:
        hemi = anatomy.hemispheres[label.hemi == "rh"]
        inside = np.isin(hemi.vertices, label.vertices)
        np.testing.assert_array_equal(anatomy.regions[hemi.rows] == label.name, inside)


def test_a_cache_without_the_atlas_gets_it(tmp_path, monkeypatch):
    monkeypatch.setenv("MNE_HGPSS_CACHE", str(tmp_path))
    cache.cached("subjects", lambda folder: (folder / "older").write_text("intact"))
    assert (template_subjects_dir() / "fsaverage/label/rh.aparc.annot").exists()


def test_a_subjects_own_atlas_is_used_and_never_the_templates(forward, tmp_path):
    person = renamed(forward, "anna")
    assert Anatomy(person).regions is None
    shutil.copytree(template_subjects_dir() / "fsaverage/surf", tmp_path / "anna/surf")
    assert Anatomy(person, tmp_path).regions is None
    (tmp_path / "anna/label").mkdir()
    labels = [mne.Label(np.arange(100), hemi=h, name=f"first-{h}") for h in ("lh", "rh")]
    mne.write_labels_to_annot(labels, "anna", "aparc", subjects_dir=tmp_path)
    expected = [
        f"{'first' if vertex < 100 else 'unknown'}-{hemi}"
        for hemi, space in zip(("lh", "rh"), forward["src"], strict=True)
        for vertex in space["vertno"]
    ]
    assert Anatomy(person, tmp_path).regions.tolist() == expected


def test_volume_sources_get_the_cortex_that_they_lie_in_or_their_structure(forward):
    points = np.array([*LANDMARKS.values(), (-10, -18, 6), (25, -65, -40)]) / 1e3
    src = mne.setup_volume_source_space(pos={"rr": points, "nn": np.eye(3)[[2] * len(points)]})
    volume = renamed(with_sources(forward, src), "fsaverage")
    assert Anatomy(volume).regions.tolist() == [*LANDMARKS, None, None]  # Thalamus, cerebellum.
    volume["src"][0]["seg_name"] = "Left-Hippocampus"
    assert set(Anatomy(volume).regions) == {"Left-Hippocampus"}


def test_sources_of_a_finer_fsaverage_get_the_templates_regions(forward, finer):
    src = mne.setup_source_space("fsaverage", "all", subjects_dir=finer, add_dist=False)
    anatomy = Anatomy(with_sources(forward, src))
    added = np.flatnonzero(np.concatenate([space["vertno"] for space in src]) >= 10242)
    nearest = KDTree(1e3 * anatomy.positions[added]).query(list(LANDMARKS.values()))[1]
    assert anatomy.regions[added[nearest]].tolist() == list(LANDMARKS)


def test_labels_fill_a_finer_fsaverage(forward, finer, posterior_of):
    vertices = [space["vertno"] for space in forward["src"]]
    active = Anatomy(forward).regions == "postcentral-lh"
    stc = mne.SourceEstimate(np.outer(active, [1.0, 1.0]), vertices, 0, 0.01, "fsaverage")
    areas = []
    for folder in (template_subjects_dir(), finer):
        label = Anatomy(forward, folder).label(np.flatnonzero(active), "hand-lh")
        points, triangles = mne.read_surface(folder / "fsaverage/surf/lh.white")
        np.testing.assert_allclose(1e3 * label.pos, points[label.vertices], atol=0.01)
        np.testing.assert_array_equal(stc.in_label(label).data, np.ones((active.sum(), 2)))
        areas.append(np.linalg.norm(area_vectors(points, triangles)[label.vertices], axis=1).sum())
    assert areas[1] == pytest.approx(areas[0], rel=0.05)
    viz.plot_estimate(stc, forward, posterior_of(stc), subjects_dir=finer, show=False)


def test_only_fsaverage_may_have_a_finer_mesh(forward, finer, tmp_path):
    shutil.copytree(finer / "fsaverage", tmp_path / "anna")
    with pytest.raises(ValueError, match="forward's mesh"):
        Anatomy(renamed(forward, "anna"), tmp_path)


@pytest.mark.parametrize("subjects", [("fsaverage", "anna"), ("anna", "fsaverage")])
def test_morphs_to_and_from_the_template_keep_the_place(forward, subjects, tmp_path):
    for name in subjects:
        shutil.copytree(template_subjects_dir() / "fsaverage", tmp_path / name)
    active = Anatomy(forward).regions == "fusiform-rh"
    vertices = [space["vertno"] for space in forward["src"]]
    stc = mne.SourceEstimate(active[:, None] * 1.0, vertices, 0, 1, subjects[0])
    morph = mne.compute_source_morph(stc, *subjects, tmp_path, spacing=None, smooth="nearest")
    moved = morph.apply(stc)
    (label,) = mne.read_labels_from_annot("anna", regexp="fusiform-rh", subjects_dir=tmp_path)
    assert not moved.lh_data.any()
    assert moved.rh_data[label.vertices].sum() > 0.85 * max(moved.data.sum(), len(label))
