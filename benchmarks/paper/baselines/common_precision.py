"""The one-level GP with one precision common to all its sites (after Andersen et al. 2015)."""

import numpy as np
from scipy.sparse import diags_array
from scipy.sparse.linalg import LinearOperator, cg

from mne_hgpss.regression.hyperparameters import Levels

from .one_level import NEGLIGIBLE, solve

CG_TOLERANCE = 1e-4  # a tenth of EP's


class CommonPrecisionField:
    """A Kronecker GP whose variances are those of sites that all share their mean τ.

    The means keep each site's own τ: with the common one they can diverge.
    """

    def __init__(self, kernel: np.ndarray, memory: float, n_steps: int) -> None:
        lags = abs(np.subtract.outer(np.arange(n_steps), np.arange(n_steps)))
        in_time, self._time = np.linalg.eigh(memory**lags)
        in_space, space = np.linalg.eigh(kernel)
        self._space = space[:, in_space > NEGLIGIBLE]
        self._spectrum = np.maximum(np.outer(in_time, in_space[in_space > NEGLIGIBLE]), 0)
        self.variance = float(kernel[0, 0])
        self._state = np.zeros(self._spectrum.size)  # the mean, in the scaled eigenbasis

    def cavity(self, tau: np.ndarray, nu: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give each value's mean and variance under all sites but its own."""
        common = tau.mean()
        root = np.sqrt(self._spectrum)

        def expand(state: np.ndarray) -> np.ndarray:
            return self._time @ (root * state.reshape(root.shape)) @ self._space.T

        def project(values: np.ndarray) -> np.ndarray:
            return (root * (self._time.T @ values @ self._space)).ravel()

        shape = (root.size,) * 2
        shrink = 1 / (1 + common * self._spectrum)
        system = LinearOperator(shape, lambda x: x + project(tau * expand(x)), dtype=float)
        guess = diags_array(shrink.ravel())  # the inverse, were every τ the common one
        self._state = cg(system, project(nu), self._state, rtol=CG_TOLERANCE, M=guess)[0]
        mean = expand(self._state)
        variance = self._time**2 @ (shrink * self._spectrum) @ self._space.T**2
        variance /= 1 - common * variance
        return mean - variance * (nu - tau * mean), variance

    def advance(self, tau: np.ndarray, nu: np.ndarray) -> None:
        """Refuse, since the method has no online form."""
        raise NotImplementedError("The common-precision baseline is offline only.")


def common_precision(
    design: np.ndarray, observations: np.ndarray, levels: Levels, kernel: np.ndarray, memory: float
) -> tuple[np.ndarray, int]:
    """Fit under the covariance ``kernel ⊗ memory^|t - t'|``."""
    field = CommonPrecisionField(kernel, memory, observations.shape[1])
    return solve(design, observations, levels, field)
