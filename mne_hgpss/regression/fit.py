"""Structured sparse regression on plain arrays."""

import warnings
from dataclasses import asdict, dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._checks import POSITIVE, check_choice, check_number
from .._options import EPOptions
from .._prior import Prior
from .._stored import Stored
from ..ep.loop import Schedule
from .arrays import check_places, check_problem
from .blocks import OnlineFilter, cut
from .geometry import Geometry
from .hyperparameters import Levels, Structure

DEFAULTS = EPOptions(
    damping=0.9,  # long steps shake EP out of a wrong support; restless frames shorten theirs
    decay=1.0,  # for that reason no decay is needed
    tolerance=1e-3,  # the paper's
    max_iter=500,
    start_length=10,  # enough steps for a first estimate of the memory
    batch_length=1,
)


@dataclass(frozen=True, eq=False)
class Fit(Stored):
    """The posterior that :func:`fit_hgpss` found.

    Attributes
    ----------
    mean, std : array, shape (coefficients, steps)
        Posterior mean and standard deviation, with the background if there is one. Shaped
        (coefficients,) for 1-D observations.
    probability : array, shaped like ``mean``
        Posterior probability that the coefficient is active, beyond any background.
    converged : bool
        Whether expectation propagation (EP) met its tolerance; online, in every block.
    n_iter : int
        EP iterations; online, the most that a block took.
    prior : Prior
        The hyperparameters used, fixed or learned; online, those of the last block.
    noise_variance : float
        The noise variance used, given or learned; online, that of the last block.
    """

    mean: np.ndarray
    std: np.ndarray
    probability: np.ndarray
    converged: bool
    n_iter: int
    prior: Prior
    noise_variance: float


def fit_hgpss(
    design: ArrayLike,
    observations: ArrayLike,
    positions: ArrayLike,
    *,
    noise_variance: float | None = None,
    orientations: ArrayLike | None = None,
    prior: Prior | None = None,
    mode: str = "offline",
    options: EPOptions | None = None,
) -> Fit:
    """Solve ``observations = design @ x + noise`` for an x that is sparse in moving groups.

    Parameters
    ----------
    design : array, shape (observations, coefficients)
        The paper's A: a random matrix, a leadfield or any other.
    observations : array, shape (observations, steps) or (observations,)
        The paper's Y. Its noise is taken to be white, so whiten both arrays if it is not.
    positions : array, shape (coefficients,) or (coefficients, 1 to 3)
        Where each coefficient lies, in any unit. Neighbours tend to be active together.
    noise_variance : float | None
        Variance of the noise in one observation. None learns it.
    orientations : array, shape (coefficients, 1 to 3) | None
        Direction of each coefficient, if they are components of dipoles.
    prior : Prior | None
        Hyperparameters to fix; the others are learned. If the design has highly correlated columns,
        as a leadfield does, unset length scales are 1.5 times the spacing of the positions, and a
        dense background is learned too, unless ``slab_variance`` is set.
    mode : "offline" | "online"
        Offline, every step is estimated from all the data. Online, the first steps are fitted
        together, and each later minibatch from itself and the past alone.
    options : EPOptions | None
        Damping, stopping, and the lengths of the online blocks.

    Returns
    -------
    fit : Fit
        The posterior, and the values that were used.

    Warns
    -----
    RuntimeWarning
        If EP stops at ``max_iter`` before it has converged.

    Examples
    --------
    >>> design = np.random.default_rng(0).normal(size=(20, 60))
    >>> fit = fit_hgpss(design, design[:, 30:33] @ [4.0, -3.0, 5.0], np.arange(60))
    >>> np.flatnonzero(fit.probability > 0.5).tolist()
    [30, 31, 32]
    """
    check_choice("mode", mode, ("offline", "online"))
    if noise_variance is not None:
        check_number("noise_variance", noise_variance, POSITIVE)
    pinned = _array_prior(prior)
    run = asdict(EPOptions._given("options", options)._filled(DEFAULTS))
    start_length = run.pop("start_length")
    batch_length = run.pop("batch_length")
    schedule = Schedule(**run)
    matrix, data = check_problem(design, observations)
    geometry = Geometry(*check_places(positions, orientations, matrix.shape[1]))

    steps = data.reshape(len(data), -1).T
    engine = OnlineFilter(matrix, geometry, pinned, noise_variance, schedule)
    spans = cut(len(steps), start_length, batch_length) if mode == "online" else [slice(None)]
    blocks = [engine.update(steps[span]) for span in spans]
    changes = [block.change for block in blocks]

    converged = bool(np.max(changes) < schedule.tolerance)
    if not converged:
        warnings.warn(
            f"EP stopped at max_iter={schedule.max_iter} with a relative change of "
            f"{np.max(changes):.2g}, above the tolerance {schedule.tolerance:g}. Pass "
            "options=EPOptions(...) with a larger max_iter, a smaller damping or a larger "
            "tolerance.",
            RuntimeWarning,
            stacklevel=2,
        )
    used = engine.levels._asdict() | engine.structure._asdict()
    noise = used.pop("noise_variance")

    def joined(parts: list[np.ndarray]) -> np.ndarray:
        return np.vstack(parts).T.reshape(-1, *data.shape[1:])

    return Fit(
        mean=joined([block.mean for block in blocks]),
        std=joined([block.std for block in blocks]),
        probability=joined([block.probability for block in blocks]),
        converged=converged,
        n_iter=max(block.n_iter for block in blocks),
        prior=Prior(**used),
        noise_variance=noise,
    )


def _array_prior(prior: Prior | None) -> Prior:
    """Refuse the fields that mean nothing without a recording."""
    prior = Prior._given("prior", prior)
    usable = Structure._fields + Levels._fields
    extra = [k for k, value in asdict(prior).items() if value is not None and k not in usable]
    if extra:
        raise ValueError(
            f"prior sets {', '.join(extra)}, which only recordings have. Leave that unset for "
            "fit_hgpss, or use apply_hgpss_inverse."
        )
    return prior
