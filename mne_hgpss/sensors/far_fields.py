"""Rough topographies of dipoles that no forward holds: in the eyes, and deep in the head.

They are those of an unbounded conductor, which serves any sensors without a head model.
"""

import mne
import numpy as np

from .channels import MEG, positions_of

# m, in the head frame of an adult, on the right; the left one is the mirror image.
EYE = np.array([0.032, 0.083, -0.003])
ORBIT = 0.012  # m by which an eye's dipole may lie off that, with the lids and the head's size
UNLIKE = 0.3  # the eyes' difference in moment, over their mean
GAIN_ERROR = 0.2  # of an ocular topography at each channel, where it is steep
# The medulla, the pons, the midbrain, the thalamus and the cerebellum, as (y, z) on the midline.
DEEP = np.c_[
    np.zeros(5), [(-0.005, -0.005), (0, 0.015), (-0.005, 0.03), (0.015, 0.045), (-0.03, 0.015)]
]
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


def dipole_fields(geometry: np.ndarray, types: np.ndarray, place: np.ndarray) -> list[np.ndarray]:
    """Give a dipole's topographies, (3, channels), for the scalp EEG and for the MEG if present."""
    positions, normals, across = geometry.swapaxes(0, 1)

    def falling(points: np.ndarray) -> np.ndarray:
        offsets = points - place
        return offsets / np.maximum(np.linalg.norm(offsets, axis=1, keepdims=True), 0.02) ** 3

    step = BASELINE / 2 * across
    gradient = (falling(positions + step) - falling(positions - step)) / BASELINE
    magnetic = np.cross(np.where((types == "grad")[:, None], gradient, falling(positions)), normals)
    placed = positions.any(axis=1)
    kinds = (falling(positions), types == "eeg"), (magnetic, np.isin(types, MEG))
    return [field.T * rows for field, rows in kinds if rows.any() and placed[rows].all()]
