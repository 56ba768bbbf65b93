"""Simulated responses with known sources: points, strips, areas, crowds, rhythms and waves."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import mne
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from . import heads

NAVE = 60
BASELINE = 0.1  # s
SNR_DB = (4.0, 13.0)  # range of the whitened power a channel at the strongest sample
TILT = 0.3  # of the rough truth's normals, about 20 degrees
ACTIVE = 0.2  # of a source's peak; anything fainter counts neither way


@dataclass(frozen=True)
class Scene:
    """A recording, and its truth on the solver's sources."""

    evoked: mne.Evoked
    noise_cov: mne.Covariance
    amplitude: np.ndarray  # (sources, times)
    active: np.ndarray


class Cortex:
    """Draws shapes and time courses on the true mesh."""

    def __init__(
        self, forward: mne.Forward, visible: np.ndarray, times: np.ndarray, rng: np.random.Generator
    ) -> None:
        self.visible = np.flatnonzero(visible)
        self.times = times
        self.rng = rng
        self.points = heads.mri_positions(forward)
        blocks = []
        for space in forward["src"]:
            lengths = sparse.csr_array(mne.surface.mesh_dist(space["tris"], space["rr"]))
            blocks.append(lengths[space["vertno"]][:, space["vertno"]])
        # A smooth random stretch of the metric keeps the shapes from being the solver's discs.
        stretch = sparse.diags_array(np.exp(0.2 * self.smooth(0.01)))
        self.graph = sparse.csr_matrix(stretch @ sparse.block_diag(blocks) @ stretch)

    def smooth(self, scale: float) -> np.ndarray:
        """Draw a random field of unit variance over the sources."""
        phases = self.points @ self.rng.normal(size=(3, 18)) / scale + self.rng.uniform(0, 7, 18)
        return np.sin(phases).sum(axis=1) / 3

    def area(self, low: float, high: float, centre: int | None = None) -> np.ndarray:
        """Draw an irregular patch with a radius in this range, by default anywhere."""
        radius = self.rng.uniform(low, high)
        centre = self.rng.choice(self.visible) if centre is None else centre
        return np.isfinite(dijkstra(self.graph, indices=centre, limit=radius))

    def line(self, length: float, radius: float) -> np.ndarray:
        """Give the patches around each point of a path, shaped (points, sources)."""
        start = self.rng.choice(self.visible)
        distance, before = dijkstra(self.graph, indices=start, return_predecessors=True)
        path = [self.visible[abs(distance[self.visible] - length).argmin()]]
        while path[-1] != start:
            path.append(before[path[-1]])
        return np.isfinite(dijkstra(self.graph, indices=path, limit=radius))

    def burst(self, low: float, high: float) -> np.ndarray:
        """Draw a windowed oscillation with a frequency in this range."""
        lag = self.times - self.rng.uniform(0.14, self.times[-1] - 0.1)
        window = np.maximum(1 - (lag / self.rng.uniform(0.07, 0.13)) ** 2, 0) ** 2
        return window * np.sin(
            2 * np.pi * self.rng.uniform(low, high) * lag + self.rng.uniform(0, 7)
        )


def _travelling(cortex: Cortex) -> list[np.ndarray]:
    patches = cortex.line(0.05, 0.011)
    progress = np.clip((cortex.times - 0.05) / 0.3, 0, 1)
    places = patches[np.rint(progress * (len(patches) - 1)).astype(int)].T
    return [places * np.minimum(24 * progress * (1 - progress) / 2, 1)]


def _still(count: int, shape: Callable, band: tuple[float, float]) -> Callable:
    return lambda c: [np.outer(shape(c), c.burst(*band)) for _ in range(count)]


KINDS: dict[str, Callable[[Cortex], list[np.ndarray]]] = {
    "points": _still(2, lambda c: c.area(0.001, 0.003), (3, 9)),
    "strips": _still(2, lambda c: c.line(0.035, 0.004).any(axis=0), (3, 9)),
    "broad": _still(1, lambda c: c.area(0.02, 0.032), (1, 4)),
    "crowd": _still(5, lambda c: c.area(0.005, 0.016), (3, 9)),
    "rhythms": _still(2, lambda c: c.area(0.006, 0.016), (12, 32)),
    "travelling": _travelling,
}


@cache
def noise_factors(sensors: tuple[str, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Give the whitener and the colourer of the real noise."""
    info = heads.sample_info(sensors)
    return mne.cov.compute_whitener(heads.sample_cov(), info, pca=True, return_colorer=True)[::2]


def make_noise(
    sensors: tuple[str, ...], n_times: int, sfreq: float, drifting: bool, rng: np.random.Generator
) -> np.ndarray:
    """Draw one trial's low-passed noise with the real covariance, and 1/f drift if asked."""
    colourer = noise_factors(sensors)[1]
    length = n_times + int(2 * sfreq)
    frequencies = np.fft.rfftfreq(length, 1 / sfreq)
    power = 1 / (1 + (frequencies / heads.LOWPASS) ** 12)
    if drifting:
        power *= 1 + 25 / (1 + frequencies**2)
    spectrum = np.fft.rfft(rng.normal(size=(colourer.shape[1], length))) * np.sqrt(power)
    noise = np.fft.irfft(spectrum, length)[:, :n_times]
    if drifting:
        noise -= noise[:, : int(BASELINE * sfreq)].mean(axis=1, keepdims=True)
    return colourer @ noise / noise[:, : int(BASELINE * sfreq)].std()


def make_scene(
    kind: str,
    sensors: tuple[str, ...],
    condition: str,
    seed: int,
    space: str = "ico4",
    duration: float = 0.48,
    sfreq: float = heads.SFREQ,
) -> Scene:
    """Simulate a response; ``condition`` is "exact" or "rough"."""
    rng = np.random.default_rng([seed, list(KINDS).index(kind), condition == "rough"])
    info = heads.sample_info(sensors, sfreq)
    truth = heads.forward(condition)
    times = np.arange(round(duration * sfreq)) / sfreq - BASELINE
    whitener, colourer = noise_factors(sensors)
    rows = mne.pick_channels(truth.ch_names, info.ch_names)
    gain = truth["sol"]["data"][rows].reshape(len(rows), -1, 3)
    normals = np.vstack([part["nn"][part["vertno"]] for part in truth["src"]])
    strength = np.linalg.norm(whitener @ (gain * normals.astype(np.float32)).sum(axis=2), axis=0)
    cortex = Cortex(truth, strength > np.quantile(strength, 0.3), times, rng)
    if condition == "rough":
        normals = normals + TILT / np.sqrt(2) * np.c_[*(cortex.smooth(0.025) for _ in range(3))]
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    gain = (gain * normals.astype(np.float32)).sum(axis=2)

    def loudest(currents: np.ndarray) -> float:
        return np.linalg.norm(whitener @ (gain @ currents), axis=0).max()

    parts = [sparse.csr_array(part) for part in KINDS[kind](cortex)]
    currents = sum(part * (rng.uniform(0.5, 1) / loudest(part)) for part in parts)
    currents *= np.sqrt(10 ** (rng.uniform(*SNR_DB) / 10) * len(whitener)) / loudest(currents)
    data = gain @ currents + make_noise(sensors, len(times), sfreq, condition == "rough", rng)
    evoked = mne.EvokedArray(data / np.sqrt(NAVE), info, times[0], nave=NAVE)
    draws = colourer @ rng.normal(size=(colourer.shape[1], 8000))
    cov = mne.Covariance(draws @ draws.T / 8000, info.ch_names, [], info["projs"], 8000)

    positions = heads.mri_positions(heads.forward(space))
    nearest = KDTree(positions).query(cortex.points)[1]
    pool = sparse.eye_array(len(positions), format="csr")[nearest].T
    strong = sum((abs(part) > ACTIVE * abs(part).max()).astype(float) for part in parts)
    amplitude = (pool @ abs(currents)).toarray() / np.sqrt(NAVE)
    return Scene(evoked, cov, amplitude, (pool @ strong).toarray() > 0)
