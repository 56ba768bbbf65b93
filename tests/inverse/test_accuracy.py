"""The estimate's place, extent, amplitude and honesty, on simulations and on real EEG."""

from dataclasses import replace

import mne
import numpy as np
import pytest
from scipy.sparse.csgraph import dijkstra

from mne_hgpss import (
    Prior,
    apply_hgpss_inverse,
    find_sources,
    make_hgpss_operator,
    make_template_forward,
)
from mne_hgpss.sources.graph import source_graph
from tests import lab
from tests.conftest import known_loss

MOMENT = 40e-9  # A·m


@pytest.fixture(scope="module")
def head(scene, full_forward):
    """The operator, the gain, and the distances along the cortex from a source."""
    graph = source_graph(full_forward["src"])
    operator = make_hgpss_operator(scene.evoked.info, full_forward, scene.cov, anatomy="own")
    return operator, lab.normal_gain(full_forward), lambda source: dijkstra(graph, indices=source)


def record(scene, gain, currents, snr, seed=0):
    """Scale (sources, times) to this peak signal-to-noise ratio, and add noise."""
    signal = gain @ currents
    whitened = np.linalg.solve(np.linalg.cholesky(scene.cov.data), signal - signal.mean(axis=0))
    factor = snr / whitened.std(axis=0).max() / np.sqrt(lab.NAVE)
    noise = lab.draw(scene.cov, currents.shape[1], seed=seed) / np.sqrt(lab.NAVE)
    return lab.with_data(scene.evoked, factor * signal + noise), factor * currents


@pytest.mark.parametrize("nave", [1, 7.5, 400])
@pytest.mark.parametrize("loose", ["auto", 0.2, 1.0])
def test_a_strong_dipole_comes_back_in_ampere_metres(scene, full_forward, head, nave, loose):
    gain = head[1]
    source = lab.visible_source(full_forward, gain)
    cov = lab.transformed(scene.cov, 0.01 * np.eye(len(gain)))
    data = MOMENT * np.outer(gain[:, source], lab.burst()) + lab.draw(cov, lab.N_TIMES) / nave**0.5
    evoked = mne.EvokedArray(data, scene.evoked.info, nave=nave)
    stc = apply_hgpss_inverse(
        evoked, full_forward, cov, loose=loose, pick_ori="vector", anatomy="own"
    )
    normal = mne.convert_forward_solution(full_forward, force_fixed=True)["source_nn"][source]
    assert np.linalg.norm(stc.data[:, :, 40].sum(axis=0) - MOMENT * normal) < 0.2 * MOMENT


@pytest.fixture(scope="module")
def extents(scene, full_forward, head):
    """For each radius, the patch and the sources that are probably active."""
    operator, gain, distance_from = head
    distance, pairs = distance_from(lab.visible_source(full_forward, gain)), {}
    for radius in (0.001, 0.012, 0.024):
        evoked, _ = record(scene, gain, np.outer(distance < radius, lab.burst()), 10)
        probability = operator.apply(evoked, return_posterior=True)[1].probability
        pairs[radius] = distance < radius, probability.data[:, 40] > 0.5
    return pairs


def test_the_extent_grows_with_the_patch(extents):
    small, middle, large = (found.sum() for _, found in extents.values())
    assert small < middle < large


@pytest.mark.parametrize(
    "radius", [pytest.param(0.012, marks=known_loss("its rim stays under one half")), 0.024]
)
def test_the_probable_sources_are_the_patch(extents, radius):
    inside, found = extents[radius]
    assert 2 * (found & inside).sum() / (found.sum() + inside.sum()) > 0.6


def test_probability_and_std_cover_the_truth(scene, head):
    operator, gain, distance_from = head
    rng, stated, true, covered = np.random.default_rng(0), [], [], []
    strength = np.linalg.norm(gain, axis=0)
    for seed in range(40):
        centre = rng.choice(np.flatnonzero(strength > np.median(strength)))
        # A source stands for 6 mm of cortex, which the patch's edge covers in part.
        share = np.clip((rng.uniform(0.004, 0.022) - distance_from(centre)) / 0.006 + 0.5, 0, 1)
        inside = share > 0
        evoked, currents = record(scene, gain, np.outer(share, lab.burst()), 2, seed)
        stc, posterior = operator.apply(evoked, return_posterior=True)
        stated.append(posterior.probability.data[:, 40])
        true.append(inside)
        covered.append((abs(stc.data - currents) < 3 * posterior.std.data)[inside, 40].mean())
    stated, true = np.concatenate(stated), np.concatenate(true)
    for low, high in ((0.1, 0.4), (0.4, 0.8), (0.8, 1.01)):
        claims = (stated >= low) & (stated < high)
        assert true[claims].mean() == pytest.approx(stated[claims].mean(), abs=0.15)
    assert np.mean(covered) > 0.8


def test_a_steady_source_shows_no_steps_at_frame_edges(scene, full_forward, head):
    operator, gain, distance_from = head
    inside = distance_from(lab.visible_source(full_forward, gain)) < 0.012
    wave = np.sin(np.linspace(0, np.pi, lab.N_TIMES))
    signal = gain @ record(scene, gain, np.outer(inside, wave), 5)[1]
    course = operator.apply(lab.with_data(scene.evoked, signal)).data[inside].sum(axis=0)
    assert np.corrcoef(course, wave)[0, 1] > 0.95
    steps = abs(np.diff(course))
    edges = np.arange(len(steps)) % lab.FRAME == lab.FRAME - 1
    assert steps[edges].max() < 1.5 * steps[~edges].max()


def test_a_travelling_source_is_followed(scene, full_forward, head):
    operator, gain, distance_from = head
    positions = full_forward["source_rr"]
    path = np.linspace(lab.TARGET, np.add(lab.TARGET, (0, -0.04, 0)), lab.N_TIMES)
    centres = [np.linalg.norm(positions - point, axis=1).argmin() for point in path]
    evoked, _ = record(scene, gain, 1.0 * (distance_from(centres) < 0.012).T, 10)
    energy = operator.apply(evoked).data.astype(float) ** 2
    centroids = (positions.T @ energy / energy.sum(axis=0)).T
    assert np.median(np.linalg.norm(centroids - positions[centres], axis=1)) < 0.01


def test_what_is_pinned_is_kept_and_the_rest_is_learned(scene):
    learned = scene.solve(return_posterior=True)[1].prior
    assert None not in vars(learned).values()
    louder = replace(scene, evoked=lab.with_data(scene.evoked, 2 * scene.evoked.data))
    twice = louder.solve(return_posterior=True)[1].prior
    assert twice.noise_scale == pytest.approx(4, rel=0.15)
    pins = {"slab_variance": 1e-15, "noise_scale": 2.0, "forward_error": 0.1, "rate": 0.001}
    stc, posterior = scene.solve(prior=Prior(**pins), return_posterior=True)
    assert {name: getattr(posterior.prior, name) for name in pins} == pins
    assert scene.miss(stc) < lab.NEAR
    assert scene.miss(scene.solve(prior=learned)) < lab.NEAR


def test_the_papers_settings_run_on_a_cortex(scene):
    prior = Prior(patch_radii=(), frame_length=0, memory=1, isotropy=0, temporal_variance=0.1)
    assert scene.miss(scene.solve(prior=prior)) < lab.NEAR


@pytest.fixture(scope="module")
def stimuli(data_dir):
    raw = mne.io.read_raw_eeglab(data_dir / "eeglab/eeglab_data.set", preload=True)
    raw.drop_channels(["EOG1", "EOG2"]).filter(1, 30).set_eeg_reference()
    events, names = mne.events_from_annotations(raw)
    epochs = mne.Epochs(raw, events, names["square"], reject={"eeg": 2e-4}, preload=True)
    return epochs, make_template_forward(epochs.info), mne.compute_covariance(epochs, tmax=0)


@pytest.fixture(scope="module")
def squares(stimuli):
    epochs, forward, cov = stimuli
    averages = [epochs[which].average() for which in (np.s_[:], np.s_[::2], np.s_[1::2])]
    return forward, *apply_hgpss_inverse(averages, forward, cov, return_posterior=True)


def test_real_eeg_has_a_silent_baseline_and_a_parietal_p300_in_both_halves(squares):
    forward, stcs, posteriors = squares
    assert posteriors[0].probability.copy().crop(None, 0).data.max() < 0.1
    for stc, posterior in zip(stcs, posteriors, strict=True):
        _, y, z = find_sources(stc.copy().crop(0.25, 0.38), forward, posterior)[0].position
        assert y < -0.02 and z > 0.02


def test_real_eeg_gives_an_occipital_visual_response(stimuli):
    epochs, forward, cov = stimuli
    stc, posterior = apply_hgpss_inverse(
        epochs.average(), forward, cov, trials=epochs, return_posterior=True
    )
    peak = np.linalg.norm(stc.crop(0.09, 0.22).data, axis=1).argmax()
    to_mri = mne.transforms.invert_transform(forward["mri_head_t"])
    assert mne.transforms.apply_trans(to_mri, forward["source_rr"][peak])[1] < -0.055
    rows = find_sources(stc, forward, posterior, min_probability=0.9)
    assert any(row.position[1] < -0.065 for row in rows)


@pytest.mark.parametrize("measured", [False, True], ids=["covariance", "trials"])
def test_the_maps_of_two_halves_of_the_trials_agree_however_they_are_split(stimuli, measured):
    (epochs, forward, cov), rng, alike = stimuli, np.random.default_rng(0), []
    operator = make_hgpss_operator(epochs.info, forward, cov)
    for order in [np.arange(len(epochs)), *(rng.permutation(len(epochs)) for _ in range(3))]:
        halves = [epochs[np.sort(order[first::2])] for first in (0, 1)]
        stcs = [operator.apply(h.average(), trials=h if measured else None) for h in halves]
        maps = [np.linalg.norm(stc.crop(0.25).data, axis=1) for stc in stcs]
        alike.append(np.corrcoef(maps)[0, 1])
    assert min(alike) > 0.5


@pytest.mark.parametrize("measured", [False, True], ids=["covariance", "trials"])
def test_the_map_hardly_depends_on_where_the_frames_fall(stimuli, measured):
    (epochs, forward, cov), maps = stimuli, []
    for lag in (0, 2, 4):  # samples; a hop has 6.4
        late = epochs.copy().shift_time(lag / epochs.info["sfreq"])
        stc = apply_hgpss_inverse(late.average(), forward, cov, trials=late if measured else None)
        maps.append(np.linalg.norm(stc.data, axis=1))
    assert np.corrcoef(maps).min() > 0.9
