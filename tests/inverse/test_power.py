"""Band power from covariances and cross-spectra, with planted rhythms."""

import mne
import numpy as np
import pytest

from mne_hgpss import apply_hgpss_cov
from tests import lab
from tests.conftest import known_loss

MOMENT = 60e-9  # A·m, root mean square
PLACES = lab.TARGET, (0.04, -0.04, 0.07)


def band(data, low=8, high=13):
    data = mne.filter.filter_data(data, lab.SFREQ, low, high)
    return data / data.std()


def noise(scene, seed, n_times=12_000):
    white = band(np.random.default_rng(seed).normal(size=(len(scene.cov.data), n_times)))
    return np.linalg.cholesky(scene.cov.data) @ white


def covariance(scene, data):
    return mne.Covariance(np.cov(data), scene.cov.ch_names, [], [], data.shape[1] - 1)


def solve(scene, active, rest, **options):
    active, rest = (
        covariance(scene, x) if isinstance(x, np.ndarray) else x for x in (active, rest)
    )
    return apply_hgpss_cov(active, scene.evoked.info, scene.forward, rest, **options)


@pytest.fixture(scope="module")
def rhythms(scene):
    """Two sources, and their fields at ``MOMENT``."""
    gain = lab.normal_gain(scene.forward)
    sources = [lab.visible_source(scene.forward, gain, place) for place in PLACES]
    return sources, MOMENT * gain[:, sources]


def share_near(scene, power, source):
    places = scene.forward["source_rr"]
    return power[np.linalg.norm(places - places[source], axis=1) < lab.NEAR].sum() / power.sum()


@pytest.mark.parametrize(
    ("anatomy", "coherence"),
    [
        ("own", 0.0),
        ("own", 1.0),
        ("template", 0.0),
        pytest.param("template", 1.0, marks=known_loss("the second is vague, so has little power")),
    ],
)
def test_two_rhythms_are_found_however_coherent(scene, rhythms, coherence, anatomy):
    (sources, fields), courses = rhythms, band(np.random.default_rng(9).normal(size=(2, 12_000)))
    courses[1] = coherence * courses[0] + (1 - coherence) * courses[1]
    stc = solve(scene, fields @ courses + noise(scene, 0), noise(scene, 1), anatomy=anatomy)
    shares = [share_near(scene, stc.data[:, 0], source) for source in sources]
    assert stc.data.shape[1] == 1 and stc.data.min() >= 0
    assert min(shares) > 0.1 and sum(shares) > 0.75


def test_power_is_in_squared_ampere_metres(scene, rhythms):
    field = rhythms[1][:, 0]
    active = lab.transformed(scene.cov, 0.1 * np.eye(len(field)))
    rest = active.copy()
    active["data"] = active.data + np.outer(field, field)
    stc = solve(scene, active, rest, anatomy="own")
    assert stc.data.sum() == pytest.approx(MOMENT**2, rel=0.3)


def test_two_stretches_of_the_same_noise_differ_nowhere(scene):
    alarms = 0
    for seed in range(10):
        pair = noise(scene, seed, 6000), noise(scene, 100 + seed, 6000)
        posterior = solve(scene, *pair, return_posterior=True)[1]
        alarms += any(each["confidence"] > 0.25 for each in posterior.sightings)
    assert alarms <= 1


def test_a_cross_spectrum_has_a_column_for_each_frequency(scene, rhythms):
    (sources, fields), rng = rhythms, np.random.default_rng(0)
    courses = np.vstack([band(rng.normal(size=(1, 24_000)), f - 1, f + 1) for f in (10, 30)])

    def csd(signal, seed):
        data = (signal + lab.draw(scene.cov, 24_000, seed=seed)).reshape(len(fields), -1, 100)
        options = {"fmin": 9, "fmax": 31, "ch_names": scene.cov.ch_names}
        return mne.time_frequency.csd_array_fourier(data.swapaxes(0, 1), lab.SFREQ, **options)

    stc, posterior = solve(scene, csd(fields @ courses, 0), csd(0, 1), return_posterior=True)
    assert posterior.frequencies == pytest.approx(np.arange(10, 31, 2))
    assert share_near(scene, stc.data[:, 0], sources[0]) > 0.8
    assert share_near(scene, stc.data[:, -1], sources[1]) > 0.8
    assert stc.data[:, 5].sum() < 0.02 * stc.data[:, 0].sum()


def test_another_reference_or_rank_changes_little(scene, rhythms):
    course = band(np.random.default_rng(9).normal(size=(1, 12_000)))
    active, rest = rhythms[1][:, :1] @ course + noise(scene, 0), noise(scene, 1)
    expected = solve(scene, active, rest)
    lab.assert_same(
        solve(scene, active - active[[9, 17]].mean(axis=0), rest - rest.mean(axis=0)), expected
    )
    lost = np.linalg.qr(np.random.default_rng(2).normal(size=(len(rest), 3)))[0]
    cleaned = solve(scene, active - lost @ lost.T @ active, rest)
    assert share_near(scene, cleaned.data[:, 0], rhythms[0][0]) > 0.6


def test_bad_input_is_refused_with_the_cause(scene):
    data = noise(scene, 0)
    with pytest.raises(ValueError, match="too little data"):
        solve(scene, data[:, :30], data)
    with pytest.raises(ValueError, match="no direction"):
        solve(scene, data, data, pick_ori="vector")
    with pytest.raises(TypeError, match="The order is"):
        solve(scene, scene.evoked, data)
    options = {"fmin": 140, "fmax": 150, "ch_names": scene.cov.ch_names}
    fast = mne.time_frequency.csd_array_fourier(data[None, :, :100], 1000.0, **options)
    with pytest.raises(ValueError, match="Nyquist"):
        solve(scene, fast, data)
