"""BTi and 4D Neuroimaging: a folder with the samples, "config" and "hs_file"."""

import re
from pathlib import Path

import mne

from ..segments import Data
from ..settings import RecordingError
from ..size import load

SAMPLES = re.compile(r"\w*,rf.*|0")  # Such as c,rfDC, which names the acquisition's filter.


def sample_files(path: Path) -> list[Path]:
    """Give the files of samples that a file or a folder stands for; none if it is not BTi's."""
    files = sorted(path.iterdir()) if path.is_dir() else [path]
    return [f for f in files if SAMPLES.fullmatch(f.name) and f.with_name("config").is_file()]


def read_bti(path: Path, notes: list[str]) -> Data:
    """Read a recording with its head shape."""
    return load(_open(path), path)


def native_names(path: Path) -> dict[str, str]:
    """Give the system's own name for each channel that MNE renames, such as A1 for MEG 001."""
    if not sample_files(path):
        return {}
    return dict(zip(_open(path).ch_names, _open(path, rename_channels=False).ch_names, strict=True))


def _open(path: Path, **options: bool) -> mne.io.BaseRaw:
    file, *others = sample_files(path)
    if others:
        raise RecordingError(
            f"{path} holds both {file.name} and {others[0].name}. Give one of them, or in a data "
            "set keep one."
        )
    shape = file.with_name("hs_file")
    return mne.io.read_raw_bti(
        file, file.with_name("config"), shape if shape.exists() else None, **options
    )
