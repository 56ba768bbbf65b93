"""From a frame's posterior over candidates to its currents, probabilities and sources."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._compiled import vectorised
from ..._sparse import Rows
from ...ep.kernels import alignment
from ...inference.records import Frame, FramePosterior
from ..layout import NO_PATCH
from .detections import FAINT, detect
from .filters import Filter, OutsideDetection

if TYPE_CHECKING:
    from ..patch_model import PatchModel


class _Maps(NamedTuple):
    """A frame's posterior moments, added up at each source."""

    mean: np.ndarray  # (directions, modes, sources)
    square: np.ndarray  # (modes, sources)
    variance: np.ndarray  # (sources,)
    inside: np.ndarray  # (sources,): the expected number of patches that it lies in


class Readout:
    """Equations (12) to (15) for one model."""

    def __init__(self, model: "PatchModel", *, lists_sources: bool) -> None:
        self._model = model
        self._layout = model.dictionary.layout
        self._lists_sources = lists_sources
        self._currents = Rows.of(model.dictionary.currents)
        self._weights = model.basis.background_weights.astype(np.float32)
        self._allowed = model.sources.allowed
        normals = self._layout.normals
        self._normals = None if normals is None else np.ascontiguousarray(normals.T)

    def filter(self, frame: Frame, posterior: FramePosterior, unit: float, trust: float) -> Filter:
        """Give one frame's filter. ``unit`` is the variance per sample that 1 stands for."""
        model = self._model
        n_sources, n_components, n_sensors = model.basis.gain.shape
        patches, chances = self._by_patch(posterior)
        mean, square, variance, inside = self._at_sources(posterior, patches, chances.sum(axis=0))
        if self._normals is not None:
            whole = np.einsum("drs,drs->s", mean, mean)
            mean = np.einsum("drs,ds->rs", mean, self._normals)[None]
            square /= 3
            variance /= 3
            # The active part of a ball tends to be the cortex that faces along its direction.
            cosines = np.sqrt(np.einsum("drs,drs->s", mean, mean) / (whole + 1e-30))
            inside *= alignment(cosines, model.prior.isotropy)
        spread = np.maximum(square - np.einsum("drs,drs->rs", mean, mean), 0)
        spread += model.head.local * square  # the patch's true shape: equation (4)
        probability = model.blur(np.minimum(inside, 1)[:, None])[:, 0] * self._allowed

        residual = (posterior.solved * frame.background[:, None]).astype(np.float32)
        broad = residual @ model.basis.gain.reshape(-1, n_sensors).T
        profiles = broad.reshape(-1, n_sources, n_components) * self._weights[:, None]
        profiles += mean.transpose(1, 2, 0)
        # No recording excludes a background as strong as its noise.
        variance += n_components * self._weights.max() * (1 + frame.background.sum())
        one = Filter(
            profiles=profiles.transpose(1, 2, 0),
            readers=np.linalg.pinv(frame.values.T).astype(np.float32),  # equation (12)
            spread=spread.T,
            probability=probability,
            variance=(unit * variance).astype(np.float32),
            posterior=posterior,
            unit=unit,
        )
        if not self._lists_sources:
            return one
        detections = detect(
            chances,
            self._layout.centres[patches],
            self._layout.cells[patches],
            model.sources.positions,
            probability,
            shift=model.head.shift,
            trust=trust,
        )
        return one._replace(detections=detections, outside=self._outside(posterior))

    def _by_patch(self, posterior: FramePosterior) -> tuple[np.ndarray, np.ndarray]:
        """Give the patches that have any chance, and each slot's chance of holding each."""
        n_cortical = posterior.chosen.searchsorted(len(self._layout.members))
        members = self._layout.members[posterior.chosen[:n_cortical]]
        owners, sides = np.nonzero(members != NO_PATCH)
        patches, places = np.unique(members[owners, sides], return_inverse=True)
        chances = [np.bincount(places, own[owners], len(patches)) for own in posterior.chances]
        return patches, np.array(chances, float)

    def _at_sources(
        self, posterior: FramePosterior, patches: np.ndarray, counts: np.ndarray
    ) -> _Maps:
        n_patches, n_sources = self._layout.patches.shapes.shape
        n_directions = self._model.dictionary.currents.shape[1] // n_patches
        n_modes = posterior.mean.shape[1]
        n_linear = n_directions * n_modes
        n_rows = posterior.rows.searchsorted(len(self._currents.starts) - 1)
        moments = np.column_stack(
            [posterior.mean, posterior.square, posterior.variance.sum(axis=1)]
        )
        places = np.empty(n_patches, np.int64)
        places[patches] = np.arange(len(patches))
        by_patch = np.zeros((len(patches), n_linear + n_modes + 2), np.float32)
        by_patch[:, -1] = counts
        _add_to_patches(self._currents, posterior.rows[:n_rows], moments, places, by_patch)
        sums = np.zeros((n_sources, by_patch.shape[1]), np.float32)
        _add_to_sources(self._layout.outlines, patches, by_patch, n_linear, sums)
        sums = np.ascontiguousarray(sums.T)
        return _Maps(
            mean=sums[:n_linear].reshape(n_directions, n_modes, n_sources),
            square=sums[n_linear:-2],
            variance=sums[-2],
            inside=sums[-1],
        )

    def _outside(self, posterior: FramePosterior) -> tuple[OutsideDetection, ...]:
        dictionary = self._model.dictionary
        numbers = posterior.chosen - len(self._layout.members)
        places = np.flatnonzero(numbers >= 0)
        labels = [dictionary.rivals[number][:2] for number in numbers[places]]
        counts = posterior.chances[:, places].sum(axis=0)
        likely = {label for label, count in zip(labels, counts, strict=True) if count > FAINT}
        found = []
        for kind, name in sorted(likely, key=str):
            own = places[[label == (kind, name) for label in labels]]
            is_own = np.isin(posterior.owners, own)
            fields = dictionary.candidates.topographies[posterior.rows[is_own]]
            absent = np.prod(1 - posterior.chances[:, own].sum(axis=1).clip(0, 1))
            found.append(
                OutsideDetection(
                    kind=kind,
                    channel=name,
                    confidence=float(1 - absent),
                    topographies=fields.T @ posterior.mean[is_own],
                )
            )
        return tuple(found)


@vectorised
def _add_to_patches(
    currents: Rows, rows: np.ndarray, moments: np.ndarray, places: np.ndarray, sums: np.ndarray
) -> None:
    """Add the rows' (means, squares, variance) to the patches' (directions × means, the same)."""
    n_modes = moments.shape[1] // 2
    n_directions = (sums.shape[1] - 2) // n_modes - 1
    for k in range(len(rows)):
        for entry in range(currents.starts[rows[k]], currents.starts[rows[k] + 1]):
            column = np.int64(currents.columns[entry])
            total = sums[places[column // n_directions]]
            weight = currents.entries[entry]
            for r in range(n_modes):
                total[column % n_directions * n_modes + r] += weight * moments[k, r]
            for r in range(n_modes + 1):
                total[n_directions * n_modes + r] += weight * weight * moments[k, n_modes + r]


@vectorised
def _add_to_sources(
    shapes: Rows, patches: np.ndarray, values: np.ndarray, n_linear: int, sums: np.ndarray
) -> None:
    """Add patches' values up at their sources.

    The first ``n_linear`` columns are currents, the last is a chance, and the others are squares.
    """
    last = values.shape[1] - 1
    for k in range(len(patches)):
        own = values[k]
        for entry in range(shapes.starts[patches[k]], shapes.starts[patches[k] + 1]):
            total = sums[shapes.columns[entry]]
            height = shapes.entries[entry]
            for column in range(last):
                total[column] += (height if column < n_linear else height * height) * own[column]
            covered = min(2 * height, 1.0)  # in full within its radius
            total[last] += covered * own[last]
