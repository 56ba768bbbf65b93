"""The readout's compiled loops and the local error, beside plain NumPy statements of them."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from mne_hgpss import make_hgpss_operator
from mne_hgpss.solver import local_error as local
from mne_hgpss.solver.readout import detections
from mne_hgpss.solver.readout.maps import Readout
from tests import lab


def model_of(scene, **options):
    return lab.model_of(make_hgpss_operator(scene.evoked.info, scene.forward, scene.cov, **options))


@pytest.mark.parametrize("anatomy", ["own", "template"])
def test_the_maps_are_the_candidates_moments_added_up(scene, anatomy):
    model = model_of(scene, anatomy=anatomy)
    rows = [scene.evoked.ch_names.index(name) for name in model.sensors.names]
    white = np.sqrt(scene.evoked.nave) * model.basis.whitener @ scene.evoked.data[rows]
    framer = model.framer(0.0)
    modes = model.guessed_noise().modes(*framer.cut(white, 0, range(framer.count(white.shape[1]))))
    filters, _ = model.solver(scene.evoked.nave).fit(modes)
    posterior = max(filters, key=lambda one: one.probability.max()).posterior
    readout = Readout(model, lists_sources=False)
    patches, chances = readout._by_patch(posterior)
    maps = readout._at_sources(posterior, patches, chances.sum(axis=0))

    layout, currents = model.dictionary.layout, model.dictionary.currents
    shapes, on_cortex = layout.patches.shapes.toarray(), posterior.rows < currents.shape[0]
    own = currents[posterior.rows[on_cortex]].toarray().reshape(on_cortex.sum(), len(shapes), -1)
    mean = np.einsum("kpd,kr->pdr", own, posterior.mean[on_cortex])
    squares = (own**2).sum(axis=2).T
    counts = np.zeros(len(shapes) + 1)  # The last is for no patch.
    for candidate, chance in zip(posterior.chosen, posterior.chances.sum(axis=0), strict=True):
        if candidate < len(layout.members):
            counts[layout.members[candidate]] += chance
    assert counts[:-1].sum() > 0.9
    lab.assert_same(maps.mean, np.tensordot(mean, shapes, (0, 0)), 1e-5)
    lab.assert_same(maps.square, (squares @ posterior.square[on_cortex]).T @ shapes**2, 1e-5)
    lab.assert_same(maps.variance, squares @ posterior.variance[on_cortex].sum(1) @ shapes**2, 1e-5)
    lab.assert_same(maps.inside, counts[:-1] @ np.minimum(2 * shapes, 1), 1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_places_climb_the_smoothed_masses(seed):
    rng = np.random.default_rng(seed)
    places, masses = rng.uniform(0, 0.1, (150, 3)), rng.exponential(size=150)
    widths = cdist(places, places) / detections.WIDTH
    density = np.exp(-(widths**2) / 2) @ masses
    peaks = np.where(widths < detections.STEP, density, 0).argmax(axis=1)
    for _ in range(10):
        peaks = peaks[peaks]
    assert detections.basins(places, masses).tolist() == peaks.tolist()


def test_the_local_error_looks_like_the_neighbours_but_not_like_the_source(scene):
    model, patch = model_of(scene, anatomy="own"), 300
    own = model.dictionary.candidates.topographies[patch].astype(float)
    error = local.local_error(model, np.array([patch]), np.ones(1), 0.6 * np.outer(own, own))

    distances = cdist(model.dictionary.layout.centres[[patch]], model.sources.positions)[0]
    weights = np.exp(-((distances / local.WIDTH) ** 2) / 2)
    fields = model.basis.gain[:, 0] * np.sqrt(weights * (weights > local.FAINT))[:, None]
    across = fields - np.outer(fields @ own, own)
    lab.assert_same(error, 0.6 * model.head.local * across.T @ across / np.sum(fields**2), 1e-4)
    assert abs(error @ own).max() < 1e-6 < np.trace(error)


def test_what_is_not_cortex_has_no_local_error(scene):
    model = model_of(scene, anatomy="own")
    electrode = np.array([len(model.dictionary.candidates.prior) - 1])
    assert not local.local_error(model, electrode, np.ones(1), np.eye(len(model.basis.error))).any()
