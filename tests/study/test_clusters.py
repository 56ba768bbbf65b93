"""The test of a study's contrast."""

from dataclasses import replace
from itertools import product

import mne
import numpy as np
import pytest
from scipy import sparse

from mne_hgpss import Group, apply_hgpss_group
from mne_hgpss.results.anatomy import Anatomy
from mne_hgpss.study import compare_conditions
from mne_hgpss.study.clusters import aligned, find_clusters, neighbours
from mne_hgpss.study.contrast import Contrast
from mne_hgpss.study.output.tables import write_clusters
from tests import lab

NAVES = 20, 80


def test_flipping_one_person_s_difference_flips_only_their_statistic(info, scene):
    """Under the null either sign is as likely, so this is what makes the permutations valid."""
    weights, rows = np.divide(NAVES, sum(NAVES)), [np.arange(scene.forward["nsource"])]

    def differences(signs):
        people = []
        for seed, sign in enumerate(signs):
            mean = lab.simulate(info, scene.forward, seed=seed).evoked.crop(0.06, 0.135)
            noise = sign * lab.draw(scene.cov, len(mean.times), seed=9 + seed) / 4
            people.append(
                [lab.with_data(mean, mean.data + w * noise) for w in weights[::-1] * [1, -1]]
            )
            for evoked, nave in zip(people[-1], NAVES, strict=True):
                evoked.nave = nave
        stcs = apply_hgpss_group(people, scene.forward, scene.cov).stcs
        return [np.subtract(*aligned(pair, NAVES, rows)) for pair in stcs]

    before, after = differences([1, 1]), differences([-1, 1])
    lab.assert_same(-after[0], before[0])
    lab.assert_same(after[1], before[1])


def test_over_all_flips_the_test_rejects_no_more_than_its_level():
    differences = np.random.default_rng(0).normal(1, 1, (6, 5, 3))
    chain, rejected = sparse.coo_array(np.eye(3, k=1) + np.eye(3, k=-1)), 0
    for signs in product((1, -1), repeat=5):
        clusters = find_clusters(np.array([1, *signs])[:, None, None] * differences, chain)
        rejected += any(each.p < 0.05 for each in clusters)
    assert rejected == 1  # Of 32.
    assert find_clusters(0 * differences, chain) == []


@pytest.fixture(scope="module")
def regions(forward):
    names = Anatomy(forward).regions
    return {name: np.flatnonzero(names == name) for name in sorted(set(names))}


def test_regions_that_touch_are_neighbours(forward, regions):
    joined, at = neighbours(forward["src"], list(regions.values())).toarray(), list(regions).index
    assert joined[at("precentral-lh"), at("postcentral-lh")]
    assert not joined[at("precentral-lh"), [at("precentral-rh"), at("cuneus-lh")]].any()


def test_a_planted_difference_is_told_with_its_direction_time_and_region(
    forward, regions, tmp_path
):
    times = np.arange(-5, 20) / 100
    currents = 1e-9 * np.random.default_rng(0).standard_normal((8, 2, len(times), len(regions)))

    def tested(count):
        return Contrast.of(["<b>", "=B"], regions, times, currents[:count], forward["src"])

    currents[:, 0, :5, 0] += 1e-8  # Before the event, where nothing is tested.
    assert "No difference" in tested(8).headline()
    currents[:, 1, 13:18, list(regions).index("fusiform-rh")] += 1e-8
    contrast = tested(8)
    for fact in ("p = 0.0078", "'=B' is the stronger", "80 to 120 ms", "right fusiform"):
        assert fact in contrast.headline()
    assert "<b>" not in contrast.table() and "shaded" in contrast.figure([])
    write_clusters(tmp_path / "clusters.csv", contrast)
    assert (tmp_path / "clusters.csv").read_text().splitlines()[1].startswith("1,0.007812,'=B,80.0")
    assert "not tested" in tested(5).headline()


def test_a_fitted_group_is_compared_by_its_conditions_names(forward, regions):
    rng, vertices = np.random.default_rng(0), [space["vertno"] for space in forward["src"]]
    stcs, residuals, info = [], [], mne.create_info(1, 100, "eeg")
    for person in range(6):
        data = 1e-11 * rng.standard_normal((2, forward["nsource"], 8))
        # Each person's folds give another sign, and one has the conditions in the other order.
        data[:, regions["fusiform-rh"], 3:6] += (-1) ** person * np.array(
            [[[1.5e-9 + 2e-10 * person]], [[1e-9]]]
        )
        order = slice(None, None, -1 if person == 4 else 1)
        stcs.append([mne.SourceEstimate(each, vertices, 0, 0.01) for each in data][order])
        residuals.append([mne.EvokedArray(np.zeros((1, 8)), info, 0, n, 9) for n in "ab"][order])
    contrast = compare_conditions(group := Group(stcs, [], stcs[0][0], residuals), forward)
    (cluster,) = contrast.significant
    assert cluster.p == 1 / 32 and "'a' is the stronger from about 30 to 50 ms" in str(contrast)
    difference = cluster.cells[4, contrast.regions.index("fusiform-rh")]
    assert difference == pytest.approx(1e-9 * len(regions["fusiform-rh"]), rel=0.01)
    for error, words, arguments in (
        (ValueError, "needs 6 people", (replace(group, stcs=stcs[:5]), forward)),
        (ValueError, "two conditions", (replace(group, stcs=[own[0] for own in stcs]), forward)),
        (TypeError, "forwards must be", (group,)),
    ):
        with pytest.raises(error, match=words):
            compare_conditions(*arguments)
