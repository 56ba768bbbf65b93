"""The defaults that depend on whose head the forward is."""

from typing import NamedTuple


class HeadModel(NamedTuple):
    """How far a forward is trusted, and what is expected of its sources."""

    radii: tuple[float, ...]  # m, of the patches on a cortex
    error: float  # ε: power of the white part of a topography's error, over the topography's
    smooth: float  # power of the error's smooth part, over its white part's
    local: float  # ℓ: power of the error from normals and shapes, over the whitened topography's
    expected: float  # sources in a frame
    symmetry: float  # chance that a source has a partner in the other hemisphere
    tail: float  # exponent of the moments' Pareto prior, at depth=0
    shift: float  # m along each axis: scale of the head's unseen displacement
    drift: float  # bound on the noise's scale, or a response that fits poorly would pass for noise


OWN = HeadModel((0.006, 0.009, 0.0135, 0.02), 0.001, 2.0, 0.3, 0.3, 0.0, 2.3, 0.0035, 3.0)
TEMPLATE = HeadModel((0.01, 0.015, 0.022), 0.055, 0.35, 0.0, 0.14, 0.55, 4.6, 0.0075, 2.0)
VOLUME_RADII = (0.007, 0.011, 0.016)  # m; a folded sheet of cortex fits in a smaller ball
