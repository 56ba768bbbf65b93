"""Ours and the peers on heads that are not exact, each as a ``Problem`` to an ``Answer``.

Ours has only its defaults. A peer is shown at the best of its settings on the very data that are
scored. It is told the window of the response, and the dipole fit the sources' peak times too.
"""

import contextlib
import io
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from typing import Any

import mne
import numpy as np
from mne.inverse_sparse import gamma_map, mixed_norm
from mne.minimum_norm import (
    InverseOperator,
    apply_inverse,
    make_inverse_operator,
    prepare_inverse_operator,
)
from mne.transforms import apply_trans
from scipy.spatial import KDTree

from mne_hgpss import apply_hgpss_inverse, viz
from mne_hgpss.results.table import SourceTable
from mne_hgpss.template.head import CENTRE, read_head

from ..heads import mri_positions

SNRS = 3, 1, 9  # that dSPM and eLORETA assume; the first is MNE's default
SPARSE_SAMPLES = 16  # at most, of a window. Peers' time grows with them, and they are correlated.
SESAME_NOISE = 0.2  # of the data's peak: its default
SESAME_PARTICLES = 50  # half its default, at which a fit takes half a minute
SESAME_REACH, SESAME_NEIGHBOURS = 0.01, 100  # m, and at most so many: its defaults
ORIENTATIONS = {"fixed": 0.0, "free": 1.0}  # as MNE's loose
SESAME_MODES = 48  # of the leadfield. The rest hold little signal, and its time grows as the cube.


@dataclass(frozen=True, eq=False)
class Head:
    """What a solver is told of the head and the noise. Without ``bem``, it is the template."""

    info: mne.Info
    forward: mne.Forward
    noise_cov: mne.Covariance
    bem: mne.bem.ConductorModel | None = None


@dataclass(frozen=True)
class Problem:
    """A response, when it lasts, and when its sources peak, in seconds."""

    evoked: mne.Evoked
    head: Head
    window: tuple[float, float]
    peaks: tuple[float, ...]

    @property
    def inside(self) -> np.ndarray:
        """Which samples are in the window."""
        return (self.evoked.times >= self.window[0]) & (self.evoked.times <= self.window[1])


@dataclass(frozen=True)
class Answer:
    """A map, and whatever else a solver gives."""

    amplitude: np.ndarray  # (sources,): root mean square over the window
    places: np.ndarray | None = None  # (found, 3): m, in the MRI frame; the strongest first
    probability: np.ndarray | None = None  # (sources, times)
    table: SourceTable | None = None


def _rms(data: np.ndarray) -> np.ndarray:
    return np.sqrt(np.mean(data.astype(float) ** 2, axis=1))


def hgpss(problem: Problem, **options: Any) -> Answer:
    """Run ours on the whole recording, and list the sources in the window."""
    head = problem.head
    stc, posterior = apply_hgpss_inverse(
        problem.evoked, head.forward, head.noise_cov, return_posterior=True, **options
    )
    table = viz.find_sources(stc.copy().crop(*problem.window), head.forward, posterior)
    places = np.reshape([row.position for row in table], (-1, 3))
    return Answer(_rms(stc.data[:, problem.inside]), places, posterior.probability.data, table)


@cache
def _inverse(head: Head, loose: float) -> InverseOperator:
    return make_inverse_operator(head.info, head.forward, head.noise_cov, loose=loose)


@lru_cache(maxsize=1)
def linear_operator(head: Head, method: str, snr: float, loose: float) -> InverseOperator:
    """Prepare dSPM or eLORETA once for a head. The number of trials only scales their maps."""
    return prepare_inverse_operator(_inverse(head, loose), 1, snr**-2, method)


def linear(method: str, snr: float, loose: float, problem: Problem) -> Answer:
    """Run dSPM or eLORETA."""
    inverse = linear_operator(problem.head, method, snr, loose)
    evoked = problem.evoked.copy()
    stc = apply_inverse(evoked.crop(*problem.window), inverse, snr**-2, method, prepared=True)
    return Answer(_rms(stc.data))


def _thinned(problem: Problem) -> mne.Evoked:
    evoked = problem.evoked.copy().crop(*problem.window)
    return evoked.decimate(-(-len(evoked.times) // SPARSE_SAMPLES), verbose="error")


def _noise_of_average(problem: Problem) -> mne.Covariance:
    """Scale the covariance for the solvers that do not read nave."""
    cov = problem.head.noise_cov.copy()
    cov["data"] = cov["data"] / problem.evoked.nave
    return cov


def sparse(solve: Callable, alpha: float, loose: float, problem: Problem) -> Answer:
    """Run MxNE or gamma-MAP."""
    forward = problem.head.forward
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # an empty result is scored, not fatal
        try:
            stc = solve(_thinned(problem), forward, _noise_of_average(problem), alpha, loose=loose)
        except Exception as error:  # gamma-MAP raises this very class for an empty result
            if "No active dipoles" not in str(error):
                raise
            return Answer(np.zeros(forward["nsource"]))
    return Answer(_rms(stc.expand([space["vertno"] for space in forward["src"]]).data))


def _of_dipoles(forward: mne.Forward, places: np.ndarray, sizes: np.ndarray) -> Answer:
    """Put dipoles, in the MRI frame, at their nearest sources."""
    nearest = KDTree(mri_positions(forward)).query(places)[1]
    energy = np.bincount(nearest, sizes**2, forward["nsource"])
    return Answer(np.sqrt(energy), places[np.argsort(-sizes)])


def dipole_fit(problem: Problem) -> Answer:
    """Fit one dipole at each peak, in the forward's conductor; for template MEG, in a sphere."""
    forward = problem.head.forward
    bem = problem.head.bem
    evoked = problem.evoked.copy()
    trans = forward["mri_head_t"]
    samples = evoked.time_as_index(problem.peaks, use_rounding=True)
    evoked = mne.EvokedArray(evoked.data[:, samples], evoked.info)
    if bem is None and "eeg" in evoked:
        bem = read_head()[1]
        placed = {ch["ch_name"]: ch["loc"] for ch in forward["info"]["chs"]}
        for channel in evoked.pick(forward.ch_names).info["chs"]:
            channel["loc"] = placed[channel["ch_name"]]
    elif bem is None:
        bem = mne.make_sphere_model(apply_trans(trans, CENTRE), None)
        trans = None
    dipoles = mne.fit_dipole(evoked, _noise_of_average(problem), bem, trans)[0]
    places = apply_trans(np.linalg.inv(forward["mri_head_t"]["trans"]), dipoles.pos)
    return _of_dipoles(forward, places, dipoles.amplitude)


@cache
def _neighbours(head: Head) -> np.ndarray:
    """List the sources near each, nearest first. SESAME's own search fails on NumPy 2.4."""
    positions = mri_positions(head.forward)
    distances, rows = KDTree(positions).query(positions, SESAME_NEIGHBOURS)
    return np.where(distances <= SESAME_REACH, rows, -1)


def sesame(whiten: bool, problem: Problem) -> Answer:
    """Run SESAME with free dipoles and its defaults, but never assume less noise than there is."""
    from sesameeg import Sesame

    head = problem.head
    evoked = _thinned(problem)
    names = [name for name in head.forward.ch_names if name not in evoked.info["bads"]]
    cov = _noise_of_average(problem)
    if not whiten:  # One level for each type of sensor, which leaves only the projectors.
        variances = cov.pick_channels(names).as_diag().data
        types = np.array(evoked.get_channel_types(names))
        levels = {kind: variances[types == kind].mean() ** 0.5 for kind in set(types)}
        cov = mne.make_ad_hoc_cov(evoked.copy().pick(names).info, levels)
    whitener, names = mne.cov.compute_whitener(cov, evoked.info, picks=names)
    gain = whitener @ head.forward["sol"]["data"][mne.pick_channels(head.forward.ch_names, names)]
    data = whitener @ evoked.get_data(names)
    noise = max(SESAME_NOISE * abs(data).max(), 1.0)
    modes = np.linalg.eigh(gain @ gain.T)[1][:, -SESAME_MODES:].T
    positions = mri_positions(head.forward)
    np.random.seed(0)  # noqa: NPY002 (it draws from the global generator)
    with contextlib.redirect_stdout(io.StringIO()):
        sampler = Sesame(
            positions,
            modes @ gain,
            modes @ data,
            n_parts=SESAME_PARTICLES,
            noise_std=noise,
            n_matrix=_neighbours(head),
            neigh_std=SESAME_REACH / 2,
        )
        sampler.apply_sesame()
    rows = sampler.est_locs[-1]
    if not len(rows):
        return Answer(np.zeros(len(positions)), np.empty((0, 3)))
    sizes = _rms(sampler.est_dip_moms.T.reshape(len(rows), -1))
    return _of_dipoles(head.forward, positions[rows], sizes)


def settings(solve: Callable, name: str, values: Iterable[float]) -> dict[str, Callable]:
    """Give a peer at each value of its regularisation, with fixed and with free orientation."""
    return {
        f"{name} {value}, {orientation}": partial(solve, value, loose)
        for value in values
        for orientation, loose in ORIENTATIONS.items()
    }


# Each solver's settings, by name.
LOCALISERS: dict[str, dict[str, Callable[[Problem], Answer]]] = {
    "hgpss": {"defaults": hgpss},
    "eLORETA": settings(partial(linear, "eLORETA"), "SNR", SNRS),
    "dSPM": settings(partial(linear, "dSPM"), "SNR", SNRS),
    "MxNE": settings(partial(sparse, mixed_norm), "alpha", (30, 15, 50)),
    "gamma-MAP": settings(partial(sparse, partial(gamma_map, maxit=500, tol=1e-3)), "alpha", (4,)),
    "fit_dipole": {"at the peaks": dipole_fit},
    "SESAME": {"whitened": partial(sesame, True), "unwhitened": partial(sesame, False)},
}
