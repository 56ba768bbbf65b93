"""FieldTrip's structures in a .mat file.

MNE's readers need the original recording's Info and the variable's name, and lose time zero.
"""

from pathlib import Path
from typing import Any

import mne
import numpy as np
from pymatreader import read_mat

from ...template.montage_files import NOSE_ALONG_X, metres_per_unit, nose_along_y
from ...template.names import fiducial_names
from ..artefacts.rejection import MICROVOLT
from ..segments import Data, name_epochs
from ..settings import RecordingError
from ..size import VALUE_BYTES, check_size
from ..stretches import mark_cuts

TYPES = {  # MNE counts axial gradiometers as magnetometers. Whatever else is named is no sensor.
    **{kind: kind for kind in ("eeg", "eog", "ecg", "emg", "seeg", "ecog")},
    **{"unknown": "eeg", "trigger": "stim", "digital trigger": "stim"},
    **{"megmag": "mag", "meggrad": "mag", "megaxial": "mag", "megplanar": "grad"},
}
MAX_VOLTS = 0.05  # The usual channel's standard deviation. In µV it is larger, and in V far less.
MIN_CONTINUOUS = 30.0  # s. A lone trial that starts before zero and is shorter is an epoch.
LAYOUTS = ("chan_time", "rpt_chan_time", "{rpt}_chan_time")


def read_fieldtrip(path: Path, notes: list[str]) -> Data:
    """Read the file's averages, or its one structure of trials or continuous data."""
    check_size(path.stat().st_size // VALUE_BYTES, path)
    variables = read_mat(path, ignore_fields=["previous"])
    found = {name: value for name, value in variables.items() if _is_over_time(value)}
    if not found:
        raise RecordingError(
            f"{path} holds no FieldTrip structure of channels over time. Save the result of "
            "ft_preprocessing or ft_timelockanalysis, as a variable of its own."
        )
    if all("trial" not in fields for fields in found.values()):
        return [_average(fields, name, notes) for name, fields in found.items()]
    if len(found) > 1:
        raise RecordingError(f"{path} holds {', '.join(found)}. Save one of them to a file.")
    return _trials(next(iter(found.values())), notes)


def _is_over_time(value: object) -> bool:
    """Tell whether a variable is a structure of channels over time."""
    if not isinstance(value, dict) or not {"label", "time"} <= set(value):
        return False
    has_data = "avg" in value or "trial" in value
    return has_data and value.get("dimord", LAYOUTS[0]) in LAYOUTS


def _average(fields: dict, name: str, notes: list[str]) -> mne.Evoked:
    times = np.asarray(fields["time"], float)
    data = np.asarray(fields["avg"], float)
    info, scales = _channels(fields, times, data, notes)
    nave = max(round(np.max(fields.get("dof", 1))), 1)
    return mne.EvokedArray(scales * data, info, times[0], name, nave)


def _trials(fields: dict, notes: list[str]) -> Data:
    trials, times = fields["trial"], fields["time"]
    trials = [trials] if np.ndim(trials[0]) == 1 else list(trials)
    times = [times] * len(trials) if np.ndim(times[0]) == 0 else list(times)
    info, scales = _channels(fields, times[0], trials[0], notes)
    sfreq = info["sfreq"]
    firsts = np.array([round(each[0] * sfreq) for each in times])
    lengths = np.array([len(each) for each in times])
    low = firsts.max()
    high = np.min(firsts + lengths)
    is_one_stretch = len(trials) == 1 and (low >= 0 or lengths[0] > MIN_CONTINUOUS * sfreq)
    if is_one_stretch or low >= high:
        raw = mne.io.RawArray(scales * np.hstack(trials), info)
        _add_events(raw, fields, lengths)
        mark_cuts(raw, np.cumsum(lengths))
        return raw
    if np.any(lengths > high - low):
        notes.append("The trials differ in their times, and were cropped to those that all have.")
    data = [t[:, low - first : high - first] for t, first in zip(trials, firsts, strict=True)]
    codes = fields.get("trialinfo")
    if isinstance(codes, np.ndarray) and codes.size and codes.size % len(trials) == 0:
        names = [f"{code:.15g}" for code in codes.reshape(len(trials), -1)[:, 0]]
    else:
        names = ["unnamed"] * len(trials)
    events, event_id = name_epochs(names)
    return mne.EpochsArray(scales * np.array(data), info, events, low / sfreq, event_id)


def _add_events(raw: mne.io.BaseRaw, fields: dict, lengths: np.ndarray) -> None:
    """Take the events in ``cfg``, whose samples count from 1 in the original recording."""
    events = _part(_part(fields, "cfg"), "event")
    if not {"sample", "type", "value"} <= set(events) or "sampleinfo" not in fields:
        return
    spans = np.reshape(fields["sampleinfo"], (-1, 2))
    starts = np.cumsum(lengths) - lengths
    columns = [events[key] for key in ("sample", "type", "value")]
    rows = zip(*columns, strict=True) if isinstance(columns[1], list) else [columns]
    for sample, kind, value in rows:
        label = _label(value)
        for (first, last), start, length in zip(spans, starts, lengths, strict=True):
            if first <= sample <= last and last - first + 1 == length:  # Else it was resampled.
                onset = (start + sample - first) / raw.info["sfreq"]
                raw.annotations.append(onset, 0, f"{kind}/{label}".rstrip("/"))


def _label(value: str | float | np.ndarray) -> str:
    if isinstance(value, str):
        return value
    return f"{value:.15g}" if np.size(value) == 1 else ""


def _part(fields: dict, name: str) -> dict:
    return fields[name] if isinstance(fields.get(name), dict) else {}


def _by_label(table: dict, column: str) -> dict[str, Any]:
    labels = table.get("label")
    if not isinstance(labels, list) or len(table.get(column, ())) != len(labels):
        return {}
    return dict(zip(labels, table[column], strict=True))


def _channels(
    fields: dict, times: np.ndarray, data: np.ndarray, notes: list[str]
) -> tuple[mne.Info, np.ndarray]:
    """Give the channels, and each one's factor (channels, 1) to MNE's unit."""
    names = list(fields["label"])
    grad = _part(fields, "grad")
    stated = _by_label(_part(fields, "hdr"), "chantype") | _by_label(grad, "chantype")
    if not stated and set(names) & set(grad.get("label", ())):
        raise ValueError("its MEG channels have no chantype; pass it through ft_datatype_sens")
    types = np.array([TYPES.get(stated.get(name, "unknown"), "misc") for name in names])
    sfreq = round((len(times) - 1) / (times[-1] - times[0]), 6)
    info = mne.create_info(names, sfreq, types.tolist())
    scales = np.ones((len(names), 1))
    if "eeg" in types and np.median(np.nanstd(data[types == "eeg"], axis=1)) > MAX_VOLTS:
        scales[types == "eeg"] = MICROVOLT
        notes.append("Judging by its amplitude, the EEG was taken to be in µV.")
    _place_electrodes(info, _part(fields, "elec"))
    return info, scales


def _place_electrodes(info: mne.Info, elec: dict) -> None:
    """Give the EEG its positions in place, if the structure has any."""
    fiducials = _part(elec, "fid")
    points = _by_label(elec, "chanpos") or _by_label(elec, "elecpos") or _by_label(elec, "pnt")
    points |= _by_label(fiducials, "pos") or _by_label(fiducials, "pnt")
    eeg = [info.ch_names[index] for index in mne.pick_types(info, eeg=True)]
    if not points or not eeg:
        return
    scale = metres_per_unit(list(points.values()))
    points = {name: scale * xyz for name, xyz in points.items()}
    if str(elec.get("coordsys")).lower() in (*NOSE_ALONG_X, "4d", "bti", "yokogawa", "als"):
        points = {name: nose_along_y(xyz) for name, xyz in points.items()}
    landmarks = [points[name] for name in fiducial_names(points)]
    cap = {name: points[name] for name in eeg if name in points}
    frame = "unknown" if landmarks else "head"
    montage = mne.channels.make_dig_montage(cap, *landmarks, coord_frame=frame)
    info.set_montage(montage, on_missing="ignore")
