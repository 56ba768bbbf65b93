"""EEG with a known truth on the template head, for the demo and the tutorials."""

from collections.abc import Sequence
from dataclasses import dataclass

import mne
import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal.windows import tukey
from scipy.sparse.csgraph import dijkstra

from .sources.graph import source_graph
from .template import make_template_forward
from .template.names import standard_montage

CAP = "biosemi64"
SFREQ = 250.0  # Hz
BASELINE = 0.2  # s
BRAIN_NOISE = 10e-6  # V, root mean square in one trial: ongoing activity all over the cortex
SENSOR_NOISE = 2e-6  # V, likewise: independent at each electrode
SMOOTHING = 0.004  # s. A Gaussian of this width is a low-pass at about 35 Hz.
RAMPS = 0.4  # Share of a source's life that it spends rising and falling.


@dataclass(frozen=True)
class Patch:
    """A disc of active cortex.

    Parameters
    ----------
    position : tuple of float
        The centre is the source nearest to this point, in metres in MNI space.
    onset, offset : float
        When it is active, in seconds.
    amplitude : float
        Its total dipole moment, summed over its vertices, in A·m.
    radius : float
        The geodesic radius, in metres.
    destination : tuple of float | None
        If given, the centre moves there along the cortex, within its hemisphere.
    """

    position: tuple[float, float, float]
    onset: float
    offset: float
    amplitude: float = 100e-9
    radius: float = 0.012
    destination: tuple[float, float, float] | None = None


@dataclass(frozen=True)
class Simulation:
    """What :func:`simulate_eeg` returns.

    Attributes
    ----------
    epochs : mne.Epochs
        The trials, each with the same sources and its own noise.
    forward : mne.Forward
        The template's forward solution. It also generated the data, so it has no model error.
    noise_cov : mne.Covariance
        The noise covariance of the trials' baseline.
    truth : mne.SourceEstimate
        The current along the normals, in A·m.
    """

    epochs: mne.BaseEpochs
    forward: mne.Forward
    noise_cov: mne.Covariance
    truth: mne.SourceEstimate


def simulate_eeg(
    patches: Sequence[Patch], *, tmax: float = 0.4, n_trials: int = 60, seed: int = 0
) -> Simulation:
    """Simulate trials of 64-channel EEG at 250 Hz, with a baseline of 0.2 s.

    Parameters
    ----------
    patches : sequence of Patch
        The sources. With none, the trials are pure noise.
    tmax : float
        The end of a trial, in seconds.
    n_trials : int
        The number of trials.
    seed : int
        The random seed of the noise.

    Returns
    -------
    simulation : Simulation
        The solver's inputs, and the truth.
    """
    with mne.use_log_level("warning"):
        montage = standard_montage(CAP)
        info = mne.create_info(montage.ch_names, SFREQ, "eeg").set_montage(montage)
        forward = make_template_forward(info)
        gain = mne.convert_forward_solution(forward, force_fixed=True)["sol"]["data"]
        times = np.arange(-round(BASELINE * SFREQ), round(tmax * SFREQ) + 1) / SFREQ
        currents = np.zeros((forward["nsource"], len(times)))
        for patch in patches:
            currents += _currents(patch, forward, times)
        noise = _noise(gain, n_trials, len(times), np.random.default_rng(seed))
        trials = gain @ currents + noise
        epochs = mne.EpochsArray(trials, info, tmin=times[0], baseline=(None, 0))
        epochs.set_eeg_reference(projection=True).apply_proj()
        noise_cov = mne.compute_covariance(epochs, tmax=0)
    vertices = [space["vertno"] for space in forward["src"]]
    subject = forward["src"][0]["subject_his_id"]
    truth = mne.SourceEstimate(currents, vertices, tmin=times[0], tstep=1 / SFREQ, subject=subject)
    return Simulation(epochs=epochs, forward=forward, noise_cov=noise_cov, truth=truth)


def _currents(patch: Patch, forward: mne.Forward, times: np.ndarray) -> np.ndarray:
    graph = source_graph(forward["src"])
    ends = np.array([patch.position, patch.destination or patch.position])
    ends = mne.transforms.apply_trans(forward["mri_head_t"], ends)
    start, stop = np.linalg.norm(forward["source_rr"] - ends[:, None], axis=2).argmin(axis=1)
    towards = dijkstra(graph, indices=stop, return_predecessors=True)[1]
    path = [start]
    while path[-1] != stop:
        if towards[path[-1]] < 0:
            raise ValueError("A patch's position and destination must be in one hemisphere.")
        path.append(towards[path[-1]])
    discs = dijkstra(graph, indices=path, limit=patch.radius) <= patch.radius
    active = np.flatnonzero((times >= patch.onset) & (times <= patch.offset))
    # Each disc fades into the next, so that the source glides.
    progress = np.linspace(0, len(path) - 1, len(active))
    shares = (1 - abs(progress - np.arange(len(path))[:, None])).clip(0)
    currents = np.zeros((discs.shape[1], len(times)))
    currents[:, active] = discs.T / discs.sum(axis=1) @ shares * tukey(len(active), RAMPS)
    return patch.amplitude * currents


def _noise(gain: np.ndarray, n_trials: int, n_times: int, rng: np.random.Generator) -> np.ndarray:
    brain = gain.astype(float) @ gain.T
    covariance = BRAIN_NOISE**2 * brain / brain.diagonal().mean()
    covariance += SENSOR_NOISE**2 * np.eye(len(gain))
    white = rng.standard_normal((n_trials, len(gain), n_times))
    smooth = gaussian_filter1d(white, SMOOTHING * SFREQ, mode="wrap")
    return np.linalg.cholesky(covariance) @ smooth / smooth.std()
