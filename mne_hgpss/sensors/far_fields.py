"""Topographies of dipoles that no cortical forward holds: in the eyes, and deep in the head."""

from math import ceil

import mne
import numpy as np

from .._kept import kept
from .._sphere import spiral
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
NEAREST = 0.02  # m; no sensor counts as nearer to a dipole, as its field would blow up
STAND_INS = 500  # sources of the cortex that carry a deep dipole's equivalent current
PROBES = 120  # points around the head at which the two must agree
PROBE_RADIUS = 0.11  # m
RIDGE = 1e-6  # of the probes' mean power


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


@kept
def ocular_fields(geometry: np.ndarray, types: np.ndarray) -> list[np.ndarray]:
    """Give topographies (rows, channels) whose random mixtures are blinks and saccades.

    There is one set for the scalp EEG and one for the MEG, if present.
    """
    by_place = []
    for place in EYE + ORBIT * np.vstack([np.eye(3), -np.eye(3)]):
        left = dipole_fields(geometry, types, place * (-1, 1, 1))
        right = dipole_fields(geometry, types, place)
        pairs = zip(left, right, strict=True)
        by_place.append([np.vstack([one + other, UNLIKE * (one - other)]) for one, other in pairs])
    found = []
    for parts in zip(*by_place, strict=True):
        fields = np.vstack(parts)
        errors = GAIN_ERROR * np.diag(np.linalg.norm(fields, axis=0))
        found.append(np.vstack([fields, errors]))
    return found


def deep_fields(
    geometry: np.ndarray, types: np.ndarray, gain: np.ndarray, cortex: np.ndarray, axes: np.ndarray
) -> list[list[np.ndarray]]:
    """Do as ``dipole_fields`` at each place in ``DEEP``, but through the forward's own skull.

    Currents whose potentials agree all around in an unbounded conductor agree in any head. So for
    EEG, each dipole is swapped for such a current on the ``cortex``, along its ``axes``.
    """
    some = slice(None, None, ceil(len(cortex) / STAND_INS))
    middle = (cortex.min(axis=0) + cortex.max(axis=0)) / 2
    currents = _equivalent_currents(cortex[some], axes[some], middle)
    is_eeg = types == "eeg"
    electric = currents @ gain[:, some].reshape(len(gain), -1).T * is_eeg
    magnetic = _deep_dipoles(geometry, np.where(is_eeg, "", types))
    return [[one, *others] for one, others in zip(electric, magnetic, strict=True)]


@kept
def _equivalent_currents(cortex: np.ndarray, axes: np.ndarray, middle: np.ndarray) -> np.ndarray:
    """Give (deep places, 3, sources × components): the least currents with the same potentials."""
    heights = 1 - (2 * np.arange(PROBES) + 1) / PROBES
    around = middle + PROBE_RADIUS * spiral(heights)
    layer = (_falling(cortex[:, None], around) @ axes).swapaxes(0, 1).reshape(PROBES, -1)
    gram = layer @ layer.T
    gram += RIDGE * gram.diagonal().mean() * np.eye(PROBES)
    return _falling(DEEP[:, None], around).swapaxes(1, 2) @ np.linalg.solve(gram, layer)


@kept
def _deep_dipoles(geometry: np.ndarray, types: np.ndarray) -> list[list[np.ndarray]]:
    return [dipole_fields(geometry, types, place) for place in DEEP]


def _falling(place: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Give r / |r|³, from a place to some points."""
    offsets = points - place
    distances = np.maximum(np.sqrt(offsets**2 @ np.ones(3)), NEAREST)
    return offsets / (distances * distances * distances)[..., None]


def dipole_fields(geometry: np.ndarray, types: np.ndarray, place: np.ndarray) -> list[np.ndarray]:
    """Give (3, channels) in an unbounded conductor, for the scalp EEG and the MEG if present."""
    positions, normals, across = geometry.swapaxes(0, 1)
    is_placed = positions.any(axis=1)
    falling = _falling(place, positions)
    found = []
    is_eeg = types == "eeg"
    if is_eeg.any() and is_placed[is_eeg].all():
        found.append(falling.T * is_eeg)
    is_meg = np.isin(types, MEG)
    if is_meg.any() and is_placed[is_meg].all():
        step = BASELINE / 2 * across
        change = _falling(place, positions + step) - _falling(place, positions - step)
        seen = np.where((types == "grad")[:, None], change / BASELINE, falling)
        found.append(np.cross(seen, normals).T * is_meg)
    return found
