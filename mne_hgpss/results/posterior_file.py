"""A posterior's fields in HDF5, as plain numbers, strings and arrays."""

import os
import tempfile
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ..ep.prior import Prior
from ..sources.space import ESTIMATES
from .outside import OutsideSource

TITLE = "mne-hgpss-posterior"
FORMAT = 1  # raise it with any change of the layout
CLASSES = {each.__name__: each for pair in ESTIMATES.values() for each in pair}


def _pack_map(stc: Any) -> Any:
    if isinstance(stc, np.ndarray):
        return stc
    # The solver works in single precision, which halves the file and loses nothing.
    data = single if np.array_equal(single := stc.data.astype(np.float32), stc.data) else stc.data
    timing = {"tmin": float(stc.tmin), "tstep": float(stc.tstep), "subject": stc.subject}
    return {"class": type(stc).__name__, "data": data, "vertices": list(stc.vertices), **timing}


def _unpack_map(packed: Any) -> Any:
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


def write_fields(fname: str | os.PathLike, fields: dict[str, Any], overwrite: bool) -> None:
    """Write the whole file or none of it."""
    from h5io import write_hdf5  # here, as h5py is slow to import

    path = Path(fname).expanduser()
    if os.path.lexists(path) and not overwrite:
        raise FileExistsError(f"{path} exists. Give another name, or pass overwrite=True.")
    if not path.parent.is_dir():
        raise FileNotFoundError(f"The folder {path.parent} does not exist. Make it first.")
    packed = fields | {
        "format": FORMAT,
        "probability": _pack_map(fields["probability"]),
        "std": _pack_map(fields["std"]),
        "prior": asdict(fields["prior"]),
        "trace": np.array(fields["trace"], float),
        "sightings": _pack_detections(fields["sightings"]),
        "outside": [asdict(each) for each in fields["outside"]],
    }
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        write_hdf5(draft := str(Path(folder) / "draft.h5"), packed, compression=1, title=TITLE)
        os.replace(draft, path)


def read_fields(fname: str | os.PathLike) -> dict[str, Any]:
    """Read what ``write_fields`` wrote."""
    from h5io import read_hdf5

    path = Path(fname).expanduser()
    if not path.is_file():
        raise FileNotFoundError(f"There is no file {path}. Give one that Posterior.save wrote.")
    try:
        packed = read_hdf5(str(path), title=TITLE)
        if (version := packed.pop("format")) <= FORMAT:
            return packed | {
                "probability": _unpack_map(packed["probability"]),
                "std": _unpack_map(packed["std"]),
                "prior": Prior(**packed["prior"]),
                "trace": tuple(packed["trace"].tolist()),
                "sightings": _unpack_detections(packed["sightings"]),
                "outside": tuple(OutsideSource(**each) for each in packed["outside"]),
            }
    except PermissionError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, AttributeError) as error:
        raise ValueError(
            f"{path} is damaged, or is not a posterior of mne-hgpss. Restore it from a copy, or "
            "fit the data again and use Posterior.save."
        ) from error
    raise ValueError(
        f"{path} was written by a newer mne-hgpss, in format {version}; this one reads formats up "
        f"to {FORMAT}. Upgrade mne-hgpss to open it."
    )
