"""The level above the two GPs: what the people of a group say of each other's sources.

Only places and times are shared, never signs or amplitudes. A person's sources arrive as rows with
the ``COLUMNS``, and maps are (frames, places).
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.ndimage import convolve1d
from scipy.spatial.distance import cdist
from scipy.special import chndtr

from ..sources.blur import Blur

COLUMNS = ("frame", "confidence", "radius", "x", "y", "z")
RADIUS_SDS = 2.8  # standard deviations that hold 95% of a normal displacement in space
SCATTER = 0.006  # m along each axis between two people's sources, which is 10 mm in all
OWN_WAY = 0.05  # what is left of a person's prior for sources that nobody else has
JITTER = (0.25, 0.5, 0.25)  # how the others' frames spread over a person's
NEAR = 0.02  # m; prevalence counts the sources centred this near
SHARED = 4.0  # a source that all of the others have is as likely as this many usual priors
QUORUM = 5  # others; fewer are tempered, as one person's wrong head must not move another's source
WITNESSES = 20  # more people do not narrow a shared place further, as their head models err alike


def _density(rows: np.ndarray, places: np.ndarray, n_frames: int) -> np.ndarray:
    """Say where one person's sources put another's. Each sure source has a mean of 1."""
    variance = SCATTER**2 + (rows[:, 2:3] / RADIUS_SDS) ** 2
    bumps = np.exp(-cdist(rows[:, 3:], places, "sqeuclidean") / (2 * variance))
    bumps *= rows[:, 1:2] / bumps.mean(axis=1, keepdims=True)
    total = np.zeros((n_frames, len(places)))
    np.add.at(total, rows[:, 0].astype(int), bumps)
    return convolve1d(total, JITTER, axis=0, mode="nearest")


def priors(found: Sequence[np.ndarray], places: np.ndarray, n_frames: int) -> Iterator[np.ndarray]:
    """Give each person's prior. It leaves their own sources out, so none counts twice.

    The others' mean density says how many have a source thereabouts. The product of their
    densities says where its centre lies, far more sharply than any one of them can.
    """
    n_others = len(found) - 1
    narrow = Blur(places, SCATTER)
    wide = Blur(places, 2 * SCATTER)

    def evidence(rows: np.ndarray) -> np.ndarray:
        density = _density(rows, places, n_frames).T
        return np.stack([density, np.log1p(density)])

    total = sum(map(evidence, found))
    for rows in found:
        density, log_likelihood = np.maximum(total - evidence(rows), 0)
        likelihood = np.exp(log_likelihood * min(WITNESSES / n_others, 1))
        centres = likelihood * wide.transposed(density / wide(likelihood))
        lift = OWN_WAY + narrow.transposed(centres).T / len(found) * SHARED
        yield (lift ** min(n_others / QUORUM, 1)).astype(np.float32)


def presence(rows: np.ndarray, places: np.ndarray, n_frames: int) -> np.ndarray:
    """Give the chance that a person has an active source centred near each place."""
    absent = np.ones((n_frames, len(places)))
    for frame, chance, radius, *centre in rows:
        variance = (radius / RADIUS_SDS) ** 2
        squares = cdist([centre], places, "sqeuclidean")[0]
        reach = np.flatnonzero(squares < (NEAR + 2 * radius) ** 2)
        near = chndtr(NEAR**2 / variance, 3, squares[reach] / variance)
        absent[int(frame), reach] *= 1 - chance * near
    return 1 - absent
