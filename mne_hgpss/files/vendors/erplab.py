"""ERPLAB's averages. Each bin is a condition."""

from pathlib import Path

import mne
import numpy as np
from pymatreader import read_mat

from ..artefacts.rejection import MICROVOLT
from ..settings import RecordingError
from .eeglab import as_list, with_chanlocs


def read_erplab(path: Path, notes: list[str]) -> list[mne.Evoked]:
    """Read an ERPset."""
    erp = read_mat(path, variable_names=["ERP"]).get("ERP")
    if not isinstance(erp, dict) or "bindata" not in erp:
        raise RecordingError(f"{path} holds no ERPset of ERPLAB. Save it again with pop_savemyerp.")
    kind = str(erp.get("datatype", "ERP"))
    if kind.upper() not in ("ERP", "[]"):
        raise RecordingError(
            f"{path} holds ERPLAB's data of type {kind}, not potentials over time. Give the ERPset "
            "from before that transform."
        )
    names = [str(name).strip() for name in as_list(erp["chanlocs"]["labels"])]
    bins = [" ".join(str(each).split()) for each in as_list(erp["bindescr"])]
    data = MICROVOLT * np.reshape(erp["bindata"], (len(names), -1, len(bins)))
    counts = np.resize(as_list(erp.get("ntrials", {}).get("accepted", 1)) or [1], len(bins))
    info = mne.create_info(names, float(erp["srate"]), "eeg")
    # xmin is rounded in some versions, and the times, in ms, are not.
    tmin = as_list(erp["times"])[0] / 1e3 if np.size(erp.get("times", ())) else erp["xmin"]
    evokeds = [
        mne.EvokedArray(data[..., k], info, tmin, name, nave=max(int(counts[k]), 1))
        for k, name in enumerate(bins)
    ]
    notes.append(f"The ERPset has {len(bins)} bins. By number, ERPLAB's bin 1 is 0 here.")
    return [with_chanlocs(each, erp, always=True) for each in evokeds]
