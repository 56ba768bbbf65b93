"""The forward solution for a recording's sensors on the template head."""

import hashlib
from functools import partial
from pathlib import Path
from typing import Literal

import mne
import numpy as np
from mne.utils import logger

from .cache import cached, prune
from .electrodes import Electrodes, Montage, locate_electrodes
from .head import SPACES, head_fiducials, head_to_mri, read_head, trim_triangles
from .meg import meg_forward

POSITION_STEP = 1e-5  # m. Positions are rounded to this, so that equal caps share a cache entry.
CACHED_FORWARDS = 32  # At 4 to 20 MB each. Digitised caps would otherwise pile up.
KEY_LENGTH = 16  # Hex digits of the checksum that names a cap's folder.
FILE_NAME = "eeg-fwd.fif"


@mne.verbose
def make_template_forward(
    info: mne.Info,
    *,
    montage: Montage = None,
    meg: bool | Literal["auto"] = "auto",
    space: Literal["surface", "volume"] = "surface",
    verbose: bool | str | int | None = None,
) -> mne.Forward:
    """Make a forward solution on a template head, for recordings without an MRI.

    Nothing is downloaded. The head and each set of electrodes are cached on disk. What was
    assumed and the channels that were left out are logged.

    Parameters
    ----------
    info : mne.Info
        The recording's channels. EEG needs 10-05 names in any usual spelling, or positions in any
        unit, or ``montage``. MEG needs digitised fiducials, and is more accurate with a digitised
        head shape. It is not modified.
    montage : str | path-like | mne.channels.DigMontage | None
        Positions to use in place of those in ``info``: one of MNE's montages by name, a file
        or a montage.
    meg : bool | "auto"
        Whether to model the MEG, on the template scaled to the digitised head. True models it
        beside any usable EEG, and ``"auto"`` only when there is no usable EEG.
    space : "surface" | "volume"
        Where sources may lie: on the cortex, or on a grid of 7 mm through the whole brain, with
        the brainstem and the cerebellum. The cortex is more accurate for what is cortical.
    verbose : bool | str | int | None
        The logging level, as in MNE.

    Returns
    -------
    forward : mne.Forward
        Free-orientation solution for the ico4 cortex of "fsaverage", less the medial wall. Its
        channels are the scalp electrodes that could be placed, under their names in ``info``,
        and the MEG if asked for. With MEG, ``forward["mri_head_t"]`` includes the scale.

    See Also
    --------
    template_subjects_dir
    """
    forward, assumptions = forward_and_assumptions(info, montage, meg, space)
    for sentence in assumptions:
        logger.info(sentence)
    return forward


def forward_and_assumptions(
    info: mne.Info,
    montage: Montage = None,
    meg: bool | Literal["auto"] = "auto",
    space: str = "surface",
) -> tuple[mne.Forward, list[str]]:
    """Return what ``make_template_forward`` does, and sentences on what was assumed."""
    if not isinstance(info, mne.Info):
        raise TypeError(f"info must be an mne.Info, such as raw.info, got {type(info).__name__}.")
    if not (isinstance(meg, bool | np.bool_) or (isinstance(meg, str) and meg == "auto")):
        raise ValueError(f'meg must be True, False or "auto", got {meg!r}.')
    if space not in SPACES:
        raise ValueError(f'space must be "surface" or "volume", got {space!r}.')
    auto = isinstance(meg, str)
    kinds = set(info.get_channel_types())
    has_meg = bool(kinds & {"mag", "grad"})
    if meg and not auto and not has_meg:
        raise ValueError("meg=True, but the recording has no MEG channels. Leave meg out.")
    if has_meg and not meg and "eeg" not in kinds:
        raise ValueError("meg=False, but the recording has MEG and no EEG. Leave meg out.")
    electrodes = None
    notes = []
    # A montage says that the EEG is wanted, so its faults are not passed over.
    needs_eeg = not (meg and has_meg) or montage is not None
    if needs_eeg or "eeg" in kinds:
        try:
            electrodes = locate_electrodes(info, montage)
        except ValueError as error:
            if needs_eeg:
                raise
            notes.append(f"The EEG was left out. {error}")
    if electrodes is not None and (auto or not meg):
        unused = ["Only the EEG was used, not the MEG."] if has_meg and auto else []
        return forward_for(electrodes, space), [*electrodes.assumptions, *unused]
    forward, assumptions = meg_forward(info, electrodes, space)
    return forward, assumptions + notes


def forward_for(electrodes: Electrodes, space: str = "surface") -> mne.Forward:
    """Return the forward solution for electrodes that are already on the template's scalp."""
    steps = np.rint(electrodes.positions / POSITION_STEP).astype(np.int64)
    # Environments share the cache, and an older MNE cannot read a newer one's file.
    key = hashlib.sha256(steps.tobytes() + mne.__version__.encode()).hexdigest()[:KEY_LENGTH]
    if space != "surface":
        key += f"-{space}"
    with mne.use_log_level("warning"):
        folder = cached(f"forwards/{key}", partial(_write_forward, steps * POSITION_STEP, space))
        forward = mne.read_forward_solution(folder / FILE_NAME)
        names = dict(zip(forward.ch_names, electrodes.names, strict=True))
        mne.rename_channels(forward["info"], names)
    forward["sol"]["row_names"] = list(electrodes.names)
    trim_triangles(forward["src"])
    prune(folder.parent, CACHED_FORWARDS)
    return forward


def _write_forward(positions: np.ndarray, space: str, folder: Path) -> None:
    """Solve under neutral names, so that every spelling of a cap shares one file."""
    names = [f"site {index}" for index in range(len(positions))]
    trans = head_to_mri()
    nasion, lpa, rpa = head_fiducials()
    points = mne.transforms.apply_trans(np.linalg.inv(trans["trans"]), positions)
    montage = mne.channels.make_dig_montage(
        dict(zip(names, points, strict=True)), nasion=nasion, lpa=lpa, rpa=rpa, coord_frame="head"
    )
    info = mne.create_info(names, sfreq=1.0, ch_types="eeg").set_montage(montage)
    forward = mne.make_forward_solution(info, trans, *read_head(space), meg=False)
    mne.write_forward_solution(folder / FILE_NAME, forward)
