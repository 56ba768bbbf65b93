"""The template's MRI, and its volume."""

import mne
import nibabel
import numpy as np

from mne_hgpss import apply_hgpss_inverse, export_estimate, find_sources, make_template_forward
from mne_hgpss.results.anatomy import Anatomy
from mne_hgpss.viz.slices import sample_mri
from tests import lab


def test_the_t1_s_white_matter_lies_inside_the_white_surface(forward, subjects_dir):
    t1 = nibabel.load(subjects_dir / "fsaverage/mri/T1.mgz")
    white, pial = (
        mne.read_surface(subjects_dir / f"fsaverage/surf/lh.{n}")[0] / 1e3
        for n in ("white", "pial")
    )
    inside = 2 * white - pial

    def contrast(shift):
        return np.mean(sample_mri(t1, inside + shift) - sample_mri(t1, pial + shift))

    assert contrast(0) > max(0.05, *map(contrast, 0.004 * np.r_[np.eye(3), -np.eye(3)]))


def test_mne_draws_our_dipoles_on_it(run, subjects_dir):
    dipoles = find_sources(run.stc, run.forward, run.posterior).to_dipoles()
    trans = mne.transforms.invert_transform(run.forward["mri_head_t"])
    figure = mne.viz.plot_dipole_locations(dipoles[0], trans, "fsaverage", subjects_dir, show=False)
    assert "Dipole #1" in figure.get_suptitle()


def test_a_source_in_the_cerebellum_is_found_there(info, tmp_path):
    forward = make_template_forward(info, space="volume")
    positions, place = Anatomy(forward).positions, np.array([0.03, -0.065, -0.035])
    source = np.linalg.norm(positions - place, axis=1).argmin()
    assert forward["src"].kind == "volume" and np.linalg.norm(positions[source] - place) < 0.007
    field, cov = forward["sol"]["data"][:, 3 * source], lab.noise_cov(info)
    data = 1e-4 * np.outer(field / field.std(), lab.burst()) + lab.draw(cov, lab.N_TIMES)
    evoked = mne.EvokedArray(data, info, lab.TMIN)
    stc, posterior = apply_hgpss_inverse(evoked, forward, cov, return_posterior=True)
    row = find_sources(stc, forward, posterior)[0]
    assert np.linalg.norm(row.position - place) < row.radius
    ours = nibabel.load(export_estimate(tmp_path / "a.nii", stc, forward, times=0.1)[0])
    theirs = stc.copy().crop(0.1, 0.1).as_volume(forward["src"])
    peaks = [
        nibabel.affines.apply_affine(
            each.affine, np.argwhere(each.get_fdata() == each.get_fdata().max())[:, :3].mean(axis=0)
        )
        for each in (ours, theirs)
    ]
    assert np.linalg.norm(np.subtract(*peaks)) < 5
