"""MNE's own format, known by its content and not by its name."""

import gzip
import shutil
import struct
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TypeVar

import mne
from mne.io.constants import FIFF

from ..._temporary import temporary_folder
from ..settings import RecordingError
from ..size import load
from .integrity import cut_off

Content = TypeVar("Content")

GZIP_MAGIC = b"\x1f\x8b"
FIF_TAG = struct.Struct(">iiii")  # Kind, type, size, and where the next tag is.


def _read_raw_fif(path: Path) -> mne.io.BaseRaw:
    return load(mne.io.read_raw_fif(path), path)


DATA_READERS = {
    FIFF.FIFFB_MNE_EPOCHS: lambda path: load(mne.read_epochs(path, preload=False), path),
    FIFF.FIFFB_EVOKED: mne.read_evokeds,
    FIFF.FIFFB_RAW_DATA: _read_raw_fif,
    FIFF.FIFFB_CONTINUOUS_DATA: _read_raw_fif,
    FIFF.FIFFB_IAS_RAW_DATA: _read_raw_fif,
}


def _is_gzipped(path: Path) -> bool:
    """Tell by its content whether a file is compressed."""
    with path.open("rb") as file:
        return file.read(len(GZIP_MAGIC)) == GZIP_MAGIC


def fif_blocks(path: Path) -> set[int]:
    """Return the kinds of block in a complete FIF file, and none for any other format."""
    if path.is_dir():
        return set()
    blocks: set[int] = set()
    depth = 0
    with gzip.open(path) if _is_gzipped(path) else path.open("rb") as file:
        try:
            if file.read(8) != struct.pack(">ii", FIFF.FIFF_FILE_ID, FIFF.FIFFT_ID_STRUCT):
                return set()
            position = 0
            while position >= 0:
                file.seek(position)
                header = file.read(FIF_TAG.size)
                if not header and blocks and not depth:
                    break  # Some writers leave out the closing tag.
                kind, _, size, following = FIF_TAG.unpack(header)
                if kind == FIFF.FIFF_BLOCK_START:
                    blocks.add(struct.unpack(">i", file.read(4))[0])
                depth += (kind == FIFF.FIFF_BLOCK_START) - (kind == FIFF.FIFF_BLOCK_END)
                if 0 < following <= position:  # An edit in place; leave such a file to MNE.
                    break
                position = following or position + FIF_TAG.size + max(size, 0)
        except (EOFError, struct.error):
            raise cut_off(path, "it ends in the middle of a block") from None
    return blocks


def read_fif(
    path: Path, blocks: set[int], readers: Mapping[int, Callable[[Path], Content]], wanted: str
) -> Content:
    """Read with the first of the ``readers`` whose kind of block the file has."""
    reader = next((reader for block, reader in readers.items() if block in blocks), None)
    if reader is None:
        raise RecordingError(f"{path} holds no {wanted}. Check that it is the right file.")
    ending = ".fif.gz" if _is_gzipped(path) else ".fif"
    if path.name.endswith(ending):
        return reader(path)
    with temporary_folder() as scratch:  # MNE goes by the name.
        return reader(shutil.copyfile(path, Path(scratch) / f"copy{ending}"))
