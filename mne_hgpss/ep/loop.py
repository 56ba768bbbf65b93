"""The EP loop over a block of frames."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .likelihood import Likelihood
from .probit import Probit, field_mean
from .slab import Sites, Tilted, tilt

RESCORE_EVERY = 4  # iterations between looks at the coefficients that stay at their prior
AWAKE = 1e-3  # probability, or share of the cavity's variance, that has one scored every time


class Field(Protocol):
    """The two-level GP, as a deviation from its prior mean. Arrays are (frames, coefficients)."""

    variance: float  # prior variance at the first frame

    def cavity(self, tau: np.ndarray, nu: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give each value's mean and variance under all Gaussian sites but its own."""

    def advance(self, tau: np.ndarray, nu: np.ndarray) -> None:
        """Absorb these frames for good, so that the next ones start from their prediction."""


@dataclass(frozen=True)
class Schedule:
    """Damping and stopping, with every value set; see ``EPOptions``."""

    damping: float
    decay: float
    tolerance: float
    max_iter: int


@dataclass
class Solution:
    """Where EP stopped."""

    tilted: Tilted
    sites: Sites
    log_odds: np.ndarray  # (frames, coefficients): of activity, by the field alone
    tau: np.ndarray  # the field's sites
    nu: np.ndarray
    trace: list[float]  # undamped relative change at each iteration
    converged: bool


def run_ep(
    likelihood: Likelihood,
    sites: Sites,
    field: Field,
    *,
    slab: float | np.ndarray,
    rate: float | np.ndarray,
    schedule: Schedule,
    start: tuple[np.ndarray, np.ndarray] | None = None,
    pace: Callable[[np.ndarray], np.ndarray] | None = None,
) -> Solution:
    """Update all sites in parallel until their moments agree, or the cap is reached.

    ``slab`` is a variance, or one for each frame shaped (frames, 1). ``rate`` may be given for
    each coefficient in each frame. The stopping test is on
    the undamped change, which a shrinking step cannot pass by itself. ``start`` holds the
    field's sites (τ, ν) of an earlier run, to go on from. ``pace`` maps the undamped change of
    ν to the share of the step that each frame's field sites take.
    """
    origin = field_mean(rate, field.variance)
    tau, nu = np.zeros((2, *likelihood.shape), sites.variance.dtype)
    if start is not None:
        tau[:], nu[:] = start
    trace: list[float] = []
    wanted = None
    for iteration in range(schedule.max_iter):
        step = schedule.damping * schedule.decay**iteration
        deviation, variance = field.cavity(tau, nu)
        probit = Probit(origin + deviation, variance)
        cavity = likelihood.cavity(sites.mean, sites.variance, wanted)
        tilted = tilt(cavity, slab, probit.log_odds)

        new_tau, new_nu = probit.site(tilted.probability, origin)
        field_step = step if pace is None else step * pace(new_nu - nu)
        tau += field_step * (new_tau - tau)
        nu += field_step * (new_nu - nu)
        trace.append(float(sites.update(tilted, slab, step)))

        settled = trace[-1] < schedule.tolerance
        if settled and wanted is None:
            break
        wanted = None
        if likelihood.shortcuts and not settled and (iteration + 1) % RESCORE_EVERY:
            wanted = np.maximum(tilted.probability, sites.variance * cavity.precision) > AWAKE
    return Solution(tilted, sites, probit.log_odds, tau, nu, trace, settled)
