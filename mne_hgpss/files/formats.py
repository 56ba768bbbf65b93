"""Open whatever MNE reads, as what it is, and fail in one line."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import mne
from mne.io.constants import FIFF

from .bids.fil import read_fil
from .segments import Data
from .settings import RecordingError
from .size import load
from .vendors.brainvision import read_brainvision
from .vendors.bti import read_bti, sample_files
from .vendors.cnt import read_cnt
from .vendors.ctf import read_ctf
from .vendors.curry import HEADERS as CURRY_HEADERS
from .vendors.curry import read_curry
from .vendors.edf import read_edf, read_gdf
from .vendors.eeglab import read_eeglab
from .vendors.egi import read_mff, read_simple_binary
from .vendors.erplab import read_erplab
from .vendors.fieldtrip import read_fieldtrip
from .vendors.fif import DATA_READERS, fif_blocks, read_fif
from .vendors.integrity import check_present
from .vendors.kit import read_kit
from .vendors.persyst import read_persyst

Reader = Callable[[Path, list[str]], Data]


def _plain(read: Callable[..., mne.io.BaseRaw], **options: object) -> Reader:
    return lambda path, _: load(read(path, **options), path)


READERS: dict[str, Reader] = {  # Any other ending is left to mne.io.read_raw.
    **dict.fromkeys((".vhdr", ".ahdr"), read_brainvision),
    **dict.fromkeys((".edf", ".bdf"), read_edf),
    **dict.fromkeys((".cdt", ".dap", ".rs3", ".dpa", ".dpo", ".cef"), read_curry),
    **dict.fromkeys((".avr", ".mul"), lambda path, _: [mne.read_evoked_besa(path)]),
    **dict.fromkeys((f".ns{number}" for number in range(1, 7)), _plain(mne.io.read_raw_nsx)),
    **dict.fromkeys((".sqd", ".con"), read_kit),
    ".cnt": read_cnt,
    ".data": _plain(mne.io.read_raw_nicolet, ch_type="eeg"),
    ".ds": read_ctf,
    ".erp": read_erplab,
    ".gdf": read_gdf,
    ".lay": read_persyst,
    ".mat": read_fieldtrip,
    ".mff": read_mff,
    ".raw": read_simple_binary,
    ".set": read_eeglab,
}
# People often name the big file of a set, where MNE wants another. Vendors share these endings.
COMPANIONS = {
    **dict.fromkeys((".eeg", ".seg", ".avg", ".vmrk", ".amrk"), (".vhdr", ".ahdr")),
    ".dat": (".vhdr", ".lay", CURRY_HEADERS[0]),
    ".fdt": (".set",),
    ".head": (".data",),
}
FOLDERS = (".ds", ".mff", ".mefd")  # Formats that are folders, whose files mean nothing alone.
NEUROSCAN = b"Version 3.0"  # How its epochs (.eeg) and averages (.avg) begin.
LARGE_PACKAGES = ("neo", "pymef")


def main_file(path: Path) -> Path:
    """Give the file or folder that stands for the recording of which this file is a part."""
    if path.is_file() and path.absolute().parent.suffix.lower() in FOLDERS:
        return path.absolute().parent if path.suffix.lower() not in (".fif", ".gz") else path
    folder = path.absolute().parent
    if folder.name.endswith("_meg") and sample_files(path):
        return folder  # BIDS names a BTi recording's folder, not its files.
    others = [path.with_suffix(ending) for ending in COMPANIONS.get(path.suffix.lower(), ())]
    return next((other for other in others if other.exists() and path.exists()), path)


def read_data(path: Path, notes: list[str]) -> Data:
    """Read a continuous recording, trials or averages, whichever the file holds."""
    with reading(path):
        blocks = fif_blocks(path)
        if blocks:
            return read_fif(path, blocks, DATA_READERS, "recording, epochs or average")
        return _reader(path)(path, notes)


def _reader(path: Path) -> Reader:
    if sample_files(path):
        return read_bti
    if path.name.endswith("_meg.bin"):
        return read_fil
    reader = READERS.get(path.suffix.lower())
    if reader:
        return reader
    if path.is_dir() and any(path.glob("*.ncs")):
        return _plain(mne.io.read_raw_neuralynx)
    if path.is_file() and path.suffix.lower() in (".eeg", ".avg"):
        with path.open("rb") as file:
            if file.read(len(NEUROSCAN)) == NEUROSCAN:
                raise RecordingError(
                    f"{path} holds Neuroscan's epochs or average, which MNE does not read. "
                    "Give the continuous .cnt file, or convert it with EEGLAB."
                )
    return _plain(mne.io.read_raw)


def read_forward(path: Path) -> mne.Forward:
    """Read a forward solution."""
    readers = {FIFF.FIFFB_MNE_FORWARD_SOLUTION: mne.read_forward_solution}
    with reading(path):
        if path.suffix == ".h5":
            return mne.read_forward_solution(path)
        return read_fif(path, fif_blocks(path), readers, "forward solution")


def read_covariance(path: Path) -> mne.Covariance:
    """Read a noise covariance."""
    with reading(path):
        return read_fif(path, fif_blocks(path), {FIFF.FIFFB_MNE_COV: mne.read_cov}, "covariance")


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever goes wrong with a file into one line that names it."""
    try:
        check_present(path)
        yield
    except RecordingError:
        raise
    except Exception as error:  # A damaged file can make a reader raise anything.
        cause = " ".join(str(error).split()).rstrip(".") or "MNE's reader does not recognise it"
        raise RecordingError(f"Cannot read {path}: {cause}. {_cure(error)}") from error


def _cure(error: Exception) -> str:
    if isinstance(error, FileNotFoundError):
        return "Keep all of a recording's files together, under their original names."
    if isinstance(error, PermissionError):
        return "Check its permissions."
    if isinstance(error, ImportError) or "install" in str(error):
        large = any(package in str(error).split() for package in LARGE_PACKAGES)
        return 'Run: pip install "mne-hgpss[formats]".' if large else "Install that package."
    if "contains epochs" in str(error) or "Only continuous" in str(error):
        return "Give the continuous recording, or save the epochs as FIF."
    return "If it is cut off or in another format, copy or export it again."
