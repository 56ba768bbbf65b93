"""The paper's EP on consecutive blocks of frames."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from ...ep.likelihood import Likelihood, inverse_root
from ...ep.loop import Solution, run_ep
from ...ep.slab import ZeroMeanSites
from ..diagnostics import Diagnostics
from ..frames import Modes
from ..model import Model
from ..noise.guessed import MAX_NOISE
from ..readout.filters import Filter
from .design import Design

INSIDE = 0.15  # a source counts as wholly in a patch from this share of its peak
SLAB_SHARE = 0.05 / 3.3  # of a frame's strongest mode's energy, for each of a source's pieces
SLAB_FADE = 0.85  # per frame of distance from it, so that an artefact is soon forgotten
MIN_SLAB = 1.5  # in noise variances; a weaker slab could not be told from none


class EPSolver:
    """Fits one recording. ``scale`` is the norm of a typical source of 1 A·m, in the frames."""

    def __init__(self, model: Model, scale: float) -> None:
        assert isinstance(model.dictionary, Design)
        self.model, self.design, self._field = model, model.dictionary, model.dictionary.new_field()
        self._slab_unit = scale**2
        unit = scale**2 / np.median(model.basis.background_weights)
        self._background = (model.prior.background_variance or 0.0) * unit

    def fit(self, modes: Modes, mapper: Callable = map) -> tuple[list[Filter], Diagnostics]:
        """Fit the next block."""
        model, prior, noise = self.model, self.model.prior, self.model.prior.noise_scale or 1
        assert prior.rate is not None
        root = inverse_root(
            np.eye(modes.values.shape[1]) + self._background * model.basis.background
        )
        design, values = (
            root.astype(np.float32) @ self.design.matrix,
            root @ modes.values / noise**0.5,
        )
        lift = np.repeat(model.lift[0, self.design.patches.hubs], model.gain.shape[2])
        rates = np.minimum(prior.rate * lift, max(prior.rate, 0.5))
        rates = np.tile(rates.astype(np.float32), (len(values), 1))
        # A frame of one sample is the paper's step, and takes the noise as it is given.
        most = 1.0 if prior.noise_scale or model.hop == 1 else MAX_NOISE
        likelihood = Likelihood(design, values, max_noise_scale=most, shortcuts=True, mapper=mapper)
        slabs = self._slabs(values)[:, None].astype(np.float32)
        sites = ZeroMeanSites(rates * slabs)
        solution = run_ep(likelihood, sites, self._field, slabs, rates, model.schedule)
        self._field.advance(solution.tau, solution.nu)
        learned = replace(
            prior,
            slab_variance=float(slabs.mean()) / self._slab_unit,
            background_variance=0.0,
            forward_error=0.0,
            noise_scale=1.0,
        )
        run = Diagnostics(
            solution.converged, tuple(solution.trace), prior._filled(learned), len(values)
        )
        return self._filters(solution, design, root, modes.units * noise), run

    def _slabs(self, values: np.ndarray) -> np.ndarray:
        """Scale each frame's slab to the strongest activity near it in time."""
        if self.model.prior.slab_variance:
            return np.full(len(values), self.model.prior.slab_variance * self._slab_unit)
        n_sensors, steps = values.shape[1], np.arange(len(values))
        excess = np.maximum((values**2).sum(axis=1).max(axis=1) - n_sensors, n_sensors)
        own = np.maximum(SLAB_SHARE * excess, MIN_SLAB)
        return (own * SLAB_FADE ** abs(steps[:, None] - steps)).max(axis=1)

    def _filters(
        self, solution: Solution, design: np.ndarray, root: np.ndarray, units: np.ndarray
    ) -> list[Filter]:
        """Add the coefficients up at each source, as independent, which is how EP holds them."""
        basis, shapes, tilted = self.model.basis, self.design.patches.shapes, solution.tilted
        n_sources, n_components, n_sensors = basis.gain.shape
        currents, inside = (
            sparse.csr_array(shapes.T * self.design.moments),
            sparse.csr_array(shapes.T, copy=True),
        )
        inside.data = np.minimum(inside.data / INSIDE, 1)
        by_patch = len(units), -1, n_components
        variances = tilted.variance.sum(axis=1).reshape(by_patch).sum(axis=2) * units[:, None]
        with np.errstate(divide="ignore"):
            log_off = np.log1p(-tilted.probability).reshape(by_patch).sum(axis=2).clip(-30)
        weights = self._background * basis.background_weights
        broad = weights[:, None, None] * basis.gain @ root.T if self._background else 0

        filters = []
        for frame, sites in enumerate(solution.sites.variance):
            scaled = design * sites
            inverse = np.linalg.inv(np.eye(n_sensors) + scaled.astype(float) @ design.T)
            profiles = currents @ scaled.T.reshape(currents.shape[1], -1)
            variance = currents.power(2) @ variances[frame] + units[frame] * n_components * weights
            filters.append(
                Filter(
                    (profiles.reshape(basis.gain.shape) + broad).astype(np.float32),
                    (inverse @ root).astype(np.float32),
                    None,
                    -np.expm1(inside @ log_off[frame]).astype(np.float32),
                    variance.astype(np.float32),
                )
            )
        return filters
