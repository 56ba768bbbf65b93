"""The EOG as a witness: whether an average is the eyes' and not the brain's."""

import re

import mne
import numpy as np

from ..._notes import caution
from ..segments import Instance
from .rejection import sensor_positions

EYE_NAME = re.compile(r"eog|^(eeg\W*)?([hv]eo|[lr]oc\b|[lr]?eye|[lsi]o[12]\b)", re.IGNORECASE)
EYES = np.array([[-0.032, 0.08, 0.0], [0.032, 0.08, 0.0]])  # m, head frame
MIN_SWING = 5e-6  # V in the averaged EOG: a blink in one trial of thirty.
NEAR_SHARE = 0.2  # Of the sensors: those that count as near the eyes,
MIN_NEAR = 4  # and their least number.
MIN_CORRELATION = 0.8  # Over time, of the EOG with the sensor that follows it most.
MIN_SHARE = 0.5  # Of the response's power while the EOG is above half of its peak.
MAX_GAIN = 3  # Of an electrode over the EOG. Below the eye a blink is smaller than at Fp1.


def eye_channels(inst: Instance) -> Instance | None:
    """Copy the EOG, known by type or by name. It is typed as EEG, which MNE filters."""
    kinds = dict(zip(inst.ch_names, inst.get_channel_types(), strict=True))
    names = [
        name
        for name, kind in kinds.items()
        if kind == "eog"
        or (kind == "eeg" and EYE_NAME.search(name))
        or (kind == "misc" and "eog" in name.lower())
    ]
    if not names:
        return None
    data = np.nan_to_num(np.real(inst.get_data(names)), posinf=0, neginf=0)
    info = mne.create_info(names, inst.info["sfreq"], "eeg")
    if isinstance(inst, mne.Evoked):
        return mne.EvokedArray(data, info, inst.times[0])
    if isinstance(inst, mne.BaseEpochs):
        return mne.EpochsArray(data, info, tmin=inst.times[0], selection=inst.selection)
    return mne.io.RawArray(data, info, inst.first_samp)


def check_eyes(
    evoked: mne.Evoked, eog: dict[str, np.ndarray], forward: mne.Forward, notes: list[str]
) -> None:
    """Warn if the response has the time course of an averaged EOG, and is largest at the eyes.

    The EOG picks up the brain too, so a correlation alone would mean little.
    """
    kinds = np.array(evoked.get_channel_types())
    kind = next((each for each in ("eeg", "mag", "grad") if each in kinds), None)
    if kind is None or len(evoked.times) < 3:
        return
    data = evoked.data[kinds == kind]
    common = data.mean(axis=0) * (kind == "eeg")
    data = data - common
    near = _near_eyes(np.array(evoked.ch_names)[kinds == kind].tolist(), kind, forward)
    found = []
    for name, course in eog.items():
        course = min(course, course - common, key=np.linalg.norm)  # It may share the reference.
        peak = abs(course).max()
        if peak < MIN_SWING or not np.ptp(course):
            continue
        during = abs(course) > peak / 2
        gains = data @ course / (course @ course)
        most = abs(gains).argmax()
        left = data[:, during] - np.outer(gains, course[during])
        if (
            near[most]
            and (kind != "eeg" or abs(gains[most]) < MAX_GAIN)
            and np.sum(left**2) < (1 - MIN_SHARE) * np.sum(data[:, during] ** 2)
            and abs(np.corrcoef(data[most], course)[0, 1]) > MIN_CORRELATION
        ):
            found.append((peak, name, evoked.times[abs(course).argmax()]))
    if found:
        peak, name, time = max(found)
        notes.append(
            caution(
                f"The response '{evoked.comment}' follows the eye channel {name}, whose average "
                f"reaches {1e6 * peak:.0f} µV at {time:.2f} s. Blinks or eye movements would be "
                "taken for frontal sources. Remove them first, with mne.preprocessing.ICA or "
                "mne.preprocessing.EOGRegression, or end the window before them."
            )
        )


def _near_eyes(names: list[str], kind: str, forward: mne.Forward) -> np.ndarray:
    points = sensor_positions(forward, names)
    if kind != "eeg":
        points = mne.transforms.apply_trans(forward["info"]["dev_head_t"], points)
    distances = np.linalg.norm(points[:, None] - EYES, axis=2).min(axis=1)
    ranks = distances.argsort().argsort()
    return ranks < max(MIN_NEAR, NEAR_SHARE * len(names))
