"""Sources and their radii, read off expected counts."""

import numpy as np
import pytest
from scipy.stats import multivariate_t

from mne_hgpss.solver.frames import LEAST_TRUST
from mne_hgpss.solver.readout.detections import FREEDOM, detect, grid_cells, radius

LINE = np.outer(np.arange(60), [0.002, 0, 0])


@pytest.mark.parametrize("spread", [0.0, 0.004, 0.02])
def test_the_radius_holds_95_percent_of_the_displaced_mass(spread):
    rng = np.random.default_rng(0)
    offsets, masses = spread * rng.normal(size=(30, 3)), rng.dirichlet(np.ones(30))
    shifts = multivariate_t(np.zeros(3), 0.007**2, FREEDOM, seed=0).rvs(100_000)
    distances = np.linalg.norm(offsets[rng.choice(30, len(shifts), p=masses)] + shifts, axis=1)
    assert np.mean(distances < radius(offsets, masses, 0.007)) == pytest.approx(0.95, abs=0.01)


def bump(centre, width):
    weights = np.exp(-(((LINE[:, 0] - centre) / width) ** 2) / 2)
    return weights / weights.sum()


def found(*chances, trust=LEAST_TRUST):
    return detect(
        np.array(chances), LINE, grid_cells(LINE), LINE, sum(chances), shift=0.003, trust=trust
    )


def test_two_masses_are_two_sources_and_a_wider_one_is_vaguer():
    sharp, wide = found(0.999 * bump(0.02, 0.002), 0.6 * bump(0.09, 0.008))
    assert (sharp.centre, wide.centre) == (10, 45)
    assert sharp.confidence > 0.95 and 0.25 < wide.confidence < 0.6
    assert wide.radius > 1.4 * sharp.radius


def test_a_source_torn_between_two_places_is_sure_of_neither():
    both = found((bump(0.02, 0.002) + bump(0.09, 0.002)) / 2)
    assert len(both) == 2 and all(each.confidence <= 0.5 for each in both)


def test_with_known_noise_the_confidence_is_the_models_own_chance():
    (source,) = found(0.7 * bump(0.02, 0.002), trust=1.0)
    assert source.confidence == pytest.approx(0.7, abs=0.005)
