"""A posterior's fields in HDF5, as plain numbers, strings and arrays."""

import os
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np

from ..ep.prior import Prior
from ..sources.space import ESTIMATES
from .hdf5 import read_tree, write_tree
from .outside import OutsideSource

TITLE = "mne-hgpss-posterior"
FORMAT = 2  # raise it with any change of the layout; 1 had no checksum
CLASSES = {each.__name__: each for pair in ESTIMATES.values() for each in pair}


def pack_map(stc: Any) -> Any:
    """Give an estimate, or the array of a fit with labels, as a tree."""
    if isinstance(stc, np.ndarray):
        return stc
    # The solver works in single precision, which halves the file and loses nothing.
    data = single if np.array_equal(single := stc.data.astype(np.float32), stc.data) else stc.data
    timing = {"tmin": float(stc.tmin), "tstep": float(stc.tstep), "subject": stc.subject}
    return {"class": type(stc).__name__, "data": data, "vertices": list(stc.vertices), **timing}


def unpack_map(packed: Any) -> Any:
    """Undo ``pack_map``."""
    if isinstance(packed, np.ndarray):
        return packed
    return CLASSES[packed.pop("class")](**packed | {"data": packed["data"].astype(float)})


def _pack_detections(detections: tuple[dict, ...] | None) -> dict | None:
    """Make a column of each key, since HDF5 is slow with many small objects."""
    if not detections:
        return None if detections is None else {}
    columns = {key: [each[key] for each in detections] for key in detections[0]}
    regions = columns.pop("region")
    ragged = {"region": np.concatenate(regions), "ends": np.cumsum(list(map(len, regions)))}
    return {key: np.array(column) for key, column in columns.items()} | ragged


def _unpack_detections(packed: dict | None) -> tuple[dict, ...] | None:
    if not packed:
        return None if packed is None else ()
    regions = np.split(packed.pop("region"), packed.pop("ends")[:-1])
    columns = {key: column.tolist() for key, column in packed.items()} | {"region": regions}
    return tuple(
        dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
    )


def pack_posterior(fields: dict[str, Any], pack: Callable[[Any], Any] = pack_map) -> dict[str, Any]:
    """Give a posterior's fields as a tree. ``pack`` does so for its two maps."""
    return fields | {
        "probability": pack(fields["probability"]),
        "std": pack(fields["std"]),
        "prior": asdict(fields["prior"]),
        "trace": np.array(fields["trace"], float),
        "sightings": _pack_detections(fields["sightings"]),
        "outside": [asdict(each) for each in fields["outside"]],
    }


def unpack_posterior(
    packed: dict[str, Any], unpack: Callable[[Any], Any] = unpack_map
) -> dict[str, Any]:
    """Undo ``pack_posterior``."""
    return packed | {
        "probability": unpack(packed["probability"]),
        "std": unpack(packed["std"]),
        "prior": Prior(**packed["prior"]),
        "trace": tuple(packed["trace"].tolist()),
        "sightings": _unpack_detections(packed["sightings"]),
        "outside": tuple(OutsideSource(**each) for each in packed["outside"]),
    }


def write_fields(fname: str | os.PathLike, fields: dict[str, Any], overwrite: bool) -> None:
    """Write the whole file or none of it."""
    write_tree(fname, TITLE, pack_posterior(fields) | {"format": FORMAT}, overwrite)


def read_fields(fname: str | os.PathLike) -> dict[str, Any]:
    """Read what ``write_fields`` wrote, in any release."""
    return read_tree(fname, TITLE, noun="Posterior", newest=FORMAT, unpack=unpack_posterior)
