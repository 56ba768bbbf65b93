"""The table of sources."""

import csv
import pickle

import mne
import numpy as np
import pytest

from mne_hgpss import template_subjects_dir, viz
from mne_hgpss.results.anatomy import Anatomy
from mne_hgpss.results.scene import Scene
from mne_hgpss.results.table.halves import verdicts


@pytest.fixture(scope="module")
def table(run, posterior_of):
    """The table of a perfect estimate."""
    certain = run.truth.copy()
    certain.data = (run.truth.data > 0) * 1.0
    return viz.find_sources(run.truth, run.forward, posterior_of(certain))


def test_a_known_patch_is_described(run, table):
    (source,) = table
    assert (table.frame, source.structure, source.probability) == ("MNI", "rh", 1)
    assert source.amplitude == pytest.approx(run.patch.amplitude, rel=1e-3)
    assert source.area == pytest.approx(np.pi * run.patch.radius**2, rel=0.4)
    assert [source.onset, source.offset] == pytest.approx([0.05, 0.25], abs=0.01)
    assert source.onset < source.peak_time < source.offset
    inside = run.truth.in_label(*table.to_labels())
    assert (
        inside.data.sum() == pytest.approx(run.truth.data.sum()) and inside.data.any(axis=1).all()
    )
    mni = mne.vertex_to_mni(inside.vertices[1], 1, "fsaverage", template_subjects_dir())
    assert np.linalg.norm(mni - 1e3 * np.array(source.position), axis=1).min() < 0.01


def test_a_row_says_how_sure_it_is_and_names_its_region(run, table, tmp_path):
    (source,) = table
    assert source.confidence == 1 and 0.02 < source.radius < np.hypot(0.02, 2 * run.patch.radius)
    atlas = mne.read_labels_from_annot("fsaverage", hemi="rh", subjects_dir=template_subjects_dir())
    nearest = min(atlas, key=lambda each: np.linalg.norm(each.pos - source.position, axis=1).min())
    assert source.region == nearest.name
    table.to_csv(tmp_path / "sources.csv")
    header, row = csv.reader((tmp_path / "sources.csv").read_text("utf-8").splitlines())
    assert header[-3:] == ["confidence", "radius (mm)", "region"]
    assert row[-3:] == ["1.00", f"{1e3 * source.radius:.0f}", source.region]


def test_a_wider_radius_is_shared_among_more_regions(run):
    anatomy = Anatomy(run.forward)
    narrow, wide = (anatomy.shares(100, radius) for radius in (0.001, 0.04))
    assert narrow == {anatomy.regions[100]: 1} and len(wide) > 3
    assert sum(wide.values()) == pytest.approx(1) and np.all(np.diff(list(wide.values())) <= 0)


@pytest.mark.parametrize("vector", [False, True])
def test_a_dipole_has_the_source_s_place_and_direction(run, posterior_of, tmp_path, vector):
    normals = mne.convert_forward_solution(run.forward, force_fixed=True)["source_nn"]
    data = np.outer(np.arange(len(normals)) == 3000, [0.0, 1, 0])
    certain = mne.SourceEstimate(data, run.truth.vertices, 0, 0.01, "fsaverage")
    stc = certain * -2e-8
    if vector:
        stc = mne.VectorSourceEstimate(
            stc.data[:, None] * normals[..., None], stc.vertices, 0, 0.01
        )
    found = viz.find_sources(stc, run.forward, posterior_of(certain))
    pickle.loads(pickle.dumps(found)).to_dipoles()[0].save(tmp_path / "a.bdip")
    dipole = mne.read_dipole(tmp_path / "a.bdip")
    assert dipole.pos[0] == pytest.approx(run.forward["source_rr"][3000], abs=1e-6)
    assert dipole.ori[0] == pytest.approx(-normals[3000], abs=1e-4)
    assert (dipole.times[0], 1e9 * dipole.amplitude[0]) == pytest.approx((0.01, 20))


def test_the_solver_s_source_is_found(run):
    source = viz.find_sources(run.stc, run.forward, run.posterior)[0]
    assert np.linalg.norm(np.subtract(source.position, run.patch.position)) < 0.025
    assert run.patch.onset < source.peak_time < run.patch.offset


def test_a_cropped_estimate_has_the_sources_of_its_window(run):
    def table(stc):
        return viz.find_sources(stc, run.forward, run.posterior)

    whole = table(run.stc)[0]
    # This seed's baseline has a burst of 4.9 standard deviations, which may get a doubtful row.
    assert all(row.confidence < 0.5 for row in table(run.stc.copy().crop(None, -0.05)))
    for stc in (run.stc.copy().crop(0.1, 0.2), run.stc.copy().crop(0.15, 0.15)):
        source, mean = table(stc)[0], table(abs(stc).mean())[0]
        assert stc.times[0] <= source.onset <= source.offset <= stc.times[-1]
        for each in (source, mean):
            assert np.linalg.norm(np.subtract(each.position, whole.position)) < whole.radius


@pytest.mark.parametrize(
    ("course", "peaks"),
    [
        ([0, 0.3, 0.3, 0, 0], [0.3]),  # In doubt, but there.
        ([0, 0.2, 0.2, 0, 0], []),
        ([0, 1, 0.45, 0.6, 0], [1]),  # A shoulder.
        ([0, 1, 0.2, 0.6, 0], [1, 0.6]),
    ],
)
def test_peaks_count_once_each(run, posterior_of, course, peaks):
    data = np.outer(run.truth.data.any(axis=1), course)
    stc = mne.SourceEstimate(data, run.truth.vertices, 0, 0.04, "fsaverage")
    found = viz.find_sources(stc, run.forward, posterior_of(stc))
    assert [source.probability for source in found] == pytest.approx(peaks)
    assert ("No probable source" in repr(found)) == (not peaks)


def test_a_half_has_a_source_only_at_its_place_and_time(run, posterior_of):
    def scene(row, sample):
        data = np.zeros((run.forward["nsource"], 10))
        data[row, sample] = 1
        stc = mne.SourceEstimate(data, run.truth.vertices, 0, 0.01, "fsaverage")
        return Scene(stc, run.forward, posterior_of(stc), None)

    distances = Anatomy(run.forward).distances(100)
    near, far = (abs(distances - each).argmin() for each in (0.015, 0.025))  # The radius is 0.02.
    whole, close, away, late = scene(100, 2), scene(near, 4), scene(far, 2), scene(100, 5)
    pairs = (close, whole), (close, away), (late, close), (away, late)
    assert [verdicts(whole, *pair) for pair in pairs] == [["both"], ["odd"], ["even"], ["neither"]]


def test_a_volume_has_no_area_label_or_mni(volume_forward, posterior_of):
    data = np.eye(volume_forward["nsource"], 1, -100)
    stc = mne.VolSourceEstimate(data, [volume_forward["src"][0]["vertno"]], 0, 0.01)
    found = viz.find_sources(stc, volume_forward, posterior_of(stc))
    assert (found.frame, found[0].area, found.to_labels()) == ("MRI", None, [])
    assert found[0].position == pytest.approx(volume_forward["source_rr"][100], abs=1e-6)
    assert (found[0].region, found[0].radius) == (None, 0.01)
    assert not found.to_dipoles()[0].ori.any()


@pytest.mark.parametrize("name", ["=1+1", "+A1", "-2", "@SUM(A1)", "\t=1", 'é, "a"\nb'])
def test_names_stay_text_in_csv(table, tmp_path, name):
    table.to_csv(path := tmp_path / "sources.csv", name=name)
    with path.open(newline="", encoding="utf-8") as file:
        (row,) = csv.DictReader(file)
    assert row["name"] == (name if name[0] == "é" else f"'{name}")
    assert float(row["MNI y (mm)"]) < 0 and row["amplitude (nA·m)"] == "200.0"
    with pytest.raises(FileExistsError):
        table.to_csv(path)
