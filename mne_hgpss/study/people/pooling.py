"""Pool each person's runs, and bring all people to the same times."""

from dataclasses import dataclass, replace
from pathlib import Path
from statistics import median_low

import mne
import numpy as np
from scipy.interpolate import CubicSpline

from ..._notes import Note, prefixed
from ...files.events import select
from ...files.reading import Response, load_recording, noting, open_recording
from ...files.settings import RecordingError, Settings
from ...inverse.people import Person
from ...sensors.channels import check_head_position
from ...sensors.recording import Recording
from ...solver.choices import Choices
from ...template.names import listing
from ..remarks import remarks
from .dataset import check_runs

MIN_RATE = 250.0  # Hz. Faster data are brought down to it, or to
OVERSAMPLING = 4  # this many times their low-pass: memory grows with the rate.
SLACK = 1e-3  # Of a sample, for times that were stored in single precision.


@dataclass(frozen=True)
class Pooled:
    """One person's inputs to the fit."""

    evokeds: list[mne.Evoked]  # One for each condition.
    forward: mne.Forward
    noise_cov: mne.Covariance | None
    notes: list[str]


def pool_person(paths: list[Path], settings: Settings) -> Pooled:
    """Average each condition over all of its trials, and check that the result can be fitted."""
    notes: list[str] = []
    check_runs(paths, notes)
    names = [name for name in (settings.event, settings.versus) if name is not None]
    runs: dict[str, Response] = {}
    lacks: dict[str, RecordingError] = {}
    for path in paths:
        response, absent = _read_run(path, names, settings)
        notes += [Note(f"The run {path.name} has no event '{n}'.", not response) for n in absent]
        runs |= {} if response is None else {path.name: response}
        lacks |= absent
    for name in names:
        if not any(each.comment == name for run in runs.values() for each in _evokeds(run)):
            raise RecordingError(f"{paths[-1].name}: {lacks[name]}")
    for file, run in runs.items():
        for note in run.notes:
            shared = all(note in other.notes for other in runs.values())
            named = note.startswith(stem := file.rpartition("_")[0]) or f"from {stem}" in note
            notes.append(note if shared or named else prefixed(f"In '{file}'", note))
    with noting() as said:
        pooled = _pool(list(runs.values()), names, said)
    with remarks() as checked:
        Person.of(Recording(pooled.evokeds), pooled.forward, pooled.noise_cov, Choices())
    return replace(pooled, notes=list(dict.fromkeys([*notes, *said, *checked])))


def _evokeds(run: Response) -> list[mne.Evoked]:
    return [each for each in (run.evoked, run.versus) if each is not None]


def _read_run(
    path: Path, names: list[str], settings: Settings
) -> tuple[Response | None, dict[str, RecordingError]]:
    """Read the conditions that a run has, and say why it lacks the others, as in block designs."""
    absent = {}
    try:
        response = load_recording(path, settings)
    except RecordingError:
        with noting() as unused:
            data = open_recording(path, settings, unused)[0]
            for name in names:
                try:
                    select(data, name, unused)
                except RecordingError as error:
                    absent[name] = error
        if not absent:
            raise
        if not (names := [name for name in names if name not in absent]):
            return None, absent
        response = load_recording(path, replace(settings, event=names[0], versus=None))
    for name, evoked in zip(names, _evokeds(response), strict=True):
        evoked.comment = name
    return response, absent


def _pool(runs: list[Response], names: list[str], notes: list[str]) -> Pooled:
    first = runs[0].evoked
    if len(runs) == 1:
        return Pooled(_evokeds(runs[0]), runs[0].forward, runs[0].noise_cov, [])
    common = [name for name in first.ch_names if all(name in run.evoked.ch_names for run in runs)]
    if len(common) < len(first.ch_names) / 2:
        raise RecordingError(
            f"The runs have only {len(common)} good channels in common. Mark fewer as bad, or "
            "choose a --session."
        )
    if lost := sorted({name for run in runs for name in run.evoked.ch_names} - set(common)):
        notes.append(f"Left out as bad or absent in some of the runs: {listing(lost)}.")
    for run in runs[1:]:
        with remarks() as moved:
            check_head_position(run.evoked.info, first.info, common, "the first run")
        notes += moved
    parts = [each.pick(common) for run in runs for each in _evokeds(run)]
    times = common_times(parts, max(each.info["sfreq"] for each in parts))
    info = Recording(parts := [on_times(each, *times) for each in parts]).info  # All projections.
    evokeds = []
    for name in names:
        own = [each for each in parts if each.comment == name]
        naves = [each.nave for each in own]
        data = np.average([each.data for each in own], axis=0, weights=naves)
        evokeds.append(mne.EvokedArray(data, info, own[0].times[0], name, sum(naves)))
    weights = np.array([sum(each.nave for each in _evokeds(run)) for run in runs], float)
    # The average of the runs has the average of their leadfields, wherever the sensors were.
    modelled = [name for name in common if name in runs[0].forward.ch_names]
    forwards = [mne.pick_channels_forward(run.forward, modelled) for run in runs]
    forward = mne.average_forward_solutions(forwards, weights)
    counts = " and ".join(f"{each.nave:g} trials of '{each.comment}'" for each in evokeds)
    notes.append(f"{len(runs)} runs were pooled, with {counts}.")
    return Pooled(evokeds, forward, _pooled_noise(runs, forward.ch_names, info), [])


def _pooled_noise(runs: list[Response], names: list[str], info: mne.Info) -> mne.Covariance | None:
    """Weigh the runs' by their samples. MNE's sum refuses runs with different projections."""
    covs = [mne.pick_channels_cov(run.noise_cov, names) for run in runs if run.noise_cov]
    if not covs:
        return None
    counts = [each.nfree for each in covs]
    matrix = np.average([each.data for each in covs], axis=0, weights=counts)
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
    data = CubicSpline(evoked.times, evoked.data, axis=1)(times)
    return mne.EvokedArray(data, info, times[0], evoked.comment, evoked.nave)
