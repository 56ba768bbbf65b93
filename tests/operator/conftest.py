"""Trials with one planted rhythm, and the operator that is learned from them."""

from types import SimpleNamespace

import mne
import numpy as np
import pytest

from mne_hgpss import learn_inverse_operator
from tests import lab


@pytest.fixture(scope="session")
def planted(info, forward):
    """A 20 Hz burst, in another phase in each trial, on top of an evoked response."""
    cov = lab.noise_cov(info, nfree=10**9)
    source, field = lab.unit_field(forward, cov)
    phases = np.random.default_rng(1).uniform(0, 2 * np.pi, (lab.NAVE, 1))
    rhythm = np.sin(2 * np.pi * 20 * np.arange(lab.N_TIMES) / lab.SFREQ + phases)
    courses = 3 * lab.burst() * (1 + rhythm)
    data = field[:, None] * courses[:, None] + lab.draw(cov, lab.NAVE, lab.N_TIMES)
    epochs = mne.EpochsArray(data, info, tmin=lab.TMIN).set_eeg_reference(projection=True)
    return SimpleNamespace(
        epochs=epochs,
        courses=courses,
        cov=cov,
        scene=lab.Scene(epochs.average(), forward, cov, source),
        raw=mne.io.RawArray(np.hstack(data), info).set_eeg_reference(projection=True),
        inverse=learn_inverse_operator(epochs, forward, cov),
    )
