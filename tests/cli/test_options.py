"""``localize`` with a lab's own atlas, on a volume, and with files for other viewers."""

import mne
import nibabel
import numpy as np
import pytest

from tests.cli.running import failure, rows, run

SOURCE = (-48, -55, 35)  # mm, as simulated
PEAK = 0.1  # s


@pytest.fixture
def sides(tmp_path):
    """An atlas in MNI space of just two regions, with their names beside it."""
    numbers = np.ones((46, 55, 46), np.int16)
    numbers[23:] = 2
    affine = nibabel.affines.from_matvec(4 * np.eye(3), [-90, -126, -72])
    nibabel.save(nibabel.Nifti1Image(numbers, affine), tmp_path / "sides.nii.gz")
    (tmp_path / "sides.tsv").write_text("index\tname\n1\twest\n2\teast\n")
    return tmp_path / "sides.nii.gz"


def test_an_atlas_names_the_rows_and_gifti_holds_the_estimate(
    average, sides, tmp_path, capsys, no_report
):
    out = tmp_path / "out"
    assert run("localize", average, "--atlas", sides, "--export", "gifti", "--out", out) == 0
    assert "centred in the west" in capsys.readouterr().out
    assert rows(out / "sources.csv")[0]["region"] == "west"
    assert {row["region"] for row in rows(out / "regions.csv")} == {"west", "east"}
    for stem, scale in (("estimate", 1e9), ("probability", 1)):
        stc = mne.read_source_estimate(out / stem)
        for hemi, vertices, data in zip(
            ("lh", "rh"), stc.vertices, (stc.lh_data, stc.rh_data), strict=True
        ):
            exported = nibabel.load(out / f"{stem}-{hemi}.gii").agg_data()
            np.testing.assert_allclose(exported[vertices], scale * data, rtol=1e-5, atol=1e-9)


def test_a_volume_s_nifti_peaks_at_the_source(average, tmp_path, no_operator):
    options = "--space", "volume", "--export", "nifti", "--at", PEAK
    assert run("localize", average, *options, "--out", tmp_path) == 0
    first = rows(tmp_path / "sources.csv")[0]
    assert first["structure"] == "volume"
    assert first["region"] in ("inferiorparietal-lh", "supramarginal-lh")
    assert first["region"] in (tmp_path / "report.html").read_text("utf-8")
    image = nibabel.load(tmp_path / "estimate.nii.gz")
    values = image.get_fdata()
    voxel = np.argwhere(values == values.max()).mean(axis=0)
    assert np.linalg.norm(nibabel.affines.apply_affine(image.affine, voxel) - SOURCE) < 15
    stc = mne.read_source_estimate(tmp_path / "estimate-vl.stc")
    sample = abs(stc.times - PEAK).argmin()
    assert values.max() == pytest.approx(1e9 * stc.data[:, sample].max(), rel=1e-5)
    assert 0 < nibabel.load(tmp_path / "probability.nii.gz").get_fdata().max() <= 1


@pytest.mark.parametrize("command", ["localize", "group"])
def test_gifti_of_a_volume_is_refused_before_the_input_is_read(tmp_path, capsys, command):
    options = "--event", "a", "--space", "volume", "--export", "gifti"
    assert "use --export nifti" in failure(capsys, command, "absent", *options, "--out", tmp_path)
    assert not list(tmp_path.iterdir())


def test_an_existing_export_is_refused_before_the_input_is_read(tmp_path, capsys):
    kept = tmp_path / "probability-rh.gii"
    kept.write_text("mine")
    line = failure(capsys, "localize", "absent.edf", "--export", "gifti", "--out", tmp_path)
    assert f"{kept} exists" in line
