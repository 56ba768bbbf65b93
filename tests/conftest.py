"""Fixtures that the whole suite shares."""

import os
from pathlib import Path

import matplotlib
import pytest

from mne_hgpss.viz.qt import qt_problem

matplotlib.use("agg")  # or a figure that is shown would wait for someone to close it
pytest_plugins = ["tests.heads", "tests.scenes"]


def need(available, reason):
    """Skip where something optional is missing, except in CI, where everything must run."""
    if not available:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def known_loss(reason):
    """Mark a right result that docs/limits.md says we miss. The test fails once it is met."""
    return pytest.mark.xfail(reason=reason, raises=AssertionError, strict=True)


@pytest.fixture(scope="session")
def data_dir():
    """The folder of public recordings."""
    folder = os.environ.get("MNE_HGPSS_DATA")
    need(folder and Path(folder).is_dir(), "set MNE_HGPSS_DATA to the folder of recordings")
    return Path(folder)


@pytest.fixture(scope="session")
def display():
    need(os.environ.get("DISPLAY"), "needs a display; try xvfb-run")
    problem = qt_problem()
    need(not problem, f"Qt cannot start, as {problem}")
