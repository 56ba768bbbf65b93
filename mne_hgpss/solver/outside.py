"""Candidates that are not cortex: the eyes, deep far fields, and single channels."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..inference.records import Candidates
from ..sensors import far_fields
from ..sensors.channels import MEG
from ..sensors.whitening import Sensors
from ..sources.space import Sources
from .candidates import Dictionary, block_diagonal

# Expected in a frame, all candidates of a kind together.
EXPECTED = {"eyes": 0.01, "deep": 0.003, "electrode": 0.003}
# A loose contact is not locked to the event, so trials show it as noise. This factor is left of its
# prior then: a real source just under the skull can be sharper than any patch of the forward's.
LOCKED_ELECTRODE = 1e-8
OCULAR = 0.88  # correlation with the eyes' topography, from which a pattern of the noise is theirs
RANK = 14  # most amplitudes that the eyes have


class Rival(NamedTuple):
    """One of the cortex's rivals."""

    kind: str
    name: str | None
    topographies: np.ndarray  # (rows, sensor modes)


def make_rivals(
    sensors: Sensors, geometry: np.ndarray, whitener: np.ndarray, sources: Sources, gain: np.ndarray
) -> list[Rival]:
    """List them, with deep ones only for a source space that has none of its own."""
    found: list[tuple] = [("eyes", None, far_fields.ocular_fields(geometry, sensors.types))]
    # Where the covariance holds blinks, it knows this person's own topography for them.
    colourer = np.linalg.pinv(sensors.whitener)
    for fields in found[0][2]:
        axes = np.linalg.svd(fields @ colourer @ sensors.whitener, full_matrices=False)[2][:3]
        own = axes @ colourer @ colourer.T
        alike = np.sum(own * axes, axis=1) / (np.linalg.norm(own, axis=1) + 1e-300)
        found += [("eyes", None, [each[None]]) for each in own[alike > OCULAR]]
    if sources.kind == "surface":
        cortex = gain, sources.positions, sources.basis
        found += [
            ("deep", None, f) for f in far_fields.deep_fields(geometry, sensors.types, *cortex)
        ]
    # An implanted contact may well be alone in seeing a source.
    found += [
        ("electrode", name, [row[None]])
        for name, kind, row in zip(sensors.names, sensors.types, np.eye(len(geometry)), strict=True)
        if kind in ("eeg", *MEG)
    ]
    rivals = []
    for kind, name, parts in found:
        white = [part @ whitener.T for part in parts]  # EEG and MEG each have their own amplitude
        if white := [each / norm for each in white if (norm := np.linalg.norm(each))]:
            rows = np.vstack(white) / np.sqrt(len(white))
            if len(rows) > RANK:
                rows = np.linalg.svd(rows, full_matrices=False)[0][:, :RANK].T @ rows
            # Much of the eyes' norm is doubt about their shape, so they get more room.
            rivals.append(Rival(kind, name, rows * (2 if kind == "eyes" else 1)))
    return rivals


def with_rivals(dictionary: Dictionary, rivals: list[Rival]) -> Dictionary:
    """Add them as candidates, each with a node of its own and no current on the cortex."""
    if not rivals:
        return dictionary
    old, kinds = dictionary.candidates, [each.kind for each in rivals]
    sizes = [len(each.topographies) for each in rivals]
    priors = [EXPECTED[kind] / kinds.count(kind) for kind in kinds]
    nodes = dictionary.kernel.shape[0] + np.arange(len(rivals))

    def above(matrix: sparse.csr_array, count: int) -> sparse.csr_array:
        shape = matrix.shape[0] + count, matrix.shape[1]
        return sparse.csr_array(
            (matrix.data, matrix.indices, np.pad(matrix.indptr, (0, count), "edge")), shape
        )

    candidates = Candidates(
        np.vstack([old.topographies, *(each.topographies for each in rivals)], dtype=np.float32),
        np.r_[old.first, old.first[-1] + np.cumsum(sizes)],
        np.concatenate([old.prior, priors], dtype=np.float32),
        np.r_[old.nodes, nodes],
    )
    return dictionary._replace(
        candidates=candidates,
        members=above(dictionary.members, len(rivals)),
        currents=above(dictionary.currents, sum(sizes)),
        kernel=block_diagonal([dictionary.kernel, sparse.eye_array(len(rivals), format="csr")]),
        rivals=tuple(each[:2] for each in rivals),
    )
