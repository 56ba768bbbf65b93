"""Posteriors come back from their files, and tables as data frames."""

import gzip
import pickle
from dataclasses import fields, replace
from pathlib import Path

import h5io
import mne
import numpy as np
import pandas
import pytest

from mne_hgpss import (
    OutsideSource,
    SourceTable,
    apply_hgpss_cov,
    find_sources,
    read_posterior,
)
from mne_hgpss.results import posterior_file

STORED = sorted((Path(__file__).parents[1] / "stored").glob("format_*.pickle.gz"))


def assert_equal(actual, expected):
    if hasattr(expected, "vertices"):
        assert type(actual) is type(expected)
        for name in "data", "vertices", "times", "subject":
            np.testing.assert_equal(getattr(actual, name), getattr(expected, name))
    else:
        assert type(actual) is type(expected) or np.isscalar(expected)
        np.testing.assert_equal(actual, expected)


def round_trip(posterior, folder):
    posterior.save(folder / "a-hgpss.h5")
    again = read_posterior(folder / "a-hgpss.h5")
    for field in fields(posterior):
        assert_equal(getattr(again, field.name), getattr(posterior, field.name))
    return again


@pytest.fixture(scope="module")
def result(scene, operator):
    return operator.apply(scene.evoked, return_posterior=True)


@pytest.fixture(scope="module")
def power(planted, forward):
    cov = mne.Covariance(np.cov(planted.raw.get_data()), planted.raw.ch_names, [], [], 1000)
    return apply_hgpss_cov(cov, planted.raw.info, forward, planted.cov, return_posterior=True)


@pytest.mark.parametrize("kind", ["result", "power"])
def test_the_table_is_the_same_again(request, kind, forward, tmp_path):
    stc, posterior = request.getfixturevalue(kind)
    first, second = (
        find_sources(stc, forward, x) for x in (posterior, round_trip(posterior, tmp_path))
    )
    assert len(first) and repr(first) == repr(second)


@pytest.mark.parametrize("options", [{"method": "ep"}, {"labels": [np.arange(9), np.arange(4)]}])
def test_other_fits(scene, options, tmp_path):
    round_trip(scene.solve(return_posterior=True, **options)[1], tmp_path)


@pytest.mark.parametrize(("kind", "parts"), [("", 2), ("Vol", 1), ("Mixed", 3)])
@pytest.mark.parametrize("vector", ["", "Vector"])
def test_every_estimate_class(result, kind, parts, vector, tmp_path):
    data = np.random.default_rng(0).random((2 * parts, *[3] * bool(vector), 5))
    make = getattr(mne, f"{kind}{vector}SourceEstimate")
    stc = make(data, [np.array([1, 4])] * parts, -0.1, 1 / 600.615)
    outside = OutsideSource("eyes", None, 0.9, 0.1), OutsideSource("electrode", "Fp1/é", 0.6, 0.2)
    round_trip(
        replace(result[1], probability=stc, std=stc, sightings=(), outside=outside), tmp_path
    )


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.name)
def test_posteriors_from_old_pickles(path, tmp_path):
    round_trip(pickle.loads(gzip.decompress(path.read_bytes()))["posterior"], tmp_path)


def test_nothing_is_overwritten_unasked(result, tmp_path):
    (path := tmp_path / "a.h5").write_text("mine")
    with pytest.raises(FileExistsError, match="overwrite=True"):
        result[1].save(path)
    assert path.read_text() == "mine"
    result[1].save(path, overwrite=True)
    assert read_posterior(path).trace == result[1].trace
    assert list(tmp_path.iterdir()) == [path]


def test_a_newer_format_is_refused(result, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(posterior_file, "FORMAT", posterior_file.FORMAT + 1)
        result[1].save(tmp_path / "a.h5")
    with pytest.raises(ValueError, match="newer mne-hgpss.*Upgrade"):
        read_posterior(tmp_path / "a.h5")


def test_damaged_foreign_and_missing_files(result, tmp_path):
    result[1].save(path := tmp_path / "a.h5")
    whole = path.read_bytes()
    result[0].save(tmp_path / "b-stc.h5", ftype="h5")
    h5io.write_hdf5(str(tmp_path / "c.h5"), [1, 2], title=posterior_file.TITLE)
    foreign = [(tmp_path / name).read_bytes() for name in ("b-stc.h5", "c.h5")]
    for content in b"", b"text", whole[:100], whole[: len(whole) // 2], whole[:-1], *foreign:
        path.write_bytes(content)
        with pytest.raises(ValueError, match="damaged, or is not a posterior"):
            read_posterior(path)
    with pytest.raises(FileNotFoundError, match="no file"):
        read_posterior(tmp_path / "none.h5")
    with pytest.raises(FileNotFoundError, match="folder"):
        result[1].save(tmp_path / "none/a.h5")


@pytest.mark.parametrize("kind", ["result", "power"])
def test_the_data_frame_is_the_csv_unrounded(request, kind, forward, tmp_path):
    stc, posterior = request.getfixturevalue(kind)
    table = find_sources(stc, forward, posterior)
    table.to_csv(tmp_path / "a.csv")
    written = pandas.read_csv(tmp_path / "a.csv", index_col="source").drop(columns="name")
    frame = table.to_data_frame()
    pandas.testing.assert_frame_equal(frame, written, check_dtype=False, atol=0.5, rtol=1e-3)
    assert frame.loc[1, "confidence"] == table[0].confidence
    assert frame.loc[1, "radius (mm)"] == pytest.approx(1e3 * table[0].radius)


def test_an_empty_data_frame_keeps_its_columns():
    frame = SourceTable((), "MNI").to_data_frame()
    assert frame.empty and "MNI x (mm)" in frame
