"""The blur by a head's displacement, against dense algebra."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from mne_hgpss.sources.blur import Blur

SHIFT = 0.004


@pytest.fixture(scope="module")
def cloud():
    rng = np.random.default_rng(0)
    normals = rng.normal(size=(600, 3))
    return rng.uniform(0, 0.04, (600, 3)), normals / np.linalg.norm(normals, axis=1, keepdims=True)


def weights(blur):
    return blur(np.eye(600))


def test_it_is_close_to_a_gaussian_mean(cloud):
    gaussian = np.exp(-cdist(cloud[0], cloud[0], "sqeuclidean") / (2 * SHIFT**2))
    gaussian /= gaussian.sum(axis=1, keepdims=True)
    assert abs(weights(Blur(cloud[0], SHIFT)) - gaussian).sum(axis=1).mean() < 0.3


@pytest.mark.parametrize("isotropy", [0.0, 0.2, 1.0])
def test_normals_weigh_neighbours_as_the_kernel_does(cloud, isotropy):
    positions, normals = cloud
    shifts = cdist(positions, positions) / SHIFT
    expected = np.exp(-(shifts**2) / 2) * (shifts <= 3.5)
    expected *= isotropy + (1 - isotropy) * (normals @ normals.T) ** 2
    expected /= expected.sum(axis=1, keepdims=True)
    blur = Blur(positions, SHIFT, normals, isotropy)
    np.testing.assert_allclose(weights(blur), expected, atol=1e-5)
    np.testing.assert_allclose(blur.transposed(np.eye(600)), expected.T, atol=1e-5)


def test_nothing_stays_nothing(cloud):
    assert not Blur(cloud[0], SHIFT, cloud[1], 0.2)(np.zeros((600, 2))).any()
