"""The frames' posteriors against enumeration, draws from the prior and dense algebra."""

from itertools import combinations_with_replacement

import numpy as np
import pytest
from scipy import sparse
from scipy.special import softmax
from scipy.stats import multivariate_normal

from mne_hgpss.ep.loop import Schedule
from mne_hgpss.inference import sampling, slots
from mne_hgpss.inference.evidence import score, whiteners
from mne_hgpss.inference.loop import infer
from mne_hgpss.inference.records import Candidates, Frame
from mne_hgpss.inference.sampling import draw
from mne_hgpss.inference.transitions import Transitions, TwoLevelGP
from tests.inference.enumeration import chances_of_one_source

N, POWER, SCALES = 12, np.array([150.0, 60.0]), np.array([0.1, 0.6])
SCHEDULE = Schedule(0.7, 1.0, 1e-3, 200)


def line(count=24, expected=0.3, width=0.06):
    """Candidates along a line, whose neighbours look alike; the last third have two rows."""
    sizes = 1 + (np.arange(count) >= 2 * count / 3)
    offsets = np.linspace(0, 1, N) - np.linspace(0, 1, count)[:, None]
    bumps = np.exp(-((offsets / width) ** 2) / 2)
    rows = [np.array([b, b * o / width])[:d] for b, o, d in zip(bumps, offsets, sizes, strict=True)]
    return Candidates(
        np.vstack([each / np.linalg.norm(each) for each in rows]).astype(np.float32),
        np.r_[0, np.cumsum(sizes)],
        np.full(count, expected / count, np.float32),
        np.arange(count),
    )


def rows_of(candidates, j):
    return candidates.topographies[candidates.first[j] : candidates.first[j + 1]].astype(float)


def frame_of(candidates, sources, rng):
    """Draw a frame that holds these (candidate, scale)."""
    values = rng.normal(size=(len(POWER), N))
    for j, scale in sources:
        own = rows_of(candidates, j)
        values += np.sqrt(POWER * scale)[:, None] * rng.normal(size=(len(POWER), len(own))) @ own
    return Frame(values, np.tile(np.eye(N), (len(POWER), 1, 1)), POWER, SCALES, 0 * POWER)


def chain_over(candidates, variance=0.0):
    steps = np.arange(len(candidates.prior))
    kernel = sparse.csr_array(np.exp(-((steps[:, None] - steps) ** 2) / 2))
    gp = TwoLevelGP(rate=0.01, spatial_variance=0.3, temporal_variance=variance, memory=0.95)
    return Transitions.from_gp(gp, kernel, candidates.prior.astype(float))


def fit(candidates, frames, transitions=None, message=None, schedule=SCHEDULE):
    return infer(
        candidates,
        frames,
        transitions=transitions or chain_over(candidates),
        schedule=schedule,
        weights=np.ones((len(frames), len(candidates.prior)), np.float32),
        message=message,
    )


def enumerate_up_to(most, candidates, frame):
    """Give each candidate's exact expected count, and the exact expected topographies."""
    forms = [(j, scale) for j in range(len(candidates.prior)) for scale in SCALES]
    logs, counts, fits = [], [], []
    for chosen in (c for k in range(most + 1) for c in combinations_with_replacement(forms, k)):
        owners = np.array([j for j, _ in chosen], int)
        signal = sum((s * rows_of(candidates, j).T @ rows_of(candidates, j) for j, s in chosen), 0)
        whole = np.eye(N) + POWER[:, None, None] * signal
        solved = np.linalg.solve(whole, frame.values[..., None])[..., 0]
        # A Poisson process, in which a form that comes twice counts half.
        prior = np.log(candidates.prior[owners] / len(SCALES)).sum()
        prior -= np.log(2) * (len(set(chosen)) < len(chosen))
        logs.append(prior - (np.vdot(frame.values, solved) + np.linalg.slogdet(whole)[1].sum()) / 2)
        counts.append(np.bincount(owners, minlength=len(candidates.prior)))
        fits.append(frame.values - solved)
    return softmax(logs) @ counts, np.tensordot(softmax(logs), fits, 1)


@pytest.mark.parametrize("step", [5, 16])
def test_the_steps_of_a_triangular_product_make_up_the_whole(step):
    rng, n = np.random.default_rng(0), 3 * step
    roots = np.tril(rng.normal(size=(2, n, n))).astype(np.float32)
    rows, values = rng.normal(size=(2, 2, n)).astype(np.float32)
    arrays = roots, np.arange(2), values, np.ones((2, 1), np.float32)
    logs = score(rows, np.arange(3), np.arange(2), *arrays, False)[0]
    white, data = roots @ rows.T, roots @ values[..., None]
    gains = 1 + (white**2).sum(axis=1)
    exact = ((white * data).sum(axis=1) ** 2 / gains - np.log(gains)).sum(axis=0) / 2
    np.testing.assert_allclose(logs[:, 0], exact, rtol=1e-3)


def test_the_bayes_factors_and_the_moments_are_those_of_dense_algebra():
    candidates, rng = line(), np.random.default_rng(0)
    frame, root = frame_of(candidates, [(5, 0.6)], rng), rng.normal(size=(N, 3)) / 10
    noises, chosen = frame.noise + POWER[:, None, None] * root @ root.T, np.array([4, 5, 20, 21])
    roots, slabs = whiteners(frame.noise, POWER, root @ root.T), np.outer(POWER, SCALES)
    arrays = frame.values.astype(np.float32), slabs.astype(np.float32)
    logs, (means, _) = score(*candidates[:2], chosen, roots, np.arange(len(POWER)), *arrays, True)
    owners = candidates.rows(chosen)[1]
    for k, j in enumerate(chosen):
        own, exact = rows_of(candidates, j), np.zeros(len(SCALES))
        for (r, s), slab in np.ndenumerate(slabs):
            whole, y = noises[r] + slab * own.T @ own, frame.values[r]
            exact[s] += multivariate_normal.logpdf(y, cov=whole)
            exact[s] -= multivariate_normal.logpdf(y, cov=noises[r])
            mean = slab * own @ np.linalg.solve(whole, y)
            np.testing.assert_allclose(means[owners == k, s, r], mean, rtol=1e-3, atol=1e-4)
        np.testing.assert_allclose(logs[k], exact, atol=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_one_source_is_exact(seed, monkeypatch):
    monkeypatch.setattr(slots, "MAX_SLOTS", 1)
    candidates, rng = line(), np.random.default_rng(seed)
    frame = frame_of(candidates, [(6 * seed + 2, 0.1)], rng)
    (posterior,), (counts, topographies) = (
        fit(candidates, [frame]).frames,
        enumerate_up_to(1, candidates, frame),
    )
    np.testing.assert_allclose(posterior.chances.sum(axis=0), counts, atol=2e-3)
    np.testing.assert_allclose(posterior.fit, topographies, atol=0.02)


def test_two_sources_are_near_the_exact_posterior(monkeypatch):
    monkeypatch.setattr(slots, "MAX_SLOTS", 2)
    candidates, rng, moved, missed = line(), np.random.default_rng(0), [], []
    for _ in range(12):
        sources = zip(rng.choice(24, 2, replace=False), rng.choice(SCALES, 2), strict=True)
        frame = frame_of(candidates, sources, rng)
        posterior, (counts, exact) = (
            fit(candidates, [frame]).frames[0],
            enumerate_up_to(2, candidates, frame),
        )
        moved.append(abs(posterior.chances.sum(axis=0) - counts).sum() / (2 * counts.sum()))
        missed.append(np.linalg.norm(posterior.fit - exact) / np.linalg.norm(exact))
    assert np.median(moved) < 0.05 and np.median(missed) < 0.05
    assert np.mean(moved) < 0.12  # two close sources have a joint posterior that no product has


def test_the_chances_are_calibrated_on_draws_from_the_prior():
    candidates, rng = line(expected=0.8), np.random.default_rng(0)
    drawn = [rng.choice(24, rng.poisson(0.8)) for _ in range(600)]
    frames = [frame_of(candidates, [(j, rng.choice(SCALES)) for j in own], rng) for own in drawn]
    result = fit(candidates, frames, schedule=Schedule(0.7, 1.0, 0.02, 15))
    stated = np.array([each.chances.sum(axis=0) for each in result.frames])
    true = np.array([np.bincount(own, minlength=24) for own in drawn])
    for low, high in (0.02, 0.2), (0.2, 0.5), (0.5, 0.8), (0.8, 2):
        claims = (stated >= low) & (stated < high)
        assert true[claims].mean() == pytest.approx(stated[claims].mean(), abs=0.08)
    order = np.argsort(-stated, axis=1)
    before = np.cumsum(ranked := np.take_along_axis(stated, order, 1), axis=1) - ranked
    inside = before < 0.9 * stated.sum(axis=1, keepdims=True)
    assert np.take_along_axis(true, order, 1)[inside].sum() / true.sum() > 0.87


def test_modes_that_share_a_whitener_score_as_if_each_had_its_own():
    candidates, rng = line(), np.random.default_rng(0)
    root = np.tril(rng.normal(size=(1, N, N))).astype(np.float32)
    values = rng.normal(size=(20, N)).astype(np.float32)
    slabs, chosen = np.full((20, 2), 1e4, np.float32), np.arange(24)

    def logs(roots, bands, modes=np.s_[:]):
        return score(*candidates[:2], chosen, roots, bands, values[modes], slabs[modes], False)[0]

    one_by_one = sum(logs(root, np.zeros(1, int), np.s_[r : r + 1]) for r in range(20))
    np.testing.assert_allclose(logs(root, np.zeros(20, int)), one_by_one, rtol=1e-4, atol=1e-2)


def test_frames_and_chain_together_are_exact_for_one_source(monkeypatch):
    monkeypatch.setattr(slots, "MAX_SLOTS", 1)
    candidates, rng = line(), np.random.default_rng(0)
    transitions = chain_over(candidates, 100.0)
    frames = [frame_of(candidates, [], rng) for _ in range(3)]
    for frame, size in zip(frames, (4, 6, 2), strict=True):
        frame.values[0] += size * rows_of(candidates, 8)[0]
    counts = np.array([enumerate_up_to(1, candidates, frame)[0] for frame in frames])
    exact = chances_of_one_source(counts / (1 - counts.sum(axis=1))[:, None], transitions)
    found = [each.chances.sum(axis=0) for each in fit(candidates, frames, transitions).frames]
    assert abs(exact - counts).max() > 0.1  # so the chain matters here
    np.testing.assert_allclose(found, exact, atol=5e-3)


def test_a_source_that_lasts_is_not_counted_twice():
    candidates, rng = line(), np.random.default_rng(0)
    frames = [frame_of(candidates, [(8, 0.6)], rng) for _ in range(8)]
    result = fit(candidates, frames, chain_over(candidates, 300.0))
    counts = [each.chances.sum(axis=0)[6:11].sum() for each in result.frames]
    np.testing.assert_allclose(counts, 1, atol=0.1)


def test_a_strong_frame_places_a_weak_one_but_only_through_the_gp():
    candidates, rng = line(), np.random.default_rng(0)
    strong = frame_of(candidates, [], rng)
    strong.values[0] += 15 * rows_of(candidates, 8)[0]
    weak = strong._replace(values=np.zeros((2, N)))
    weak.values[0] = 3.5 * (rows_of(candidates, 8)[0] + rows_of(candidates, 3)[0]) / 2**0.5

    def odds(variance):
        counts = (
            fit(candidates, [strong, weak], chain_over(candidates, variance))
            .frames[1]
            .chances.sum(axis=0)
        )
        return counts[7:10].sum() / counts[2:5].sum()

    assert odds(0.0) == pytest.approx(1, abs=0.3) and odds(100.0) > 5


def test_online_is_the_forward_pass():
    """The last frame has no future, so offline it sees only the forward messages."""
    candidates, rng = line(), np.random.default_rng(1)
    gp, first = chain_over(candidates, 100.0), frame_of(candidates, [(8, 6.0)], rng)
    second = frame_of(candidates, [(8, 0.02)], rng)
    online = fit(candidates, [second], gp, fit(candidates, [first], gp).message).frames[0]
    offline, alone = (
        fit(candidates, [first, second], gp).frames[1],
        fit(candidates, [second], gp).frames[0],
    )
    online, offline, alone = (each.chances.sum(axis=0) for each in (online, offline, alone))
    assert abs(online - offline).sum() < 0.15 * abs(alone - offline).sum()


def test_a_run_that_is_cut_off_says_so():
    candidates, rng = line(), np.random.default_rng(0)
    frames = [frame_of(candidates, [(8, 0.1), (10, 0.1)], rng) for _ in range(5)]
    gp = chain_over(candidates, 100.0)
    short, whole = (
        fit(candidates, frames, gp, schedule=Schedule(0.7, 1.0, 1e-3, k)) for k in (3, 200)
    )
    assert (short.converged, len(short.trace)) == (False, 3) and short.trace[-1] > 1e-3
    assert whole.converged and whole.trace[-1] < 1e-3
    frozen = fit(candidates, frames, gp, schedule=Schedule(1e-4, 1.0, 1e-3, 20))
    assert not frozen.converged


@pytest.mark.parametrize("top", [-5.0, 3.0, 3000.0])
def test_the_weights_are_a_softmax_with_room_for_no_source(top):
    rng = np.random.default_rng(0)
    logs, odds = top - rng.uniform(0, 50, (200, 2)), rng.uniform(0, 0.1, 200).astype(np.float32)
    exact = softmax(np.r_[0, (logs + np.log(odds.astype(float))[:, None]).ravel()])[1:]
    weights, chances = sampling.softmax(logs, odds)
    np.testing.assert_allclose(weights.ravel(), exact, rtol=1e-4)
    np.testing.assert_allclose(chances, exact.reshape(-1, 2).sum(axis=1), rtol=1e-4)


def test_a_shortlist_keeps_the_likely_and_stands_for_the_rest():
    rng = np.random.default_rng(0)
    chances, marks = softmax(2 * rng.normal(size=20_000)), np.linspace(0, 1, 20_000) ** 2
    kept, stands_for = draw(chances, 1 / 300, 1.0)
    assert set(np.flatnonzero(chances > 1 / 300)) <= set(kept) and len(kept) < 350
    assert stands_for @ chances[kept] == pytest.approx(1)
    assert stands_for @ (chances * marks)[kept] == pytest.approx(chances @ marks, rel=0.1)
