"""Check the arrays that ``fit_hgpss`` is given."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

MAX_DIMENSIONS = 3  # of a position; more columns usually mean a transposed array


def _real(name: str, value: ArrayLike, shape: str, ndims: tuple[int, ...]) -> np.ndarray:
    """Copy to finite double precision, or say why not."""
    if sparse.issparse(value):
        raise TypeError(f"{name} is a sparse matrix; pass {name}.toarray().")
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked values; drop or fill them.")
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} has rows of unequal length; pass an array {shape}.") from error
    if array.dtype.kind == "c":
        raise TypeError(f"{name} is complex; pass real numbers, such as its real part.")
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must be an array of numbers {shape}, got {type(value).__name__}.")
    if array.ndim not in ndims or array.size == 0:
        raise ValueError(f"{name} must be non-empty and shaped {shape}, got {array.shape}.")
    if not np.isfinite(array).all():
        index = np.argwhere(~np.isfinite(array))[0].tolist()
        raise ValueError(f"{name} has NaN or infinity at index {index}; drop or fill such values.")
    return np.array(array, float, order="C")


def _per_coefficient(name: str, value: ArrayLike, n_coefficients: int) -> np.ndarray:
    shape = "(coefficients,) or (coefficients, 1 to 3)"
    array = _real(name, value, shape, (1, 2))
    if len(array) != n_coefficients or array[0].size > MAX_DIMENSIONS:
        raise ValueError(
            f"{name} must be shaped {shape}, got {array.shape}. Give one row for each of the "
            f"design's {n_coefficients} columns, repeating a position that several share."
        )
    return array.reshape(n_coefficients, -1)


def check_problem(design: ArrayLike, observations: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Give checked copies of the design and the observations."""
    design = _real("design", design, "(observations, coefficients)", (2,))
    observations = _real("observations", observations, "(observations[, steps])", (1, 2))
    if len(observations) != len(design):
        raise ValueError(
            f"design has {len(design)} rows but observations has {len(observations)}. They must be "
            "(observations, coefficients) and (observations, steps); is one transposed?"
        )
    return design, observations


def check_places(
    positions: ArrayLike, orientations: ArrayLike | None, n_coefficients: int
) -> tuple[np.ndarray, np.ndarray | None]:
    """Give checked copies of the positions and the orientations, the latter of unit length."""
    positions = _per_coefficient("positions", positions, n_coefficients)
    if orientations is None:
        return positions, None
    orientations = _per_coefficient("orientations", orientations, n_coefficients)
    lengths = np.linalg.norm(orientations, axis=1, keepdims=True)
    if not lengths.all():
        raise ValueError(
            f"orientations[{lengths.argmin()}] is zero; give every coefficient a direction, or "
            "pass orientations=None."
        )
    return positions, orientations / lengths
