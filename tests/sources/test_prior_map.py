"""A map from elsewhere is a nudge."""

import mne
import numpy as np
import pytest

from mne_hgpss import apply_hgpss_inverse, make_hgpss_operator
from tests import lab


def blob(forward, centre, subject="fsaverage"):
    near = np.linalg.norm(forward["source_rr"] - centre, axis=1) < 0.02
    vertices = [space["vertno"] for space in forward["src"]]
    return mne.SourceEstimate(near[:, None] * 1.0, vertices, 0, 1, subject)


def confidences(scene, prior_map, size):
    operator = make_hgpss_operator(scene.evoked.info, scene.forward, scene.cov, prior_map=prior_map)
    signal, found = np.outer(lab.unit_field(scene.forward, scene.cov)[1], lab.burst()), []
    for seed in range(10):
        data = size * signal + lab.draw(scene.cov, lab.N_TIMES, seed=seed)
        posterior = operator.apply(mne.EvokedArray(data, scene.evoked.info), return_posterior=True)
        found.append(max((each["confidence"] for each in posterior[1].sightings), default=0))
    return np.array(found)


def test_a_right_map_finds_more_and_invents_nothing(scene):
    right = blob(scene.forward, lab.TARGET)
    aided, unaided = ([confidences(scene, m, s) for s in (0.4, 0.45, 0.5)] for m in (right, None))
    assert np.sum(aided) > np.sum(unaided) + 1
    assert np.sum(confidences(scene, right, 0) > 0.25) <= 1


def test_clear_data_overrule_a_wrong_map(scene):
    wrong = blob(scene.forward, np.add(lab.TARGET, (0.0, 0.035, -0.01)))
    energies = [(scene.solve(prior_map=m).data ** 2).sum(axis=1) for m in (None, wrong)]
    plain, nudged = (energy @ scene.forward["source_rr"] / energy.sum() for energy in energies)
    assert np.linalg.norm(plain - nudged) < 0.005


def test_a_label_and_a_finer_map_count_as_the_same_map(scene, full_forward):
    coarse = blob(scene.forward, lab.TARGET)
    vertices = coarse.vertices[0][coarse.lh_data[:, 0] > 0]
    expected = scene.solve(prior_map=coarse)
    for same in (
        [mne.Label(vertices, hemi="lh", subject="fsaverage")],
        blob(full_forward, lab.TARGET),
    ):
        lab.assert_same(scene.solve(prior_map=same), expected, 1e-6)


def test_maps_that_do_not_fit_are_refused_with_the_cure(scene):
    good = blob(scene.forward, lab.TARGET)
    elsewhere = mne.SourceEstimate(good.data, [v + 5000 for v in good.vertices], 0, 1)
    for prior_map, error, words in (
        (blob(scene.forward, lab.TARGET, "sample"), ValueError, "Morph it first"),
        (elsewhere, ValueError, "other vertices.*Morph it first"),
        (good * 0, ValueError, "zero at all"),
        (good * np.nan, ValueError, "NaN"),
        (good.data, TypeError, "must be a source estimate"),
    ):
        with pytest.raises(error, match=words):
            apply_hgpss_inverse(scene.evoked, scene.forward, scene.cov, prior_map=prior_map)


def test_far_from_a_map_nothing_changes(scene):
    far = blob(scene.forward, np.multiply(lab.TARGET, (-1, -1, 1)))
    lab.assert_same(scene.solve(prior_map=far), scene.solve(), 0.01)
