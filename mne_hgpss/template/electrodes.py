"""Decide which channels are scalp electrodes, and where each sits on the template."""

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import mne
import numpy as np
from mne.io.constants import FIFF

from .head import onto_scalp
from .montage_files import ElectrodeTable, nose_along_y, read_montage
from .names import (
    bipolar,
    builtin_montage,
    electrode_keys,
    fiducial_names,
    is_scalp,
    listing,
    references,
    standard_sites,
    warn_of_input,
)
from .placement import Positions, place

Montage: TypeAlias = str | os.PathLike | mne.channels.DigMontage | None

MIN_ELECTRODES = 8  # One dipole has 6 parameters, and the reference costs a channel.
BIOSEMI_BANK = 32  # Electrodes to a connector: A1 to A32, then B1.
EGI_SIZES = (32, 64, 128, 256)  # Numbered electrodes. The next one is the reference, at the vertex.
VERTEX_NAMES = ("cz", "vref", "vertexreference", "ref")
# Of a montage's list: how far a cap's channels reach. Less its cheeks, a 256-channel net has 0.87.
MIN_MONTAGE_USE = 0.82
MAX_SPARE_SHARE = 1 / 3  # Of a cap's electrodes: extra inputs that go on with their numbering.
HEAD = (
    "The template head fsaverage (three-layer BEM) stands in for this person's anatomy, "
    "so locations are approximate."
)


@dataclass(frozen=True)
class Electrodes:
    """The channels that the template can model.

    Attributes
    ----------
    names : list of str
        The channels, spelled and ordered as in the recording.
    positions : ndarray, shape (n_channels, 3)
        On the template's scalp, in metres in its MRI frame.
    assumptions : list of str
        Sentences on the head, the montage and the channels left out.
    """

    names: list[str]
    positions: np.ndarray
    assumptions: list[str]


def locate_electrodes(info: mne.Info, montage: Montage = None) -> Electrodes:
    """Place the EEG channels on the template. See ``make_template_forward`` for the arguments."""
    eeg = _eeg_channels(info)
    landmarks = fiducial_names(info["ch_names"])
    scalp = [name for name in eeg if is_scalp(name) and name not in landmarks]
    pairs = bipolar(scalp)
    if 2 * len(pairs) > len(scalp):
        raise ValueError(
            f"The channels are bipolar derivations ({listing(pairs, 3)}), which have no single "
            "position. Export the recording with one common reference."
        )
    keys = electrode_keys([name for name in scalp if name not in pairs])
    given, fiducials, origin = _given_positions(info, montage, keys)
    notes: list[str] = []
    if montage is not None:
        keys = _biosemi_labels(keys, given, montage)
        keys = _renumbered(keys, given, origin, notes)
        keys = _egi_reference(keys, given)
        ideal = isinstance(montage, str) and builtin_montage(montage) is not None
        _check_montage_matches(keys, given, origin, ideal)
    given = {key: given[key] for key in keys.values() if key in given}
    placed, method = place(list(keys.values()), given, fiducials, origin)
    unplaced = [name for name, key in keys.items() if key not in placed]
    sites = {name: placed[key] for name, key in keys.items() if key in placed}
    repeats = _repeats(sites, info["bads"])
    names = [name for name in sites if name not in repeats]
    _check_enough([name for name in names if name not in info["bads"]], unplaced)
    remarks = {
        "Left out as not scalp EEG, going by the name": [n for n in eeg if n not in scalp],
        "Left out as bipolar": pairs,
        "Left out as lacking a position": unplaced,
        "Left out as a second channel at the same electrode": repeats,
        f"Placed by name, as {origin} has no position for them": [
            name for name in names if given and keys[name] not in given
        ],
    }
    for remark, which in remarks.items():
        if which:
            notes.append(f"{remark}: {', '.join(which)}.")
    ears = references(names)
    if len(ears) > 1:
        notes.append(
            f"The names show several references ({listing(ears)}), which were taken to be one. "
            "If they were not linked, export the recording with a common reference."
        )
    positions = onto_scalp(np.array([sites[name] for name in names]))
    return Electrodes(names=names, positions=positions, assumptions=[HEAD, method, *notes])


def _eeg_channels(info: mne.Info) -> list[str]:
    if not isinstance(info, mne.Info):
        raise TypeError(f"info must be an mne.Info, such as raw.info, got {type(info).__name__}.")
    kinds = dict(zip(info["ch_names"], info.get_channel_types(), strict=True))
    if "eeg" not in kinds.values():
        present = listing(sorted(set(kinds.values())))
        raise ValueError(
            f"The template head is for EEG, and the channels are {present}. "
            "For MEG or implanted electrodes, make a forward solution from the person's anatomy "
            "with mne.make_forward_solution. If this is scalp EEG, set the channel types."
        )
    return [name for name, kind in kinds.items() if kind == "eeg"]


def _given_positions(
    info: mne.Info, montage: Montage, keys: dict[str, str]
) -> tuple[Positions, list[np.ndarray], str]:
    """Return the positions by key, the readings of the fiducials, and words for their origin."""
    if montage is None:
        origin = "the recording"
        dig = info["dig"]
        points = {ch["ch_name"]: ch["loc"][:3] for ch in info["chs"]}
        wanted = {*keys, *fiducial_names(points)}
        points = {name: xyz for name, xyz in points.items() if name in wanted}
    else:
        origin, loaded = _load_montage(montage)
        dig = loaded.dig
        points = loaded.get_positions()["ch_pos"] or {}
    known = {name: xyz for name, xyz in points.items() if np.isfinite(xyz).all() and np.any(xyz)}
    positions = {key: np.array(known[name], float) for name, key in electrode_keys(known).items()}
    # An exact name wins where a montage has two spellings of an electrode.
    positions |= {keys[name]: np.array(known[name], float) for name in keys if name in known}
    readings = digitised_fiducials(dig or [])
    landmarks = fiducial_names(known)
    if landmarks:
        readings.insert(0, np.array([known[name] for name in landmarks], float))
    triangles = [each for each in readings if np.cross(*(each[1:] - each[0])).any()]
    return positions, triangles, origin


def _load_montage(montage: Montage) -> tuple[str, mne.channels.DigMontage]:
    if isinstance(montage, mne.channels.DigMontage):
        return "the given montage", montage
    if not isinstance(montage, str | os.PathLike):
        raise TypeError(
            f"montage must be a name, a path, a DigMontage or None, got {type(montage).__name__}."
        )
    builtin = builtin_montage(str(montage))
    if builtin is not None:
        return f"the montage {montage}", builtin
    if not Path(montage).is_file():
        raise ValueError(
            f"The montage {montage} is neither a file nor one of MNE's: "
            f"{', '.join(mne.channels.get_builtin_montages())}."
        )
    recording = montage.recording if isinstance(montage, ElectrodeTable) else None
    return f"the montage {Path(montage).name}", read_montage(Path(montage), recording)


def digitised_fiducials(dig: list[dict]) -> list[np.ndarray]:
    """Return the ways to read the nasion and the left and right ear points, the likeliest first."""
    found = {p["ident"]: p for p in dig if p["kind"] == FIFF.FIFFV_POINT_CARDINAL}
    order = (FIFF.FIFFV_POINT_NASION, FIFF.FIFFV_POINT_LPA, FIFF.FIFFV_POINT_RPA)
    if not set(order) <= set(found):
        return []
    points = np.array([found[ident]["r"] for ident in order], float)
    if not np.isfinite(points).all():
        return []
    # MNE's reader of EEGLAB files turns the electrodes to its head frame, but not the fiducials.
    forward = points[0] - points[1:].mean(axis=0)
    unturned = found[order[0]]["coord_frame"] == FIFF.FIFFV_COORD_HEAD and forward.argmax() == 0
    return [nose_along_y(points), points] if unturned else [points]


def _biosemi_labels(keys: dict[str, str], given: Positions, montage: Montage) -> dict[str, str]:
    """Map A1 to B32 to the 10-20 names under which MNE lists BioSemi's small caps, in order."""
    if not re.fullmatch("biosemi(16|32|64)", str(montage).lower()):
        return keys
    labels = [f"{bank}{pin + 1}" for bank in "ab" for pin in range(BIOSEMI_BANK)]
    sites = dict(zip(labels, given, strict=False))
    if 2 * sum(key in sites for key in keys.values()) <= len(keys):
        return keys
    last = max(labels.index(key) + 1 for key in keys.values() if key in sites)
    if last < MIN_MONTAGE_USE * len(sites):
        raise ValueError(
            f"The channels end at {labels[last - 1].upper()}, so the montage {montage} is for "
            "a larger cap. Give the montage of this cap."
        )
    return {name: sites.get(key, key) for name, key in keys.items()}


def _numbers(keys: Iterable[str]) -> set[int]:
    return {int(key) for key in keys if key.isdecimal()}


def _renumbered(
    keys: dict[str, str], given: Positions, origin: str, notes: list[str]
) -> dict[str, str]:
    """Match channels that count from 0 to electrodes that count from 1, or the other way round."""
    ours = _numbers(keys.values())
    theirs = _numbers(given)
    if not ours or not theirs or (0 in ours) == (0 in theirs):
        return keys
    step = 1 if 0 in ours else -1
    if ours - {0} == theirs - {0}:  # Number 0 is something else, such as a reference or a counter.
        return keys
    first = f"The channels are numbered from {min(ours)} and {origin} from {min(theirs)}"
    if not {number + step for number in ours} <= theirs:
        warn_of_input(
            f"{first}. Equal numbers were matched; check that they are not shifted by one."
        )
        return keys
    if max(ours) + step == max(theirs):
        notes.append(f"{first}, so they were matched in order.")
    else:
        warn_of_input(
            f"{first}. They were matched in order; check that they are not shifted by one."
        )
    return {name: str(int(key) + step) if key.isdecimal() else key for name, key in keys.items()}


def _egi_reference(keys: dict[str, str], given: Positions) -> dict[str, str]:
    """Give a net's reference, which goes by many names, the one that the montage has."""
    last = max(_numbers(given), default=0)
    size = next((size for size in EGI_SIZES if last in (size, size + 1)), None)
    if size is None:
        return keys
    aliases = (str(size + 1), *VERTEX_NAMES)
    listed = [alias for alias in aliases if alias in given]
    if len(listed) != 1 or listed[0] in keys.values() or str(size + 2) in keys.values():
        return keys
    return {name: listed[0] if key in aliases else key for name, key in keys.items()}


def _check_montage_matches(
    keys: dict[str, str], given: Positions, origin: str, ideal: bool
) -> None:
    """Refuse, or query, a montage of another cap. ``ideal`` says that it is a maker's design."""
    missing = [name for name, key in keys.items() if key not in given]
    matched = [key for key in given if key in keys.values()]
    named = standard_sites(list(keys.values())).keys() & given.keys()
    if len(named) >= max(len(matched) / 2, MIN_ELECTRODES):
        return  # 10-05 names mean the same on every cap, and the rest are spare inputs.
    # Caps of all sizes count alike, from E1 or A1, so a wrong one shows only in where they end.
    matched = [key for key in matched if key[-1].isdecimal()] or matched  # Not a net's closing Cz.
    series = {_series(key) for key in matched}
    beyond = [
        name for name in missing if _series(keys[name]) in series or (ideal and _is_pin(keys[name]))
    ]
    listed = [key for key in given if _series(key) in series or _is_pin(key)]
    reach = (listed.index(matched[-1]) + 1) / len(listed) if matched else 0
    if 2 * len(missing) > len(keys) and (reach < MIN_MONTAGE_USE or len(beyond) > len(matched)):
        raise ValueError(
            f"Most channels ({listing(missing, 4)}) are not in {origin}, which has "
            f"{listing(map(str.upper, given), 4) or 'no positions'}. Give the montage of this cap."
        )
    if reach < MIN_MONTAGE_USE or len(beyond) > MAX_SPARE_SHARE * len(matched):
        message = (
            f"The recording has {len(matched) + len(beyond)} channels and {origin} has "
            f"{len(listed)} electrodes, so it seems to be for another cap."
        )
        if ideal:
            raise ValueError(f"{message} Give the montage of this cap, by name or as a file.")
        warn_of_input(f"{message} Check that equal names mean the same electrode.")


def _series(key: str) -> str:
    return re.sub(r"\d+$", "#", key)


def _is_pin(key: str) -> bool:
    return bool(re.fullmatch(r"[a-h]?\d+", key))


def _check_enough(good: list[str], unplaced: list[str]) -> None:
    if len(good) >= MIN_ELECTRODES:
        return
    cure = (
        f" No position is known for {listing(unplaced, 4)}: give a montage, as a file or a name "
        "such as biosemi128 or GSN-HydroCel-129, or use 10-20 names."
    )
    raise ValueError(
        f"Source localisation needs at least {MIN_ELECTRODES} good scalp electrodes, and "
        f"{len(good)} can be used.{cure if unplaced else ''}"
    )


def _repeats(sites: dict[str, np.ndarray], bads: list[str]) -> list[str]:
    """Return all but the first good channel at each position, such as T3 after T7."""
    first: dict[tuple, str] = {}
    for name in sorted(sites, key=lambda name: name in bads):
        first.setdefault(tuple(sites[name]), name)
    return [name for name in sites if name not in first.values()]
