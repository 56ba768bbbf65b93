"""What the others of a group say of a person's sources."""

import numpy as np
import pytest

from mne_hgpss.solver.sharing import OWN_WAY, QUORUM, SHARED, priors

PLACES = np.stack(np.meshgrid(*3 * [np.arange(-0.06, 0.061, 0.006)]), -1).reshape(-1, 3)


def person(*place, frame=1):
    return np.array([[frame, 1.0, 0.035, *place]])


def test_nobody_vouches_for_themselves():
    found = [person(0, 0, 0), *QUORUM * [np.zeros((0, 6))]]
    own, other, *_ = priors(found, PLACES, 5)
    np.testing.assert_allclose(own, OWN_WAY)
    assert other[1].max() > 5
    np.testing.assert_allclose(other[3:], OWN_WAY)


def test_many_vague_people_give_a_sharp_place():
    centres = np.random.default_rng(0).normal(0, 0.012, (10, 3))
    lift = next(priors([person(*centre) for centre in centres], PLACES, 3)) - OWN_WAY
    assert lift.sum(axis=0).mean() / SHARED == pytest.approx(0.9, rel=0.05)  # nine others, of ten
    weights = lift[1] / lift[1].sum()
    assert np.linalg.norm(weights @ PLACES - centres[1:].mean(axis=0)) < 0.006
    assert np.sqrt(weights @ (PLACES - weights @ PLACES) ** 2).max() < 0.014
