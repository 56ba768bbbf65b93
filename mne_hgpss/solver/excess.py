"""Where one covariance exceeds another, as a frame's values, and the power that they map to."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from .model import Model
from .readout.filters import Filter

PATTERNS = 6  # at most, as a frame's values
MARGIN = 1.3  # real power wanders, so eigenvalues scatter this much more widely than their bulk
LEAST_SCATTER = 0.02  # of their logarithms; no two recordings are more alike
FIRST_DECILE = 1.37  # of a semicircle: standard deviations below its middle


class Excess(NamedTuple):
    """One frequency. Columns are patterns over the sensor modes, the strongest first."""

    values: np.ndarray  # scaled so that their sampling error is unit noise
    clear: int  # how many stand out of that
    root: np.ndarray  # X, for which X X' is the excess
    unit: float  # the power that 1 in the values stands for
    floor: float  # the weaker directions' ratio of power, over the median's


def find_excess(active: np.ndarray, rest: np.ndarray) -> Excess:
    """Set two whitened covariances against each other.

    Their own counts of samples say little in a narrow band. But without sources, the logarithms
    of the ratio's eigenvalues fill a semicircle, whose lower half gives its width; and a spike t
    is seen at t + s²/t, for a standard deviation s (Benaych-Georges and Nadakuditi 2011).
    """
    n_sensors = len(rest)
    level = np.trace(rest) / n_sensors
    rest = rest + 1e-9 * level * np.eye(n_sensors)
    ratios, vectors = eigh(active, rest)
    ratios = np.maximum(ratios[::-1], 1e-12)
    patterns = rest @ vectors[:, ::-1]
    logs = np.log(ratios)
    low, middle = np.quantile(logs, [0.1, 0.5])
    scatter = max(MARGIN * (middle - low) / FIRST_DECILE, LEAST_SCATTER)
    seen = np.maximum(logs - max(middle, 0), 0)
    spike = (seen + np.sqrt(np.maximum(seen**2 - 4 * scatter**2, 0))) / 2
    sizes = np.sqrt(n_sensors / level) * 2 * np.sinh(spike / 2) / scatter
    # Chance would raise the strongest ratios by as much as it lowers the weakest.
    excess = np.maximum(ratios - np.maximum(1 / ratios[::-1], 1).clip(0, np.exp(2 * scatter)), 0)
    root = (patterns * np.sqrt(excess))[:, excess > 0]
    return Excess(
        values=(patterns * sizes)[:, :PATTERNS],
        clear=int(np.sum(seen > 2 * scatter)),
        root=root,
        unit=level * np.exp(max(middle, 0)) * scatter**2 / n_sensors,
        floor=float(np.exp(low - middle)),
    )


def mean_power(
    model: Model, one: Filter, root: np.ndarray, axes: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """Give the power of the posterior mean at each source, its standard deviation, and the misfit.

    ``root`` is the excess's, and ``axes`` (sources, axes, components) the moments that count.
    """
    currents = one.currents(root).transpose(1, 2, 0)
    left = root - np.tensordot(model.basis.gain, currents, ((0, 1), (0, 1)))
    power = np.sum((axes @ currents) ** 2, axis=(1, 2))
    spread = 0 if one.spread is None else one.spread @ np.sum((one.readers @ root) ** 2, axis=1)
    variance = spread + one.variance.astype(float)
    std = np.sqrt(4 * power * variance + 2 * variance**2)
    return model.blur(power[:, None])[:, 0] * model.sources.allowed, std, float(np.sum(left**2))
