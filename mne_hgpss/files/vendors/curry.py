"""Curry: recordings, epochs and averages, with their time zero and their axes.

MNE's own epochs start at time zero and hold the rejected ones, and it reads no averages.
"""

import re
from pathlib import Path

import mne
import numpy as np
from mne.io.curry.curry import RawCurry

from ...template.electrodes import digitised_fiducials
from ...template.placement import are_measured
from ..segments import Data, Segments
from ..settings import RecordingError
from ..size import load
from .integrity import cut_off

HEADERS = (".dap", ".cdt.dpa", ".cdt.dpo")
MICRO = 1e6
# Columns of the header's table of epochs.
AVERAGED = 0
TYPE = 2
ACCEPTED = 3
TO_HEAD_AXES = np.array([-1, -1, 1])  # Curry's x is to the left, and its y to the back.


def read_curry(path: Path, notes: list[str]) -> Data:
    """Read a recording, its accepted epochs or its averages."""
    stem = path.with_name(re.sub(r"(\.cdt)?\.\w+$", "", path.name))
    headers = (Path(f"{stem}{ending}") for ending in HEADERS)
    header = next((file for file in headers if file.exists()), None)
    if header is None:
        raise FileNotFoundError(f"its header ({', '.join(HEADERS)}) is missing")
    text = header.read_text("latin-1")
    data = ".dat" if header.suffix == ".dap" else ".cdt"
    raw = load(RawCurry(Path(f"{stem}{data}")), path)
    _turn_electrodes(raw)
    length = int(_field(text, "NumSamples"))
    count = int(_field(text, "NumTrials"))
    if raw.n_times < length * count:
        if raw.n_times == length and not mne.utils.check_version("mne", "1.11"):
            raise RecordingError(f"{path} holds Curry's epochs. Update MNE to 1.11 or later.")
        raise cut_off(path, f"it holds {raw.n_times} of its {length * count} samples")
    table = np.array([row.split() for row in _listed(text, "EPOCH_INFORMATION")], float)
    if len(table) != count:
        table = np.tile([1.0, 0, 0, 1], (count, 1))
    are_averages = np.any(table[:, AVERAGED] > 1)
    if count <= 1 and not are_averages:
        return raw
    labels = _listed(text, "EPOCH_LABELS")
    names = [f"{code:g}" for code in table[:, TYPE]]
    zero = round(-_field(text, "TriggerOffsetUsec") * raw.info["sfreq"] / MICRO)
    starts = length * np.arange(count)
    if are_averages:
        segments = Segments(raw=raw, starts=starts, length=length, zero=zero)
        names = labels or names
        return [segments.average(k, int(n), names[k]) for k, n in enumerate(table[:, AVERAGED])]
    if len(labels) == count:
        names = ["/".join(dict.fromkeys(pair)) for pair in zip(labels, names, strict=True)]
    kept = np.flatnonzero(table[:, ACCEPTED] if table[:, ACCEPTED].any() else np.ones(count))
    if len(kept) < count:
        notes.append(f"{count - len(kept)} of {count} epochs are marked as rejected.")
    names = [names[k] for k in kept]
    return Segments(raw=raw, starts=starts[kept], length=length, zero=zero, names=names)


def _field(text: str, name: str) -> float:
    """Give a number under its name, or under the older spelling in capitals."""
    spelling = "_?".join(re.findall("[A-Z][a-z]*", name))
    found = re.search(rf"^\s*{spelling}\s*=\s*(\S+)", text, re.IGNORECASE | re.MULTILINE)
    return float(found[1]) if found else 0


def _listed(text: str, name: str) -> list[str]:
    found = re.search(rf"{name} START_LIST[^\n]*\n(.*?){name} END_LIST", text, re.DOTALL)
    return [line.strip() for line in found[1].splitlines() if line.strip()] if found else []


def _turn_electrodes(raw: mne.io.BaseRaw) -> None:
    """MNE keeps Curry's axes. Without fiducials, nothing else would say where the nose is."""
    if "meg" in raw or any(map(are_measured, digitised_fiducials(raw.info["dig"] or []))):
        return
    eeg = [raw.info["chs"][index] for index in mne.pick_types(raw.info, eeg=True, exclude=())]
    cap = {ch["ch_name"]: TO_HEAD_AXES * ch["loc"][:3] for ch in eeg if np.nansum(abs(ch["loc"]))}
    if cap:
        raw.set_montage(mne.channels.make_dig_montage(cap, coord_frame="head"), on_missing="ignore")
