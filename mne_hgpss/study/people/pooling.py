"""Pool each person's runs, and bring all people to the same times."""

from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path
from statistics import median_low

import mne
import numpy as np
from scipy.interpolate import CubicSpline

from ..._notes import prefixed
from ...files.artefacts.dropouts import dead_in_some
from ...files.averaging import MIN_RATE, OVERSAMPLING
from ...files.reading import Response, noting
from ...files.settings import RecordingError
from ...inverse.people import Person
from ...sensors.channels import check_head_position
from ...sensors.recording import Recording
from ...sensors.trials import Deviations, mean_and_deviations
from ...solver.choices import Choices
from ...template.names import listing
from ..remarks import remarks
from .runs import Reading, read_runs

SLACK = 1e-3  # Of a sample, for times that were stored in single precision.


@dataclass(frozen=True)
class Pooled:
    """One person's inputs to the fit."""

    evokeds: list[mne.Evoked]  # One for each condition.
    forward: mne.Forward
    noise_cov: mne.Covariance | None
    notes: list[str]
    template: bool  # Whether the head is the template's.
    deviations: list[Deviations] | None = None  # Of each condition's trials, if all runs had them.

    def on_times(self, times: np.ndarray, rate: float) -> "Pooled":
        """Interpolate the averages, and their trials alike."""
        deviations = self.deviations and [
            each._replace(draws=_interpolated(each.draws, self.evokeds[0].times, times))
            for each in self.deviations
        ]
        evokeds = [on_times(each, times, rate) for each in self.evokeds]
        return replace(self, evokeds=evokeds, deviations=deviations)


def pool_person(paths: list[Path], reading: Reading) -> Pooled:
    """Average each condition over all of its trials, and check that the result can be fitted."""
    with noting() as notes:
        runs = read_runs(paths, reading, notes)
        for file, run in runs.items():
            stem = file.rpartition("_")[0]
            for note in run.notes:
                shared = all(note in other.notes for other in runs.values())
                named = note.startswith(stem) or f"from {stem}" in note
                notes.append(note if shared or named else prefixed(f"In '{file}'", note))
        evokeds, forward, noise_cov = _pool(list(runs.values()), reading.names, notes)
        deviations = _pooled_deviations(list(runs.values()), evokeds)
    with remarks() as checked:
        recording = Recording(evokeds)
        Person.of(recording, forward, noise_cov=noise_cov, trials=deviations, choices=Choices())
    template = next(iter(runs.values())).subjects_dir is not None
    return Pooled(
        evokeds=evokeds,
        forward=forward,
        noise_cov=noise_cov,
        notes=list(dict.fromkeys([*notes, *checked])),
        template=template,
        deviations=deviations,
    )


def _pool(
    runs: list[Response], names: list[str], notes: list[str]
) -> tuple[list[mne.Evoked], mne.Forward, mne.Covariance | None]:
    first = runs[0].evoked
    if len(runs) == 1:
        return runs[0].evokeds, runs[0].forward, runs[0].noise_cov
    common = _common_channels(runs, notes)
    for run in runs[1:]:
        with remarks() as moved:
            check_head_position(run.evoked.info, first.info, common, "the first run")
        notes += moved
    parts = [each.pick(common) for run in runs for each in run.evokeds]
    times, rate = common_times(parts, max(each.info["sfreq"] for each in parts))
    parts = [on_times(each, times, rate) for each in parts]
    info = Recording(parts).info  # It has every run's projections.
    evokeds = []
    for name in names:
        own = [each for each in parts if each.comment == name]
        naves = [each.nave for each in own]
        data = np.average([each.data for each in own], axis=0, weights=naves)
        evokeds.append(mne.EvokedArray(data, info, own[0].times[0], name, sum(naves)))
    weights = np.array([sum(each.nave for each in run.evokeds) for run in runs], float)
    # The average of the runs has the average of their leadfields, wherever the sensors were.
    modelled = [name for name in common if name in runs[0].forward.ch_names]
    forwards = [mne.pick_channels_forward(run.forward, modelled) for run in runs]
    forward = mne.average_forward_solutions(forwards, weights)
    counts = " and ".join(f"{each.nave:g} trials of '{each.comment}'" for each in evokeds)
    notes.append(f"{len(runs)} runs were pooled, with {counts}.")
    return evokeds, forward, _pooled_noise(runs, forward.ch_names, info)


def _common_channels(runs: list[Response], notes: list[str]) -> list[str]:
    """Give the channels that are good and alive in every run."""
    first = runs[0].evoked
    common = [name for name in first.ch_names if all(name in run.evoked.ch_names for run in runs)]
    check_enough_in_common(common, first.ch_names)
    lost = sorted({name for run in runs for name in run.evoked.ch_names} - set(common))
    if lost:
        notes.append(f"Left out as bad or absent in some of the runs: {listing(lost)}.")
    swings = [np.ptp(each.get_data(common), axis=1) for run in runs for each in run.evokeds]
    dead = dead_in_some(np.array(swings), np.array(first.get_channel_types(common)))
    if dead.any():
        notes.append(f"Left out as dead in some of the runs: {listing(compress(common, dead))}.")
    return list(compress(common, ~dead))


def check_enough_in_common(common: list[str], first: list[str]) -> None:
    """Refuse runs that share fewer than half of the first one's channels."""
    if len(common) < len(first) / 2:
        raise RecordingError(
            f"The runs have only {len(common)} good channels in common. Mark fewer as bad, or "
            "choose a --session."
        )


def _pooled_deviations(runs: list[Response], evokeds: list[mne.Evoked]) -> list[Deviations] | None:
    """Give the deviations of each pooled average's trials, whichever runs they are from."""
    if not all(run.epochs for run in runs) or min(each.nave for each in evokeds) < 2:
        return None
    pooled = []
    for evoked in evokeds:
        parts = []
        for run in runs:
            for each, epochs in zip(run.evokeds, run.epochs, strict=False):
                if each.comment == evoked.comment:
                    own = epochs.get_data(evoked.ch_names)
                    parts.append(_interpolated(own, epochs.times, evoked.times))
        data = np.vstack(parts)
        trials = Recording(mne.EpochsArray(data, evoked.info, proj=False, verbose="error"))
        pooled.append(mean_and_deviations(trials, evoked.ch_names)[1])
    return pooled if all(each.draws.any() for each in pooled) else None


def _interpolated(data: np.ndarray, given: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Give (..., times) at other times."""
    if np.array_equal(given, wanted):
        return data
    return CubicSpline(given, data, axis=-1)(wanted).astype(data.dtype)


def _pooled_noise(runs: list[Response], names: list[str], info: mne.Info) -> mne.Covariance | None:
    """Weigh the runs' by their samples. MNE's sum refuses runs with different projections."""
    covs = [run.noise_cov for run in runs if run.noise_cov]
    if not covs:
        return None
    names = [n for n in names if all(n in cov.ch_names and n not in cov["bads"] for cov in covs)]
    covs = [mne.pick_channels_cov(cov, names) for cov in covs]
    counts = [max(cov.nfree, 1) for cov in covs]  # An ad hoc one has none.
    matrices = [np.diag(cov.data) if cov["diag"] else cov.data for cov in covs]
    matrix = np.average(matrices, axis=0, weights=counts)
    return mne.Covariance(matrix, names, [], info["projs"], sum(counts))


def study_rate(evokeds: list[mne.Evoked]) -> float:
    """Give the rate of most recordings, or a lower one that still holds their band."""
    band = median_low(each.info["lowpass"] for each in evokeds)
    usual = median_low(each.info["sfreq"] for each in evokeds)
    return float(min(usual, max(MIN_RATE, OVERSAMPLING * band)))


def common_times(evokeds: list[mne.Evoked], rate: float) -> tuple[np.ndarray, float]:
    """Give the times at this rate that all of the averages cover, and the rate."""
    first = np.ceil(rate * max(each.times[0] for each in evokeds) - SLACK)
    last = np.floor(rate * min(each.times[-1] for each in evokeds) + SLACK)
    if last <= first:
        raise RecordingError("The averages have no times in common. Give --tmin and --tmax.")
    return np.arange(first, last + 1) / rate, rate


def on_times(evoked: mne.Evoked, times: np.ndarray, rate: float) -> mne.Evoked:
    """Interpolate an average. A filter would take away noise that its covariance still has."""
    info = evoked.info if evoked.info["sfreq"] == rate else evoked.copy().resample(rate).info
    data = _interpolated(evoked.data, evoked.times, times)
    return mne.EvokedArray(data, info, times[0], evoked.comment, evoked.nave)
