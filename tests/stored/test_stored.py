"""What users stored, and where they import from, keeps working."""

import csv
import gzip
import pickle
import pickletools
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import mne_hgpss
from mne_hgpss import EPOptions, Prior, _stored, viz
from tests import lab
from tests.stored import problem

FORMAT_1 = Path(__file__).with_name("format_1.pickle.gz")
CLASSES = ("prior", "options", "operator", "posterior", "table", "fit")
COLUMNS = """name,source,structure,MRI x (mm),MRI y (mm),MRI z (mm),area (cm²),onset (ms),\
peak (ms),offset (ms),amplitude (nA·m),probability"""


@pytest.fixture(scope="module")
def old():
    return pickle.loads(gzip.decompress(FORMAT_1.read_bytes()))


@pytest.fixture(scope="module")
def new():
    return problem.objects()


@pytest.fixture(scope="module")
def head(tmp_path_factory):
    return problem.head(tmp_path_factory.mktemp("subjects"))


def test_old_pickles_load_before_the_package_is_imported():
    code = f"import gzip, pickle; print(pickle.load(gzip.open({str(FORMAT_1)!r}))['operator'])"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "20 channels, 120 surface sources" in done.stdout


def test_old_settings_and_fit(old):
    assert old["prior"] == Prior(patch_radii=[0.012])
    assert old["options"] == EPOptions(max_iter=80)
    assert np.flatnonzero(old["fit"].probability > 0.5).tolist() == [30, 31, 32]
    assert old["fit"].prior.rate > 0


@pytest.mark.parametrize("again", [False, True])
def test_an_old_operator_does_what_a_new_one_does(old, new, head, again):
    operator = pickle.loads(pickle.dumps(old["operator"])) if again else old["operator"]
    evoked = problem.response(*head)[0]
    stc, posterior = operator.apply(evoked, return_posterior=True)
    lab.assert_same(stc, new["stc"], 1e-3)
    assert stc.get_peak(vert_as_index=True)[0] == problem.SOURCE
    assert posterior.prior.patch_radii == (0.012,)
    assert operator.stream().push(evoked.data)


def test_an_old_posterior_and_table(old, head, tmp_path):
    table = viz.find_sources(old["stc"], head[1], old["posterior"])
    assert table[0].position == old["table"][0].position
    assert np.allclose(table[0].position, head[1]["source_rr"][problem.SOURCE])
    assert "converged" in repr(old["posterior"])
    assert old["table"].to_labels()[0].name == "source 1-lh"
    assert "lh" in repr(old["table"])
    old["table"].to_csv(tmp_path / "sources.csv")
    header, row = csv.reader((tmp_path / "sources.csv").read_text("utf-8").splitlines())
    assert header[:12] == COLUMNS.split(",")
    assert row[12:] == ["", "", ""] and old["table"][0].region is None
    assert 0.01 <= table[0].radius < 0.03 and table[0].confidence > 0.5
    with pytest.raises(ValueError, match="again with find_sources"):
        old["table"].to_dipoles()
    assert float(row[11]) == round(table[0].probability, 2)


def test_the_pickles_of_format_2(new, head):
    old = pickle.loads(gzip.decompress(FORMAT_1.with_name("format_2.pickle.gz").read_bytes()))
    assert old["prior"] == Prior(patch_radii=[0.012]) and old["posterior"].outside == ()
    (row,), (stored,) = viz.find_sources(old["stc"], head[1], old["posterior"]), old["table"]
    for name in "position", "area", "onset", "peak_time", "offset", "confidence", "radius":
        assert getattr(row, name) == getattr(stored, name)
    lab.assert_same(old["operator"].apply(problem.response(*head)[0]), new["stc"], 1e-3)
    group = old["group"]
    assert viz.find_sources(group.stcs[1], head[1], group.posteriors[1])[0].position == row.position


@pytest.mark.parametrize("name", CLASSES)
def test_a_pickle_names_only_public_modules(new, name):
    words = {word for _, word, _ in pickletools.genops(pickle.dumps(new[name], protocol=4))}
    ours = {word for word in words if isinstance(word, str) and word.startswith("mne_hgpss")}
    assert ours and ours <= {"mne_hgpss", "mne_hgpss.viz"}
    assert repr(pickle.loads(pickle.dumps(new[name]))) == repr(new[name])


@pytest.mark.parametrize("name", CLASSES)
def test_a_newer_format_is_refused(new, name, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(_stored, "FORMAT", _stored.FORMAT + 1)
        pickled = pickle.dumps(new[name])
    with pytest.raises(ValueError, match="newer mne-hgpss.*Upgrade"):
        pickle.loads(pickled)


@pytest.mark.parametrize(
    "path",
    [
        "ep.fit.Fit",
        "ep.fit.fit_hgpss",
        "ep.prior.Prior",
        "ep.options.EPOptions",
        "inverse.operator.Operator",
        "inverse.operator.make_hgpss_operator",
        "inverse.apply.apply_hgpss_inverse",
        "inverse.stream.Stream",
        "inverse.posterior.Posterior",
        "template.anatomy.template_subjects_dir",
        "viz.table.find_sources",
        "template.forward.make_template_forward",
        "viz.table.SourceTable",
        "viz.fit.plot_fit",
        "viz.report.add_to_report",
        "viz.figures.plot_estimate",
    ],
)
def test_public_names_import_from_their_old_modules(path):
    module, name = path.rsplit(".", 1)
    public = viz if path.startswith("viz") else mne_hgpss
    assert getattr(import_module(f"mne_hgpss.{module}"), name) is getattr(public, name)
