"""The two-level GP solved exactly: a Kalman smoother in a low-rank basis."""

from typing import NamedTuple

import numpy as np

from .likelihood import inverse_root


def _inverse(matrix: np.ndarray) -> np.ndarray:
    """Invert a positive definite matrix, which is empty for a level that is turned off."""
    root = inverse_root(matrix) if matrix.size else matrix
    return root.T @ root


class _Frame(NamedTuple):
    """One frame's sites, with the spatial GP integrated out."""

    precision: np.ndarray  # what they say about the state z, in natural parameters
    shift: np.ndarray
    loading: np.ndarray  # given z, the field has mean offset + loading @ z
    offset: np.ndarray
    variance: np.ndarray  # and these variances


class ExactField:
    """The field ``γ_t = S e_t + B z_t``, with white ``e_t`` and a state ``z_t`` that persists.

    The state starts at unit variance. With ``memory < 1`` it keeps that variance, and with
    ``memory = 1`` it gains as much again at every step.

    Parameters
    ----------
    spatial, temporal : array, shape (coefficients, rank)
        S and B, roots of the two covariances. Either may have no columns.
    memory : float
        ρ.
    """

    def __init__(self, spatial: np.ndarray, temporal: np.ndarray, memory: float) -> None:
        self.spatial = spatial
        self.temporal = temporal
        self.memory = memory
        self.variance = float(np.max((spatial**2).sum(axis=1) + (temporal**2).sum(axis=1)))
        self._innovation = 1 - memory**2 if memory < 1 else 1.0
        self._identity = np.eye(temporal.shape[1])
        self._predicted = self._identity, np.zeros(temporal.shape[1])  # precision and shift

    def _frame(self, tau: np.ndarray, nu: np.ndarray) -> _Frame:
        spatial = self.spatial
        loading = self.temporal
        offset = variance = np.zeros(len(tau))
        weighted = loading.T * tau
        if spatial.size:
            scaled = spatial * np.sqrt(tau)[:, None]
            root = spatial @ inverse_root(np.eye(spatial.shape[1]) + scaled.T @ scaled).T
            loading = loading - root @ (weighted @ root).T
            offset = root @ (nu @ root)
            variance = np.einsum("nr,nr->n", root, root)
        return _Frame(weighted @ loading, nu @ loading, loading, offset, variance)

    def _predict(self, precision: np.ndarray, shift: np.ndarray) -> tuple[np.ndarray, ...]:
        """Step a filtered state on; also give its covariance given the next state."""
        pull = self.memory / self._innovation
        given_next = _inverse(precision + self.memory * pull * self._identity)
        ahead = self._identity / self._innovation - pull**2 * given_next
        return ahead, pull * (given_next @ shift), given_next

    def marginals(self, tau: np.ndarray, nu: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the posterior means and variances under Gaussian sites."""
        frames = list(map(self._frame, tau, nu))
        precision, shift = self._predicted
        filtered = []
        for frame in frames[:-1]:
            known = shift + frame.shift
            precision, shift, given_next = self._predict(precision + frame.precision, known)
            filtered.append((given_next, known))
        covariance = _inverse(precision + frames[-1].precision)
        state = covariance @ (shift + frames[-1].shift)

        pull = self.memory / self._innovation
        mean, variance = np.empty((2, *tau.shape))
        for step, frame in reversed(list(enumerate(frames))):
            if step < len(filtered):
                given_next, known = filtered[step]
                state = given_next @ (known + pull * state)
                covariance = given_next + pull**2 * (given_next @ covariance @ given_next)
            mean[step] = frame.offset + frame.loading @ state
            spread = np.einsum("nr,nr->n", frame.loading @ covariance, frame.loading)
            variance[step] = frame.variance + spread
        return mean, variance

    def cavity(self, tau: np.ndarray, nu: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give each value's mean and variance under all Gaussian sites but its own."""
        mean, variance = self.marginals(tau, nu)
        others = 1 - tau * variance  # their share of the posterior precision
        return (mean - variance * nu) / others, variance / others

    def advance(self, tau: np.ndarray, nu: np.ndarray) -> None:
        """Absorb these frames for good, so that the next ones start from their prediction."""
        precision, shift = self._predicted
        for frame in map(self._frame, tau, nu):
            precision, shift, _ = self._predict(precision + frame.precision, shift + frame.shift)
        self._predicted = precision, shift
