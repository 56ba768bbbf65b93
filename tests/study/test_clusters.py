"""The test of a study's contrast."""

from itertools import product

import numpy as np
import pytest
from scipy import sparse

from mne_hgpss import apply_hgpss_group
from mne_hgpss.results.anatomy import Anatomy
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
