"""Small studies that are read and pooled without the solver."""

from types import SimpleNamespace

import mne
import numpy as np
import pytest

from mne_hgpss.files import cleaning
from mne_hgpss.files.settings import Options
from mne_hgpss.study.output.store import Store
from mne_hgpss.study.people import pooling
from mne_hgpss.study.people.dataset import Scope, checksums, find_people
from mne_hgpss.study.people.gathering import gather, study_reading
from tests.files.exports import NAMES, as_raw


@pytest.fixture
def coarse_template(monkeypatch, forward):
    """The template's forward takes seconds to make, and to write."""

    def make(info, montage):
        names = {name.lower(): name for name in info.ch_names}
        own = mne.pick_channels_forward(
            forward, [n for n in forward.ch_names if n.lower() in names]
        )
        mne.rename_channels(own["info"], lambda name: names[name.lower()])
        own["sol"]["row_names"] = list(own["info"]["ch_names"])
        return own, []

    monkeypatch.setattr(cleaning, "forward_and_assumptions", make)


@pytest.fixture
def gathered(tmp_path_factory, coarse_template, monkeypatch):
    """Give the people of a data set as they would go into the fit."""
    monkeypatch.setattr(pooling, "Person", SimpleNamespace(of=lambda *_, **__: None))

    def gathered(root, out=None, say=print, event="go", scope=(), **options):
        scope, settings = Scope(root, **dict(scope)), Options(event, **options)
        recordings = find_people(scope)[1]
        files = {name: checksums(scope, own) for name, own in recordings.items()}
        store = Store(out or tmp_path_factory.mktemp("out"), {}, files)
        assert not store.finished([])
        with store.opened(reading := study_reading(scope, settings, recordings)):
            gathered.store = store
            return gather(store, recordings, reading, 1, say)

    return gathered


@pytest.fixture
def run():
    """Make the next of some independent runs, each with five trials of "go"."""
    rng = np.random.default_rng(0)
    marks = [("go", 100 * second, 0) for second in range(2, 7)]
    return lambda: as_raw(1e-5 * rng.standard_normal((len(NAMES), 900)), marks)
