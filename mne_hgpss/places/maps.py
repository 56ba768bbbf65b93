"""One source on the source space: its currents, its probability, and its row in the table."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..ep.kernels import alignment
from .dictionary import Dictionary, squared_distances
from .source import Source

HEDGE = 0.8  # power of the candidates' weights in the mean, as the best is often not the true one
ACTIVE = 0.15  # a source counts as wholly in a patch from this share of its peak
STRIDE = 0.042  # m; a moving source is fitted as still ones, at most this far apart
ALIKE = 0.5  # least correlation of their fields at the channels
COVERAGE = 0.95  # chance that a source's centre lies within its radius
RADIUS_SDS = 2.8  # standard deviations that hold that share of a normal displacement in space
TAILS = 1.35  # real errors have heavier tails than the candidates' weights, or than a normal shift


class Sighting(NamedTuple):
    """One source in one frame."""

    name: int
    follows: int  # the source that it takes over from, as a moving one's next stop; or its own name
    confidence: float  # that it exists
    active: float  # that it is on in this frame, if it exists
    centre: int  # the source nearest to its expected centre
    radius: float  # m
    region: np.ndarray  # the sources whose probability is at least half of the highest


class Map(NamedTuple):
    """One source in one frame. Arrays are (sources, ...)."""

    profile: np.ndarray  # currents for an amplitude of 1, with components last
    squares: np.ndarray  # their mean square over the candidates
    probability: np.ndarray  # if it is on
    sighting: Sighting


def predecessor(dictionary: Dictionary, source: Source, sources: list[Source]) -> int:
    """Name the source that fades as this one grows, nearby and with a like field; or itself."""
    peak, gaps = source.energy.argmax(), {source.name: STRIDE}
    for other in sources:
        before = other.energy.argmax()
        fields = np.array([source.pattern[peak], other.pattern[before]])
        likeness = fields @ dictionary.channel_power @ fields.T
        likeness = likeness[0, 1] / np.sqrt(likeness[0, 0] * likeness[1, 1] + 1e-60)
        # Positive if, while both are on, their fields add up.
        likeness *= np.sign(np.vdot(source.course.mean, other.course.mean))
        if before < peak and likeness > ALIKE and other.confidence > 0.5:
            gaps[other.name] = float(np.linalg.norm(source.centre[peak] - other.centre[before]))
    return min(gaps, key=gaps.__getitem__)


def make_maps(
    dictionary: Dictionary, source: Source, confidence: float, follows: int, frames: np.ndarray
) -> dict[int, Map]:
    """Lay a source out in each of these frames."""
    assert source.places is not None
    patches, (n_sources, _, n_sensors) = source.places.patches, dictionary.gain.shape
    weights, moments = source.places.weights[frames], source.places.moments[frames]
    shapes, norms = sparse.csr_array(dictionary.shapes[patches]), dictionary.norms[patches]

    hedged = weights**HEDGE
    hedged /= hedged.sum(axis=1, keepdims=True)
    densities = moments / norms[:, None]
    by_patch = (hedged[:, :, None] * densities).swapaxes(0, 1).reshape(len(patches), -1)
    profile = (shapes.T @ by_patch).reshape(n_sources, len(frames), -1)
    squares = shapes.power(2).T @ (hedged * (densities**2).sum(axis=2)).T
    shapes.data = np.minimum(shapes.data / ACTIVE, 1)
    inside = shapes.T @ weights.T.astype(np.float32)
    if dictionary.turning is not None:
        sizes = np.linalg.norm(profile, axis=2) + 1e-30
        profile = np.einsum("sfd,sd->sf", profile, dictionary.turning)[:, :, None]
        squares /= 3
        # The active part of a ball tends to be the cortex that faces along its direction.
        inside *= alignment(profile[:, :, 0] / sizes, dictionary.isotropy)
        inside /= alignment(np.sqrt(1 / 3), dictionary.isotropy)
    probability = dictionary.doubt.fill * np.minimum(dictionary.blur(inside), 1)
    flat = profile.swapaxes(0, 1).reshape(len(frames), -1).astype(dictionary.gain.dtype)
    fields = flat @ dictionary.gain.reshape(-1, n_sensors)
    scale = np.einsum("fn,fn->f", fields, source.pattern[frames])
    scale /= np.einsum("fn,fn->f", fields, fields) + 1e-30
    return {
        frame: Map(
            profile[:, k] * scale[k],
            squares[:, k] * scale[k] ** 2,
            probability[:, k],
            _sighting(dictionary, source, confidence, follows, frame, probability[:, k]),
        )
        for k, frame in enumerate(frames)
    }


def _sighting(
    dictionary: Dictionary,
    source: Source,
    confidence: float,
    follows: int,
    frame: int,
    probability: np.ndarray,
) -> Sighting:
    assert source.places is not None
    centre = int(squared_distances(source.centre[frame, None], dictionary.positions.T).argmin())
    centres = dictionary.centres.take(source.places.patches, axis=1)
    distance = squared_distances(dictionary.positions[None, centre].astype(float), centres)[0]
    order = np.argsort(distance)
    within = order[np.searchsorted(np.cumsum(source.places.weights[frame, order]), COVERAGE)]
    radius = TAILS * max(float(np.sqrt(distance[within])), RADIUS_SDS * dictionary.doubt.shift)
    region = np.flatnonzero(probability >= probability.max() / 2).astype(np.int32)
    active = float(source.course.active[frame])
    return Sighting(source.name, follows, confidence, active, centre, radius, region)
