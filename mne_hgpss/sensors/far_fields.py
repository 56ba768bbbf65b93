"""Topographies of dipoles that no cortical forward holds: in the eyes, and deep in the head."""

from functools import partial

import mne
import numpy as np

from .channels import MEG, positions_of

# m, in the head frame of an adult, on the right; the left one is the mirror image.
EYE = np.array([0.032, 0.083, -0.003])
ORBIT = 0.012  # m by which an eye's dipole may lie off that, with the lids and the head's size
UNLIKE = 0.3  # the eyes' difference in moment, over their mean
GAIN_ERROR = 0.2  # of an ocular topography at each channel, where it is steep
# The medulla, the pons, and the cerebellum's vermis and hemispheres. Nearer the middle of the head,
# a dipole looks just like broad cortex, and would take a P300.
DEEP = 1e-3 * np.array([(0, -5, -5), (0, 0, 15), *((x, -30, 15) for x in (0, -25, 25))])
BASELINE = 0.017  # m, of a planar gradiometer


def sensor_geometry(info: mne.Info, names: list[str]) -> np.ndarray:
    """Give each channel's position, its coil's normal and its coil's x axis, in the head frame."""
    channels = [info["chs"][k] for k in positions_of(names, info["ch_names"])]
    geometry = np.array([each["loc"][:12].reshape(4, 3)[[0, 3, 1]] for each in channels])
    coils = np.array([each["kind"] == mne.io.constants.FIFF.FIFFV_MEG_CH for each in channels])
    if coils.any() and info["dev_head_t"] is not None:
        to_head = info["dev_head_t"]["trans"]
        geometry[coils] = geometry[coils] @ to_head[:3, :3].T
        geometry[coils, 0] += to_head[:3, 3]
    return np.nan_to_num(geometry)


def ocular_fields(geometry: np.ndarray, types: np.ndarray) -> list[np.ndarray]:
    """Give topographies (rows, channels) whose random mixtures are blinks and saccades."""
    parts = []
    for place in EYE + ORBIT * np.vstack([np.eye(3), -np.eye(3)]):
        eyes = (dipole_fields(geometry, types, place * (side, 1, 1)) for side in (-1, 1))
        parts.append([np.vstack([a + b, UNLIKE * (a - b)]) for a, b in zip(*eyes, strict=True)])
    fields = map(np.vstack, zip(*parts, strict=True))
    return [np.vstack([f, GAIN_ERROR * np.diag(np.linalg.norm(f, axis=0))]) for f in fields]


def deep_fields(
    geometry: np.ndarray, types: np.ndarray, gain: np.ndarray, cortex: np.ndarray, axes: np.ndarray
) -> list[list[np.ndarray]]:
    """Do as ``dipole_fields`` at each place in ``DEEP``, but through the forward's own skull.

    Currents whose potentials agree all around in an unbounded conductor agree in any head. So for
    EEG, each dipole is swapped for such a current on the ``cortex``, along its ``axes``.
    """
    steps, middle = np.arange(120) + 0.5, (cortex.min(axis=0) + cortex.max(axis=0)) / 2
    height, angle = 1 - steps / 60, steps * np.pi * (3 - 5**0.5)
    ring, some = np.sqrt(1 - height**2), slice(None, None, -(-len(cortex) // 500))
    around = middle + 0.11 * np.c_[ring * np.cos(angle), ring * np.sin(angle), height]
    layer = (_falling(cortex[some, None], around) @ axes[some]).swapaxes(0, 1).reshape(120, -1)
    gram = layer @ layer.T
    gram += 1e-6 * gram.diagonal().mean() * np.eye(len(gram))
    eeg = types == "eeg"
    transfer = np.linalg.solve(gram, layer @ gain[:, some].reshape(len(gain), -1).T) * eeg
    magnetic = np.where(eeg, "", types)
    return [
        [_falling(at, around).T @ transfer, *dipole_fields(geometry, magnetic, at)] for at in DEEP
    ]


def _falling(place: np.ndarray, points: np.ndarray) -> np.ndarray:
    offsets = points - place
    return offsets / np.maximum(np.sqrt(offsets**2 @ np.ones(3)), 0.02)[..., None] ** 3


def dipole_fields(geometry: np.ndarray, types: np.ndarray, place: np.ndarray) -> list[np.ndarray]:
    """Give (3, channels) in an unbounded conductor, for the scalp EEG and the MEG if present."""
    (positions, normals, across), falling = geometry.swapaxes(0, 1), partial(_falling, place)
    step = BASELINE / 2 * across
    gradient = (falling(positions + step) - falling(positions - step)) / BASELINE
    magnetic = np.cross(np.where((types == "grad")[:, None], gradient, falling(positions)), normals)
    placed = positions.any(axis=1)
    kinds = (falling(positions), types == "eeg"), (magnetic, np.isin(types, MEG))
    return [field.T * rows for field, rows in kinds if rows.any() and placed[rows].all()]
