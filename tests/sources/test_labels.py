"""A region's time course keeps a source that lies across a fold."""

from itertools import cycle

import mne
import numpy as np
import pytest

from mne_hgpss.sources.labels import Regions
from mne_hgpss.sources.space import Sources
from tests import lab

WAVE = 1e-9 * np.sin(np.linspace(0, 6 * np.pi, 96)) * np.hanning(96)


@pytest.fixture(scope="module")
def sources(full_forward):
    return Sources.from_forward(full_forward, "auto", None)


@pytest.fixture(scope="module")
def label(subjects_dir):
    labels = mne.read_labels_from_annot("fsaverage", hemi="lh", subjects_dir=subjects_dir)
    return next(label for label in labels if label.name == "postcentral-lh")


def ball(sources, rows, direction, height=0.5):
    """Give the currents along the normals of a ball at this quantile of a region's height."""
    centre = rows[np.argsort(sources.positions[rows, 2])[int(height * (len(rows) - 1))]]
    inside = np.linalg.norm(sources.positions - sources.positions[centre], axis=1) < 0.013
    return inside * (sources.normals @ direction)


def with_background(currents, seed=0):
    return currents + 2e-12 * np.random.default_rng(seed).standard_normal(currents.shape)


def directions(sources, label):
    """Give some at random, and one that MNE's flips cancel exactly."""
    fixed = Regions([label], sources)
    seen = [fixed.mean(ball(sources, fixed.rows[0], axis))[0] for axis in np.eye(3)]
    found = np.vstack([np.cross(seen, [0, 0, 1]), np.random.default_rng(0).normal(size=(12, 3))])
    return found / np.linalg.norm(found, axis=1, keepdims=True)


@pytest.mark.parametrize("pieces", [1, 12])
@pytest.mark.parametrize("kind", ["label", "indices", "free"])
def test_any_direction_keeps_its_amplitude_and_waveform(full_forward, sources, label, kind, pieces):
    rows = Regions([label], sources).rows[0]
    fitted = Sources.from_forward(full_forward, 1, "normal") if kind == "free" else sources
    regions = Regions([rows if kind == "indices" else label], fitted, template=kind != "free")
    for direction in directions(sources, label):
        pattern, fresh = ball(sources, rows, direction), regions.afresh()
        data = with_background(np.outer(pattern, WAVE)).astype(np.float32)
        (course,) = np.hstack([fresh.mean(part) for part in np.split(data, pieces, axis=1)])
        lab.assert_same(np.sign(course @ WAVE) * course, abs(pattern[rows]).mean() * WAVE, 0.04)


def test_currents_that_follow_mnes_flips_keep_mnes_polarity(full_forward, sources, subjects_dir):
    atlas = mne.read_labels_from_annot("fsaverage", regexp="central", subjects_dir=subjects_dir)
    for label, sign in zip(atlas, cycle((1, -1)), strict=False):
        fixed, data = Regions([label], sources), np.zeros((len(sources.basis), len(WAVE)))
        data[fixed.rows[0]] = sign * np.outer(mne.label_sign_flip(label, full_forward["src"]), WAVE)
        lab.assert_same(Regions([label], sources, True).mean(data), fixed.mean(data), 1e-5)


def test_two_sources_of_one_region_are_both_kept(sources, label):
    regions = Regions([label], sources, template=True)
    rows, (first, second, *_) = regions.rows[0], directions(sources, label)
    patterns = ball(sources, rows, first, 0.1), 0.5 * ball(sources, rows, second, 0.9)
    data = with_background(np.hstack([np.outer(pattern, WAVE) for pattern in patterns]))
    for course, pattern in zip(np.split(regions.mean(data)[0], 2), patterns, strict=True):
        lab.assert_same(np.sign(course @ WAVE) * course, abs(pattern[rows]).mean() * WAVE, 0.04)


def test_a_source_that_drifts_keeps_one_polarity(sources, label):
    regions = Regions([label], sources, template=True)
    rows = regions.rows[0]
    for direction in directions(sources, label):
        start, end = (ball(sources, rows, direction, height) for height in (0.4, 0.6))
        data = np.linspace(start, end, len(WAVE)).T * WAVE
        (course,) = regions.afresh().mean(with_background(data))
        expected = abs(data[rows]).mean(axis=0) * np.sign(WAVE)
        lab.assert_same(np.sign(course @ WAVE) * course, expected, 0.04)


def test_settled_regions_are_linear_and_keep_opposite_conditions_apart(sources, label):
    regions = Regions([label], sources, template=True)
    pattern = ball(sources, regions.rows[0], directions(sources, label)[0])
    first, second = (with_background(np.outer(k * pattern, WAVE), k + 2) for k in (1, -2))
    mean = regions.settled([first, second]).mean
    lab.assert_same(mean(first - second), mean(first) - mean(second), 1e-9)
    lab.assert_same(mean(second), -2 * mean(first), 0.04)
    assert abs(mean(first)).max() > 0.95 * abs(first[regions.rows[0]]).mean(axis=0).max()
    assert not regions.mean(0 * first).any()


def test_the_template_s_regions_through_the_solver(scene, operator):
    distance = np.linalg.norm(scene.forward["source_rr"] - lab.TARGET, axis=1)
    rows, other = np.flatnonzero(distance < 0.04), scene.evoked.copy()
    other.data *= -0.5
    stcs = operator.apply([scene.evoked, other], joint=True)
    first, second = operator.apply([scene.evoked, other], joint=True, labels=[rows])
    lab.assert_same(second, -0.5 * first, 1e-4)
    assert abs(first).max() > 0.8 * abs(stcs[0].data[rows]).mean(axis=0).max()
    # A trial that is fitted by itself owes nothing to the one before it.
    alone = operator.apply(other, labels=[rows])
    lab.assert_same(operator.apply([scene.evoked, other], labels=[rows])[1], alone, 1e-4)
