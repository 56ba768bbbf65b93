"""Each compiled loop of inference beside a plain NumPy statement of what it computes."""

import numpy as np
import pytest
from numba import njit
from scipy import sparse
from scipy.special import softmax
from scipy.stats import multivariate_normal

from mne_hgpss._lanes import LANES, load, log, store
from mne_hgpss._sparse import Rows
from mne_hgpss.inference.cavity import Bands, make_cavity
from mne_hgpss.inference.chain import Evidence, availability, moved_by, send
from mne_hgpss.inference.evidence import moments, rescore, score
from mne_hgpss.inference.records import Candidates, Frame
from mne_hgpss.inference.sampling import (
    GOLDEN,
    Factors,
    add_by_node,
    chances_of,
    draw,
    exponentiate,
    weighted_covariance,
)
from mne_hgpss.inference.transitions import Transitions

SCALES = np.array([0.1, 0.6])
SIZES = np.array([1] * 35 + [3] * 17 + [14, 1, 6, 6])  # Runs longer and shorter than a batch.


def candidates_over(n_sensors, rng):
    rows = rng.normal(size=(SIZES.sum(), n_sensors)) / np.sqrt(n_sensors)
    prior = rng.uniform(0, 0.01, len(SIZES))
    return Candidates.of(rows, sizes=SIZES, prior=prior, nodes=np.arange(len(SIZES)) // 2)


def rows_of(candidates, j):
    return candidates.topographies[candidates.first[j] : candidates.first[j + 1]].astype(float)


def frame_over(n_sensors, rng):
    """Its last three modes have the same noise, and so make one band."""
    power = np.array([900.0, 60.0, 8.0, 8.0, 8.0])
    levels = rng.uniform(1, 3, (3, n_sensors))[[0, 1, 2, 2, 2]]
    values = rng.normal(size=(5, n_sensors)) * np.sqrt(1 + power / n_sensors)[:, None]
    return Frame(values, levels[:, None] * np.eye(n_sensors), power, SCALES, 0 * power)


@pytest.mark.parametrize("n_others", [0, 3], ids=["diagonal", "dense"])
@pytest.mark.parametrize("n_sensors", [2, 15, 32, 61])
def test_bayes_factors_and_moments(n_sensors, n_others):
    rng = np.random.default_rng(n_sensors)
    candidates, frame = candidates_over(n_sensors, rng), frame_over(n_sensors, rng)
    root = rng.normal(size=(n_sensors, n_others)) / np.sqrt(n_sensors)
    noises = frame.noise + frame.power[:, None, None] * root @ root.T
    cavity = make_cavity(Bands.of(frame), np.float32(root.T[:, :, None] * root.T[:, None]))
    chosen = np.delete(np.arange(len(SIZES)), [3, 40])
    logs, (means, variances) = (
        score(candidates, chosen, cavity),
        moments(candidates, chosen, cavity),
    )

    assert cavity.first.tolist() == [0, 1, 2, 5] and cavity.is_dense.all() == bool(n_others)
    solved = np.linalg.solve(noises, frame.values[..., None])[..., 0]
    np.testing.assert_allclose(cavity.solved(n_sensors), solved, atol=1e-4)
    owners = candidates.rows(chosen)[1]
    for k in (0, 15, 16, 33, 34, 49, 50, 51, 52, 53):
        own, exact = rows_of(candidates, chosen[k]), np.zeros(len(SCALES))
        for (r, s), slab in np.ndenumerate(np.outer(frame.power, SCALES)):
            whole, y = noises[r] + slab * own.T @ own, frame.values[r]
            exact[s] += multivariate_normal.logpdf(y, cov=whole)
            exact[s] -= multivariate_normal.logpdf(y, cov=noises[r])
            mean = slab * own @ np.linalg.solve(whole, y)
            np.testing.assert_allclose(means[s, r, owners == k], mean, rtol=1e-3, atol=1e-3)
            # Each amplitude's variance is that given the candidate's later ones.
            precision = own @ np.linalg.solve(noises[r], own.T) + np.eye(len(own)) / slab
            given = np.linalg.cholesky(precision).diagonal() ** -2
            np.testing.assert_allclose(variances[s, r, owners == k], given, rtol=1e-3)
        np.testing.assert_allclose(logs[:, k], exact, atol=1e-3)

    among_all = np.zeros((2, len(SIZES)), np.float32)
    assert rescore(candidates, chosen, cavity, among_all) == abs(logs).max()
    np.testing.assert_array_equal(among_all[:, chosen], logs[:, : len(chosen)])
    assert not among_all[:, [3, 40]].any()


@pytest.mark.parametrize("power", [1.0, 0.4])
@pytest.mark.parametrize("top", [-5.0, 3.0, 3000.0])
def test_the_chances_are_a_softmax_with_room_for_no_source(top, power):
    rng = np.random.default_rng(0)
    logs, odds = np.float32(top - rng.uniform(0, 50, (2, 48))), rng.uniform(0, 0.1, 48)
    exact = softmax(np.r_[0, (power * logs.astype(float) + np.log(0.4 * odds)).ravel()])
    factors = exponentiate(logs, power)
    chances, total = chances_of(factors, odds, share=0.4)
    np.testing.assert_allclose(chances, exact[1:].reshape(2, -1).sum(axis=0), rtol=1e-4)
    assert total == pytest.approx(exact[1:].sum(), rel=1e-4)

    prior, nodes, by_node = np.float32(odds), rng.integers(5, size=48, dtype="u4"), np.ones(6)
    masses = factors.by_scale.astype(float).sum(axis=0) * prior
    assert add_by_node(factors.by_scale, prior, nodes, by_node) == pytest.approx(masses.sum())
    np.testing.assert_allclose(by_node, np.bincount(nodes, masses, 6))


def test_factors_far_below_the_best_keep_their_order():
    logs = np.linspace(1e5, -1e3, 16, dtype=np.float32)[None]
    assert (np.diff(exponentiate(logs).by_scale) < 0).all()


def test_the_leaders_stay_in_a_shortlist_however_unlikely():
    chances = 1e-9 * np.random.default_rng(0).random(500)
    assert draw(chances, 1 / 300, 7).chosen.tolist() == sorted(np.argsort(chances)[-7:])


def test_a_shortlist_keeps_the_likely_and_stands_for_the_rest():
    rng = np.random.default_rng(0)
    chances, marks = softmax(2 * rng.normal(size=20_000)), np.linspace(0, 1, 20_000) ** 2
    kept, stands_for = draw(chances, 1 / 300)
    lots = (np.arange(len(chances)) + 1) * GOLDEN % 1
    assert kept.tolist() == np.flatnonzero(chances > lots / 300).tolist() and len(kept) < 350
    assert (stands_for[chances[kept] > 1 / 300] == 1).all()
    assert stands_for @ chances[kept] == pytest.approx(1)
    assert stands_for @ (chances * marks)[kept] == pytest.approx(chances @ marks, rel=0.1)


def test_a_site_is_the_weighted_sum_of_covariances():
    rng = np.random.default_rng(0)
    candidates, chosen, variances = candidates_over(9, rng), np.array([2, 40, 52]), [0.5, 0.1, 0.2]
    rows = [rows_of(candidates, j) for j in chosen]
    exact = sum(variance * own.T @ own for variance, own in zip(variances, rows, strict=True))
    factors = Factors(np.float32([[1, 1, 3], [1, 0, 1]]), empty=1.0)
    mean_scales = SCALES @ factors.by_scale / factors.by_scale.sum(axis=0)
    site = weighted_covariance(candidates, chosen, variances / mean_scales, factors, SCALES)
    np.testing.assert_allclose(site, exact, atol=1e-6)


def test_a_message_follows_the_links():
    rng = np.random.default_rng(0)
    affinity = sparse.csr_array(np.eye(7) + np.eye(7, k=1) / 2 + np.eye(7, k=-1) / 2)
    transitions = Transitions.balanced(0.6, affinity, np.full(7, 0.01))
    held, lifts = rng.uniform(0, 1, (2, 2, 7))
    sender = Evidence(held, empty=np.array([0.3, 2.0]), weights=rng.uniform(1, 3, 7))
    ends = sender.empty + 0.4 * (held * lifts).sum(axis=1)
    onward = 0.6 * held * lifts / ends[:, None] / np.sqrt(sender.weights)
    exact = onward @ transitions.links.toarray().T
    np.testing.assert_allclose(send(transitions, sender, lifts).offers, exact)


def test_availabilities_are_a_fixed_point_of_the_matching():
    matches = np.random.default_rng(0).uniform(0, 5, (3, 2))
    available = availability(matches)
    claims = matches / (1 + (matches * available[:-1]) @ (1 - np.eye(2)))
    np.testing.assert_allclose(available, 1 / (1 + (1 - np.eye(4, 3)) @ claims), rtol=2e-3)


def test_a_move_is_a_total_variation():
    masses, lift, new_lift = np.random.default_rng(0).uniform(0, 1, (3, 20))
    before, after = (np.r_[masses * each, 2.0] for each in (lift, new_lift))
    exact = abs(before / before.sum() - after / after.sum()).sum() / 2
    assert moved_by(masses, 2.0, lift, new_lift) == pytest.approx(exact)


@pytest.mark.parametrize("width", [1, 64, 80])
def test_a_sparse_product(width):
    rng = np.random.default_rng(0)
    matrix = rng.normal(size=(9, 30)) * (rng.random((9, 30)) < 0.2)
    dense = rng.normal(size=(30, width))
    product = Rows.of(sparse.csr_array(matrix)).times(dense)
    np.testing.assert_allclose(product, matrix @ dense, atol=1e-5)


@pytest.mark.parametrize("n_sensors", [2, 32, 61])
def test_all_candidates_at_once_score_as_they_do_in_any_order(n_sensors):
    rng = np.random.default_rng(n_sensors)
    candidates = candidates_over(n_sensors, rng)
    root = rng.normal(size=(n_sensors, 2)) / np.sqrt(n_sensors)
    cavity = make_cavity(Bands.of(frame_over(n_sensors, rng)), np.float32([root @ root.T]))
    order = rng.permutation(len(SIZES))
    together = score(candidates, np.arange(len(SIZES)), cavity)
    shuffled = score(candidates, order, cavity)
    np.testing.assert_array_equal(together[:, order], shuffled[:, : len(SIZES)])


def test_the_logarithm_of_lanes():
    @njit
    def logarithms(rows):
        for row in range(len(rows)):
            store(rows, row, log(load(rows, row)))

    values = np.geomspace(1e-37, 1e37, 999 * LANES, dtype=np.float32).reshape(-1, LANES)
    exact = np.log(values.astype(float))
    logarithms(values)
    np.testing.assert_allclose(values, exact, rtol=3e-7, atol=1e-7)
