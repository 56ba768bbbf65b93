"""The paper's EP on consecutive blocks of frames."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from ...ep.likelihood import Likelihood, inverse_root
from ...ep.loop import Solution, run_ep
from ...ep.slab import ZeroMeanSites
from ..diagnostics import Diagnostics
from ..frames import Modes
from ..noise.guessed import MAX_NOISE
from ..readout.filters import Filter

if TYPE_CHECKING:
    from .model import EPModel

INSIDE = 0.15  # a source counts as wholly in a patch from this share of its peak
SLAB_SHARE = 0.05 / 3.3  # of a frame's strongest mode's energy, for each of a source's pieces
SLAB_FADE = 0.85  # per frame of distance from it, so that an artefact is soon forgotten
MAX_LIFTED_RATE = 0.5  # that a prior map may raise a coefficient's to
LEAST_LOG = -30.0  # of the chance that a patch is off
MIN_SLAB = 1.5  # in noise variances; a weaker slab could not be told from none


class EPSolver:
    """Fits one recording. ``scale`` is the norm of a typical source of 1 A·m, in the frames."""

    def __init__(self, model: "EPModel", scale: float) -> None:
        self._model = model
        self._design = model.design
        self._field = model.design.new_field()
        self._slab_unit = scale**2
        unit = scale**2 / np.median(model.basis.background_weights)
        self._background = (model.prior.background_variance or 0.0) * unit

    def fit(self, modes: Modes, mapper: Callable = map) -> tuple[list[Filter], Diagnostics]:
        """Fit the next block."""
        model = self._model
        noise_scale = model.prior.noise_scale or 1
        identity = np.eye(modes.values.shape[1])
        root = inverse_root(identity + self._background * model.basis.background)
        design = root.astype(np.float32) @ self._design.matrix
        values = root @ modes.values / noise_scale**0.5

        lift = np.repeat(model.lift[0, self._design.patches.hubs], model.gain.shape[2])
        rates = np.minimum(model.rate * lift, max(model.rate, MAX_LIFTED_RATE))
        rates = np.tile(rates.astype(np.float32), (len(values), 1))
        # A frame of one sample is the paper's step, and takes the noise as it is given.
        most = 1.0 if model.prior.noise_scale or model.timing.hop == 1 else MAX_NOISE
        likelihood = Likelihood(design, values, max_noise_scale=most, shortcuts=True, mapper=mapper)
        slabs = self._slabs(values)[:, None].astype(np.float32)
        solution = run_ep(
            likelihood,
            ZeroMeanSites(rates * slabs),
            self._field,
            slab=slabs,
            rate=rates,
            schedule=model.timing.schedule,
        )
        self._field.advance(solution.tau, solution.nu)

        diagnostics = Diagnostics(
            converged=solution.converged,
            trace=tuple(solution.trace),
            prior=model.reported_prior(
                slab_variance=float(slabs.mean()) / self._slab_unit,
                background_variance=0.0,
                noise_scale=1.0,
            ),
            n_frames=len(values),
        )
        return self._filters(solution, design, root, modes.units * noise_scale), diagnostics

    def _slabs(self, values: np.ndarray) -> np.ndarray:
        """Scale each frame's slab to the strongest activity near it in time."""
        if self._model.prior.slab_variance:
            return np.full(len(values), self._model.prior.slab_variance * self._slab_unit)
        n_sensors = values.shape[1]
        excess = np.maximum((values**2).sum(axis=1).max(axis=1) - n_sensors, n_sensors)
        own = np.maximum(SLAB_SHARE * excess, MIN_SLAB)
        steps = np.arange(len(values))
        return (own * SLAB_FADE ** abs(steps[:, None] - steps)).max(axis=1)

    def _filters(
        self, solution: Solution, design: np.ndarray, root: np.ndarray, units: np.ndarray
    ) -> list[Filter]:
        """Add the coefficients up at each source, as independent, which is how EP holds them."""
        basis = self._model.basis
        shapes = self._design.patches.shapes
        n_components, n_sensors = basis.gain.shape[1:]
        currents = sparse.csr_array(shapes.T * self._design.moments)
        inside = sparse.csr_array(shapes.T, copy=True)
        inside.data = np.minimum(inside.data / INSIDE, 1)

        by_patch = len(units), -1, n_components
        variances = solution.tilted.variance.sum(axis=1).reshape(by_patch).sum(axis=2)
        with np.errstate(divide="ignore"):
            log_off = np.log1p(-solution.tilted.probability).reshape(by_patch).sum(axis=2)
        weights = self._background * basis.background_weights
        broad = weights[:, None, None] * basis.gain @ root.T if self._background else 0

        filters = []
        for frame, sites in enumerate(solution.sites.variance):
            scaled = design * sites
            inverse = np.linalg.inv(np.eye(n_sensors) + scaled.astype(float) @ design.T)
            profiles = currents @ scaled.T.reshape(currents.shape[1], -1)
            variance = currents.power(2) @ variances[frame] + n_components * weights
            probability = -np.expm1(inside @ log_off[frame].clip(LEAST_LOG))
            filters.append(
                Filter(
                    profiles=(profiles.reshape(basis.gain.shape) + broad).astype(np.float32),
                    readers=(inverse @ root).astype(np.float32),
                    spread=None,
                    probability=probability.astype(np.float32),
                    variance=(units[frame] * variance).astype(np.float32),
                )
            )
        return filters
