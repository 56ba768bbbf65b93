"""The sensor basis of the solver: the modes that sources reach, turned to suit the error."""

from math import ceil
from typing import NamedTuple

import numpy as np

from ..sensors.channels import ELECTRODES
from ..sensors.whitening import Sensors

SENSOR_MODES = 80  # the weaker ones hold too little of any source to be worth their cost
LEAST_GAIN = 0.1  # of a typical source's; depth weighting must not blow up those that none can see


class Basis(NamedTuple):
    """The problem in whitened units, where a typical source's topography has norm 1."""

    whitener: np.ndarray  # (sensor modes, channels)
    quiet: np.ndarray  # (half of them, sensor modes): the mixtures that sources reach least
    strong: np.ndarray  # (a quarter of them, sensor modes): those that they reach best
    scale: float  # whitened norm of a typical source of 1 A·m
    gain: np.ndarray  # (sources, components, sensor modes)
    background_weights: np.ndarray  # (sources,): each one's variance in the background
    background: np.ndarray  # (sensor modes, sensor modes): its covariance, of trace 1
    error: np.ndarray  # (sensor modes,): E of equation (4), which is diagonal here
    channel_power: np.ndarray  # M, for which y' M y is the power of y at the channels

    @property
    def background_power(self) -> float:
        """The background's power at the channels."""
        return float(np.vdot(self.channel_power, self.background))

    @property
    def white_power(self) -> float:
        """That of white noise."""
        return float(np.trace(self.channel_power))

    def power(self, topographies: np.ndarray) -> np.ndarray:
        """Give the power at the channels of (..., sensor modes)."""
        flat = topographies.reshape(-1, topographies.shape[-1])
        power = np.einsum("kn,kn->k", flat @ self.channel_power.astype(flat.dtype), flat)
        return power.reshape(topographies.shape[:-1])


def make_basis(
    sensors: Sensors, gain: np.ndarray, *, depth: float, smooth: float, allowed: np.ndarray
) -> Basis:
    """Whiten ``gain``, shaped (channels, sources, components), of which some are ``allowed``.

    The leadfield's error has a part that is white at the channels, and ``smooth`` times as much
    in one that looks like the background. ``depth`` weights that background.
    """
    n_channels, n_sources, n_components = gain.shape
    flat = gain.reshape(n_channels, -1)
    white = flat.T @ sensors.whitener.T.astype(np.float32)
    by_source = white.reshape(n_sources, -1)
    norms = np.sqrt(np.einsum("sn,sn->s", by_source, by_source, dtype=float))
    if not norms.any():
        raise ValueError(
            "The forward's gain is zero on the channels in use, once referenced. "
            "Check the forward, or keep more channels."
        )
    scale = float(np.median(norms[norms > 0]))
    white /= scale

    weights = allowed * np.maximum(norms / scale, LEAST_GAIN) ** (-2 * depth)
    roots = np.repeat(np.sqrt(weights), n_components).astype(np.float32)
    weighted = white * roots[:, None]
    spectrum, modes = np.linalg.eigh((weighted.T @ weighted).astype(float))
    spectrum = np.maximum(spectrum[::-1][:SENSOR_MODES], 0)
    modes = modes[:, ::-1][:, :SENSOR_MODES]
    total = spectrum.sum()
    background = np.diag(spectrum / total)

    # An error of unit power, shared evenly by the channels, each in units of its type's gain.
    levels = _type_gains(flat, sensors.types, roots**2) * sensors.loudness
    coloured = modes.T @ sensors.whitener * (levels / scale / np.sqrt(total))
    even = coloured @ coloured.T
    even += 1e-9 * np.trace(even) * np.eye(len(even))  # a type may have no gain
    channel_power = np.linalg.inv(even) / n_channels
    error, turn = np.linalg.eigh(even + smooth * background / np.vdot(channel_power, background))
    modes = modes @ turn
    return Basis(
        whitener=modes.T @ sensors.whitener,
        quiet=turn[len(turn) // 2 :],
        strong=turn[: ceil(len(turn) / 4)],
        scale=scale,
        gain=(white @ modes.astype(np.float32)).reshape(n_sources, n_components, -1),
        background_weights=weights / total,
        background=turn.T @ background @ turn,
        error=error,
        channel_power=turn.T @ channel_power @ turn,
    )


def _type_gains(gain: np.ndarray, types: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Give each channel its type's root mean square of (channels, weighted sources)."""
    levels = np.zeros(len(types))
    for kind in np.unique(types):
        rows = gain[types == kind]
        if kind in ELECTRODES:  # the level must not depend on the reference
            rows -= rows.mean(axis=0)
        squares = np.einsum("cs,cs->s", rows, rows).astype(float)
        levels[types == kind] = np.sqrt(squares @ weights / len(rows))
    return levels
