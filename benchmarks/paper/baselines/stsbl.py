"""Spatio-temporal sparse Bayesian learning by EM (after Zhang et al. 2014).

Rows of X come in blocks. Block i has covariance γ_i R ⊗ B, where R is AR(1) along the block and
B couples the steps. All steps share one support, so a moving signal is fitted in short windows.
"""

import numpy as np

TOLERANCE = 1e-3  # relative change of the estimate, as for the EP methods
MAX_ITER = 100  # EM's tail is slow, and changes the support little
MAX_CORRELATION = 0.99  # keeps R invertible
RIDGE = 0.1  # of B's mean eigenvalue; a few active blocks cannot determine B


def _window(
    design: np.ndarray, observations: np.ndarray, noise_variance: float, block: int
) -> tuple[np.ndarray, int]:
    n_rows, n_steps = observations.shape
    blocks = design.reshape(n_rows, -1, block)
    lags = abs(np.subtract.outer(np.arange(block), np.arange(block)))
    gamma = np.full(blocks.shape[1], np.sum(observations**2) / n_steps / np.sum(design**2))
    within = np.eye(block)
    across = np.eye(n_steps)
    mean = np.zeros((len(gamma), block, n_steps))
    for n_iter in range(1, MAX_ITER + 1):
        weighted = (blocks @ within * gamma[:, None]).reshape(design.shape)
        gain = np.linalg.inv(weighted @ design.T + noise_variance * np.eye(n_rows)) @ weighted
        previous = mean
        mean = (gain.T @ observations).reshape(mean.shape)
        if np.linalg.norm(mean - previous) <= TOLERANCE * np.linalg.norm(mean):
            return mean.reshape(-1, n_steps), n_iter
        gain = gain.reshape(blocks.shape)
        weighted = weighted.reshape(blocks.shape)
        moment = gamma[:, None, None] * within - gain.transpose(1, 2, 0) @ weighted.swapaxes(0, 1)
        moment += mean @ np.linalg.inv(across) @ mean.swapaxes(1, 2) / n_steps
        precision = np.linalg.inv(within)
        gamma = np.maximum(np.einsum("ij,gji->g", precision, moment) / block, 1e-12 * gamma.max())

        across = np.einsum("git,gis->ts", mean / gamma[:, None, None], precision @ mean)
        across = (across * n_steps / np.trace(across) + RIDGE * np.eye(n_steps)) / (1 + RIDGE)
        if block > 1:
            shape = (moment / gamma[:, None, None]).mean(axis=0)
            correlation = shape[lags == 1].mean() / shape[lags == 0].mean()
            within = np.clip(correlation, -MAX_CORRELATION, MAX_CORRELATION) ** lags
    return mean.reshape(-1, n_steps), MAX_ITER


def stsbl(
    design: np.ndarray, observations: np.ndarray, noise_variance: float, block: int, window: int
) -> tuple[np.ndarray, int]:
    """Fit ``window`` steps at a time, in blocks of a size that divides the coefficients."""
    parts = np.split(observations, range(window, observations.shape[1], window), axis=1)
    means, n_iters = zip(*(_window(design, y, noise_variance, block) for y in parts), strict=True)
    return np.hstack(means), max(n_iters)
