"""Make a file's data fit to be localised: its head, its good channels and its band."""

from collections.abc import Sequence
from itertools import compress
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ..template import template_subjects_dir
from ..template.forward import forward_and_assumptions
from ..template.names import listing
from .artefacts.dropouts import Dropouts, screen_dropouts
from .artefacts.eyes import eye_channels
from .artefacts.rejection import LIMITS
from .averaging import trial_span, whole_trials, window_of
from .locked import check_band
from .segments import Instance, Selection
from .settings import SENSORS, Options, RecordingError
from .stretches import Span, stretches

SENSOR_TYPES = {"eeg", "mag", "grad", "seeg", "ecog", "dbs"}  # What a forward solution can model.
DEFAULT_BAND = (1.0, 30.0)  # Hz: above electrode drift, and well below the mains.
WILD = 5  # Times the limit for a trial. The filter would spread such a swing over its neighbours.
UNFILTERED = "EDGE between stretches"


def clean(
    chosen: Sequence[Selection], forward: mne.Forward | None, settings: Options, notes: list[str]
) -> tuple[mne.Forward, Path | None, list[Instance | None]]:
    """Keep each condition's good, modelled channels and filter them, in place.

    Gives the forward solution, which is the template's if none is given, and then its anatomy;
    and each condition's EOG, filtered alike.
    """
    insts = list({id(inst): inst for inst, _ in chosen}.values())  # Events may share a Raw.
    forward, subjects_dir, names = choose_channels(insts[0], forward, settings, notes)
    bad = {name for inst in insts for name in inst.info["bads"]}
    later = [name for name in names if name in bad - set(insts[0].info["bads"])]
    if later:
        notes.append(f"Left out as marked bad in one of the two: {listing(later)}.")
    eyes = {id(inst): eye_channels(inst) for inst in insts}
    for inst in insts:
        # So that the rest cannot reject a trial or leak through a projector.
        inst.pick([name for name in names if name not in later])
        _check_samples(inst)
    if not isinstance(insts[0], mne.Evoked):
        _cut_dropouts(chosen, insts, settings, notes)
    for inst, samples in chosen:
        if samples is not None and settings.band is None:
            check_band(inst, samples, settings, DEFAULT_BAND[1], notes)
    for inst in insts:
        _filter_band(inst, settings, notes)
        eog = eyes[id(inst)]
        if eog is not None:
            _follow(eog, inst, settings)
    return forward, subjects_dir, [eyes[id(inst)] for inst, _ in chosen]


def _cut_dropouts(
    chosen: Sequence[Selection], insts: list[Instance], settings: Options, notes: list[str]
) -> None:
    names = list(insts[0].ch_names)
    found = {id(inst): Dropouts(inst, names) for inst in insts}
    conditions = [
        (found[id(inst)], _trial_spans(inst, samples, settings)) for inst, samples in chosen
    ]
    good, kept, cut = screen_dropouts(conditions, "trials", settings.reject != 0, notes)
    for (inst, samples), own in zip(chosen, kept, strict=True):
        if samples is None:
            inst.drop(~own, reason="dropout")
    for inst in insts:
        if cut and isinstance(inst, mne.io.BaseRaw):
            found[id(inst)].mark(good)
        if not good.all():
            inst.pick(list(compress(names, good)))


def _trial_spans(inst: Instance, samples: np.ndarray | None, settings: Options) -> np.ndarray:
    """Give each trial's first sample in use and the one after its last, with epochs end to end."""
    if samples is None:
        window = window_of(inst, settings, continuous=False)
        baseline = settings.baseline or (inst.times[0], 0)
        limits = inst.times.searchsorted([min(*window, *baseline), max(*window, *baseline)])
        first, last = limits.clip(0, len(inst.times) - 1)
        starts = len(inst.times) * np.arange(len(inst)) + first
    else:
        first, last = trial_span(inst, settings)
        starts = samples - inst.first_samp + first
        starts = starts[whole_trials(inst, starts, last - first + 1, [])]
    return np.c_[starts, starts + last - first + 1]


def _follow(eog: Instance, inst: Instance, settings: Options) -> None:
    """Give the EOG the cuts and the band of the data."""
    if isinstance(inst, mne.io.BaseRaw):
        marks = inst.annotations
        onsets = marks.onset - inst.first_time + eog.first_time
        eog.annotations.append(onsets, marks.duration, marks.description)
    _filter_band(eog, settings, [])


def choose_channels(
    inst: Instance, forward: mne.Forward | None, settings: Options, notes: list[str]
) -> tuple[mne.Forward, Path | None, list[str]]:
    """Give the forward solution, its anatomy if it is the template's, and the channels to use."""
    check_potentials(inst)
    wanted = _wanted_channels(inst, settings.sensors)
    if forward is None:
        forward, names = _template_forward(inst, wanted, settings, notes)
        return forward, template_subjects_dir(), _modelled(inst, names, forward, notes)
    notes.append(f"The forward solution comes from {settings.forward}.")
    return forward, None, _modelled(inst, wanted, forward, notes)


def check_potentials(inst: Instance) -> None:
    """Refuse current source density, which no forward solution predicts."""
    if "csd" in inst:
        raise RecordingError(
            "it holds current source density, which is not supported. Give the potentials."
        )


def _wanted_channels(inst: Instance, sensors: str | None) -> list[str]:
    """Leave out the EEG or the MEG, if the other was chosen."""
    if sensors is None:
        return inst.ch_names
    for kind in ("eeg", "meg") if sensors == "both" else (sensors,):
        if kind not in inst:
            raise RecordingError(f"it has no {kind.upper()}. Give other --sensors, or none.")
    unwanted = SENSOR_TYPES - SENSORS[sensors]
    if sensors == "eeg":
        unwanted.add("ref_meg")
    kinds = zip(inst.ch_names, inst.get_channel_types(), strict=True)
    return [name for name, kind in kinds if kind not in unwanted]


def _template_forward(
    inst: Instance, wanted: list[str], settings: Options, notes: list[str]
) -> tuple[mne.Forward, list[str]]:
    info = mne.pick_info(inst.info, [inst.ch_names.index(name) for name in wanted])
    kinds = dict(zip(info.ch_names, info.get_channel_types(), strict=True))
    options: dict[str, Any] = {"space": settings.space} if settings.space else {}
    options |= {"meg": True} if settings.sensors == "both" else {}
    if not {"eeg", "mag", "grad"}.intersection(kinds.values()):
        raise RecordingError(
            "it has no scalp EEG or MEG, and the template head cannot serve implanted electrodes. "
            "Give --forward, made with mne.make_forward_solution."
        )
    try:
        forward, assumptions = forward_and_assumptions(info, settings.montage, **options)
    except ValueError as error:
        if "meg" in inst and settings.montage is None:
            raise RecordingError(f"{error} Give a forward of your own as --forward.") from error
        raise
    notes += assumptions
    used = {kinds[name] for name in forward.ch_names}
    others = sorted(SENSOR_TYPES.intersection(kinds.values()) - used - {"eeg"})
    if others:
        cure = "--sensors meg or both" if set(others) <= SENSORS["meg"] else "--forward"
        notes.append(f"The {' and '.join(others)} channels need {cure}.")
    # The assumptions account for all the others.
    references = [name for name, kind in kinds.items() if kind == "ref_meg" and "eeg" not in used]
    return forward, forward.ch_names + references


def _modelled(
    inst: Instance, among: list[str], forward: mne.Forward, notes: list[str]
) -> list[str]:
    types = dict(zip(inst.ch_names, inst.get_channel_types(), strict=True))
    kinds = {name: types[name] for name in among}
    sensors = [name for name, kind in kinds.items() if kind in SENSOR_TYPES]
    bad = [name for name in sensors if name in inst.info["bads"]]
    absent = [name for name in sensors if name not in forward.ch_names and name not in bad]
    kept = [name for name in sensors if name not in bad + absent]
    if not kept:
        raise RecordingError(
            f"none of its good channels ({listing(sensors, 3)}) is in the forward solution "
            f"({listing(forward.ch_names, 3)}). Give the one that was made for this recording."
        )
    for why, names in (("marked bad", bad), ("not in the forward solution", absent)):
        if names:
            notes.append(f"Left out as {why}: {listing(names)}.")
    # Compensated MEG is only meaningful with its reference sensors.
    return [name for name, kind in kinds.items() if name in kept or kind == "ref_meg"]


def _check_samples(inst: Instance) -> None:
    """Look before filtering, which would smear the fault over time."""
    used = np.zeros(len(inst.times), bool)
    spans = stretches(inst) if isinstance(inst, mne.io.BaseRaw) else [(0, len(used))]
    for low, high in spans:
        used[low:high] = True
    for index, name in enumerate(inst.ch_names):
        data = inst.get_data([index])
        if np.iscomplexobj(data):
            raise RecordingError("complex data are not supported. Give the real signal.")
        faults = np.nonzero(~np.isfinite(data) & used)[-1]
        if len(faults):
            raise RecordingError(
                f"channel {name} is NaN or infinite at {inst.times[faults[0]]:.3f} s. "
                "Mark the channel or that stretch bad, or repair it."
            )


def _filter_band(inst: Instance, settings: Options, notes: list[str]) -> None:
    """Only continuous data are long enough to be filtered unasked."""
    continuous = isinstance(inst, mne.io.BaseRaw)
    if settings.band is None and not continuous:
        notes.append("The data were taken to be filtered already; --band filters them.")
        return
    low, high = (edge or None for edge in settings.band or DEFAULT_BAND)
    nyquist = inst.info["sfreq"] / 2
    if max(low or 0, high or 0) >= nyquist:
        if settings.band is not None:
            raise RecordingError(f"--band must stay below {nyquist:g} Hz, half its sampling rate.")
        high = None
    count = 1
    if (low or high) and continuous:
        count = _filter_stretches(inst, low, high)
    elif low or high:
        inst.filter(low, high)
    cutoffs = {"high": low, "low": high}
    edges = [f"{kind}-passed at {cutoff:g} Hz" for kind, cutoff in cutoffs.items() if cutoff]
    apart = f", in each of {count} continuous stretches" if count > 1 else ""
    notes.append(f"The data were {' and '.join(edges) or 'not filtered'}{apart}.")


def _filter_stretches(raw: mne.io.BaseRaw, low: float | None, high: float | None) -> int:
    """Filter each stretch by itself, and count them. A mere blink is no reason to end one."""
    limits = np.array([WILD * LIMITS.get(kind, np.inf) for kind in raw.get_channel_types()])

    def spoils(span: Span) -> bool:
        data = raw.get_data(start=max(span[0] - 1, 0), stop=min(span[1] + 1, raw.n_times))
        return not np.isfinite(data).all() or bool(np.any(np.ptp(data, axis=1) > limits))

    spans = stretches(raw, spoils)
    if not spans:
        raise RecordingError("all of it is marked bad. Check its annotations.")
    breaks = np.r_[0, np.ravel(spans), raw.n_times].reshape(-1, 2)
    breaks = breaks[(breaks[:, 1] > 0) & (breaks[:, 0] < raw.n_times)] / raw.info["sfreq"]
    marks = raw.annotations
    marks.append(raw.first_time + breaks[:, 0], np.diff(breaks)[:, 0], [UNFILTERED] * len(breaks))
    raw.filter(low, high, skip_by_annotation=UNFILTERED)
    marks.delete(np.flatnonzero(marks.description == UNFILTERED))
    return len(spans)
