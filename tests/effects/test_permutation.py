"""The permutation test, against enumeration and dense algebra."""

from itertools import combinations, product

import numpy as np
import pandas
import pytest
from scipy import stats

from mne_hgpss.study.effects import permutation
from mne_hgpss.study.effects.design import Design


def design(formula, term=None, n=None, **columns):
    table = pandas.DataFrame(columns) if columns else None
    return Design.of(formula, term, table, [f"p{k}" for k in range(n or len(table))])


@pytest.mark.parametrize("planned", [False, True])
def test_over_all_flips_it_rejects_no_more_than_its_level(planned):
    data, model = np.random.default_rng(0).normal(1, 1, (7, 4, 5)), design("1", n=7).model
    chances = [
        permutation.over_time(model, np.array([1, *signs])[:, None, None] * data, planned=planned)[
            0
        ]
        for signs in product((1, -1), repeat=6)
    ]
    assert chances[0] <= 2 / 64
    assert 1 <= np.sum(np.array(chances) < 0.05) <= 3  # of 64
    assert permutation.over_time(model, 0 * data, planned=planned) == (1, [])


def test_one_measurement_gives_scipy_s_exact_p():
    values = np.random.default_rng(1).normal(0.7, 1, 9)
    exact = stats.permutation_test([values], np.mean, permutation_type="samples").pvalue
    assert permutation.of_maps(design("1", n=9).model, values[:, None]) == pytest.approx(exact)


def test_two_groups_are_dealt_in_every_way_once():
    model = design("g", g=list("aaabbbbb")).model
    seen = [tuple(np.flatnonzero(model.tested[order, 0] > 0)) for order in model._orders()]
    assert seen[0] == (0, 1, 2) and sorted(seen) == list(combinations(range(8), 3))


def test_nobody_is_compared_with_themselves_and_the_nuisance_has_no_say():
    ages = np.random.default_rng(0).normal(size=12) + np.repeat([0, 2], [4, 8])
    model = design("g + age", g=list("aaaabbbbbbbb"), age=ages).model
    weights = model.pair_weights()
    np.testing.assert_allclose(weights.diagonal(), 0, atol=1e-10)
    np.testing.assert_allclose(weights @ np.c_[np.ones(12), ages], 0, atol=1e-10)
    assert model.tested[:, 0] @ weights @ model.tested[:, 0] > 1


def test_a_small_noisy_group_with_a_covariate_is_not_an_effect():
    """Permuting a plain difference of means rejects nearly all of these."""
    rng, groups = np.random.default_rng(0), np.repeat([0, 1], [6, 18])
    chances = []
    for _ in range(60):
        ages = rng.normal(groups, 0.7)
        maps = ages[:, None] + rng.normal(size=(24, 20)) * np.where(groups, 1, 3)[:, None]
        chances.append(permutation.of_maps(design("C(g) + age", g=groups, age=ages).model, maps))
    assert np.sum(np.array(chances) < 0.05) <= 7  # which chance passes one time in a hundred
    assert 0.3 < np.mean(chances) < 0.7


def test_a_region_s_p_is_corrected_for_the_others():
    values = np.random.default_rng(0).normal(size=(14, 40))
    values[:, 7] += 2
    p, each = permutation.over_regions(design("1", n=14).model, values)
    assert p < 0.02 and np.flatnonzero(each < 0.05).tolist() == [7]


def test_holm():
    assert permutation.holm([0.04, 0.01, 0.03]) == pytest.approx([0.06, 0.03, 0.06])


def test_a_comparison_is_the_least_squares_one_with_its_robust_error():
    rng = np.random.default_rng(0)
    ages, values, later = rng.normal(size=10), rng.normal(size=10), np.arange(10) >= 4
    own = design("g + age", g=np.where(later, "old", "new"), age=ages)
    ((name, weights),) = own.comparisons().items()
    columns = np.c_[np.ones(10), later, ages]
    inverse = np.linalg.pinv(columns)
    assert name == "old minus new" and weights @ values == pytest.approx(inverse[1] @ values)
    hat = columns @ inverse
    variance = inverse[1] ** 2 @ ((values - hat @ values) ** 2 / (1 - hat.diagonal()))
    assert np.sum(own.deviations(weights, values) ** 2) == pytest.approx(variance)


GROUPS = {"g": list("aaaabbbb"), "age": [1.0, 5, 2, 7, 3, 9, 4, 4]}


@pytest.mark.parametrize(
    ("formula", "term", "changed", "words"),
    [
        ("g + iq", None, {}, "no column 'iq'.*g, age"),
        ("g", "age", {}, "not in the formula"),
        ("g + age", None, {"age": [1, 2, np.nan, 4, 5, 6, 7, 8]}, "'age' is missing for p2"),
        ("g + age", None, {"age": [0, 0, 0, 0, 1, 1, 1, 1]}, "lacks full rank: 'age'"),
        ("g", None, {"g": list("aaaaaaaa")}, "same 'g'"),
        ("g", None, {"g": list("aaaabbbc")}, "p7 is a group of one"),
        ("g:age", None, {}, "lacks"),
        ("0 + g", None, {}, "intercept"),
        ("y ~ g", None, {}, "no ~"),
        ("g +* age", None, {}, "cannot be read"),
        ("age", None, {"age": ["1", "2", "3y", "4", "5", "6", "7", "8"]}, "p2 is '3y'"),
    ],
)
def test_a_bad_design_is_refused_by_its_cause(formula, term, changed, words):
    with pytest.raises(ValueError, match=words):
        design(formula, term, **GROUPS | changed)


def test_too_few_people_for_any_p():
    for arguments in ({"formula": "1", "n": 5}, {"formula": "g", "g": list("aaabbb")}):
        with pytest.raises(ValueError, match="too few people"):
            design(**arguments)


@pytest.mark.parametrize(
    "code", ["open({path!r}, 'w')", "{{open({path!r}, 'w')}}", "C(open({path!r}, 'w'))"]
)
def test_a_formula_is_never_run(code, tmp_path):
    with pytest.raises(ValueError, match="never run as code"):
        design("g + " + code.format(path=str(tmp_path / "made")), **GROUPS)
    assert not list(tmp_path.iterdir())
