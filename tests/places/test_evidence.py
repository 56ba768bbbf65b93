"""Step 2's evidence, against dense Gaussians and enumeration."""

from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest
from mne_hgpss.places import existence
from mne_hgpss.places.amplitudes import fit_courses
from mne_hgpss.places.evidence import score
from mne_hgpss.places.source import Course
from scipy.special import logsumexp, softmax
from scipy.stats import multivariate_normal

from mne_hgpss.ep.likelihood import inverse_root


def log_density(data, covariance):
    return multivariate_normal(cov=covariance).logpdf(data.T).sum()


@pytest.fixture
def problem():
    rng = np.random.default_rng(0)
    root = rng.normal(size=(9, 20))
    return rng, root @ root.T / 10


@pytest.mark.parametrize("directions", [1, 3, 4])
def test_scores_are_the_gaussian_evidence_and_posterior(problem, directions):
    rng, noise = problem
    fields, course = rng.normal(size=(6, directions, 9)), rng.normal(size=4)
    data = 3 * rng.normal(size=(9, 4))
    scores = score(fields, inverse_root(noise), (data @ course)[None], np.array([course @ course]))
    flat, everywhere = data.ravel(), np.kron(noise, np.eye(4))
    for k, field in enumerate(fields):
        design = np.kron(field.T, course[:, None])
        total = everywhere + design @ design.T
        evidence = log_density(flat, total) - log_density(flat, everywhere)
        assert scores.log_evidence[0, k] == pytest.approx(evidence)
        np.testing.assert_allclose(scores.moments[0, k], design.T @ np.linalg.solve(total, flat))


@pytest.mark.parametrize(("count", "tolerance"), [(1, 1e-9), (3, 0.1)])
def test_amplitudes_match_a_sum_over_which_sources_are_on(problem, count, tolerance):
    rng, noise = problem
    n_frames, slabs, log_odds = 8, np.array([3.0, 30.0]), -0.5
    fields = rng.normal(size=(count, 9)) / 3
    truth = 4 * rng.normal(size=(n_frames, count, 2)) * rng.integers(2, size=(n_frames, count, 1))
    data = fields.T @ truth + np.linalg.cholesky(noise) @ rng.normal(size=(n_frames, 9, 2))
    start = Course(np.zeros((n_frames, 2)), np.ones(n_frames), np.ones(n_frames))
    sources = [SimpleNamespace(pattern=field, confidence=1.0, course=start) for field in fields]
    inverse, odds = np.linalg.inv(noise)[None], [np.full(n_frames, log_odds)] * count
    fit = fit_courses(data, inverse, sources, odds, slabs)

    states = np.array(list(product([0, *slabs], repeat=count)))
    active, mean = [], []
    for frame in data:
        totals = [noise + fields.T * state @ fields for state in states]
        prior = (states > 0).sum(axis=1) * (log_odds - np.log(len(slabs)))
        weights = softmax([log_density(frame, total) for total in totals] + prior)
        means = states[:, :, None] * (fields @ np.linalg.solve(totals, frame[None]))
        active.append(weights @ (states > 0))
        mean.append(np.tensordot(weights, means, 1))
    assert abs(np.transpose([c.active for c in fit.courses]) - active).mean() < tolerance / 2
    assert np.linalg.norm(fit.means - mean) < tolerance * np.linalg.norm(mean)


def test_a_lifetime_is_summed_over_every_span():
    factors = np.random.default_rng(1).normal(0, 3, 5)
    living = np.log((1 - existence.GAP) * np.exp(factors) + existence.GAP)
    births, survival = existence.BIRTHS, existence.SURVIVAL
    spans = [
        np.log(births * survival ** (last - first) * (1 - survival))
        + living[first : last + 1].sum()
        for first in range(5)
        for last in range(first, 5)
    ]
    assert existence._lifetimes(factors[:, None])[0] == pytest.approx(logsumexp(spans))
