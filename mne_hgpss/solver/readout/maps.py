"""From a frame's posterior over candidates to its currents, probabilities and sources."""

import numpy as np

from ..._compiled import vectorised
from ...ep.kernels import alignment
from ...inference.records import Frame, FramePosterior
from ..candidates import Dictionary
from ..model import Model
from .detections import FAINT, detect, grid_cells
from .filters import Filter, OutsideDetection


@vectorised
def _lay_out(
    starts: np.ndarray,
    sources: np.ndarray,
    shapes: np.ndarray,
    values: np.ndarray,
    n_sources: int,
    n_linear: int,
) -> np.ndarray:
    """Add patches' values up at their sources.

    The first ``n_linear`` columns are currents, the last is a chance, and the others are squares.
    """
    sums = np.zeros((n_sources, values.shape[1]), np.float32)
    for patch in range(len(values)):
        own = values[patch]
        if own[-1] > 0:
            for entry in range(starts[patch], starts[patch + 1]):
                total, height = sums[sources[entry]], shapes[entry]
                for k in range(n_linear):
                    total[k] += height * own[k]
                for k in range(n_linear, len(own) - 1):
                    total[k] += height * height * own[k]
                total[-1] += min(2 * height, 1) * own[-1]  # all within its radius is in it
    return sums


class Readout:
    """Equations (12) to (15) for one model."""

    def __init__(self, model: Model) -> None:
        assert isinstance(model.dictionary, Dictionary)
        self.model, self.dictionary = model, model.dictionary
        self._cells = grid_cells(self.dictionary.centres)

    def filter(self, frame: Frame, posterior: FramePosterior, unit: float, trust: float) -> Filter:
        """Give one frame's filter. ``unit`` is the variance per sample that 1 stands for."""
        model, dictionary, basis = self.model, self.dictionary, self.model.basis
        (n_sources, n_components, n_sensors), n_modes = basis.gain.shape, len(frame.power)
        shapes, currents = dictionary.patches.shapes, dictionary.currents[posterior.rows].T
        chances = (posterior.chances @ dictionary.members).toarray()
        mean = (currents @ posterior.mean).reshape(shapes.shape[0], -1)
        squares = currents.power(2) @ np.c_[posterior.square, posterior.variance.sum(axis=1)]
        squares = squares.reshape(len(mean), -1, n_modes + 1).sum(axis=1)
        values = np.column_stack([mean, squares, chances.sum(axis=0)]).astype(np.float32)
        sums = _lay_out(
            shapes.indptr, shapes.indices, shapes.data, values, n_sources, mean.shape[1]
        )
        profiles = sums[:, : mean.shape[1]].reshape(n_sources, -1, n_modes)
        squares, inside = sums[:, mean.shape[1] : -1], sums[:, -1]
        if dictionary.normals is not None:
            whole = (profiles**2).sum(axis=(1, 2))
            profiles = np.einsum("sdr,sd->sr", profiles, dictionary.normals)[:, None]
            squares = squares / 3
            # The active part of a ball tends to be the cortex that faces along its direction.
            cosines = np.sqrt((profiles**2).sum(axis=(1, 2)) / (whole + 1e-30))
            inside = inside * alignment(cosines, model.prior.isotropy or 0)
        spread = np.maximum(squares[:, :-1] - (profiles**2).sum(axis=1), 0)
        spread += model.head.local * squares[:, :-1]  # the patch's true shape: equation (4)
        probability = model.blur(np.minimum(inside, 1)[:, None])[:, 0] * model.sources.allowed

        weights = basis.background_weights.astype(np.float32)
        residual = (posterior.solved.T * frame.background).astype(np.float32)
        broad = (basis.gain.reshape(-1, n_sensors) @ residual).reshape(profiles.shape)
        # No recording excludes a background as strong as its noise.
        variance = unit * (
            squares[:, -1] + n_components * weights.max() * (1 + frame.background.sum())
        )
        readers = np.linalg.pinv(frame.values.T)  # each mode's amplitude in a sample: (12)
        detections = detect(
            chances,
            dictionary.centres,
            self._cells,
            model.sources.positions,
            probability,
            shift=model.head.shift,
            trust=trust,
        )
        return Filter(
            profiles + weights[:, None, None] * broad,
            readers.astype(np.float32),
            spread,
            probability,
            variance.astype(np.float32),
            detections,
            self._outside(posterior),
            posterior,
            unit,
        )

    def _outside(self, posterior: FramePosterior) -> tuple[OutsideDetection, ...]:
        candidates, rivals = self.dictionary.candidates, self.dictionary.rivals
        first, found = len(candidates.prior) - len(rivals), []
        chances = posterior.chances[:, first:].toarray()
        for kind, name in sorted(
            {rivals[k] for k in np.flatnonzero(chances.sum(axis=0) > FAINT)}, key=str
        ):
            own = np.flatnonzero([each == (kind, name) for each in rivals])
            held = np.isin(posterior.rows, candidates.rows(first + own)[0])
            topographies = candidates.topographies[posterior.rows[held]].T @ posterior.mean[held]
            confidence = 1 - np.prod(1 - chances[:, own].sum(axis=1).clip(0, 1))
            found.append(OutsideDetection(kind, name, float(confidence), topographies))
        return tuple(found)
