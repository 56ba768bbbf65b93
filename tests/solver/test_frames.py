"""Frames, their noise and their edges."""

import numpy as np
import pytest
from scipy.signal import butter, sosfilt

from mne_hgpss.solver.ep_only.frames import BlockFramer
from mne_hgpss.solver.frames import LEAST_TRUST, Framer
from mne_hgpss.solver.noise.guessed import GuessedNoise


@pytest.mark.parametrize("hop", [1, 4, 6.4])
@pytest.mark.parametrize("start", [0, -25.6, 3.3])
def test_the_squared_tapers_sum_to_one_and_are_the_fade(hop, start):
    framer, samples = Framer(hop, start), np.arange(40)
    frames = range(framer.count(40))
    pieces, tapers = framer.cut(samples[None] + 1.0, 0, frames)
    squares = np.zeros((len(frames), 40))
    for frame, (piece, taper) in enumerate(zip(pieces[:, 0], tapers, strict=True)):
        held = taper > 1e-6
        squares[frame, np.rint(piece[held] / taper[held]).astype(int) - 1] = taper[held] ** 2
    np.testing.assert_allclose(squares.sum(axis=0), 1, atol=1e-6)
    np.testing.assert_allclose(
        squares, [framer.fade(samples, k, frames[-1]) for k in frames], atol=1e-6
    )


def test_a_crop_moves_no_frame():
    whole, cropped = Framer(6.4, -26), Framer(6.4, -19)
    assert cropped.centre(1) + 7 == pytest.approx(whole.centre(3))
    assert (whole.centre(5) - 26) == pytest.approx(0)


def test_a_short_last_block_reaches_back():
    pieces = BlockFramer(3).cut(np.arange(7)[None], 0, range(3))[0]
    assert pieces[:, 0].tolist() == [[0, 1, 2], [3, 4, 5], [4, 5, 6]]


def guessed_modes(data, quiet):
    noise = GuessedNoise(12.5, quiet=quiet, strong=quiet, leak=0 * np.eye(len(data)), most=1.0)
    return noise.modes(*Framer(12.5, 0).cut(data, 0, range(1, 79)))


@pytest.mark.parametrize("lowpass", [20, 40, 110])
def test_a_mode_has_unit_noise_whatever_the_bandwidth(lowpass):
    rng = np.random.default_rng(0)
    noise = sosfilt(butter(6, lowpass, fs=250, output="sos"), rng.normal(size=(61, 1200)))[:, 200:]
    noise /= noise.std()
    noise[60] = 30 * np.sin(2 * np.pi * 6 * np.arange(1000) / 250)  # which sets the first mode
    values = guessed_modes(noise, quiet=np.eye(61)[:60]).values
    assert np.mean(values[:, :60, 0] ** 2) == pytest.approx(1, rel=0.15)


def test_a_guess_is_trusted_only_while_no_pattern_keeps_coming_back():
    rng = np.random.default_rng(0)
    noise = sosfilt(butter(6, 80, fs=250, output="sos"), rng.normal(size=(30, 1200)))[:, 200:]
    noise /= noise.std()
    assert guessed_modes(noise, np.eye(30)).trust.min() == 1
    noise[:3] *= 2  # as if the covariance had missed most of three patterns
    assert guessed_modes(noise, np.eye(30)[3:]).trust.max() == LEAST_TRUST


@pytest.mark.parametrize("n_sensors", [20, 80])
@pytest.mark.parametrize("lowpass", [20, 40, 70, 124])
def test_the_chosen_modes_of_noise_are_no_louder_than_noise(lowpass, n_sensors):
    """The chain would add any excess up, frame after frame."""
    white = np.random.default_rng(0).normal(size=(n_sensors, 1200))
    noise = sosfilt(butter(6, lowpass, fs=250, output="sos"), white)[:, 200:]
    assert 0.7 < np.mean(guessed_modes(noise / noise.std(), np.eye(n_sensors)).values ** 2) < 1.15
