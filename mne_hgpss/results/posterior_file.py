"""A posterior's fields in HDF5, as plain numbers, strings and arrays."""

import os
from collections.abc import Callable
from dataclasses import asdict
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from .._prior import Prior
from ..sources.space import ESTIMATES, Estimate
from .hdf5 import read_tree, write_tree
from .outside import OutsideSource

if TYPE_CHECKING:
    from .posterior import DetectionRecord

TITLE = "mne-hgpss-posterior"
FORMAT = 2  # raise it with any change of the layout; 1 had no checksum
MAPS = ("probability", "std")  # Estimates, or the arrays of a fit with labels.
CLASSES = {each.__name__: each for pair in ESTIMATES.values() for each in pair}


def pack_map(stc: Estimate) -> dict[str, Any]:
    """Give an estimate as a tree."""
    # The solver works in single precision, which halves the file and loses nothing.
    single = stc.data.astype(np.float32)
    return {
        "class": type(stc).__name__,
        "data": single if np.array_equal(single, stc.data) else stc.data,
        "vertices": list(stc.vertices),
        "tmin": float(stc.tmin),
        "tstep": float(stc.tstep),
        "subject": stc.subject,
    }


def unpack_map(packed: dict[str, Any]) -> Estimate:
    """Undo ``pack_map``."""
    estimate_class = CLASSES[packed.pop("class")]
    return estimate_class(**packed | {"data": packed["data"].astype(float)})


def _pack_detections(
    detections: "tuple[DetectionRecord, ...] | None",
) -> dict[str, np.ndarray] | None:
    """Make a column of each key, since HDF5 is slow with many small objects."""
    if detections is None:
        return None
    if not detections:
        return {}
    keys = [key for key in detections[0] if key != "region"]
    columns = {key: np.array([each.get(key) for each in detections]) for key in keys}
    # The regions differ in length, so they lie end to end.
    regions = [each["region"] for each in detections]
    columns["region"] = np.concatenate(regions)
    columns["ends"] = np.cumsum([len(region) for region in regions])
    return columns


def _unpack_detections(
    packed: dict[str, np.ndarray] | None,
) -> "tuple[DetectionRecord, ...] | None":
    if packed is None:
        return None
    if not packed:
        return ()
    ends = packed.pop("ends")
    regions = np.split(packed.pop("region"), ends[:-1])
    columns = {key: column.tolist() for key, column in packed.items()}
    columns["region"] = regions
    rows = zip(*columns.values(), strict=True)
    return tuple(cast("DetectionRecord", dict(zip(columns, row, strict=True))) for row in rows)


def pack_posterior(
    fields: dict[str, Any], pack: Callable[[Estimate], dict[str, Any]] = pack_map
) -> dict[str, Any]:
    """Give a posterior's fields as a tree. ``pack`` does so for its two maps."""
    packed = fields | {
        "prior": asdict(fields["prior"]),
        "trace": np.array(fields["trace"], float),
        "sightings": _pack_detections(fields["sightings"]),
        "outside": [asdict(each) for each in fields["outside"]],
    }
    for name in MAPS:
        if not isinstance(fields[name], np.ndarray):
            packed[name] = pack(fields[name])
    return packed


def unpack_posterior(
    packed: dict[str, Any], unpack: Callable[[dict[str, Any]], Estimate] = unpack_map
) -> dict[str, Any]:
    """Undo ``pack_posterior``."""
    fields = packed | {
        "prior": Prior(**packed["prior"]),
        "trace": tuple(packed["trace"].tolist()),
        "sightings": _unpack_detections(packed["sightings"]),
        "outside": tuple(OutsideSource(**each) for each in packed["outside"]),
    }
    for name in MAPS:
        if not isinstance(packed[name], np.ndarray):
            fields[name] = unpack(packed[name])
    return fields


def write_fields(fname: str | os.PathLike, fields: dict[str, Any], overwrite: bool) -> None:
    """Write the whole file or none of it."""
    write_tree(fname, TITLE, pack_posterior(fields) | {"format": FORMAT}, overwrite)


def read_fields(fname: str | os.PathLike) -> dict[str, Any]:
    """Read what ``write_fields`` wrote, in any release."""
    return read_tree(fname, TITLE, noun="Posterior", newest=FORMAT, unpack=unpack_posterior)
