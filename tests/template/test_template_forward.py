"""The template head: its physics, its anatomy and its cache."""

import os

import mne
import nibabel
import numpy as np
import pytest

from mne_hgpss.study.output.writing import staged
from mne_hgpss.template import cache, make_template_forward, template_subjects_dir
from mne_hgpss.template.names import builtin_montage

NAMES = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()  # noqa: SIM905


def eeg_info(names):
    return mne.create_info(names, 100.0, "eeg")


@pytest.fixture(scope="module")
def forward():
    return make_template_forward(eeg_info(NAMES))


def test_gain_resembles_a_sphere_model(forward):
    info = eeg_info(NAMES).set_montage(builtin_montage("standard_1005"))
    sphere = mne.make_sphere_model((0, 0.012, 0.045), 0.1)
    points = forward["source_rr"][::40]
    inside = np.flatnonzero(np.linalg.norm(points - sphere["r0"], axis=1) < 0.07)
    normals = np.tile([0.0, 0, 1], (len(inside), 1))
    src = mne.setup_volume_source_space(pos={"rr": points[inside], "nn": normals})
    expected = mne.make_forward_solution(info, None, src, sphere)["sol"]["data"]
    gain = forward["sol"]["data"].reshape(len(NAMES), -1, 3)[:, 40 * inside].reshape(len(NAMES), -1)
    gain, expected = gain - gain.mean(axis=0), expected - expected.mean(axis=0)
    assert np.corrcoef(gain.ravel(), expected.ravel())[0, 1] > 0.93
    assert 0.7 < np.linalg.norm(gain) / np.linalg.norm(expected) < 1.4


def test_sources_are_cortex_without_the_medial_wall(forward):
    assert 4700 < forward["nsource"] < 5000
    assert forward["sol"]["data"].shape == (len(NAMES), 3 * forward["nsource"])
    assert forward["src"][0]["patch_inds"] is not None
    mni = mne.vertex_to_mni(forward["src"][0]["vertno"], 0, "fsaverage", template_subjects_dir())
    in_mri = mne.head_to_mri(
        forward["source_rr"][: len(mni)],
        "fsaverage",
        forward["mri_head_t"],
        template_subjects_dir(),
    )
    np.testing.assert_allclose(mni, in_mri, atol=0.01)
    assert np.linalg.norm(mni - [-3, -15, 5], axis=1).min() > 10  # The thalamus.


def test_anatomy_serves_morphing_and_labels(forward):
    subjects_dir, src = template_subjects_dir(), forward["src"]
    data = np.ones((forward["nsource"], 1))
    stc = mne.SourceEstimate(data, [s["vertno"] for s in src], 0, 1, "fsaverage")
    morph = mne.compute_source_morph(stc, subjects_dir=subjects_dir, smooth="nearest")
    np.testing.assert_allclose(morph.apply(stc).data, np.ones((20484, 1)))
    label = mne.grow_labels("fsaverage", 0, 15, 0, subjects_dir)[0]
    np.testing.assert_allclose(stc.extract_label_time_course(label, src, "mean"), 1)


def test_forward_has_the_users_names_and_leaves_info_alone(forward, tmp_path):
    names = [f"EEG {name.upper()}-REF (left)" for name in NAMES]
    info = eeg_info([*names, "HEOG"])
    info["bads"] = [names[0]]
    before = info.copy()
    with mne.utils.catch_logging() as log:
        spelled = make_template_forward(info, verbose=True)
    assert "HEOG" in log.getvalue(close=False) and "10-05" in log.getvalue()
    assert not mne.utils.object_diff(info, before)
    np.testing.assert_array_equal(spelled["sol"]["data"], forward["sol"]["data"])
    mne.write_forward_solution(tmp_path / "a-fwd.fif", spelled)
    assert mne.read_forward_solution(tmp_path / "a-fwd.fif").ch_names == names
    assert spelled.ch_names == spelled["sol"]["row_names"] == names


def write_answer(folder):
    (folder / "answer").write_text("42")


@pytest.mark.parametrize("victim", ["answer", cache.MANIFEST])
def test_damaged_cache_is_rebuilt(victim, tmp_path, monkeypatch):
    monkeypatch.setenv("MNE_HGPSS_CACHE", str(tmp_path))
    folder = cache.cached("thing", write_answer)
    assert cache.cached("thing", pytest.fail) == folder == tmp_path / cache.VERSION / "thing"
    (folder / victim).write_text("17")
    assert (cache.cached("thing", write_answer) / "answer").read_text() == "42"


def test_the_first_of_two_builders_wins(tmp_path, monkeypatch):
    monkeypatch.setenv("MNE_HGPSS_CACHE", str(tmp_path))

    def overtaken(folder):
        (folder / "answer").write_text("late")
        cache.cached("thing", write_answer)

    folder = cache.cached("thing", overtaken)
    assert (folder / "answer").read_text() == "42"
    assert list(folder.parent.iterdir()) == [folder]


def test_unwritable_cache_falls_back(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.delenv("MNE_HGPSS_CACHE", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    assert cache.cache_root().is_relative_to(tmp_path)
    assert (cache.cached("thing", write_answer) / "answer").read_text() == "42"


@pytest.mark.skipif(os.name == "nt", reason="Windows has no umask")
def test_cached_files_and_outputs_get_the_umask_s_permissions(tmp_path, monkeypatch):
    monkeypatch.setenv("MNE_HGPSS_CACHE", str(tmp_path / "cache"))
    before = os.umask(0o002)
    try:
        cache.cached("entry", lambda folder: (folder / "file").touch())
        with staged(tmp_path / "out", (), ["file"]) as folder:
            (folder / "file").touch()
            assert folder.stat().st_mode & 0o777 == 0o775  # On Windows, files inherit from it.
    finally:
        os.umask(before)
    for path in tmp_path.rglob("*"):
        assert path.stat().st_mode & 0o777 == (0o775 if path.is_dir() else 0o664)


def test_another_version_of_mne_does_not_get_this_one_s_file(monkeypatch):
    asked = []

    def cached(name, build):
        asked.append(name)
        raise LookupError

    monkeypatch.setattr("mne_hgpss.template.forward.cached", cached)
    for version in ("1.10.0", "1.13.0"):
        monkeypatch.setattr(mne, "__version__", version)
        with pytest.raises(LookupError):
            make_template_forward(eeg_info(NAMES))
    assert len(set(asked)) == 2


def test_an_estimate_is_saved_as_a_surface(tmp_path):
    names = mne.channels.make_standard_montage("biosemi32").ch_names
    forward = make_template_forward(mne.create_info(names, 100.0, "eeg"))
    mne.write_forward_solution(tmp_path / "a-fwd.fif", forward)
    src = mne.read_forward_solution(tmp_path / "a-fwd.fif")["src"]
    values = np.arange(forward["nsource"], dtype=float)
    stc = mne.SourceEstimate(values[:, None], [each["vertno"] for each in src], 0, 1)
    stc.save_as_surface(tmp_path / "a", src)
    points, triangles = nibabel.load(tmp_path / "a-lh.gii").agg_data()
    np.testing.assert_allclose(points, 1e3 * src[0]["rr"][stc.vertices[0]], atol=1e-3)
    assert set(triangles.ravel()) == set(range(len(points)))
    np.testing.assert_array_equal(
        nibabel.load(tmp_path / "a-rh.time.gii").agg_data(), stc.rh_data[:, 0]
    )
    assert mne.spatial_src_adjacency(src).shape == (len(values),) * 2
