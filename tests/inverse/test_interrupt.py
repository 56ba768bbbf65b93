"""Ctrl-C ends the work at the block that it lands in, and the operator still serves."""

import signal

import mne
import numpy as np
import pytest

from mne_hgpss.solver.block import PatchSolver
from tests import lab


def as_numba_raises(cause):
    def fail():
        raise SystemError("returned a result with an exception set") from cause

    return fail


CTRL_C = {
    "signal": lambda: signal.raise_signal(signal.SIGINT),
    "in compiled code": as_numba_raises(KeyboardInterrupt()),
}


@pytest.fixture(autouse=True)
def usual_handler():
    """A run in the background starts with SIGINT ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("how", CTRL_C)
@pytest.mark.parametrize("form", ["epochs", "raw", "stream"])
def test_no_block_is_fitted_after_ctrl_c(scene, operator, clean, monkeypatch, form, how):
    data, info, blocks, fit = scene.evoked.data, scene.evoked.info, [], PatchSolver.fit
    work = {
        "epochs": lambda: operator.apply(mne.EpochsArray(np.stack([data] * 5), info)),
        "raw": lambda: operator.apply(mne.io.RawArray(data, info), mode="online"),
        "stream": lambda: operator.stream().push(data),
    }

    def interrupted(*arguments):
        blocks.append(arguments)
        if len(blocks) == 2:
            CTRL_C[how]()
        return fit(*arguments)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(PatchSolver, "fit", interrupted)
        work[form]()
    assert len(blocks) == 2
    lab.assert_same(operator.apply(scene.evoked), clean("evoked"))


def test_another_system_error_is_left_alone(scene, operator, monkeypatch):
    monkeypatch.setattr(PatchSolver, "fit", lambda *_: as_numba_raises(ValueError())())
    with pytest.raises(SystemError):
        operator.apply(scene.evoked)
