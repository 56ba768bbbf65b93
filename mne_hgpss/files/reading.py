"""From a file, as a lab brings it, to what the solver needs."""

import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import combinations, compress
from pathlib import Path

import mne
import numpy as np

from .._notes import Note, as_notes, caution, prefixed
from ..template.names import InputWarning, listing
from . import averaging
from .artefacts.dropouts import dead_in_some
from .artefacts.eyes import check_eyes
from .artefacts.rejection import check_neighbours, reject_artefacts
from .bids.event_table import Match
from .bids.sidecars import apply_sidecars, find_electrodes, is_bids
from .cleaning import clean
from .events import SAME_TRIALS, select_all
from .formats import main_file, read_covariance, read_data, read_forward
from .locked import check_baseline
from .segments import Data, Instance, Listed, Selection
from .settings import Options, RecordingError

__all__ = ["Response", "RecordingError", "Options", "load_recording"]

ALL_ZERO = "all of its samples are zero, or constant. Check how it was exported."
MAX_EEG = 0.05  # V, peak to peak in an average: a thousand times a large response.


@dataclass(frozen=True)
class Response:
    """An average that is ready to be localised.

    Attributes
    ----------
    evoked : mne.Evoked
        The response, on the good channels that the forward solution has.
    noise_cov : mne.Covariance | None
        The noise of single trials. None leaves it to the solver to estimate.
    forward : mne.Forward
        The given forward solution, or the template's.
    subjects_dir : pathlib.Path | None
        The template's anatomy, if the template is in use.
    notes : list of Note
        Every choice that was made, as sentences in the order of processing.
    versus : mne.Evoked | None
        The response to compare it with, on the same channels and times.
    trials : mne.Epochs | None
        Those of ``evoked``. None for a file of averages.
    versus_trials : mne.Epochs | None
        Likewise, those of ``versus``.
    further, further_trials : tuple
        A study's third condition and any after it, and their trials.
    """

    evoked: mne.Evoked
    noise_cov: mne.Covariance | None
    forward: mne.Forward
    subjects_dir: Path | None
    notes: list[Note]
    versus: mne.Evoked | None = None
    trials: mne.BaseEpochs | None = None
    versus_trials: mne.BaseEpochs | None = None
    further: tuple[mne.Evoked, ...] = ()
    further_trials: tuple[mne.BaseEpochs, ...] = ()

    @property
    def evokeds(self) -> list[mne.Evoked]:
        """The conditions."""
        return [each for each in (self.evoked, self.versus, *self.further) if each is not None]

    @property
    def epochs(self) -> list[mne.BaseEpochs]:
        """The trials of each condition, if there are any."""
        given = self.trials, self.versus_trials, *self.further_trials
        return [each for each in given if each is not None]

    @property
    def halves(self) -> tuple[list[mne.Evoked], ...]:
        """The averages of the odd and of the even trials, each by condition."""
        return tuple([each.average("all") for each in half] for half in self.split())

    def split(self) -> list[list[mne.BaseEpochs]]:
        """Give the odd and the even trials, each by condition."""
        if not self.epochs or min(map(len, self.epochs)) < 2:
            return []
        return [[each[first::2] for each in self.epochs] for first in (0, 1)]


def load_recording(
    path: str | os.PathLike,
    settings: Options | None = None,
    limits: Mapping[str, Match] | None = None,
) -> Response:
    """Read a recording, average it if need be, and find its head and its noise.

    ``limits`` holds the events' names to what they mean in the rest of a study. Nothing is
    printed: MNE's warnings are among the notes.
    """
    path = Path(path)
    settings = settings or Options()
    with noting() as notes:
        forward = None if settings.forward is None else read_forward(Path(settings.forward))
        noise_cov = None if settings.cov is None else read_covariance(Path(settings.cov))
        data, settings = open_recording(path, settings, notes, limits)
        with blaming(path):
            names = _condition_names(settings)
            chosen = select_all(data, names, notes)
            forward, subjects_dir, eyes = clean(chosen, forward, settings, notes)
            trials = _comparable_trials(names, chosen, settings, notes)
            noise_cov = _noise(trials, noise_cov, settings, notes)
            if subjects_dir is not None and "eeg" in trials[0]:
                check_neighbours(trials[0], forward, notes)
            evokeds = []
            for each, name, (_, samples), eog in zip(trials, names, chosen, eyes, strict=True):
                evokeds.append(_average(each, name, samples is not None, settings, notes))
                if eog is not None:
                    courses = _averaged_eog(eog, each, evokeds[-1].times, settings)
                    check_eyes(evokeds[-1], courses, forward, notes)
            evoked = evokeds[0]
            for pair in combinations(evokeds, 2):
                _check_distinct(*pair)
            epochs = _kept_trials(trials, evoked.times, notes)
    if noise_cov is None and not epochs and not averaging.has_baseline(evoked):
        notes.append(
            "The window has no baseline to estimate the noise from: give --baseline or --cov."
        )
    return Response(
        evoked=evoked,
        noise_cov=noise_cov,
        forward=forward,
        subjects_dir=subjects_dir,
        notes=as_notes(notes),
        versus=evokeds[1] if evokeds[1:] else None,
        trials=epochs[0] if epochs else None,
        versus_trials=epochs[1] if epochs[1:] else None,
        further=tuple(evokeds[2:]),
        further_trials=tuple(epochs[2:]),
    )


def _condition_names(settings: Options) -> list[str | None]:
    """Give what chooses each condition. The first is None where the file's only one is meant."""
    names = [settings.condition if settings.event is None else settings.event]
    if settings.versus is not None:
        names.append(settings.versus)
    return [*names, *(settings.further or ())]


@contextmanager
def noting() -> Iterator[list[str]]:
    """Give a list for notes, to which the block's warnings are added. Nothing is printed."""
    notes: list[str] = []
    with warnings.catch_warnings(record=True) as caught, mne.use_log_level("warning"):
        warnings.simplefilter("always", RuntimeWarning)
        warnings.filterwarnings("ignore", ".*naming conventions")
        yield notes
    for warning in caught:
        text = " ".join(str(warning.message).split()).rstrip(".") + "."
        notes.append(caution(text) if warning.category is InputWarning else f"MNE warned: {text}")


@contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Put the file's name before any refusal of what it holds."""
    try:
        yield
    except ValueError as error:
        kind = type(error) if isinstance(error, RecordingError) else RecordingError
        raise kind(f"{path}: {error}") from error


def open_recording(
    path: Path, settings: Options, notes: list[str], limits: Mapping[str, Match] | None = None
) -> tuple[Data | Listed, Options]:
    """Read a file with its sidecars. Their electrodes become the montage, unless one is given."""
    path = main_file(path)
    data = read_data(path, notes)
    if not is_bids(path):
        return data, settings
    with blaming(path):
        if settings.montage is None and settings.forward is None:
            settings = replace(settings, montage=find_electrodes(path))
        return apply_sidecars(data, path, limits or {}, notes), settings


def good_trials(
    inst: Instance, samples: np.ndarray | None, settings: Options, step: int, notes: list[str]
) -> mne.BaseEpochs | mne.Evoked:
    """Give the trials around ``samples``, or the file's own, less their baseline and artefacts."""
    if samples is not None:
        inst = averaging.cut_trials(inst, samples, settings, step, notes)
    elif step > 1:
        inst.decimate(step)
    averaging.subtract_baseline(inst, settings.baseline, notes)
    if isinstance(inst, mne.BaseEpochs):
        parts = None
        if settings.baseline is not None:
            window = averaging.window_of(inst, settings, samples is not None)
            inside = averaging.between(inst.times, window)
            inside[abs(inst.times - window[0]).argmin()] = True  # It may lie between two samples.
            parts = averaging.between(inst.times, settings.baseline), inside
        reject_artefacts(inst, settings.reject, notes, parts)
        check_baseline(inst, notes)
    elif settings.reject:
        notes.append("--reject was ignored, as the file holds no single trials.")
    return inst


def _comparable_trials(
    names: list[str | None], chosen: list[Selection], settings: Options, notes: list[str]
) -> list[mne.BaseEpochs | mne.Evoked]:
    """Give each condition's good trials, on the channels that are good in all of them."""
    said: list[list[str]] = [[] for _ in names]
    step = averaging.decimation(chosen[0][0], settings, notes)
    trials = [
        good_trials(inst, samples, settings, step, own)
        for (inst, samples), own in zip(chosen, said, strict=True)
    ]
    for name, own in zip(names, said, strict=True):
        for note in own:
            of_all = all(note in each for each in said)
            notes.append(note if of_all else prefixed(f"For '{name}'", note))
    common = [name for name in trials[0].ch_names if all(name in each.ch_names for each in trials)]
    if len(trials) > 1:
        swings = [np.atleast_2d(np.ptp(each.get_data(common), axis=-1)) for each in trials]
        kinds = np.array(trials[0].get_channel_types(common))
        dead = dead_in_some(np.array([np.median(each, axis=0) for each in swings]), kinds)
        lost = list(compress(common, dead))
        if lost:
            notes.append(f"Left out as dead in one of the conditions: {listing(lost)}.")
        common = list(compress(common, ~dead))
    return [each if each.ch_names == common else each.pick(common) for each in trials]


def _averaged_eog(
    eog: Instance, trials: Instance, times: np.ndarray, settings: Options
) -> dict[str, np.ndarray]:
    """Average the EOG over the trials that were kept, and give it at these times."""
    if isinstance(eog, mne.io.BaseRaw):
        eog = averaging.cut_trials(eog, trials.events[:, 0], settings, 1, []).average()
    elif isinstance(eog, mne.BaseEpochs):
        eog = eog[np.isin(eog.selection, trials.selection)].average()
    averaging.subtract_baseline(eog, settings.baseline, [])
    courses = (np.interp(times, eog.times, each) for each in eog.data)
    return dict(zip(eog.ch_names, courses, strict=True))


def _check_distinct(evoked: mne.Evoked, versus: mne.Evoked) -> None:
    if not np.array_equal(evoked.times, versus.times):
        raise RecordingError(
            "the two responses differ in their times. Give --tmin and --tmax that both cover."
        )
    if not evoked.data.any() and not versus.data.any():
        raise RecordingError(ALL_ZERO)
    if np.array_equal(evoked.data, versus.data):
        raise RecordingError(SAME_TRIALS)


def _average(
    trials: Instance, name: str | None, continuous: bool, settings: Options, notes: list[str]
) -> mne.Evoked:
    evoked = trials.average("all") if isinstance(trials, mne.BaseEpochs) else trials
    if continuous:
        evoked.comment = name
    swing = np.median(np.ptp(evoked.get_data("eeg"), axis=1)) if "eeg" in evoked else 0
    if swing > MAX_EEG:
        notes.append(
            caution(
                f"The EEG spans {swing:.2g} V peak to peak. If the file has µV where V belong, the "
                "estimate is a million times too large. Check its units."
            )
        )
    evoked.crop(*averaging.window_of(evoked, settings, continuous))
    notes.append(f"The window is {evoked.times[0]:.3g} to {evoked.times[-1]:.3g} s.")
    return evoked


def _kept_trials(
    trials: list[Instance], times: np.ndarray, notes: list[str]
) -> list[mne.BaseEpochs]:
    """Crop the trials to the window, if every condition has them."""
    if not all(isinstance(each, mne.BaseEpochs) for each in trials):
        return []
    epochs = [each.crop(times[0], times[-1]) for each in trials]
    if trials_argument(epochs) is not None:
        notes.append("The noise of each frequency band and time is measured on the trials.")
    return epochs


def trials_argument(epochs: list[mne.BaseEpochs]) -> mne.BaseEpochs | list[mne.BaseEpochs] | None:
    """Give the conditions' trials as ``trials=`` takes them, if each has several that differ."""
    for each in epochs:
        data = each.get_data(copy=False)
        if all(np.array_equal(data[0], other) for other in data[1:]):
            return None
    return epochs[0] if len(epochs) == 1 else epochs or None


def _noise(
    trials: list[Instance], given: mne.Covariance | None, settings: Options, notes: list[str]
) -> mne.Covariance | None:
    if given is not None:
        notes.append(
            f"The noise covariance comes from {settings.cov}, and was taken to be that of single "
            "trials, filtered like the data."
        )
        return given
    found = [averaging.baseline_covariance(each, settings.baseline) for each in trials]
    pooled = [each for each in found if each is not None]
    noise_cov = sum(pooled[1:], pooled[0]) if pooled else None
    source = "the average itself" if noise_cov is None else "the trials' baseline"
    if settings.baseline is not None:
        source = "the time from {:g} to {:g} s".format(*settings.baseline)
    notes.append(f"The noise covariance is estimated from {source}.")
    return noise_cov
