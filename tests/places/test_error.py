"""The leadfield's error and the slow noise, against dense covariances over time."""

from types import SimpleNamespace

import numpy as np
import pytest
from mne_hgpss.places.error import TiedError, likeliest_error
from mne_hgpss.places.nuisance import Noise
from scipy.linalg import toeplitz

FRAMES, VALUES = 6, 3


def tied(courses, levels, error, slow):
    """Give the model, and each sensor mode's covariance over (frames × values) written out."""
    innovation = np.linalg.inv(np.linalg.cholesky(slow))
    noise = Noise(np.ones((FRAMES, VALUES)), np.zeros(FRAMES), error, 0.9, innovation)
    around = SimpleNamespace(lasting=1.0, erring=np.ones(FRAMES))
    sources = [
        SimpleNamespace(confidence=1.0, around=around, course=SimpleNamespace(mean=course))
        for course in courses
    ]
    rough = np.diag(levels**-0.5), np.linspace(0, 1, len(levels)) ** 8
    level, flat = np.diag([1.0, 0, 0]), courses.reshape(len(courses), -1)
    plain = np.kron(slow, level) + np.kron(np.eye(FRAMES), np.eye(VALUES) - level)
    dense = plain + error * levels[:, None, None] * (flat.T @ flat)
    return TiedError(SimpleNamespace(error=levels, roughness=rough), noise, sources), dense


def test_it_solves_with_the_dense_covariance():
    rng = np.random.default_rng(0)
    courses, values = 9 * rng.normal(size=(2, FRAMES, VALUES)), rng.normal(size=(5, FRAMES, VALUES))
    model, dense = tied(courses, np.geomspace(0.1, 9, 5), 0.05, toeplitz(0.7 ** np.arange(FRAMES)))
    exact = np.linalg.solve(dense, values.reshape(5, -1, 1)).reshape(values.shape)
    np.testing.assert_allclose(model.solve(model.cleaned(values)), exact, atol=1e-10)
    unit = courses[0] / np.linalg.norm(courses[0])
    precision = unit.ravel() @ np.linalg.inv(dense) @ unit.ravel()
    np.testing.assert_allclose(model.estimator(unit)[0], 1 / precision)


def test_a_stronger_source_does_not_shrink_the_relative_error_of_its_field():
    unit = np.ones((FRAMES, VALUES)) / np.sqrt(FRAMES * VALUES)
    for size in (1e2, 1e4):
        model, _ = tied(size * unit[None], np.ones(4), 0.05, np.eye(FRAMES))
        np.testing.assert_allclose(model.estimator(unit)[0] / size**2, 0.05, rtol=0.01)


@pytest.mark.parametrize("error", [0.003, 0.05])
def test_its_size_is_learned(error):
    rng, levels = np.random.default_rng(0), np.geomspace(0.1, 9, 60)
    model, dense = tied(30 * rng.normal(size=(2, FRAMES, VALUES)), levels, error, np.eye(FRAMES))
    residual = np.linalg.cholesky(dense) @ rng.normal(size=(60, FRAMES * VALUES, 1))
    learned = likeliest_error(model.log_likelihood(residual.reshape(60, FRAMES, VALUES)))
    assert learned == pytest.approx(error, rel=0.35)


@pytest.mark.parametrize("share", [0.0, 0.6])
def test_slow_noise_is_learned_and_whitened(share):
    covariance = share * toeplitz(0.9 ** np.arange(12)) + (1 - share) * np.eye(12)
    levels = np.linalg.cholesky(covariance) @ np.random.default_rng(0).normal(size=(12, 400))
    noise = Noise(np.ones((12, 1)), np.zeros(12), 0.0, 0.9, np.eye(12)).drifting(levels)
    white = noise.innovation @ covariance @ noise.innovation.T
    np.testing.assert_allclose(white, np.eye(12), atol=0.2)
