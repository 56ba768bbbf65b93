"""EEGLAB: recordings, epochs by the event that they are locked to, and fiducials."""

import warnings
from pathlib import Path

import mne
import numpy as np
from pymatreader import read_mat

from ...template.montage_files import metres_per_unit
from ...template.names import fiducial_names
from ..segments import Data, Instance, Segments, name_epochs
from ..size import check_size, load
from ..stretches import marks_time

FIELDS = ["EEG", "trials", "xmin", "srate", "epoch", "chanlocs", "chaninfo"]  # Old and new layout.
VALUE_BYTES = 4
# Quarter turns that take each of EEGLAB's directions of the nose to +y.
NOSE_TURNS = {"+X": 1, "+Y": 0, "-X": -1, "-Y": 2}
BROKEN = "BAD boundary"  # The name of an epoch with a cut in it.


def read_eeglab(path: Path, notes: list[str]) -> Data:
    """Read a data set, whether it is continuous, epoched or a single average."""
    # MNE reads epochs, and data inside the .set file, on opening.
    files = [file for file in (path, path.with_suffix(".fdt")) if file.exists()]
    check_size(sum(file.stat().st_size for file in files) // VALUE_BYTES, path)
    fields = read_mat(path, variable_names=FIELDS)
    fields = fields.get("EEG", fields)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*'boundary' events|.*head radius")  # Both are seen to.
        if fields.get("trials", 1) > 1:
            return with_chanlocs(_read_epochs(path, fields, notes), fields)
        raw = with_chanlocs(load(mne.io.read_raw_eeglab(path), path), fields)
    zero = round(-fields.get("xmin", 0) * raw.info["sfreq"])
    if zero <= 0 or not _is_one_epoch(raw, zero):
        return raw
    notes.append("The data set is one epoch, and was taken to be an average.")
    whole = Segments(raw=raw, starts=np.zeros(1, int), length=raw.n_times, zero=zero)
    return [whole.average(0, nave=1, comment=path.stem)]


def _is_one_epoch(raw: mne.io.BaseRaw, zero: int) -> bool:
    """Continuous data can start before time zero too, but then their events repeat."""
    names = list(raw.annotations.description)
    return zero < raw.n_times and len(set(names)) == len(names)


def _read_epochs(path: Path, fields: dict, notes: list[str]) -> mne.BaseEpochs:
    trials = int(fields["trials"])
    epoch = fields.get("epoch")
    if not isinstance(epoch, dict) or len(epoch.get("eventtype", ())) != trials:
        return mne.read_epochs_eeglab(path)
    latencies = epoch.get("eventlatency", [0] * trials)
    sample_ms = 1e3 / fields["srate"]
    names = [_locking(*pair, sample_ms) for pair in zip(epoch["eventtype"], latencies, strict=True)]
    epochs = mne.read_epochs_eeglab(path, *name_epochs(names))
    broken = [index for index, name in enumerate(names) if name == BROKEN]
    if broken:
        notes.append(f"{len(broken)} of {trials} epochs have a boundary in them, and were dropped.")
        epochs.drop(broken)
        del epochs.event_id[BROKEN]
    return epochs


def _locking(types: object, latencies: object, sample_ms: float) -> str:
    """Name an epoch by its events at time zero. MNE names it by all that it holds."""
    names = [each if isinstance(each, str) else f"{each:.15g}" for each in as_list(types)]
    if any(name in ("boundary", "-99") for name in names):
        return BROKEN
    delays = np.abs(np.array(as_list(latencies), float))
    if len(delays) == len(names) and (delays <= sample_ms).any():
        names = [name for name, delay in zip(names, delays, strict=True) if delay <= sample_ms]
    return "/".join(dict.fromkeys(name for name in names if not marks_time(name))) or "unnamed"


def as_list(value: object) -> list:
    """Give MATLAB's one value or several as a list."""
    return np.ravel(np.array(value, object)).tolist()


def _sites(table: object, column: str) -> dict[str, np.ndarray]:
    """Give the positions in a structure like ``chanlocs``, by the text in one of its columns."""
    if not isinstance(table, dict) or not {column, *"XYZ"} <= set(table):
        return {}
    columns = [table[key] for key in (column, *"XYZ")]
    rows = zip(*columns, strict=True) if isinstance(columns[0], list) else [columns]
    return {
        name: np.array(xyz, float)
        for name, *xyz in rows
        if isinstance(name, str) and all(np.size(value) == 1 for value in xyz)
    }


def with_chanlocs(inst: Instance, fields: dict, *, always: bool = False) -> Instance:
    """Put electrodes and fiducials on the same axes. MNE turns and scales only the first.

    Its positions stand where they are right, unless these are ``always`` wanted.
    """
    chaninfo = fields.get("chaninfo")
    chaninfo = chaninfo if isinstance(chaninfo, dict) else {}
    electrodes = _sites(fields.get("chanlocs"), "labels")
    tables = [
        _sites(chaninfo.get(table), column)
        for table in ("nodatchans", "removedchans")
        for column in ("labels", "description")
    ]
    listed = ([table[name] for name in fiducial_names(table)] for table in tables)
    landmarks = next(filter(None, listed), [])
    turns = NOSE_TURNS.get(str(chaninfo.get("nosedir")).upper(), 1)
    if not electrodes or (not landmarks and turns == 1 and not always):
        return inst
    turn = mne.transforms.rotation3d(z=turns * np.pi / 2)
    turn *= metres_per_unit(list(electrodes.values()))
    eeg = [inst.ch_names[index] for index in mne.pick_types(inst.info, eeg=True, exclude=())]
    placed = {name: turn @ electrodes[name] for name in eeg if name in electrodes}
    montage = mne.channels.make_dig_montage(
        placed, *(turn @ point for point in landmarks), coord_frame="head"
    )
    return inst.set_montage(montage, on_missing="ignore")
