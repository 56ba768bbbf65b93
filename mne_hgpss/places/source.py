"""What is believed about one source over a block of frames."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from .dictionary import Dictionary, squared_distances, stops

ERROR_WIDTH = 0.011  # m; the local part of a field's error looks like the fields of sources so near
FORGOTTEN = 0.03  # a source less probable than this is dropped
FAINT = 0.01  # share of a source's peak energy below which a frame has no place of its own


class Places(NamedTuple):
    """A source's distribution over its candidate patches, in each frame."""

    patches: np.ndarray  # (candidates,)
    weights: np.ndarray  # (frames, candidates); each row sums to 1
    moments: np.ndarray  # (frames, candidates, directions): what makes each give the pattern
    best: np.ndarray  # (frames, sensors), of norm 1: the likeliest candidate's field
    spread: float  # m: root mean square distance of the candidates from their centre
    log_occam: float  # what not knowing the place beforehand costs in evidence
    log_lift: float  # the part of that which a prior map, or the rest of a group, gives back


class Course(NamedTuple):
    """A source's amplitudes, if it exists."""

    mean: np.ndarray  # (frames, values)
    active: np.ndarray  # (frames,): the chance that it is on
    slab: np.ndarray  # (frames,): the variance of its values, if it is on


class Surroundings(NamedTuple):
    """What follows from where a source lies."""

    near: np.ndarray  # (sources,): weights by nearness to its path; they sum to 1
    nodes: np.ndarray  # (nodes,): the same for the field's nodes, but 1 at the nearest
    local: np.ndarray  # (sensors, sensors): covariance of its local error, for unit power
    erring: np.ndarray  # (frames,): the power at the channels that its other errors scale with
    lasting: float  # share of those that adds up over the frames; they change as it travels


@dataclass(frozen=True)
class Source:
    """A source that may exist. Its field is ``(pattern + error) * course``."""

    name: int  # stays with it from block to block
    pattern: np.ndarray  # (frames, sensors), of norm 1: the mean of its candidates' fields
    centre: np.ndarray  # (frames, 3), m
    around: Surroundings
    course: Course
    log_odds: float = np.inf  # that it exists
    places: Places | None = None  # None until they have been weighed

    @cached_property
    def confidence(self) -> float:
        """The chance that it exists."""
        return float(expit(self.log_odds))

    @cached_property
    def energy(self) -> np.ndarray:
        """The sum of its squared values in each frame."""
        return np.einsum("fl,fl->f", self.course.mean, self.course.mean)

    @cached_property
    def shares(self) -> np.ndarray:
        """How that energy divides over the frames."""
        energy = self.energy + 1e-30
        return energy / energy.sum()

    def is_likely(self, first: int = 0) -> bool:
        """Say whether it may well be on, in some frame from ``first``."""
        return self.confidence * self.course.active[first:].max() > FORGOTTEN

    def at(self, frames: np.ndarray) -> "Source":
        """Give it over other frames, each a copy of one of its own."""
        places = self.places and self.places._replace(
            **{name: getattr(self.places, name)[frames] for name in ("weights", "moments", "best")}
        )
        return replace(
            self,
            pattern=self.pattern[frames],
            centre=self.centre[frames],
            around=self.around._replace(erring=self.around.erring[frames]),
            course=Course(*(part[frames] for part in self.course)),
            places=places,
        )


def surroundings(
    dictionary: Dictionary, pattern: np.ndarray, centre: np.ndarray, shares: np.ndarray
) -> Surroundings:
    """Describe a source's errors, from its pattern, centre and share of energy in each frame."""
    strong = shares >= FAINT * shares.max()
    places, stays = stops(centre[strong], shares[strong])
    distance = squared_distances(places, dictionary.positions.T) / ERROR_WIDTH**2
    distance -= distance.min(axis=1, keepdims=True)
    rows = np.flatnonzero(distance.min(axis=0) < 6)
    near = np.zeros(distance.shape[1], np.float32)
    near[rows] = stays @ np.exp(-distance[:, rows] / 2)
    near /= near.sum()
    nodes = near @ dictionary.nodes

    # The neighbours' fields, less what a change of amplitude would mimic.
    own = pattern[shares.argmax()]
    fields = (dictionary.gain[rows] * np.sqrt(near[rows, None, None])).reshape(-1, len(own))
    local, across = (fields.T @ fields).astype(float), np.eye(len(own)) - np.outer(own, own)
    # A wrong head puts its error in proportion to the current, not to what reaches the channels.
    hidden = min(max(1 / (near @ dictionary.exposure), 1), dictionary.doubt.hidden) ** 2
    local = across @ local @ across * (hidden / (np.trace(local) + 1e-30))
    erring = hidden * dictionary.power(pattern)
    lasting = shares @ (pattern @ pattern.T) ** 2 @ shares / shares.sum() ** 2
    return Surroundings(near, nodes / nodes.max(), local, erring, lasting)


def new_source(
    dictionary: Dictionary, name: int, field: np.ndarray, place: np.ndarray, mean: np.ndarray
) -> Source:
    """Start a still source from a field (sensors,) and its amplitudes (frames, values)."""
    norm, ones = np.linalg.norm(field) + 1e-30, np.ones(len(mean))
    pattern, centre = np.outer(ones, field / norm), np.outer(ones, place)
    course = Course(norm * mean, ones, np.mean((norm * mean) ** 2, axis=1))
    return Source(name, pattern, centre, surroundings(dictionary, pattern, centre, ones), course)
