"""The two-level GP for many coefficients: sparse kernels and conjugate gradients."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

DENSE_FRAMES = 64  # up to here a dense product in time beats the recursion


def _in_time(x: np.ndarray, memory: float) -> np.ndarray:
    """Multiply (frames, coefficients) by the temporal covariance: AR(1), or a random walk."""
    if len(x) == 1:
        return x
    if memory == 1:
        return np.cumsum(np.cumsum(x[::-1], axis=0)[::-1], axis=0)
    if len(x) <= DENSE_FRAMES:
        steps = np.arange(len(x))
        return (memory ** abs(steps[:, None] - steps)).astype(x.dtype) @ x
    forward = x.copy()
    backward = x.copy()
    for step in range(1, len(x)):
        forward[step] += memory * forward[step - 1]
        backward[-step - 1] += memory * backward[-step]
    return forward + backward - x


def _in_space(kernel: sparse.csr_array, x: np.ndarray) -> np.ndarray:
    """Multiply (frames, coefficients) by a symmetric kernel."""
    return (kernel @ x.T).T if x.any() else np.zeros_like(x)


class ScalableField:
    """A field whose means are exact, to a tolerance, and whose variances are local estimates.

    Online, the temporal GP's mean is carried forward and its covariance is reset to the
    prior's, so that nothing grows with time.

    Parameters
    ----------
    spatial, temporal : sparse or dense array, shape (coefficients, coefficients)
        The two covariances, each with a constant diagonal. Products run in their precision.
    memory : float
        ρ.
    tolerance : float
        Relative residual at which the conjugate gradients stop.
    """

    def __init__(
        self,
        spatial: sparse.csr_array,
        temporal: sparse.csr_array,
        memory: float,
        tolerance: float = 1e-2,
    ) -> None:
        self.spatial = spatial
        self.temporal = temporal
        self.memory = memory
        self.tolerance = tolerance
        self._levels = float(spatial[0, 0]), float(temporal[0, 0])
        self.variance = sum(self._levels)
        self.temporal_variance = self._levels[1]
        self._sharing = (temporal / (self._levels[1] or 1)) ** 2
        self._carried = np.zeros(spatial.shape[0], spatial.dtype)
        self._start: np.ndarray | None = None

    def _covariance(self, x: np.ndarray) -> np.ndarray:
        return _in_space(self.spatial, x) + _in_time(_in_space(self.temporal, x), self.memory)

    def _solve(self, tau: np.ndarray, nu: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the prior mean and the weights α, for which the posterior mean is that + K α."""
        decay = self.memory ** np.arange(1, len(tau) + 1)
        prior = decay[:, None].astype(tau.dtype) * self._carried
        shift = nu - tau * prior
        half = np.sqrt(tau)

        def system(x: np.ndarray) -> np.ndarray:
            return x + (half * self._covariance(half * x.reshape(tau.shape))).ravel()

        operator = LinearOperator((tau.size, tau.size), system, dtype=tau.dtype)
        right = (half * self._covariance(shift)).ravel()
        start = self._start if self._start is not None and len(self._start) == tau.size else None
        self._start = cg(operator, right, start, rtol=self.tolerance)[0]
        return prior, shift - half * self._start.reshape(tau.shape)

    def mean(self, tau: np.ndarray, nu: np.ndarray) -> np.ndarray:
        """Give the posterior mean under Gaussian sites."""
        prior, weights = self._solve(tau, nu)
        return prior + self._covariance(weights)

    def cavity(self, tau: np.ndarray, nu: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give each value's mean and variance under all Gaussian sites but its own."""
        if self.variance == 0:
            return np.zeros_like(tau), np.zeros_like(tau)
        mean, _, variance = self.cavities(tau, nu)
        return mean, variance

    def cavities(self, tau: np.ndarray, nu: np.ndarray) -> tuple[np.ndarray, ...]:
        """Give the cavity's mean, the part of it that other frames give, and its variance."""
        spatial, temporal = self._levels
        prior, weights = self._solve(tau, nu)
        # Each other site counts as a look at this value, weighted by their squared correlation.
        nearby = _in_space(self._sharing, tau)
        nearby = _in_time(nearby, min(self.memory**2, 1 - 1 / (1 + len(tau)) ** 2))
        variance = spatial + temporal / (1 + temporal * np.maximum(nearby - tau, 0))
        own_frame = _in_space(self.temporal, weights)
        upper = prior + _in_time(own_frame, self.memory)
        mean = upper + _in_space(self.spatial, weights) - variance * weights
        return mean, upper - own_frame, variance

    def advance(self, tau: np.ndarray, nu: np.ndarray) -> None:
        """Absorb these frames for good, so that the next ones start from their prediction."""
        prior, weights = self._solve(tau, nu)
        self._carried = prior[-1] + self.temporal @ _in_time(weights, self.memory)[-1]
        self._start = None
