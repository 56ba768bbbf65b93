"""Planted sources, seen through a head and a cap that the solver does not quite know."""

import mne
import numpy as np
import pytest

from mne_hgpss import Prior, apply_hgpss_inverse, viz
from tests import lab


def erring(scene, forward, moments, snr, seed):
    """Record ``moments`` (sources, 3, times) with a gain error of 7% on each electrode."""
    rng, gain = np.random.default_rng(seed), forward["sol"]["data"]
    signal = gain @ moments.reshape(gain.shape[1], -1)
    signal = (signal - signal.mean(axis=0)) * rng.normal(1, 0.07, (len(gain), 1))
    signal *= snr * lab.NOISE["eeg"] / signal.std(axis=0).max()
    noise = lab.draw(scene.cov, signal.shape[1], seed=seed)
    return lab.with_data(scene.evoked, (signal + noise) / np.sqrt(lab.NAVE))


def table(evoked, forward, cov, **options):
    """Give the rows, and their places in head coordinates."""
    stc, posterior = apply_hgpss_inverse(evoked, forward, cov, return_posterior=True, **options)
    rows = viz.find_sources(stc, forward, posterior)
    return rows, np.reshape([dipole.pos[0] for dipole in rows.to_dipoles()], (-1, 3))


def nearest(forward, place):
    return np.linalg.norm(forward["source_rr"] - place, axis=1).argmin()


@pytest.mark.parametrize("snr", [5, 50, 2000])
@pytest.mark.parametrize("mode", ["offline", "online"])
def test_a_cleaner_response_brings_no_false_source(scene, full_forward, snr, mode):
    source = nearest(full_forward, lab.TARGET)
    moments = np.zeros((full_forward["nsource"], 3, lab.N_TIMES))
    moments[source] = np.outer([0.3, 0.9, 0.3], lab.burst())  # whatever the template's fold there
    evoked = erring(scene, full_forward, moments, snr, snr)
    rows, places = table(evoked, full_forward, scene.cov, mode=mode)
    assert len(rows) == 1 and rows[0].confidence > 0.95
    assert np.linalg.norm(places[0] - full_forward["source_rr"][source]) < rows[0].radius < 0.035


def test_a_clean_response_is_predicted_at_its_own_size_in_brain_like_noise(scene, full_forward):
    gain = lab.normal_gain(full_forward)
    gain = gain - gain.mean(axis=0)
    cov = scene.cov.copy()
    cov["data"] = gain @ gain.T / np.sum(gain**2) * cov.data.trace() + 0.02 * cov.data
    sizes = []
    for source in np.argsort(-abs(gain).max(axis=0))[:400:50]:  # the sharpest fields
        signal = np.outer(gain[:, source] / gain[:, source].std(), lab.burst()) * lab.NOISE["eeg"]
        evoked = lab.with_data(
            scene.evoked, 20 * signal + lab.draw(cov, lab.N_TIMES) / lab.NAVE**0.5
        )
        left = apply_hgpss_inverse(evoked, full_forward, cov, return_residual=True)[1].data
        sizes.append(abs(np.vdot(left, signal) / np.vdot(evoked.data, signal)))
    assert np.mean(sizes) < 0.035


def test_one_sample_more_does_not_count_the_last_frame_twice(scene, operator):
    field, gains = lab.unit_field(scene.forward, scene.cov)[1], []
    for seed, size in enumerate(np.linspace(0.3, 0.7, 16)):
        data = lab.draw(scene.cov, 5 * lab.FRAME + 1, seed=seed)
        data[:, 4 * lab.FRAME :] += size * field[:, None]
        sure = []
        for part in data[:, :-1], data:
            evoked = mne.EvokedArray(part, scene.evoked.info)
            sightings = operator.apply(evoked, return_posterior=True)[1].sightings
            sure.append(max((each["confidence"] for each in sightings), default=0))
        gains.append(sure[1] - sure[0])
    assert abs(np.mean(gains)) < 0.15


def test_a_weak_source_shows_beside_a_strong_one(scene, full_forward):
    sources = [nearest(full_forward, place) for place in (lab.TARGET, (0.04, -0.04, 0.07))]
    moments = np.zeros((full_forward["nsource"], 3, lab.N_TIMES))
    moments[sources[0], 1] = lab.burst(centre=32, width=12)
    moments[sources[1], 2] = 0.1 * lab.burst(centre=36) * np.sin(np.arange(lab.N_TIMES) / 2)
    rows, places = table(erring(scene, full_forward, moments, 60, 0), full_forward, scene.cov)
    assert len(rows) == 2
    assert np.linalg.norm(places - full_forward["source_rr"][sources], axis=1).max() < 0.02


def test_a_moving_source_has_one_row(scene, full_forward):
    path = np.linspace(lab.TARGET, np.add(lab.TARGET, (0, -0.05, -0.01)), lab.N_TIMES)
    moments = np.zeros((full_forward["nsource"], 3, lab.N_TIMES))
    moments[[nearest(full_forward, place) for place in path], 2, np.arange(lab.N_TIMES)] = 1
    evoked = erring(scene, full_forward, moments, 10, 0)
    row, *others = table(evoked, full_forward, scene.cov)[0]
    assert (row.onset, row.offset) == pytest.approx(evoked.times[[0, -1]])
    # The leadfield's error splits it in the first frame, and one frame's sources are never joined.
    assert all(other.offset < evoked.times[lab.FRAME // 2] for other in others)
    energy = apply_hgpss_inverse(evoked, full_forward, scene.cov).data ** 2
    back = full_forward["source_rr"][:, 1] @ energy / energy.sum(axis=0)
    assert back[:8].mean() - back[-8:].mean() > 0.025


def test_a_borrowed_cortex_is_known_and_is_less_sure(scene, log):
    inputs = scene.evoked, scene.forward, scene.cov
    auto, borrowed, own = (table(*inputs, anatomy=a)[0][0] for a in ("auto", "template", "own"))
    assert any("anatomy='template'" in line for line in log)
    assert auto.radius == borrowed.radius > 1.5 * own.radius
    assert borrowed.probability < 0.6 < own.probability


def test_scrambled_channels_are_left_unexplained_with_a_warning(scene):
    order = np.random.default_rng(0).permutation(len(scene.evoked.data))
    evoked = lab.with_data(scene.evoked, scene.evoked.data[order])
    with pytest.warns(RuntimeWarning, match="left unexplained.*wrong names or positions"):
        posterior = apply_hgpss_inverse(evoked, scene.forward, scene.cov, return_posterior=True)[1]
    assert posterior.unexplained > 0.15  # the worst channels are named, which explains them


@pytest.mark.parametrize("anatomy", ["own", "template"])
def test_the_field_and_its_orientation_part_act(scene, full_forward, anatomy):
    field = lab.unit_field(full_forward, scene.cov)[1]
    data = 1.2 * np.outer(field, lab.burst(width=14)) + lab.draw(scene.cov, lab.N_TIMES)
    evoked = mne.EvokedArray(data, scene.evoked.info)

    def probability(**pins):
        options = {"anatomy": anatomy, "prior": Prior(**pins), "return_posterior": True}
        return apply_hgpss_inverse(evoked, full_forward, scene.cov, **options)[1].probability.data

    default, without = probability(), probability(spatial_variance=0, temporal_variance=0)
    assert abs(without - default).max() > 0.1
    assert abs(probability(isotropy=1) - default).max() > (0.05 if anatomy == "template" else 0.015)
