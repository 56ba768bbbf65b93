"""A whole data set in one call."""

import os
from pathlib import Path
from typing import Any

import mne

from ..files.settings import Options
from ..inverse.group import Group
from .people.dataset import Scope
from .pipeline import run_study
from .remarks import log


@mne.verbose
def fit_study(
    bids_root: str | os.PathLike,
    event: str | int,
    *,
    versus: str | int | None = None,
    task: str | None = None,
    session: str | None = None,
    acquisition: str | None = None,
    derivatives: str | os.PathLike | None = None,
    subjects_dir: str | os.PathLike | None = None,
    montage: str | os.PathLike | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    baseline: tuple[float, float] | None = None,
    band: tuple[float | None, float | None] | None = None,
    reject: float | None = None,
    out: str | os.PathLike | None = None,
    n_jobs: int | None = None,
    verbose: Any = None,
) -> Group:
    """Pool each person's runs and fit the whole group, as ``mne-hgpss group`` does.

    The arguments are the :doc:`command's options </group>`. Messages spell them as options.

    Parameters
    ----------
    bids_root : path-like
        The folder that holds ``sub-01`` and the others.
    event : str | int
        The event to average.
    versus : str | int | None
        A second event, for :func:`compare_conditions`.
    task : str | None
        Needed if the data set has several.
    session, acquisition : str | None
        The session or acquisition to use. None pools them, with a warning if there are several.
    derivatives : path-like | None
        MNE-BIDS-Pipeline's output, whose cleaned epochs or averages, covariances and forward
        solutions are read in place of the recordings.
    subjects_dir : path-like | None
        FreeSurfer's subjects directory for those forward solutions. Without it, or without a
        forward solution, a person gets the template head.
    montage : str | path-like | None
        As in :func:`read_recording`, for everybody.
    tmin, tmax : float | None
        The window, in seconds from the event.
    baseline, band : tuple of float | None
        The baseline in seconds and the pass band in Hz, as in :func:`read_recording`.
    reject : float | None
        The EEG peak-to-peak limit, in µV. Cleaned epochs are all kept by default.
    out : path-like | None
        A folder for the command's files and report. An interrupted call resumes from it. If it is
        complete, it is left unchanged and the study is fitted again. None writes nothing.
    n_jobs : int | None
        People to read or fit at once; -1 uses every core.
    verbose : bool | str | int | None
        The logging level, as in MNE. Suspect inputs and excluded people are logged as warnings.

    Returns
    -------
    group : Group
        With ``versus``, each person has a list of two estimates. It also has each person's
        ``names``, ``evokeds``, ``forwards`` and ``noise_covs``; ``left_out``, a dict of reasons by
        name; and ``notes``, as from :func:`read_recording`.

    Raises
    ------
    ValueError
        If an argument cannot be used, or nobody's data can.
    """
    scope, settings = Scope.among(bids_root, locals()), Options.among(locals())
    study = None if out is None else run_study(scope, settings, Path(out), n_jobs, log)
    study = study or run_study(scope, settings, None, n_jobs, log)
    assert study is not None
    return study
