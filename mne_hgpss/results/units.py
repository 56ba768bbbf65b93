"""The units in which tables and pictures show SI values."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..sources.space import Estimate

if TYPE_CHECKING:
    from .posterior import Posterior

NANO = 1e9  # nA·m in one A·m
MILLI = 1e3  # ms in one s, and mm in one m
EARLY = 0.05  # s. Responses before this are told apart by tenths of a millisecond.
CURRENT = "nA·m"
# No estimate peaks at a current this small, in A·m, and no source has so much power, in (A·m)².
MAX_POWER = 1e-13


class Quantity(NamedTuple):
    """What an estimate holds."""

    name: str
    unit: str
    scale: float  # Of these units in the SI one.

    @property
    def label(self) -> str:
        """The name with the unit, for an axis or a header."""
        return f"{self.name} ({self.unit})"


MOMENT = Quantity(name="current", unit=CURRENT, scale=NANO)
POWER = Quantity(name="power", unit=f"({CURRENT})²", scale=NANO**2)
DENSITY = POWER._replace(unit=f"{POWER.unit}/Hz")


def quantity_of(stc: Estimate, posterior: "Posterior | None" = None) -> Quantity:
    """Tell power from current: by the posterior, and without one by the estimate's size."""
    if posterior is None:
        timeless = stc.tstep == 1 or len(stc.times) == 1
        return POWER if timeless and 0 < abs(stc.data).max() < MAX_POWER else MOMENT
    if posterior.frequencies is None:
        return MOMENT
    return POWER if np.isnan(posterior.frequencies).all() else DENSITY


def milliseconds(time: float) -> str:
    """Write a time for a title."""
    decimals = 1 if abs(time) < EARLY else 0
    return f"{round(MILLI * time, decimals) + 0:.10g} ms"  # Adding 0 drops a zero's minus.


def rounded(value: float, figures: int = 3) -> str:
    """Write a value to this many significant figures, with no exponent."""
    return np.format_float_positional(value + 0, figures, fractional=False, trim="-")


def hertz(frequency: float) -> str:
    """Write a frequency for a title."""
    return f"{frequency:.4g} Hz"
