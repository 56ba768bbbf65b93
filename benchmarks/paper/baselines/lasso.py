"""The lasso, by the alternating direction method of multipliers (Boyd et al. 2011)."""

import numpy as np

TOLERANCE = 1e-4  # on both residuals, relative to the estimate
MAX_ITER = 2000  # the estimate has long stopped moving visibly by then


def lasso(design: np.ndarray, observations: np.ndarray, penalty: float) -> tuple[np.ndarray, int]:
    """Minimise ½‖Y - AX‖² + λ‖X‖₁, with λ as a share of the least that gives zero."""
    correlation = design.T @ observations
    weight = penalty * abs(correlation).max()
    # A coupling in proportion to λ keeps the soft threshold a fixed share of the signal.
    coupling = np.sqrt(penalty) * np.sum(design**2) / design.shape[1]
    gain = np.linalg.solve(coupling * np.eye(len(design)) + design @ design.T, design).T
    sparse, dual = np.zeros((2, *correlation.shape))
    n_iter = 0
    settled = False
    while n_iter < MAX_ITER and not settled:
        dense = sparse - dual + gain @ (observations - design @ (sparse - dual))
        previous = sparse
        target = dense + dual
        sparse = np.sign(target) * np.maximum(abs(target) - weight / coupling, 0)
        dual = target - sparse
        residual = max(np.linalg.norm(dense - sparse), np.linalg.norm(sparse - previous))
        n_iter = n_iter + 1
        settled = bool(residual <= TOLERANCE * np.linalg.norm(sparse))
    return sparse, n_iter
