"""Where sources start: from EP's coefficients, and from what the present sources leave."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .dictionary import Dictionary

APART = 0.02  # m; findings closer than this are one source
SEED = 0.15  # EP's probability in a frame, summed over a group, from which it is worth scoring
PROMINENT = 3.0  # power at the channels, over the noise's, from which a course is worth scoring
WORTH = 6.0  # rough log Bayes factor from which a coefficient is
SURPRISE = 9.0  # the same, from which a stream's new frame is worth a search by EP


class Seed(NamedTuple):
    """A still source, roughly."""

    field: np.ndarray  # (sensors,)
    place: np.ndarray  # (3,), m
    course: np.ndarray  # (frames, values)


def _at(dictionary: Dictionary, coefficient: int, course: np.ndarray) -> Seed:
    place = dictionary.positions[dictionary.origins[coefficient]]
    return Seed(dictionary.design[:, coefficient].astype(float), place.astype(float), course)


def from_ep(dictionary: Dictionary, probability: np.ndarray, mean: np.ndarray) -> Iterator[Seed]:
    """Group EP's coefficients into sources, the strongest first.

    ``probability`` is (frames, coefficients), and ``mean`` (frames, values, coefficients).
    """
    power = np.einsum("fln,fln->n", mean, mean).astype(float)
    places = dictionary.positions[dictionary.origins].astype(float)
    left = np.flatnonzero((probability.max(axis=0) > SEED**3) & (power > 0))
    while len(left):
        close = np.linalg.norm(places[left] - places[left[power[left].argmax()]], axis=1) < APART
        group, left = left[close], left[~close]
        if probability[:, group].sum(axis=1).max() > SEED:
            signal = mean[:, :, group] @ dictionary.design[:, group].T.astype(float)
            field = np.linalg.svd(signal.reshape(-1, signal.shape[2]), full_matrices=False)[2][0]
            yield Seed(field, power[group] @ places[group] / power[group].sum(), signal @ field)


def from_channels(dictionary: Dictionary, residual: np.ndarray, error: float) -> Seed | None:
    """Fit the course that is strongest at the channels, which whitening may have hidden.

    ``residual`` is (sensors, frames, values), and ``error`` the power of a field's error.
    """
    if dictionary.loudness(residual.swapaxes(0, 1)).max() < PROMINENT:
        return None
    flat, design = residual.reshape(len(residual), -1), dictionary.design
    power, courses = np.linalg.eigh(flat.T @ dictionary.channel_power @ flat)
    weights = 1 / (1 + error * power[-1] * dictionary.error)
    match = (weights * (flat @ courses[:, -1])).astype(design.dtype) @ design
    precision = weights.astype(design.dtype) @ design**2 + 1e-30
    best = (match**2 / precision).argmax()
    course = match[best] / precision[best] * courses[:, -1]
    return _at(dictionary, best, course.reshape(residual.shape[1:]))


def from_residual(
    dictionary: Dictionary, residual: np.ndarray, log_lift: np.ndarray, least: float
) -> Seed | None:
    """Find the coefficient and the frames in which a white residual stands out most.

    ``residual`` is (sensors, frames, values), and ``log_lift`` (frames, coefficients). Its rough
    log Bayes factor must reach ``least``.
    """
    design, (_, n_frames, n_values) = dictionary.design, residual.shape
    squares = np.einsum("nk,nk->k", design, design) + 1e-30
    match = residual.reshape(len(design), -1).T.astype(design.dtype) @ design
    match = match.reshape(n_frames, n_values, -1)
    power = np.maximum(np.einsum("flk,flk->fk", match, match) / (n_values * squares), 1)
    spans = n_values * (power - 1 - np.log(power)) / 2 - 1
    for frame in range(1, n_frames):  # the best span that ends at each frame
        spans[frame] += np.maximum(spans[frame - 1], 0)
    last, best = divmod(int((spans + log_lift).argmax()), len(squares))
    if spans[last, best] + log_lift[last, best] < least:
        return None
    first = np.flatnonzero(np.r_[0, spans[:last, best]] <= 0)[-1]
    course = np.zeros((n_frames, n_values))
    course[first : last + 1] = match[first : last + 1, :, best] / squares[best]
    return _at(dictionary, best, course)
