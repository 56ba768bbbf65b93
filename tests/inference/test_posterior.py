"""The frames' posteriors against enumeration, draws from the prior and dense algebra."""

from itertools import combinations_with_replacement

import numpy as np
import pytest
from scipy import sparse
from scipy.special import softmax

from mne_hgpss.ep.loop import Schedule
from mne_hgpss.inference.loop import infer
from mne_hgpss.inference.records import Candidates, Frame
from mne_hgpss.inference.transitions import Transitions, TwoLevelGP, affinities
from tests.inference.enumeration import chances_of_one_source

N, POWER, SCALES = 12, np.array([150.0, 60.0]), np.array([0.1, 0.6])
SCHEDULE = Schedule(0.7, 1.0, 1e-3, 200)


def line(count=24, expected=0.3, width=0.06):
    """Candidates along a line, whose neighbours look alike; the last third have two rows."""
    sizes = 1 + (np.arange(count) >= 2 * count / 3)
    offsets = np.linspace(0, 1, N) - np.linspace(0, 1, count)[:, None]
    bumps = np.exp(-((offsets / width) ** 2) / 2)
    rows = [np.array([b, b * o / width])[:d] for b, o, d in zip(bumps, offsets, sizes, strict=True)]
    return Candidates.of(
        np.vstack([each / np.linalg.norm(each) for each in rows]),
        sizes=sizes,
        prior=np.full(count, expected / count),
        nodes=np.arange(count),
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
    return Transitions.balanced(gp.stay, affinities(gp, kernel), candidates.prior.astype(float))


def fit(candidates, frames, transitions=None, message=None, schedule=SCHEDULE):
    return infer(
        candidates,
        frames,
        transitions=transitions or chain_over(candidates),
        schedule=schedule,
        weights=np.ones((len(frames), len(candidates.prior)), np.float32),
        message=message,
    )


def counts_of(posterior, n_candidates=24):
    return np.bincount(posterior.chosen, posterior.chances.sum(axis=0), n_candidates)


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


@pytest.mark.parametrize("seed", range(4))
def test_one_source_is_exact(seed):
    candidates, rng = line(), np.random.default_rng(seed)
    frame = frame_of(candidates, [(6 * seed + 2, 0.1)], rng)._replace(max_sources=1)
    (posterior,), (counts, topographies) = (
        fit(candidates, [frame]).frames,
        enumerate_up_to(1, candidates, frame),
    )
    np.testing.assert_allclose(counts_of(posterior), counts, atol=2e-3)
    np.testing.assert_allclose(posterior.fit, topographies, atol=0.02)


def test_two_sources_are_near_the_exact_posterior():
    candidates, rng, moved, missed = line(), np.random.default_rng(0), [], []
    for _ in range(12):
        sources = zip(rng.choice(24, 2, replace=False), rng.choice(SCALES, 2), strict=True)
        frame = frame_of(candidates, sources, rng)._replace(max_sources=2)
        posterior, (counts, exact) = (
            fit(candidates, [frame]).frames[0],
            enumerate_up_to(2, candidates, frame),
        )
        moved.append(abs(counts_of(posterior) - counts).sum() / (2 * counts.sum()))
        missed.append(np.linalg.norm(posterior.fit - exact) / np.linalg.norm(exact))
    assert np.median(moved) < 0.05 and np.median(missed) < 0.05
    assert np.mean(moved) < 0.12  # two close sources have a joint posterior that no product has


def test_the_chances_are_calibrated_on_draws_from_the_prior():
    candidates, rng = line(expected=0.8), np.random.default_rng(0)
    drawn = [rng.choice(24, rng.poisson(0.8)) for _ in range(600)]
    frames = [frame_of(candidates, [(j, rng.choice(SCALES)) for j in own], rng) for own in drawn]
    result = fit(candidates, frames, schedule=Schedule(0.7, 1.0, 0.02, 15))
    stated = np.array([counts_of(each) for each in result.frames])
    true = np.array([np.bincount(own, minlength=24) for own in drawn])
    for low, high in (0.02, 0.2), (0.2, 0.5), (0.5, 0.8), (0.8, 2):
        claims = (stated >= low) & (stated < high)
        assert true[claims].mean() == pytest.approx(stated[claims].mean(), abs=0.08)
    order = np.argsort(-stated, axis=1)
    before = np.cumsum(ranked := np.take_along_axis(stated, order, 1), axis=1) - ranked
    inside = before < 0.9 * stated.sum(axis=1, keepdims=True)
    assert np.take_along_axis(true, order, 1)[inside].sum() / true.sum() > 0.87


def test_frames_and_chain_together_are_exact_for_one_source():
    candidates, rng = line(), np.random.default_rng(0)
    transitions = chain_over(candidates, 100.0)
    frames = [frame_of(candidates, [], rng)._replace(max_sources=1) for _ in range(3)]
    for frame, size in zip(frames, (4, 6, 2), strict=True):
        frame.values[0] += size * rows_of(candidates, 8)[0]
    counts = np.array([enumerate_up_to(1, candidates, frame)[0] for frame in frames])
    exact = chances_of_one_source(counts / (1 - counts.sum(axis=1))[:, None], transitions)
    found = [counts_of(each) for each in fit(candidates, frames, transitions).frames]
    assert abs(exact - counts).max() > 0.1  # so the chain matters here
    np.testing.assert_allclose(found, exact, atol=5e-3)


def test_a_source_that_lasts_is_not_counted_twice():
    candidates, rng = line(), np.random.default_rng(0)
    frames = [frame_of(candidates, [(8, 0.6)], rng) for _ in range(8)]
    result = fit(candidates, frames, chain_over(candidates, 300.0))
    counts = [counts_of(each)[6:11].sum() for each in result.frames]
    np.testing.assert_allclose(counts, 1, atol=0.1)


def test_a_strong_frame_places_a_weak_one_but_only_through_the_gp():
    candidates, rng = line(), np.random.default_rng(0)
    strong = frame_of(candidates, [], rng)
    strong.values[0] += 15 * rows_of(candidates, 8)[0]
    weak = strong._replace(values=np.zeros((2, N)))
    weak.values[0] = 3.5 * (rows_of(candidates, 8)[0] + rows_of(candidates, 3)[0]) / 2**0.5

    def odds(variance):
        counts = counts_of(
            fit(candidates, [strong, weak], chain_over(candidates, variance)).frames[1]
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
    online, offline, alone = (counts_of(each) for each in (online, offline, alone))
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
