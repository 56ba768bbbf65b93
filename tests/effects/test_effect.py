"""Planted effects are found and placed, and none is invented."""

import pickle
from dataclasses import replace

import mne
import numpy as np
import pandas
import pytest

from mne_hgpss import apply_hgpss_group, make_template_forward, read_group
from mne_hgpss.study import compare_conditions, fit_effect, source_waveforms
from tests import lab
from tests.effects import studies
from tests.effects.studies import BACK, LEFT, MOMENT, PEAK, RIGHT, WAVE, WINDOW, miss

PLACES = {"left": LEFT, "back": BACK}


@pytest.fixture(scope="module")
def people(forward):
    """Only the left source differs."""
    return studies.study(forward, 10, {LEFT: 1.6, BACK: 1}, {LEFT: 1, BACK: 1})


def test_an_effect_is_found_at_its_time_and_its_place(people, forward):
    effect = fit_effect(people, forward)
    assert effect.p == 1 / 512 and effect.shape_p < 0.05
    (cluster,) = effect.significant
    assert cluster.tmin < PEAK < cluster.tmax < 0.25
    sure = [row for row in effect.sources if row.confidence > 0.9]
    assert miss(sure[0], LEFT) < 0.02 and all(miss(row, BACK) > 0.03 for row in sure)
    assert "effect of 'a' minus 'b'" in repr(effect) and "the left" in repr(effect)
    assert fit_effect(people, forward, {"b": 1, "a": -1}, tmin=0.26).p > 0.05
    assert repr(pickle.loads(pickle.dumps(effect))) == repr(effect)


def test_one_map_at_two_strengths_has_no_other_generators(forward):
    people = studies.study(forward, 10, {LEFT: 1.6, BACK: 1.6}, {LEFT: 0.8, BACK: 0.8})
    effect = fit_effect(people, forward, tmin=WINDOW[0], tmax=WINDOW[1])
    assert effect.p < 0.01 and effect.shape_p > 0.05


def test_a_bilateral_effect_of_opposed_signs_is_named_on_both_sides(forward):
    people = studies.study(forward, 10, {LEFT: 1.5, RIGHT: 0.7}, {LEFT: 0.7, RIGHT: 1.5})
    effect = fit_effect(people, forward)
    rows = sorted(list(effect.sources)[:2], key=lambda row: row.position[0])
    assert miss(rows[0], LEFT) < 0.025 and miss(rows[1], RIGHT) < 0.025
    assert all(words in repr(effect) for words in ("both sides", "the left", "the right"))


def test_groups_and_a_covariate_are_told_apart(forward):
    rng, groups = np.random.default_rng(0), np.repeat([0, 1], [7, 11])
    ages = rng.normal(groups, 0.7)
    people = {
        f"sub-{k:02}": studies.person(forward, rng, {LEFT: 1 + group, BACK: 1 + 0.7 * age})
        for k, (group, age) in enumerate(zip(groups, ages, strict=True))
    }
    columns = {"id": range(18), "group": np.where(groups, "patient", "control"), "age": ages}
    table = pandas.DataFrame(columns).iloc[::-1]
    for term, place in (("group", LEFT), ("age", BACK)):
        effect = fit_effect(people, forward, (1,), table, "group + age", term)
        assert effect.p < 0.01 and miss(effect.sources[0], place) < 0.025
    assert effect.comparison == "per unit of age" and effect.shape_p is None


def test_another_cap_is_no_effect_and_hides_none(people, forward):
    mixed = [[each.copy() for each in own] for own in people]
    for own in mixed[5:]:
        own[0].info["bads"] = forward.ch_names[::3]
    table = pandas.DataFrame({"cap": ["full"] * 5 + ["sparse"] * 5})
    alike, unlike = (
        fit_effect(each, forward, (0.5, 0.5), table, "cap") for each in (people, mixed)
    )
    assert unlike.p == pytest.approx(alike.p, abs=0.05)
    wanted = alike.evoked.get_data(unlike.evoked.ch_names)
    gap = unlike.evoked.data - wanted + wanted.mean(axis=0)
    assert abs(gap).max() < 0.03 * abs(people[0][0].data).max()
    effect = fit_effect(mixed, forward)
    assert effect.p < 0.01 and miss(effect.sources[0], LEFT) < 0.02


def test_people_with_heads_of_their_own_meet_on_the_template(people, forward, info):
    forwards = []
    for number in range(len(people)):
        own = forward.copy()
        own["sol"]["data"] = own["sol"]["data"] * (1 + 0.02 * number)
        for space in own["src"]:
            space["subject_his_id"] = f"person{number}"
        forwards.append(own)
    effect = fit_effect(people, forwards)
    assert effect.stc.subject == "fsaverage" and miss(effect.sources[0], LEFT) < 0.025
    waves, wanted = (source_waveforms(people, each, PLACES) for each in (forwards, forward))
    assert np.corrcoef(waves.data.ravel(), wanted.data.ravel())[0, 1] > 0.98


def test_waveforms_have_the_planted_size_sign_and_latency(people, forward):
    waves = source_waveforms(people, forward, PLACES)
    assert waves.vectors.shape == (10, 2, 2, 3, len(WAVE))
    peaks = waves.data[..., WAVE.argmax()].mean(axis=0) / MOMENT
    np.testing.assert_allclose(peaks, [[1.6, 1], [1, 1]], rtol=0.25)
    table = waves.measure({"w": WINDOW}, pandas.DataFrame({"region": list("xxxxxyyyyy")}))
    assert list(table)[4:] == ["amplitude", "latency", "participant_region"] and len(table) == 40
    means = table.pivot_table("amplitude", "region", "condition")
    change = means["a"] - means["b"]
    assert abs(change["back"]) < 0.2 * change["left"] and waves.leakage.loc["back", "left"] < 0.2
    assert table["latency"].median() == pytest.approx(PEAK, abs=0.011)
    assert table.query("person == '7'")["participant_region"].tolist() == ["y"] * 4
    evoked = waves.to_evokeds()["b"][3]
    assert evoked.ch_names == list(PLACES) and np.array_equal(evoked.data, waves.data[3, 1])
    mne.viz.plot_compare_evokeds(waves.to_evokeds(), picks="left", show_sensors=False, show=False)


@pytest.mark.parametrize("regions", [None, PLACES])
def test_the_filter_is_blind_to_the_labels(people, forward, regions):
    swapped = [[each.copy() for each in own[:: 1 if k % 3 else -1]] for k, own in enumerate(people)]
    for first, second in swapped:
        first.comment, second.comment = "ab"
    before, after = (source_waveforms(each, forward, regions) for each in (people, swapped))
    assert before.regions == after.regions and len(before.regions) == 2
    np.testing.assert_allclose(after.data[3, ::-1], before.data[3], atol=1e-6 * MOMENT)
    np.testing.assert_allclose(after.data[4], before.data[4], atol=1e-6 * MOMENT)


def test_regions_that_cannot_be_told_apart_are_named(people, forward):
    with pytest.warns(RuntimeWarning, match="left and beside"):
        source_waveforms(people, forward, PLACES | {"beside": np.add(LEFT, 0.004)})
    with pytest.warns(RuntimeWarning, match="cannot tell"):
        waves = source_waveforms(people, forward, "aparc")
    change = np.linalg.norm(
        np.diff(waves.vectors[..., WAVE.argmax()].mean(axis=0), axis=0)[0], axis=1
    )
    assert waves.regions[change.argmax()] in ("postcentral-lh", "precentral-lh", "supramarginal-lh")


def test_conditions_go_by_their_names_or_else_as_given(people, forward):
    wanted = source_waveforms(people, forward, PLACES).data
    others = [[each.copy() for each in own] for own in people]
    others[2].reverse()
    others[2][0].comment = "B"
    np.testing.assert_array_equal(source_waveforms(others, forward, PLACES).data, wanted)
    for number, own in enumerate(others):
        for each in own:
            each.comment = f"s{number}/{each.comment}"
    with pytest.warns(RuntimeWarning, match="Person 2.*order given"):
        waves = source_waveforms(others, forward, PLACES)
    assert waves.people[2] == "s2" and waves.conditions == ["a", "b"]


def test_bad_input_is_refused_by_its_cause(people, forward):
    renamed = [*people[:-1], [people[-1][0], people[-1][1].copy()]]
    renamed[-1][1].comment = "c"
    for words, arguments in (
        ("do not match: Person 9", {"evokeds": renamed}),
        ("too few people", {"evokeds": people[:5]}),
        ("outside the epoch", {"tmin": 120, "tmax": 180}),
        ("3 weights", {"contrast": (1, -1, 0)}),
        ("needs participants", {"formula": "age"}),
        ("9 rows", {"participants": pandas.DataFrame({"age": range(9)}), "formula": "age"}),
    ):
        with pytest.raises(ValueError, match=words):
            fit_effect(**{"evokeds": people, "forwards": forward} | arguments)
    with pytest.raises(ValueError, match="metres, not mm"):
        source_waveforms(people, forward, {"x": (-50, -25, 45)})
    scaled = [*people[:-1], [lab.with_data(each, 1e6 * each.data) for each in people[-1]]]
    for words, evokeds in (("Person 9 is .* units", scaled), ("counts twice", people + people[:1])):
        with pytest.warns(RuntimeWarning, match=words):
            source_waveforms(evokeds, forward, PLACES)


@pytest.fixture(scope="module")
def group(people, forward):
    return apply_hgpss_group(people[:6], forward)


def test_a_fitted_group_is_compared_on_the_same_footing(group, forward):
    contrast = compare_conditions(group, forward)
    (cluster,) = contrast.significant
    assert cluster.p == 1 / 32 and "'a' is the stronger" in str(contrast)
    assert next(iter(contrast.shares(cluster))).endswith("-lh") and cluster.cells.sum() > 0
    assert contrast.currents.shape == (6, 2, *cluster.cells.shape) == (6, 2, len(WAVE), 68)
    earlier = compare_conditions(replace(group, evokeds=[]), forward)  # as in an old pickle
    np.testing.assert_allclose(earlier.currents, contrast.currents, atol=1e-4 * MOMENT)
    for error, words, arguments in (
        (ValueError, "needs 6 people", (replace(group, stcs=group.stcs[:5]), forward)),
        (ValueError, "two conditions", (replace(group, stcs=[o[0] for o in group.stcs]), forward)),
        (TypeError, "forwards must be", (group,)),
    ):
        with pytest.raises(error, match=words):
            compare_conditions(*arguments)


def test_a_saved_group_comes_back(group, forward, tmp_path):
    group.save(path := tmp_path / "study-hgpss.h5")
    read = read_group(path)
    for pick in (
        lambda g: g.stcs[3][1],
        lambda g: g.posteriors[3][1].probability,
        lambda g: g.posteriors[3][1].std,
        lambda g: g.prevalence,
        lambda g: g.residuals[3][1],
    ):
        assert abs(pick(read).data - pick(group).data).max() < 1e-4 * abs(pick(group).data).max()
        np.testing.assert_allclose(pick(read).times, pick(group).times, atol=1e-12)
    assert str(compare_conditions(read, forward)) == str(compare_conditions(group, forward))
    assert path.stat().st_size < len(pickle.dumps(group)) / 6
    with pytest.raises(FileExistsError):
        group.save(path)


def test_the_real_n170_keeps_its_size_and_shuffled_labels_have_no_source(data_dir):
    averages = mne.read_evokeds(data_dir / "erps/erpcore_n170-ave.fif")
    faces, cars = (
        [e.crop(None, 0.25) for e in averages if e.comment.endswith(n)] for n in ("/Faces", "/Cars")
    )
    people, forward = (
        [list(pair) for pair in zip(faces, cars, strict=True)],
        make_template_forward(faces[0].info),
    )
    waves = source_waveforms(people, forward, {"right": (0.042, -0.068, -0.014)})
    change = np.diff(waves.measure({"N170": (0.11, 0.15)})["amplitude"].to_numpy().reshape(-1, 2))
    assert abs(change.mean()) / change.std(ddof=1) > 1.3  # 1.38 at PO8
    with pytest.warns(RuntimeWarning, match="cannot tell"):
        table = source_waveforms(people, forward, "aparc").measure({"N170": (0.11, 0.15)})
    for region, least in (("lateraloccipital-rh", 0.8), ("fusiform-rh", 1.2)):
        change = np.diff(table["amplitude"][table["region"] == region].to_numpy().reshape(-1, 2))
        assert abs(change.mean()) / change.std(ddof=1) > least
    effect = fit_effect(people, forward, tmin=0.11, tmax=0.15)
    assert effect.p < 0.001 and "both sides" in repr(effect)
    assert all(row.position[1] < -0.045 for row in list(effect.sources)[:2])
    for seed in range(3):
        steps = np.random.default_rng(seed).permutation(np.resize([1, -1], len(people)))
        with pytest.warns(RuntimeWarning, match="order given"):
            null = fit_effect([own[::k] for own, k in zip(people, steps, strict=True)], forward)
        assert all(row.confidence < 0.9 for row in null.sources)
