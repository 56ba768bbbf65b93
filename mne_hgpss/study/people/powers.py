"""One person's change in band power, by source, over all of their runs."""

from dataclasses import dataclass, replace
from pathlib import Path

import mne
import numpy as np

from ..._notes import as_notes, caution
from ...files.power.comparison import Comparison, load_power
from ...files.settings import Options, RecordingError
from ...sensors.whitening import covariance_matrix
from ..decibels import filtered_power
from ..single.operator import learn_from_all
from . import derivatives
from .dataset import Scope
from .pooling import check_enough_in_common


@dataclass(frozen=True)
class Powers:
    """The power of each source through the person's own fixed filter."""

    pairs: np.ndarray  # (conditions, 2, sources): each condition, and its reference
    seconds: list[float]  # Of each condition.
    forward: mne.Forward
    notes: list[str]


def comparisons_of(settings: Options, events: list[str]) -> dict[str, Options]:
    """Give the settings of each event against --versus, or else against its own baseline."""
    return {
        f"{event} versus {settings.versus or 'baseline'}": replace(settings, event=event)
        for event in events
        if event != settings.versus
    }


def measure_person(paths: list[Path], scope: Scope, comparisons: dict[str, Options]) -> Powers:
    """Pool each comparison over the runs that have it. A bad run costs only itself."""
    if not paths:
        raise RecordingError("There is no recording of this task.")
    notes: list[str] = []
    runs = [_runs(paths, scope, settings, notes) for settings in comparisons.values()]
    every = [run for own in runs for run in own]
    first = every[0]
    names = [name for name in first.cov.ch_names if all(name in r.cov.ch_names for r in every)]
    check_enough_in_common(names, first.cov.ch_names)
    covs = [_pooled(own, side, names) for own in runs for side in (0, 1)]
    info = first.info.copy()
    info["bads"] = [name for name in first.cov.ch_names if name not in names]
    inverse = learn_from_all(covs, info, first.forward)
    powers = np.array([filtered_power(inverse, cov, info) for cov in covs])
    return Powers(
        pairs=powers.reshape(len(runs), 2, -1),
        seconds=[sum(next(iter(run.powers.values())).seconds for run in own) for own in runs],
        forward=first.forward,
        notes=list(as_notes(notes)),
    )


def _runs(paths: list[Path], scope: Scope, settings: Options, notes: list[str]) -> list[Comparison]:
    runs = []
    faults = []
    for path in paths:
        own = settings
        try:
            if scope.derivatives:
                own = derivatives.settings_for(path, settings, scope.subjects_dir, notes)
            runs.append(load_power(path, own))
        except RecordingError as error:
            faults.append(error)
            notes.append(caution(f"The run {path.name} was left out of '{own.event}'. {error}"))
        else:
            notes += runs[-1].notes
    if not runs:
        raise faults[0]
    return runs


def _pooled(runs: list[Comparison], side: int, names: list[str]) -> mne.Covariance:
    """Weigh a run alike on both sides, or runs of different power would pass for a change."""
    weights = [min(each.seconds for each in run.powers.values()) for run in runs]
    covs = [list(run.powers.values())[side].cov for run in runs]
    matrix = np.average([covariance_matrix(cov, names) for cov in covs], axis=0, weights=weights)
    return mne.Covariance(matrix, names, [], covs[0]["projs"], sum(cov.nfree for cov in covs))
