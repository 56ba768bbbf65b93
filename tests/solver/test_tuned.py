"""The fast path, against the same updates written plainly in double precision."""

import numpy as np
import pytest
from scipy.special import expit, logit
from threadpoolctl import threadpool_info, threadpool_limits

from mne_hgpss import Prior, apply_hgpss_inverse, make_hgpss_operator
from mne_hgpss.ep import likelihood, slab
from mne_hgpss.ep import loop as offline
from mne_hgpss.ep.field_scalable import ScalableField
from mne_hgpss.inference import slot, slots
from mne_hgpss.inverse import preparation as setup
from mne_hgpss.solver.frames import Modes, limit
from mne_hgpss.sources.space import Sources
from tests import lab

RATE, SCHEDULE = 0.004, offline.Schedule(0.5, 0.99, 1e-12, 13)


def plain_ep(design, data, variance):
    """Zero-mean EP on one frame, with independent activations and no work skipped."""
    sites = np.full(design.shape[1], RATE * variance)
    for iteration in range(SCHEDULE.max_iter):
        solved = np.linalg.solve(np.eye(len(design)) + (design * sites) @ design.T, design)
        s, q = (design * solved).sum(axis=0), solved.T @ data
        precision = s / (1 - sites * s)
        gain = variance * precision
        fit = precision * gain / (1 + gain) * (q**2).sum(axis=1) / s**2
        p = expit((fit - data.shape[1] * np.log1p(gain)) / 2 + logit(RATE))
        step = SCHEDULE.damping * SCHEDULE.decay**iteration
        moved = sites + step * (p * variance / (1 + (1 - p) * gain) - sites)
        sites = np.minimum(moved, np.maximum(slab.MAX_GROWTH * sites, slab.RESTART / precision))
    return p, sites


@pytest.mark.parametrize("snr", [0.1, 20, 1e6])
def test_ep_with_shortcuts_matches_the_plain_updates(scene, snr):
    choices = {"method": "ep", "prior": Prior(patch_radii=())}
    operator = make_hgpss_operator(scene.evoked.info, scene.forward, scene.cov, **choices)
    model = lab.model_of(operator)
    design, field = model.design.matrix, model.design.new_field()._field
    rng = np.random.default_rng(0)
    design = design / np.linalg.norm(design, axis=0)
    data = snr * design[:, [30, 700]] @ rng.normal(size=(2, 4)) + rng.normal(size=(len(design), 4))
    data = limit(Modes.distrusted(data[None], np.ones(1))).values
    variance = 0.05 * (data**2).sum(axis=1).max()
    fast = offline.run_ep(
        likelihood.Likelihood(design, data, shortcuts=True),
        slab.ZeroMeanSites(np.full((1, design.shape[1]), RATE * variance, np.float32)),
        ScalableField(0 * field.spatial, 0 * field.temporal, 0.0),
        slab=np.float32(variance),
        rate=RATE,
        schedule=SCHEDULE,
    )
    probability, sites = plain_ep(design.astype(float), data[0], variance)
    np.testing.assert_allclose(fast.tilted.probability[0], probability, atol=0.05)
    np.testing.assert_allclose(fast.sites.variance[0], sites, atol=0.05 * max(sites.max(), 0.1))


@pytest.mark.parametrize("gain", [0.1, 1.0, 3e3])
def test_the_estimate_matches_one_in_double_precision(scene, monkeypatch, gain):
    signal = np.outer(lab.unit_field(scene.forward, scene.cov)[1], lab.burst())
    data = (gain * lab.SNR * signal + lab.draw(scene.cov, lab.N_TIMES)) / np.sqrt(lab.NAVE)
    evoked = lab.with_data(scene.evoked, data)
    fast = apply_hgpss_inverse(evoked, scene.forward, scene.cov, method="ep")

    make_model, single_gain = setup.make_model, Sources.gain
    monkeypatch.setattr(Sources, "gain", lambda *args: single_gain(*args).astype(float))
    models = []
    monkeypatch.setattr(setup, "make_model", lambda *a: models.append(make_model(*a)) or models[0])
    plain = apply_hgpss_inverse(evoked, scene.forward, scene.cov, method="ep")
    assert models[0].design.matrix.dtype == np.float64
    lab.assert_same(fast, plain, 1e-3)


@pytest.mark.parametrize("gain", [0.1, 1.0, 3e3])
def test_shortlists_change_the_estimate_little(scene, monkeypatch, gain):
    signal = np.outer(lab.unit_field(scene.forward, scene.cov)[1], lab.burst())
    data = (gain * lab.SNR * signal + lab.draw(scene.cov, lab.N_TIMES)) / np.sqrt(lab.NAVE)
    inputs = lab.with_data(scene.evoked, data), scene.forward, scene.cov
    fast = apply_hgpss_inverse(*inputs)
    monkeypatch.setattr(slot, "GRAIN", 1e-9)
    monkeypatch.setattr(slots, "GRAIN", 1e-9)
    monkeypatch.setattr(slots, "FINAL_GRAIN", 1e-10)
    monkeypatch.setattr(slot, "NEGLIGIBLE", 1e-30)
    lab.assert_same(fast, apply_hgpss_inverse(*inputs), 0.05)


def test_threads_change_nothing_and_are_given_back(scene):
    results = []
    for threads in (1, 2):
        with threadpool_limits(threads):
            before = threadpool_info()
            results.append(scene.solve().data)
            assert threadpool_info() == before
    np.testing.assert_array_equal(*results)
