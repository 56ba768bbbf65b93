"""Apply the frames' filters to samples, fading from each frame into the next."""

import numpy as np

from ..places.dictionary import Dictionary
from .filters import Filter
from .frames import fade
from .model import Model


def filtered(dictionary: Dictionary, one: Filter, values: np.ndarray) -> np.ndarray:
    """Map (sensor modes, values) to (sources, components, values)."""
    n_sources, n_components, n_sensors = dictionary.gain.shape
    shape = values.shape[1], n_sources, n_components  # so that loops run along the long axis
    if one.weights.any():
        spread = dictionary.gain.reshape(-1, n_sensors) @ (one.spread @ values)
        mean = np.multiply(spread.T.reshape(shape), one.weights[:, None], order="C")
    else:
        mean = np.zeros(shape, values.dtype)
    if len(one.rows):
        profiles = one.profiles.reshape(-1, len(one.readers))
        mean[:, one.rows] += ((one.readers @ values).T @ profiles.T).reshape(shape[0], -1, shape[2])
    return mean.transpose(1, 2, 0)


def render(
    model: Model,
    filters: list[Filter],
    white: np.ndarray,
    start: int,
    scale: float,
    posterior: bool,
) -> tuple[np.ndarray, np.ndarray | None, np.ndarray | None]:
    """Estimate the sources behind ``white``, shaped (sensor modes, times).

    Its first sample is number ``start``, counted from the beginning of the first filter's frame.
    ``scale`` is the whitened norm of a typical source of 1 A·m. Returns the mean, shaped
    (sources, components, times), and with ``posterior`` the probability and the standard deviation.
    """
    dictionary, length, n_times = model.dictionary, model.frame_samples, white.shape[1]
    (n_sources, n_components, _), dtype = dictionary.gain.shape, dictionary.gain.dtype
    mean, white = np.zeros((n_times, n_sources, n_components), dtype), white.astype(dtype)
    probability, variance = np.zeros((2, n_times * posterior, n_sources), dtype)
    for frame in range(max(start // length - 1, 0), len(filters)):
        low = max(frame * length - length // 2 - start, 0)
        high = min((frame + 1) * length + length // 2 - start, n_times)
        if low >= n_times:
            break
        if low >= high:
            continue
        one, span = filters[frame], slice(low, high)
        weights = fade(start + np.arange(low, high), frame, len(filters), length).astype(dtype)
        values = white[:, span] * (weights / dtype.type(scale))
        mean[span] += filtered(dictionary, one, values).transpose(2, 0, 1)
        if posterior:
            probability[span] += weights[:, None] * one.probability
            variance[span] += weights[:, None] * one.variance
            squares = weights * (one.readers @ white[:, span]) ** 2
            variance[span, one.rows] += squares.T @ one.doubt.T
    mean = mean.transpose(1, 2, 0)
    if not posterior:
        return mean, None, None
    std = np.sqrt(variance, out=variance)
    std /= scale
    return mean, np.minimum(probability, 1, out=probability).T, std.T
