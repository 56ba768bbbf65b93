"""The files of release 3adcbc6 open whole, and can be worked with."""

import gzip
import pickle
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest

import mne_hgpss
from mne_hgpss import EPOptions, Group, Prior, find_sources, read_group, read_posterior
from mne_hgpss.study import Study, compare_conditions
from tests import lab
from tests.stored import problem

HERE = Path(__file__).parent
MEASURES = ("position", "area", "onset", "peak_time", "offset", "confidence", "radius")


@pytest.fixture(scope="module", params=["as written", "pickled again"])
def old(request):
    objects = pickle.loads(gzip.decompress((HERE / "format_3.pickle.gz").read_bytes()))
    return objects if request.param == "as written" else pickle.loads(pickle.dumps(objects))


@pytest.fixture(scope="module")
def head():
    return problem.anonymous_head()


def assert_same_rows(table, stored):
    assert len(table) == len(stored) == 1
    for name in MEASURES:
        assert getattr(table[0], name) == getattr(stored[0], name)


def test_settings_and_small_records(old):
    assert old["prior"] == Prior(patch_radii=[0.012])
    assert old["options"] == EPOptions(max_iter=80)
    assert old["outside"] == mne_hgpss.OutsideSource("electrode", "E3", 0.9, 0.1)
    assert np.flatnonzero(old["fit"].probability > 0.5).tolist() == [30, 31, 32]
    assert old["chunk"].estimate.data.shape == (120, len(old["chunk"]))


def test_the_operator_does_what_a_new_one_does(old, head):
    evoked, cov = problem.response(*head)
    new = mne_hgpss.make_hgpss_operator(*head, cov, prior=old["prior"], options=old["options"])
    stc = old["operator"].apply(evoked)
    lab.assert_same(stc, new.apply(evoked), 1e-3)
    assert stc.get_peak(vert_as_index=True)[0] == problem.SOURCE


def test_the_posterior_gives_its_table_again(old, head):
    assert_same_rows(find_sources(old["stc"], head[1], old["posterior"]), old["table"])
    (dipole,) = old["table"].to_dipoles()
    np.testing.assert_allclose(dipole.pos[0], head[1]["source_rr"][problem.SOURCE])


def test_the_posterior_s_file_holds_what_its_pickle_does(old, head, tmp_path):
    read_posterior(HERE / "posterior_2-hgpss.h5").save(tmp_path / "again-hgpss.h5")
    for path in (HERE / "posterior_2-hgpss.h5", tmp_path / "again-hgpss.h5"):
        posterior = read_posterior(path)
        for field in fields(posterior):
            read = getattr(posterior, field.name)
            pickled = getattr(old["posterior"], field.name)
            if field.name in ("probability", "std"):
                read, pickled = read.data, pickled.data
            np.testing.assert_equal(read, pickled)
        assert all(type(each) is dict for each in posterior.sightings)
        assert_same_rows(find_sources(old["stc"], head[1], posterior), old["table"])


def test_the_study_has_all_that_it_was_fitted_to(old, head):
    study = old["study"]
    assert type(study) is Study
    assert study.names == [f"sub-{number}" for number in range(problem.PEOPLE)]
    assert study.left_out == {"sub-9": "it has no event 'loud'"}
    assert [note.warning for note in study.notes] == [False, True]
    assert len(study.forwards) == len(study.noise_covs) == problem.PEOPLE
    for stored, made in zip(study.evokeds, problem.conditions(*head), strict=True):
        assert [each.comment for each in stored] == list(problem.GAINS)
        lab.assert_same(stored[0], made[0], 1e-3)


def test_the_group_has_each_person_s_source_but_no_averages(old, head):
    group = old["group"]
    assert type(group) is Group and group.evokeds == []
    for stcs, posteriors in zip(group.stcs, group.posteriors, strict=True):
        loud, soft = find_sources(stcs, head[1], posteriors[0])
        assert np.allclose(loud[0].position, head[1]["source_rr"][problem.SOURCE])
        assert loud[0].amplitude > soft[0].amplitude


@pytest.mark.parametrize("old", ["as written"], indirect=True)
def test_the_conditions_still_differ_as_that_release_found(old, head, tmp_path):
    old["study"].save(tmp_path / "study-hgpss.h5")
    study = read_group(tmp_path / "study-hgpss.h5")
    assert study.names == old["study"].names
    for contrast in (compare_conditions(old["group"], head[1]), compare_conditions(study)):
        (cluster,) = contrast.significant
        assert cluster.p == pytest.approx(2 / 2**problem.PEOPLE)
        assert "'loud' is the stronger" in repr(contrast)
