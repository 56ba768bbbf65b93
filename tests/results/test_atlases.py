"""A lab's own atlas, the regions' probabilities, and the files for other viewers."""

import shutil
from dataclasses import replace

import mne
import nibabel
import numpy as np
import pytest
from nilearn import image, surface

from mne_hgpss import export_estimate, find_sources, region_probabilities
from mne_hgpss.results.anatomy import Anatomy
from mne_hgpss.results.atlases import region_in_words
from mne_hgpss.template.mni import to_mni152, to_mni305

AFFINE = np.array([[-4.0, 0, 0, 90], [0, 4, 0, -126], [0, 0, 4, -72], [0, 0, 0, 1]])
SIDES = ["Background", "<b>left", "=right"]


def sides(affine=AFFINE):
    """A volume with 1 on the left and 2 on the right, whose x runs against the world's."""
    numbers = np.ones((46, 55, 46), np.int16)
    numbers[:23] = 2
    return nibabel.Nifti1Image(numbers, affine)


def annotation(folder, subjects_dir, size):
    """Write the default atlas again, on another of fsaverage's grids."""
    for hemi in ("lh", "rh"):
        path = subjects_dir / f"fsaverage/label/{hemi}.aparc.annot"
        numbers, colours, names = nibabel.freesurfer.read_annot(path)
        path = folder / f"{hemi}.mine.annot"
        nibabel.freesurfer.write_annot(path, np.resize(numbers, size), colours, names)
    return path


@pytest.mark.parametrize("size", [642, 10242, 163842])
def test_an_annotation_on_any_grid_names_the_same_regions(forward, subjects_dir, tmp_path, size):
    own = Anatomy(forward, atlas=annotation(tmp_path, subjects_dir, size)).members
    wanted = Anatomy(forward).members
    assert own.keys() == wanted.keys() and all(np.array_equal(own[k], wanted[k]) for k in own)


def test_an_atlas_by_name_or_as_labels_agrees_with_mne(run, data_dir, subjects_dir, tmp_path):
    folder = shutil.copytree(subjects_dir, tmp_path / "subjects")
    for path in (data_dir / "atlases").glob("*schaefer*"):
        shutil.copy(path, folder / "fsaverage/label")
    labels = mne.read_labels_from_annot("fsaverage", "schaefer_100", subjects_dir=folder)
    arguments = run.stc, run.forward, run.posterior
    row = find_sources(*arguments, "schaefer_100", subjects_dir=folder)[0]
    (home,) = (each for each in labels if each.name == row.region)
    assert np.linalg.norm(home.pos - row.position, axis=1).min() < 1e-5
    assert find_sources(*arguments, labels)[0].region == row.region
    assert len(Anatomy(run.forward, atlas=labels).members) == 100


def test_a_label_volume_in_every_form(run, volume_forward, tmp_path):
    nibabel.save(sides(), path := tmp_path / "sides.nii.gz")
    (tmp_path / "sides.tsv").write_text("index\tname\n1\t<b>left\n2\t=right\n")
    coded = {"maps": path, "labels": SIDES[:0:-1], "indices": ["2", "1"]}
    for atlas in (
        path,
        (sides(), SIDES),
        (path, SIDES[1:]),
        {"maps": sides(), "labels": SIDES},
        coded,
    ):
        assert find_sources(run.stc, run.forward, run.posterior, atlas)[0].region == "=right"
    with pytest.raises(ValueError, match="needs the MNI transform"):
        Anatomy(volume_forward, atlas=path)


def test_an_atlas_that_does_not_fit_is_refused(forward, subjects_dir, tmp_path):
    far, fractions = AFFINE + np.outer([1, 0, 0, 0], [0, 0, 0, 170]), 0.5 * sides().get_fdata()
    for atlas, words in (
        (annotation(tmp_path, subjects_dir, 9000), "does not fit subject 'fsaverage'.*9,000"),
        ("nowhere", "no atlas 'nowhere'.*aparc"),
        ([mne.Label([1], hemi="lh", subject="bert")], "of subject 'bert'"),
        ((sides(far), SIDES), "misses the cortex"),
        (nibabel.Nifti1Image(fractions, AFFINE), "whole numbers"),
        ((sides(), {1: "left"}), "no name for"),
    ):
        with pytest.raises(ValueError, match=words):
            Anatomy(forward, atlas=atlas)


def test_names_in_words():
    assert region_in_words("rostralmiddlefrontal-rh") == "right rostral middle frontal"
    assert region_in_words("My_lateralROI-lh") == "left My_lateralROI"


def test_the_two_mni_spaces_differ_as_freesurfer_says():
    """Its page on coordinate systems takes (10, -20, 35) to (10.695, -18.409, 36.137)."""
    moved = to_mni152(np.array([10, -20, 35]) / 1e3)
    np.testing.assert_allclose(1e3 * moved, [10.695, -18.409, 36.137], atol=0.01)
    np.testing.assert_allclose(1e3 * to_mni305(moved), [10, -20, 35])


def test_a_region_s_chance_follows_the_source_s_place_and_time(run):
    halves = region_probabilities(run.posterior, run.forward, (sides(), SIDES), 0.1, 0.2)
    assert halves["=right"] > 0.98 and halves["<b>left"] < 0.2
    regions = region_probabilities(run.posterior, run.forward, tmin=0.1, tmax=0.2)
    anatomy = Anatomy(run.forward)
    true = anatomy.regions[np.linalg.norm(anatomy.positions - run.patch.position, axis=1).argmin()]
    assert true in regions.index[:2] and 0.3 < regions.iloc[0] < 0.95 and len(regions) == 68
    assert region_probabilities(run.posterior, run.forward, tmax=-0.08).max() < regions.max()
    with pytest.raises(ValueError, match="in seconds"):
        region_probabilities(run.posterior, run.forward, tmin=100, tmax=200)


def test_a_row_is_named_on_the_side_that_has_its_current(run):
    """A detection at the midline, whose centre falls on the left."""
    positions = Anatomy(run.forward).positions
    rows = np.flatnonzero(np.linalg.norm(positions - (0, -0.06, 0.04), axis=1) < 0.02)
    stc = 0 * run.stc
    stc.data[rows] = 1e-9 * np.where(positions[rows, :1] > 0, 2, 1)
    found = {"confidence": 1, "centre": rows[0], "radius": 0.03, "region": rows}
    posterior = replace(run.posterior, sightings=(found | {"onset": 0.1, "offset": 0.15},))
    assert positions[rows[0], 0] < 0
    assert find_sources(stc, run.forward, posterior)[0].region.endswith("-rh")


def test_nifti_opens_in_nilearn_at_the_source(run, tmp_path):
    (path,) = export_estimate(tmp_path / "map.nii.gz", abs(run.stc), run.forward, times=0.15)
    volume = image.load_img(path)
    values = abs(run.stc.data[:, run.stc.time_as_index(0.1501)[0]])
    peak = image.coord_transform(
        *np.argwhere(volume.get_fdata() == volume.get_fdata().max()).mean(axis=0), volume.affine
    )
    wanted = 1e3 * to_mni152(Anatomy(run.forward).positions[values.argmax()])
    assert np.linalg.norm(peak - wanted) < 4 and peak[0] > 30
    assert volume.get_fdata().max() == pytest.approx(1e9 * values.max(), rel=1e-5)
    assert b"nA*m" in volume.header["descrip"].item() and volume.header["sform_code"] == 4
    with pytest.raises(FileExistsError):
        export_estimate(path, run.stc, run.forward)
    probability = run.posterior.probability.copy().crop(0.1, 0.12)
    series = nibabel.load(export_estimate(tmp_path / "p.nii", probability, run.forward)[0])
    assert series.shape[3] == len(probability.times) and 0.1 < series.get_fdata().max() <= 1
    assert series.header.get_zooms()[3] == pytest.approx(probability.tstep)


def test_gifti_has_each_hemisphere_s_values_at_their_vertices(run, tmp_path):
    stc = run.stc.copy().crop(0.14, 0.16)
    paths = export_estimate(tmp_path / "map.func.gii", stc, run.forward)
    assert [path.name for path in paths] == ["map-lh.func.gii", "map-rh.func.gii"]
    for path, data, vertices in zip(paths, (stc.lh_data, stc.rh_data), stc.vertices, strict=True):
        values = surface.load_surf_data(path)
        assert len(values) == 10242
        np.testing.assert_allclose(values[vertices], 1e9 * data, rtol=1e-5)
    assert dict(nibabel.load(paths[1]).meta) == {
        "AnatomicalStructurePrimary": "CortexRight",
        "Units": "nA*m",
    }
    paths[0].unlink()
    with pytest.raises(FileExistsError):
        export_estimate(tmp_path / "map.func.gii", stc, run.forward)
    assert list(tmp_path.iterdir()) == paths[1:]
