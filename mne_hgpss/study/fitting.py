"""A whole data set in one call."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, cast

import mne

from ..files.settings import Options
from ..inverse.group import Group
from ..results.atlases import Atlas
from .effects.effect import Weights
from .effects.participants import Table
from .people.dataset import Scope
from .pipeline import run_study
from .plan import Plan
from .remarks import log


@mne.verbose
def fit_study(
    bids_root: str | os.PathLike,
    event: str | int | Sequence[str | int],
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
    sensors: str | None = None,
    space: str | None = None,
    contrast: Weights | None = None,
    formula: str = "1",
    term: str | None = None,
    participants: Table | None = None,
    windows: Mapping[str, Sequence[float]] | None = None,
    regions: Mapping[str, Sequence[float]] | None = None,
    atlas: Atlas | None = None,
    verbose: bool | str | int | None = None,
) -> Group:
    """Pool each person's runs and fit the whole group, as ``mne-hgpss group`` does.

    The arguments are the :doc:`command's options </group>`. Messages spell them as options.

    Parameters
    ----------
    bids_root : path-like
        The folder that holds ``sub-01`` and the others, or a plain folder of averages or epochs.
    event : str | int | list
        The event to average, or several.
    versus : str | int | None
        A last event, which the others are compared with.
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
    sensors : "eeg" | "meg" | "both" | None
        Which to use of a recording that has the two. None takes those of its forward solution,
        the MEG of a pipeline's MEG study, and else the EEG.
    space : "surface" | "volume" | None
        The template's sources, as in :func:`~mne_hgpss.make_template_forward`.
    contrast, formula, term, participants : object
        The tests that are written to ``out``, as in :func:`fit_effect`. By default each event is
        compared with the last, every term is tested, and the table is ``participants.tsv``.
    windows : dict | None
        Their planned windows, as ``{name: (start, stop)}`` in seconds. None searches the epoch.
    regions : dict | None
        The places of the long table, as ``{name: MNI position in m}``. None takes the regions of
        ``atlas`` if that is given, and else the study's own sources.
    atlas : str | path-like | list | tuple | None
        The atlas of those files, as in :func:`~mne_hgpss.find_sources`.
    verbose : bool | str | int | None
        The logging level, as in MNE. Suspect inputs and excluded people are logged as warnings.

    Returns
    -------
    group : Group
        With several events, each person has a list of estimates. It also has each person's
        ``names``, ``evokeds``, ``forwards`` and ``noise_covs``; ``left_out``, a dict of reasons by
        name; and ``notes``, as from :func:`read_recording`.

    Raises
    ------
    ValueError
        If an argument cannot be used, or nobody's data can.
    """
    where = {
        "task": task,
        "session": session,
        "acquisition": acquisition,
        "derivatives": derivatives,
        "subjects_dir": subjects_dir,
    }
    scope = Scope.among(bids_root, where)
    events: list[Any] = list(event) if isinstance(event, list | tuple) else [event]
    settings = Options(
        montage=montage,
        tmin=tmin,
        tmax=tmax,
        baseline=baseline,
        band=band,
        reject=reject,
        sensors=sensors,
        space=space,
    ).with_events([each for each in (*events, versus) if each is not None])
    plan = Plan(
        contrast=contrast,
        formula=formula,
        term=term,
        participants=participants,
        windows=windows or {},
        places=regions or {},
        atlas=atlas,
    )
    if out is None and plan.shown():
        raise ValueError(
            f"{next(iter(plan.shown()))} is for the tests that are written to out. Give out, or "
            "pass the result's evokeds and forwards to fit_effect."
        )
    study = None
    if out is not None:
        study = run_study(scope, settings, plan, out=Path(out), n_jobs=n_jobs, say=log)
    if study is None:  # Without a folder, or with one that is complete and stays as it is.
        study = run_study(scope, settings, plan, out=None, n_jobs=n_jobs, say=log)
    return cast(Group, study)
