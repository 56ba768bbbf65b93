"""A tree of dicts, lists and arrays in one HDF5 file, which is whole or else refused.

The file is made and read in memory, so that HDF5 meets neither a full disk, a lock nor damage. Its
user block, which every HDF5 reader skips, holds the SHA-256 of all the rest.
"""

import hashlib
import io
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ..template.cache import scratch_folder

Result = TypeVar("Result")

USER_BLOCK = 512  # bytes
MARK = b"mne-hgpss sha256 "
IN_USE = 20  # The byte of the superblock that HDF5 sets while a program has the file open.
SIGNATURE = b"\x89HDF"  # How a file without a user block begins.
ARRAYS = "arrays"  # The group that holds them.
ARRAY = "stored_array"  # The key that stands for one in the tree.
NAME_LENGTH = 24  # Hex digits of an array's checksum, which is its name.
LARGE = 64  # Values, from which an array is compressed.


def write_tree(fname: str | os.PathLike, title: str, tree: dict, overwrite: bool) -> None:
    """Write the whole file or none of it. Equal arrays are stored once."""
    import h5py  # here, as it is slow to import
    from h5io import write_hdf5

    path = Path(fname).expanduser()
    _check_target(path, overwrite)
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", userblock_size=USER_BLOCK) as file:
        arrays = file.create_group(ARRAYS)

        def stored(array: np.ndarray) -> dict[str, str]:
            contents = f"{array.dtype}{array.shape}".encode() + array.tobytes()
            name = hashlib.sha256(contents).hexdigest()[:NAME_LENGTH]
            if name not in arrays:
                arrays.create_dataset(
                    name, data=array, chunks=array.shape, compression="gzip", shuffle=True
                )
            return {ARRAY: name}

        write_hdf5(file, _replaced(tree, _is_large, stored), title=title, slash="replace")
    contents = buffer.getbuffer()[USER_BLOCK:]
    try:
        with scratch_folder(path.parent, ".saving-") as folder:
            with (folder / "draft").open("wb") as draft:
                draft.write(_user_block(contents))
                draft.write(contents)
            _check_target(path, overwrite)
            os.replace(folder / "draft", path)
    except FileExistsError:
        raise
    except OSError as error:
        raise OSError(
            error.errno,
            f"Cannot write the {len(contents) / 1e6:.1f} MB of {path}: {error.strerror}. Nothing "
            "was changed. Make room, or give another folder.",
        ) from error


def read_tree(
    fname: str | os.PathLike,
    title: str,
    *,
    noun: str,
    newest: int,
    unpack: Callable[[dict], Result],
) -> Result:
    """Read a file of this ``title``, in a format up to the ``newest``, and ``unpack`` its tree."""
    import h5py
    from h5io import read_hdf5

    path = Path(fname).expanduser()
    if not path.is_file():
        raise FileNotFoundError(f"There is no file {path}. Give one that {noun}.save wrote.")
    contents = path.read_bytes()
    damaged = ValueError(
        f"{path} is damaged, or is not a {noun.lower()} of mne-hgpss. Restore it from a copy, or "
        f"fit the data again and use {noun}.save."
    )
    has_sum = contents[:USER_BLOCK] == _user_block(memoryview(contents)[USER_BLOCK:])
    if not (has_sum or contents.startswith(SIGNATURE)):
        raise damaged
    try:
        with h5py.File(io.BytesIO(contents), "r") as file:
            tree = read_hdf5(file, title=title, slash="replace")
            version = tree.pop("format")
            if version <= newest:
                return unpack(
                    _replaced(tree, _is_stored, lambda node: file[ARRAYS][node[ARRAY]][()])
                )
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, AttributeError) as error:
        raise damaged from error
    raise ValueError(
        f"{path} was written by a newer mne-hgpss, in format {version}; this one reads formats up "
        f"to {newest}. Upgrade mne-hgpss to open it."
    )


def _user_block(contents: memoryview) -> bytes:
    checksum = hashlib.sha256(contents[:IN_USE])
    checksum.update(contents[IN_USE + 1 :])
    return (MARK + checksum.hexdigest().encode()).ljust(USER_BLOCK, b"\0")


def _check_target(path: Path, overwrite: bool) -> None:
    if os.path.lexists(path) and not overwrite:
        raise FileExistsError(f"{path} exists. Give another name, or pass overwrite=True.")
    if not path.parent.is_dir():
        raise FileNotFoundError(f"The folder {path.parent} does not exist. Make it first.")


def _is_large(node: object) -> bool:
    return isinstance(node, np.ndarray) and node.size >= LARGE and node.dtype.kind in "biuf"


def _is_stored(node: object) -> bool:
    return isinstance(node, dict) and list(node) == [ARRAY]


def _replaced(node: Any, wanted: Callable[[object], bool], replacement: Callable) -> Any:
    if wanted(node):
        return replacement(node)
    if isinstance(node, dict):
        return {key: _replaced(each, wanted, replacement) for key, each in node.items()}
    if isinstance(node, list | tuple):
        return type(node)(_replaced(each, wanted, replacement) for each in node)
    return node
