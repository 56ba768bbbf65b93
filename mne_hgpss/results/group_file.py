"""A group's fields in HDF5. Its maps are smooth in time, so they are kept as a few courses each."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import mne
import numpy as np

from .._notes import Note
from .._temporary import temporary_folder
from ..sources.space import Estimate
from .hdf5 import read_tree, write_tree
from .posterior import Posterior
from .posterior_file import pack_map, pack_posterior, unpack_map, unpack_posterior

TITLE = "mne-hgpss-group"
FORMAT = 1  # raise it with any change of the layout
STEP = 4e-5  # Of a map's peak. Rounding to it leaves errors of 1e-5, and under 1e-4 at worst.


def write_group_fields(fname: str | os.PathLike, fields: dict[str, Any], overwrite: bool) -> None:
    """Write those of a Group, or of a Study."""
    with temporary_folder() as scratch, mne.use_log_level("error"):
        codec = _Codec(Path(scratch))
        tree = {name: codec.pack(value) for name, value in fields.items()}
    write_tree(fname, TITLE, tree | {"format": FORMAT}, overwrite)


def read_group_fields(fname: str | os.PathLike) -> dict[str, Any]:
    """Read what ``write_group_fields`` wrote."""
    with temporary_folder() as scratch, mne.use_log_level("error"):
        codec = _Codec(Path(scratch))

        def unpack(tree: dict[str, Any]) -> dict[str, Any]:
            return {name: codec.unpack(value) for name, value in tree.items()}

        return read_tree(fname, TITLE, noun="Group", newest=FORMAT, unpack=unpack)


class _Codec:
    """Turns objects into trees and back. MNE's own go through its files, in a scratch folder."""

    def __init__(self, scratch: Path) -> None:
        self._scratch = scratch
        # Each forward solution, packed and whole. People often share one.
        self._forwards: list[tuple[np.ndarray, mne.Forward]] = []

    def pack(self, value: object) -> object:
        """Give a tree, in which a dict names its kind."""
        match value:
            case list() | tuple():
                return [self.pack(each) for each in value]
            case Posterior():
                return {"kind": "posterior", "value": pack_posterior(value._state(), _compressed)}
            case mne.Evoked():
                return {"kind": "evoked", "value": self._pack_evoked(value)}
            case mne.Forward():
                return {"kind": "forward", "value": self._pack_forward(value)}
            case mne.Covariance():
                return {"kind": "covariance", "value": self._written("-cov.fif", value.save)}
            case Note():
                return {"kind": "note", "value": [str(value), int(value.warning)]}
            case Path():
                return {"kind": "path", "value": str(value)}
            case dict():
                return {"kind": "dict", "value": [list(item) for item in value.items()]}
        if hasattr(value, "vertices"):
            return {"kind": "map", "value": _compressed(value)}
        return value

    def unpack(self, packed: object) -> object:
        """Undo ``pack``."""
        if isinstance(packed, list):
            return [self.unpack(each) for each in packed]
        if not isinstance(packed, dict):
            return packed
        readers: dict[str, Callable[[Any], Any]] = {
            "posterior": lambda value: Posterior(**unpack_posterior(value, _expanded)),
            "evoked": self._unpack_evoked,
            "forward": self._unpack_forward,
            "covariance": lambda value: mne.read_cov(self._file("-cov.fif", value)),
            "note": lambda value: Note(value[0], bool(value[1])),
            "path": Path,
            "dict": dict,
            "map": _expanded,
        }
        return readers[packed["kind"]](packed["value"])

    def _written(self, ending: str, save: Callable[[Path], None]) -> np.ndarray:
        path = self._scratch / f"part{ending}"
        path.unlink(missing_ok=True)
        save(path)
        return np.fromfile(path, np.uint8)

    def _file(self, ending: str, contents: np.ndarray) -> Path:
        path = self._scratch / f"part{ending}"
        contents.tofile(path)
        return path

    def _pack_evoked(self, evoked: mne.Evoked) -> dict[str, Any]:
        # FIF has neither a fractional count nor times in double precision.
        contents = self._written("-ave.fif", evoked.save)
        return {"file": contents, "nave": evoked.nave, "tmin": float(evoked.times[0])}

    def _unpack_evoked(self, packed: dict[str, Any]) -> mne.Evoked:
        evoked = mne.read_evokeds(self._file("-ave.fif", packed["file"]), 0, proj=False)
        evoked.nave = packed["nave"]
        return evoked.shift_time(packed["tmin"], relative=False)

    def _pack_forward(self, forward: mne.Forward) -> np.ndarray:
        for contents, other in self._forwards:
            same_gain = np.array_equal(other["sol"]["data"], forward["sol"]["data"])
            same_channels = all(
                other["info"][key] == forward["info"][key] for key in ("ch_names", "bads")
            )
            if same_gain and same_channels:
                return contents
        contents = self._written("-fwd.fif", forward.save)
        self._forwards.append((contents, forward))
        return contents

    def _unpack_forward(self, contents: np.ndarray) -> mne.Forward:
        for other, forward in self._forwards:
            if np.array_equal(other, contents):
                return forward
        forward = mne.read_forward_solution(self._file("-fwd.fif", contents))
        self._forwards.append((contents, forward))
        return forward


def _compressed(stc: Estimate) -> dict[str, Any]:
    """Keep a map's principal courses, and each source's weights on them as whole numbers."""
    flat = stc.data.reshape(-1, len(stc.times)).astype(float)
    step = STEP * abs(flat).max() or 1.0
    courses = np.linalg.eigh(flat.T @ flat / step**2)[1].astype(np.float32)
    weights = np.rint(courses.T @ flat.T / step).astype(np.int64)
    used = weights.any(axis=1)
    # Small negative numbers must be small in every byte, too, for the compression.
    folded = np.where(weights < 0, -2 * weights - 1, 2 * weights)[used].astype(np.uint32)
    data = {
        "courses": courses[:, used],
        "weights": folded,
        "step": step,
        "shape": list(stc.data.shape),
        "range": [float(flat.min()), float(flat.max())],
    }
    return pack_map(stc) | {"data": data}


def _expanded(packed: dict[str, Any]) -> Estimate:
    data = packed["data"]
    folded = data["weights"].astype(np.int64)
    weights = np.where(folded % 2, -(folded + 1) // 2, folded // 2)
    flat = data["step"] * weights.T @ data["courses"].T.astype(float)
    return unpack_map(packed | {"data": flat.clip(*data["range"]).reshape(data["shape"])})
