"""Turn a block's posterior into a linear filter from sensors to sources for each frame."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from ..places.maps import Map, Sighting, make_maps, predecessor
from ..places.nuisance import error_power
from ..places.seeds import PROMINENT
from ..places.sweeps import Block

SEEN = 0.01  # a source less probable than this in a frame is left out of it


@dataclass(frozen=True)
class Filter:
    """One frame's estimate as a function of its samples y.

    The estimate is ``profiles @ (readers @ y)`` on ``rows``, plus ``weights`` times
    ``gain @ spread @ y`` everywhere.
    """

    rows: np.ndarray  # (rows,): the sources that the sparse part reaches
    profiles: np.ndarray  # (rows, components, amplitudes)
    readers: np.ndarray  # (amplitudes, sensors)
    doubt: np.ndarray  # (rows, amplitudes): variance from doubt about place, per squared amplitude
    weights: np.ndarray  # (sources,)
    spread: np.ndarray  # (sensors, sensors)
    probability: np.ndarray  # (sources,)
    variance: np.ndarray  # (sources,): from doubt about the amplitudes
    sightings: tuple[Sighting, ...] = ()


def make_filters(block: Block, first: int, units: np.ndarray, held: dict[int, Map]) -> list[Filter]:
    """Build the filters from frame ``first`` on.

    ``units`` is the variance per sample that 1 in the values of each of those frames stands for.
    ``held`` has the maps of sources that have not moved, by name; it takes in the last frame's.
    """
    dictionary, noise, sources, fit = block.dictionary, block.noise, block.sources, block.fit
    (n_sources, n_components, _), dtype = dictionary.gain.shape, dictionary.gain.dtype
    maps = [_maps(block, k, first, held) for k in range(len(sources))]
    # What the sources leave of a loud response is broad activity, which is shown as a blur.
    unit_power = 1 / np.vdot(dictionary.channel_power, dictionary.background)
    left = dictionary.loudness(block.residual().swapaxes(0, 1)) * noise.scale
    spill = np.maximum(left.max(axis=1) - PROMINENT, 0) * expit(block.evidence.response)
    spill *= np.trace(dictionary.channel_power) * unit_power
    smooth = dictionary.doubt.smooth * unit_power
    broad = noise.background + spill + smooth * sum(error_power(noise, s) for s in sources)

    filters = []
    for frame, unit in enumerate(units * noise.scale[first:].mean(axis=1), first):
        present = [k for k, own in enumerate(maps) if frame in own]
        profiles = np.zeros((n_sources, n_components, len(present)), dtype)
        squares, inactive = np.zeros((n_sources, len(present)), dtype), np.ones(n_sources)
        weights, sightings = broad[frame] * dictionary.background_weights, []
        for column, k in enumerate(present):
            profiles[:, :, column], squares[:, column], probability, sighting = maps[k][frame]
            sightings.append(sighting._replace(active=float(sources[k].course.active[frame])))
            inactive *= 1 - sighting.confidence * sightings[-1].active * probability
            power = sources[k].confidence * sources[k].energy[frame] / noise.scale.shape[1]
            near = sources[k].around.near
            weights += noise.local * power / (near @ dictionary.strength + 1e-30) * near
        rows = np.flatnonzero(squares.any(axis=1))
        profiles, readers = profiles[rows], fit.filters[frame, present]
        # What the patches leave is spread by minimum norm: near them, and over the background.
        fields = np.tensordot(dictionary.gain[rows], profiles, ((0, 1), (0, 1)))
        inverse = np.linalg.inv(block.covariance[frame] + spill[frame] * dictionary.background)
        spread = inverse - inverse @ fields @ readers
        # No recording excludes a background as strong as its noise.
        floor = n_components * np.maximum(weights, dictionary.background_weights)
        filters.append(
            Filter(
                rows,
                profiles,
                readers.astype(dtype),
                np.maximum(squares[rows] - (profiles**2).sum(axis=1), 0),
                weights.astype(dtype),
                spread.astype(dtype),
                (1 - inactive).astype(dtype),
                (unit * (floor + squares @ fit.variance[frame, present])).astype(dtype),
                tuple(sightings),
            )
        )
    return filters


def _maps(block: Block, k: int, first: int, held: dict[int, Map]) -> dict[int, Map]:
    """Lay one source out in each frame in which it shows."""
    source = block.sources[k]
    seen = first + np.flatnonzero(source.confidence * source.course.active[first:] > SEEN)
    if source.name in held or not len(seen):
        return {int(frame): held[source.name] for frame in seen}
    follows = predecessor(block.dictionary, source, block.sources)
    maps = make_maps(block.dictionary, source, float(block.stated[k]), follows, seen)
    if seen[-1] == len(block.values) - 1:
        held[source.name] = maps[seen[-1]]
    return maps
