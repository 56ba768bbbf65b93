"""The sources and candidate patches as the sensors see them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from .._compiled import compiled
from .blur import Blur

STOP = 0.001  # m; a source that moves less from one frame to the next has not moved


@dataclass(frozen=True)
class Doubt:
    """How far a head model is trusted."""

    least_error: float  # added to the learned power of a field's error, over the field's
    smooth: float  # power of the error's smooth part, over its white part's
    shift: float  # m: standard deviation, along each axis, of the head's unseen displacement
    hidden: float  # most by which a source counts as seen more weakly than a well seen one
    fill: float  # share of the sources in a patch that are active


@dataclass(frozen=True)
class Dictionary:
    """Whitened fields, in a sensor basis in which the leadfield's error is diagonal.

    A patch has one direction if its orientation is fixed, and three or four otherwise.
    """

    gain: np.ndarray  # (sources, components, sensors); a typical source has norm 1
    positions: np.ndarray  # (sources, 3), m
    background_weights: np.ndarray  # (sources,): variance of each in a background of unit power
    background: np.ndarray  # (sensors, sensors): that background's covariance, of trace 1
    doubt: Doubt
    error: np.ndarray  # (sensors,): variances of an error whose white part has unit power
    channel_power: np.ndarray  # (sensors, sensors): a' M a is the power of a at the channels
    roughness: tuple[np.ndarray, np.ndarray]  # a basis that whitens the error; the background there
    blur: Blur  # averages over the head's displacement
    isotropy: float  # of the GPs' kernel
    turning: np.ndarray | None  # (sources, 3): normals, if directions are axes but currents normal
    shapes: sparse.csr_array  # (patches, sources), 1 at the centre
    fields: np.ndarray  # (patches, directions, sensors), each patch of norm 1
    norms: np.ndarray  # (patches,): the norm that was divided out
    hubs: np.ndarray  # (patches,): the source that each is laid around
    centres: np.ndarray  # (3, patches), m: their centres of mass
    prior: np.ndarray  # (patches,); sums to 1
    design: np.ndarray  # (sensors, coefficients): the fields that EP searches
    origins: np.ndarray  # (coefficients,): the source that each is laid around
    nodes: sparse.csr_array  # (sources, nodes of the field): rows of weights that sum to 1

    @cached_property
    def strength(self) -> np.ndarray:
        """The power of each source's whitened field."""
        return np.einsum("scn,scn->s", self.gain, self.gain)

    @cached_property
    def exposure(self) -> np.ndarray:
        """Its power at the channels, over that of a source at the upper quartile."""
        power = self.power(self.gain.reshape(-1, self.gain.shape[2]))
        power = power.reshape(len(self.gain), -1).sum(axis=1) + 1e-30
        return power / np.quantile(power, 0.75)

    def power(self, fields: np.ndarray) -> np.ndarray:
        """Give the power at the channels of (..., sensors)."""
        return np.einsum("...n,...n->...", fields @ self.channel_power, fields)

    def loudness(self, values: np.ndarray) -> np.ndarray:
        """Give the power at the channels of (frames, sensors, values), over unit noise's."""
        return self.power(values.swapaxes(1, 2)) / np.trace(self.channel_power)


@compiled
def squared_distances(places: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Measure from places (m, 3) to points (3, n); the result is (m, n)."""
    squares = np.zeros((len(places), points.shape[1]), points.dtype)
    for k in range(len(places)):
        for axis in range(3):
            for j in range(points.shape[1]):
                squares[k, j] += (points[axis, j] - places[k, axis]) ** 2
    return squares


def stops(path: np.ndarray, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Merge the frames of a path (frames, 3) that lie at one place, and add up their shares."""
    new = np.ones(len(path), bool)
    new[1:] = abs(path[1:] - path[:-1]).max(axis=1) > STOP
    return path[new], np.add.reduceat(shares, np.flatnonzero(new))
