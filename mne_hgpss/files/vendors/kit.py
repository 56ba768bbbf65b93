"""KIT, Yokogawa and Ricoh: recordings and epochs."""

from pathlib import Path

import mne
from mne.io.kit.constants import KIT
from mne.io.kit.kit import get_kit_info

from ..bids.digitisation import kit_digitisation
from ..segments import Data, name_epochs
from ..settings import RecordingError
from ..size import check_size, load
from .integrity import cut_off


def read_kit(path: Path, notes: list[str]) -> Data:
    """Read a recording, or its epochs from their trigger."""
    header = get_kit_info(path, False)[1]
    values = int(header["n_samples"]) * header["nchan"]
    first = int(header["dirs"][KIT.DIR_INDEX_RAW_DATA]["offset"])
    if header["acq_type"] == KIT.EVOKED:
        raise RecordingError(
            f"{path} holds KIT's average, which MNE does not read. Give the epochs or the "
            "continuous recording."
        )
    if path.stat().st_size < first + values * header["dtype"].itemsize:
        raise cut_off(path, "it is shorter than its header says")
    head = {} if "mrk" in header else kit_digitisation(path, notes)
    if header["acq_type"] == KIT.CONTINUOUS:
        return load(mne.io.read_raw_kit(path, **head), path)
    check_size(values, path)
    epochs = mne.read_epochs_kit(path, *name_epochs(["unnamed"] * header["n_epochs"]), **head)
    return epochs.shift_time(-header["pretrigger_length"] / header["sfreq"], relative=False)
