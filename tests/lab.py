"""Simulated recordings, and the comparisons that the tests share."""

from dataclasses import dataclass

import mne
import numpy as np

from mne_hgpss import apply_hgpss_inverse, make_hgpss_operator

SFREQ = 200.0
TMIN = -0.1
N_TIMES = 64
FRAME = 10  # samples from one frame's centre to the next, at SFREQ
NAVE = 20
SNR = 15.0  # the peak field's RMS over the channels, in noise standard deviations
NOISE = {"eeg": 5e-6, "seeg": 2e-5, "ecog": 2e-5, "mag": 2e-13, "grad": 5e-12, "ref_meg": 2e-13}
TARGET = (-0.045, 0.0, 0.085)  # m, head coordinates: near the left hand area
NEAR = 0.025  # m; two steps of the tests' coarse source spaces
SAME = 0.01
FORMS = ("evoked", "epochs", "raw", "stream")


@dataclass(frozen=True)
class Scene:
    """One active source, and what it was made from."""

    evoked: mne.Evoked
    forward: mne.Forward
    cov: mne.Covariance
    source: int

    def solve(self, **options):
        return apply_hgpss_inverse(self.evoked, self.forward, self.cov, **options)

    def miss(self, estimate):
        """Give the distance from the source to an estimate's, or an array's, strongest one."""
        data = estimate if isinstance(estimate, np.ndarray) else estimate.data
        peak = np.linalg.norm(data.reshape(len(data), -1).astype(float), axis=1).argmax()
        return np.linalg.norm(np.diff(self.forward["source_rr"][[peak, self.source]], axis=0))


def normal_gain(forward):
    """Give the field of each source along its normal, shaped (channels, sources)."""
    if mne.forward.is_fixed_orient(forward):
        return forward["sol"]["data"]
    return mne.convert_forward_solution(forward, surf_ori=True)["sol"]["data"][:, 2::3]


def visible_source(forward, gain, target=TARGET):
    """Pick the source near ``target`` that the sensors see best."""
    near = np.argsort(np.linalg.norm(forward["source_rr"] - target, axis=1))[:8]
    return int(near[np.linalg.norm(gain[:, near], axis=0).argmax()])


def burst(n_times=N_TIMES, centre=40, width=8):
    return np.exp(-0.5 * ((np.arange(n_times) - centre) / width) ** 2)


def noise_cov(info, nfree=10_000):
    """Make a covariance in which neighbours in the channel list are correlated."""
    types, order = np.array(info.get_channel_types()), np.arange(info["nchan"])
    levels = np.array([NOISE[kind] for kind in types]) * (1 + 0.2 * np.sin(order))
    correlation = 0.4 ** abs(order - order[:, None]) * (types == types[:, None])
    return mne.Covariance(correlation * np.outer(levels, levels), info.ch_names, [], [], nfree)


def draw(cov, *shape, seed=0):
    """Draw noise shaped (channels, times), or (trials, channels, times)."""
    white = np.random.default_rng(seed).standard_normal((*shape[:-1], len(cov.data), shape[-1]))
    return np.linalg.cholesky(cov.data) @ white


def unit_field(forward, cov, target=TARGET):
    """Give a source, and its field scaled to the noise, on the covariance's channels."""
    gain = normal_gain(forward)
    source = visible_source(forward, gain, target)
    weights = dict(zip(forward.ch_names, gain[:, source], strict=True))
    field = np.array([weights.get(name, 0.0) for name in cov.ch_names])
    return source, field / np.std(field / np.sqrt(cov.data.diagonal()))


def simulate(info, forward, target=TARGET, seed=0):
    cov = noise_cov(info)
    source, field = unit_field(forward, cov, target)
    data = (SNR * np.outer(field, burst()) + draw(cov, N_TIMES, seed=seed)) / np.sqrt(NAVE)
    return Scene(mne.EvokedArray(data, info, TMIN, nave=NAVE), forward, cov, source)


def predicted(forward, estimate, info):
    with mne.use_log_level("error"):  # MNE doubts a moment above 100 nA·m at one source
        return mne.apply_forward(forward, estimate, info)


def with_data(evoked, data):
    changed = evoked.copy()
    changed.data = np.array(data)
    return changed


def transformed(cov, matrix):
    """Give the covariance of ``matrix @ data``."""
    changed = cov.copy()
    changed["data"] = matrix @ cov.data @ matrix.T
    return changed


def as_form(form, evoked):
    """Give an Evoked, or Epochs or a Raw of one trial with the same signal-to-noise ratio."""
    if form == "evoked":
        return evoked
    data = evoked.data * np.sqrt(evoked.nave)
    if form == "epochs":
        return mne.EpochsArray(data[None], evoked.info, tmin=evoked.times[0], proj=False)
    return mne.io.RawArray(data, evoked.info)


def streamed(stream, parts):
    """Push the parts, flush, and give the chunks that hold samples."""
    return [chunk for chunk in (*map(stream.push, parts), stream.flush()) if chunk]


def joined(chunks, name="estimate"):
    return np.concatenate([getattr(chunk, name).data for chunk in chunks], axis=-1)


def solve(form, evoked, forward, cov, **options):
    """Localise the Evoked's samples through one of ``FORMS``, and give (sources, times)."""
    if form == "stream":
        stream = make_hgpss_operator(evoked.info, forward, cov, **options).stream(nave=evoked.nave)
        return joined(streamed(stream, np.array_split(evoked.data, 3, axis=1)))
    result = apply_hgpss_inverse(as_form(form, evoked), forward, cov, **options)
    data = result[0].data if form == "epochs" else result.data
    return data if form == "evoked" else data / np.sqrt(evoked.nave)


def assert_same(actual, expected, tolerance=SAME):
    """Compare estimates or arrays in norm."""
    actual, expected = (
        (x if isinstance(x, np.ndarray) else x.data).astype(float) for x in (actual, expected)
    )
    assert actual.shape == expected.shape
    assert expected.any()
    error = np.linalg.norm(actual - expected) / np.linalg.norm(expected)
    assert error <= tolerance


def model_of(operator):
    """Give the model that an operator has prepared."""
    preparation = operator._preparation
    return preparation.model_for(preparation.info, preparation.names)
