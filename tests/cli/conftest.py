"""What the tests of ``localize`` share."""

import mne
import pytest
from PIL import Image

from mne_hgpss.cli import localize
from mne_hgpss.simulation import Patch, simulate_eeg
from mne_hgpss.viz.pages import parts


@pytest.fixture(scope="package")
def simulation():
    return simulate_eeg([Patch((-0.048, -0.055, 0.035), 0.02, 0.18, 300e-9)], tmax=0.2)


@pytest.fixture(scope="package")
def average(simulation, tmp_path_factory):
    evoked = simulation.epochs.average()
    evoked.comment = "<b>=1</b>"
    evoked.save(path := tmp_path_factory.mktemp("données du labo") / "=é-ave.fif")
    return path


@pytest.fixture
def no_print(monkeypatch):
    """The figures for print take seconds each."""
    monkeypatch.setattr(localize, "write_figures", lambda *_: None)


@pytest.fixture
def no_operator(monkeypatch, no_print):
    """It is a second fit."""
    for name in ("learn", "write_model", "find_decibels"):
        monkeypatch.setattr(localize, name, lambda *_: {})


@pytest.fixture
def no_report(monkeypatch, no_operator):
    """Drawing takes most of a run's time."""
    for name in ("make_report", "make_power_report"):
        monkeypatch.setattr(localize, name, lambda *_: (mne.Report(), {}))


@pytest.fixture
def no_pictures(monkeypatch):
    """The report is made, but its figures are not drawn."""
    monkeypatch.setattr(parts, "_rendered", lambda *_: Image.new("RGB", (1, 1)))
