"""Spike and slab under one Kronecker GP, by full EP (after Andersen et al. 2015).

The covariance is squared-exponential in space times AR(1) in time. That is Markov, so a Kalman
smoother gives the marginals that inverting the whole NT × NT matrix would.
"""

import numpy as np
from scipy.sparse.csgraph import connected_components

from mne_hgpss.ep.damping import SettlingSites, joint_mean
from mne_hgpss.ep.field_exact import ExactField
from mne_hgpss.ep.likelihood import Likelihood
from mne_hgpss.ep.loop import Field, Schedule, run_ep
from mne_hgpss.regression.coherence import is_coherent
from mne_hgpss.regression.hyperparameters import Levels

SCHEDULE = Schedule(damping=0.9, decay=1.0, tolerance=1e-3, max_iter=100)  # steps as in fit_hgpss
NEGLIGIBLE = 1e-3  # an eigenvalue of the kernel that the probit's own unit variance drowns
MAX_PARTS = 3  # of a field; many small ones are slower than a few large ones


def solve(
    design: np.ndarray, observations: np.ndarray, levels: Levels, field: Field
) -> tuple[np.ndarray, int]:
    """Run the package's EP under another field, so that only the prior differs."""
    slab, rate, noise, _ = levels
    likelihood = Likelihood(design / noise**0.5, observations.T[..., None] / noise**0.5)
    coherent = is_coherent(design)
    sites = SettlingSites(np.full(likelihood.shape, rate * slab), coherent)
    solution = run_ep(
        likelihood, sites, field, slab=slab, rate=rate, schedule=SCHEDULE, pace=sites.field_pace
    )
    mean = joint_mean(likelihood, sites) if coherent else solution.tilted.mean[:, 0]
    return mean.T, len(solution.trace)


class KroneckerField:
    """The GP ``kernel ⊗ memory^|t - t'|``, with independent parts of the kernel solved apart.

    A smoother's cost is cubic in the rank, and the three axes of dipoles are independent.
    """

    def __init__(self, kernel: np.ndarray, memory: float) -> None:
        count, labels = connected_components(kernel != 0)
        self._parts = []
        for inside in labels % MAX_PARTS == np.arange(min(count, MAX_PARTS))[:, None]:
            values, vectors = np.linalg.eigh(kernel[np.ix_(inside, inside)])
            root = vectors[:, values > NEGLIGIBLE] * np.sqrt(values[values > NEGLIGIBLE])
            self._parts.append((inside, ExactField(root[:, :0], root, memory)))
        self.variance = max(field.variance for _, field in self._parts)

    def cavity(self, tau: np.ndarray, nu: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give each value's mean and variance under all sites but its own."""
        mean, variance = np.empty((2, *tau.shape))
        for inside, field in self._parts:
            mean[:, inside], variance[:, inside] = field.cavity(tau[:, inside], nu[:, inside])
        return mean, variance

    def advance(self, tau: np.ndarray, nu: np.ndarray) -> None:
        """Absorb these frames for good."""
        for inside, field in self._parts:
            field.advance(tau[:, inside], nu[:, inside])


def one_level(
    design: np.ndarray, observations: np.ndarray, levels: Levels, kernel: np.ndarray, memory: float
) -> tuple[np.ndarray, int]:
    """Fit under the covariance ``kernel ⊗ memory^|t - t'|``."""
    return solve(design, observations, levels, KroneckerField(kernel, memory))
