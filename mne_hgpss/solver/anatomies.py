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


OWN = HeadModel(
    radii=(0.006, 0.009, 0.0135, 0.02),
    error=0.001,
    smooth=2.0,
    local=0.3,
    expected=0.3,
    symmetry=0.0,
    tail=2.3,
    shift=0.0035,
    drift=3.0,
)
TEMPLATE = HeadModel(
    radii=(0.01, 0.015, 0.022),
    error=0.055,
    smooth=0.35,
    local=0.0,
    expected=0.14,
    symmetry=0.55,
    tail=4.6,
    shift=0.0075,
    drift=2.0,
)
OWN_SHIFT = 0.65  # of an own head's shift in the map: a source lands where the folds face alike
VOLUME_RADII = (0.007, 0.011, 0.016)  # m; a folded sheet of cortex fits in a smaller ball
