"""Inverses through Cholesky's factor, which cost a third of NumPy's general ones."""

import numpy as np
from scipy.linalg.lapack import dtrtri


def inverse_of_lower(lowers: np.ndarray) -> np.ndarray:
    """Invert a stack of lower triangular matrices."""
    return np.array([dtrtri(each.T, lower=False)[0].T for each in lowers])
