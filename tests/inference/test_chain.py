"""The chain against enumeration, and its transitions against draws from the paper's prior."""

from itertools import product

import numpy as np
import pytest
from scipy import sparse
from scipy.special import ndtr

from mne_hgpss.ep.probit import field_mean
from mne_hgpss.inference.chain import Chain, Evidence
from mne_hgpss.inference.transitions import Transitions, TwoLevelGP, affinities
from tests.inference.enumeration import chances_of_one_source

GP = TwoLevelGP(rate=0.01, spatial_variance=0.3, temporal_variance=100.0, memory=0.95)


def kernel_over(n_nodes, scale=1.0):
    steps = np.arange(n_nodes)
    return np.exp(-(((steps[:, None] - steps) / scale) ** 2) / 2)


def chain_over(mass, gp=GP, scale=1.0):
    kernel = sparse.csr_array(kernel_over(len(mass), scale))
    return Transitions.balanced(gp.stay, affinities(gp, kernel), mass)


def smoothed(transitions, odds, weights=None, rounds=1):
    """Give each slot's chances, from its (frames, slots, nodes) odds in its frame alone."""
    weights = np.ones(odds[:, 0].shape) if weights is None else weights
    frames = [Evidence(own, np.ones(len(own)), w) for own, w in zip(odds, weights, strict=True)]
    chain = Chain(transitions, arriving=None)
    for _ in range(rounds):
        held = odds * np.array(chain.smooth(frames))[:, :-1]
    return held / (1 + held.sum(axis=2, keepdims=True))


@pytest.mark.parametrize("seed", range(3))
def test_one_source_is_exact(seed):
    rng = np.random.default_rng(seed)
    mass, weights = 0.2 * rng.dirichlet(np.ones(5)), rng.uniform(0.2, 3, (4, 5))
    odds, transitions = mass * weights * np.exp(rng.normal(0, 2, (4, 5))), chain_over(mass)
    exact = chances_of_one_source(odds, transitions, weights)
    np.testing.assert_allclose(smoothed(transitions, odds[:, None], weights)[:, 0], exact)


def test_two_sources_are_near_the_sum_over_all_matchings():
    rng, mass, gaps = np.random.default_rng(0), np.full(4, 0.05), []
    transitions = chain_over(mass)
    stay, links = transitions.stay, transitions.links.toarray()
    for _ in range(10):
        odds, exact = mass * np.exp(rng.normal(0, 2, (2, 2, 4))), np.zeros((2, 2, 5))
        for a, b, c, d in product(range(-1, 4), repeat=4):  # two slots before, and two after
            places = np.array([[a, b], [c, d]])
            alone = np.where(places < 0, 1, np.take_along_axis(odds, places[..., None], 2)[..., 0])
            weight = (alone * (1 - stay) ** (places >= 0)).prod()
            link = stay * links[np.ix_([a, b], [c, d])] / (1 - stay) ** 2 * np.outer(*(places >= 0))
            weight *= 1 + link.sum() + link[0, 0] * link[1, 1] + link[0, 1] * link[1, 0]
            exact[[0, 0, 1, 1], [0, 1, 0, 1], places.ravel()] += weight
        exact /= exact.sum(axis=2, keepdims=True)
        gaps.append(abs(smoothed(transitions, odds, rounds=3) - exact[..., :-1]).max())
    assert np.mean(gaps) < 0.03 and max(gaps) < 0.08


def test_without_data_the_chain_leaves_the_prior_as_it_is():
    mass = 1e-3 * np.random.default_rng(0).dirichlet(np.ones(30))
    chances = smoothed(chain_over(mass, scale=2.0), np.tile(mass, (20, 1, 1)))
    np.testing.assert_allclose(chances[:, 0], np.tile(mass, (20, 1)), rtol=0.05)


def test_a_map_counts_once_however_long_a_source_lasts():
    mass, weights = np.full(2, 0.01), np.tile([10.0, 1.0], (12, 1))
    apart = chain_over(mass, scale=0.01)
    chances = smoothed(apart, (1e3 * mass * weights)[:, None], weights)[6, 0]
    assert chances[0] / chances[1] == pytest.approx(10, rel=0.2)


@pytest.mark.parametrize(
    "gp",
    [GP, GP._replace(memory=0.6), GP._replace(spatial_variance=60.0), GP._replace(rate=0.002)],
    ids=["lasting", "forgetful", "renewed", "rarer"],
)
def test_the_transitions_are_those_of_draws_from_the_papers_prior(gp):
    rng, kernel, count = np.random.default_rng(0), kernel_over(4, 1.5), 2_000_000
    root = np.sqrt(gp.temporal_variance) * np.linalg.cholesky(kernel)
    lasting = root @ rng.normal(size=(4, count))
    later = gp.memory * lasting + np.sqrt(1 - gp.memory**2) * root @ rng.normal(size=(4, count))
    origin = field_mean(gp.rate, gp.temporal_variance + gp.spatial_variance)

    def on(level):
        field = origin + level + np.sqrt(gp.spatial_variance) * rng.normal(size=level.shape)
        return rng.random(level.shape) < ndtr(field)

    first = on(lasting[0])
    beyond_luck = (on(later[:, first]).mean(axis=1) - gp.rate) / (1 - gp.rate)
    assert first.mean() == pytest.approx(gp.rate, rel=0.05)
    np.testing.assert_allclose(gp.follows(kernel[0]), beyond_luck, atol=0.02)

    transitions = chain_over(mass := np.full(41, gp.rate), gp, scale=1.5)
    moves = transitions.links.toarray()[20] * mass
    assert transitions.stay == pytest.approx(beyond_luck[0], abs=0.02)
    assert moves.sum() == pytest.approx(1, abs=0.01)
    np.testing.assert_allclose(moves[20:24] / moves[20], beyond_luck / beyond_luck[0], atol=0.05)


@pytest.mark.parametrize("gp", [GP._replace(temporal_variance=0.0), GP._replace(memory=0.0)])
def test_without_a_lasting_level_no_source_lasts(gp):
    assert chain_over(np.full(4, 0.01), gp).stay == 0
