"""An operator gives what the one call gives, and progress is shown as asked."""

import inspect
import pickle

import mne
import numpy as np
import pytest

from mne_hgpss import EPOptions, Operator, apply_hgpss_inverse, make_hgpss_operator
from mne_hgpss.inverse import preparation as setup
from mne_hgpss.inverse import running as results
from tests import lab


def test_pickled_operator_equals_the_one_call(scene, operator, monkeypatch):
    expected = scene.solve()
    copy = pickle.loads(pickle.dumps(operator))
    np.testing.assert_array_equal(copy.apply(scene.evoked).data, expected.data)
    monkeypatch.setattr(setup, "make_model", lambda *_: pytest.fail("The model was built again."))
    np.testing.assert_array_equal(copy.apply(scene.evoked).data, expected.data)
    assert "46 channels" in repr(copy)


def test_operator_follows_the_data_and_recovers(scene, clean):
    operator = make_hgpss_operator(scene.evoked.info, scene.forward, scene.cov)
    marked = scene.evoked.copy().reorder_channels(scene.evoked.ch_names[::-1])
    marked.info["bads"] = ["C3"]
    lab.assert_same(operator.apply(marked), clean("evoked", "C3"))
    projected = scene.evoked.copy().add_proj(mne.compute_proj_evoked(marked, n_eeg=1))
    expected = apply_hgpss_inverse(projected, scene.forward, scene.cov)
    lab.assert_same(operator.apply(projected), expected)
    lab.assert_same(operator.apply(scene.evoked), clean("evoked"))


def test_operator_keeps_copies_of_its_inputs(scene, clean):
    info, forward, cov = scene.evoked.info.copy(), scene.forward.copy(), scene.cov.copy()
    operator = make_hgpss_operator(info, forward, cov)
    for array in (forward["sol"]["data"], forward["source_rr"], cov["data"]):
        array[:] = 0
    info["bads"] = info.ch_names[:5]
    lab.assert_same(operator.apply(scene.evoked.copy().drop_channels("C3")), clean("evoked", "C3"))


@pytest.mark.parametrize("form", ["epochs", "raw"])
@pytest.mark.parametrize("lazily", [False, True])
@pytest.mark.parametrize(("verbose", "ambient"), [(True, "error"), (False, "info")])
def test_progress_obeys_verbose(
    scene, operator, monkeypatch, capsys, form, lazily, verbose, ambient
):
    monkeypatch.setattr(results, "PROGRESS_DELAY", 0)
    inst = lab.as_form(form, scene.evoked)
    with mne.use_log_level(ambient):
        level = mne.utils.logger.level
        result = operator.apply(inst, return_generator=lazily, verbose=verbose)
        for _ in result if lazily else ():
            assert mne.utils.logger.level == level
    assert ("Localising" in capsys.readouterr().err) == verbose


def test_generator_warns_as_the_call_asked(scene):
    options = {"options": EPOptions(max_iter=1), "return_generator": True}
    assert list(scene.solve(verbose="error", **options))
    generator = scene.solve(verbose="warning", **options)
    with mne.use_log_level("error"), pytest.warns(RuntimeWarning, match="did not converge"):
        list(generator)


@pytest.mark.parametrize(
    "function", [apply_hgpss_inverse, make_hgpss_operator, Operator.apply, Operator.stream]
)
def test_every_parameter_is_documented(function):
    lines = inspect.getdoc(function).splitlines()
    documented = [line.split(" : ")[0] for line in lines[: lines.index("Returns")] if " : " in line]
    assert documented == [name for name in inspect.signature(function).parameters if name != "self"]
