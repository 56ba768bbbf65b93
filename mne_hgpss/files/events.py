"""Find the events or the average that the user names."""

import re
from collections import Counter
from collections.abc import Iterable
from itertools import permutations
from typing import NamedTuple

import mne
import numpy as np

from .._notes import caution
from .bids.event_table import EventTable, Match, tags
from .segments import Data, Listed, Segments, Selection, name_epochs
from .settings import RecordingError
from .stretches import marks_time, unbroken
from .triggers import find_triggers, trigger_lines

MAX_LISTED = 40  # Names in a message: clinical files can have hundreds of free-text notes.
MAX_CORRECTION = 0.25  # s by which a table may move a marker, as for a screen's delay.
LOCK_SLACK = 1  # Samples between a segment's time zero and the marker that it was cut around.
SAME_TRIALS = "--versus names the same trials again. Give another event or average."


class MissingEvent(RecordingError):
    """A recording does not have the event or the average that was asked for."""


class _Events(NamedTuple):
    """A recording's own events, by name."""

    samples: dict[str, np.ndarray]
    aliases: dict[str, str]  # From a trigger's code as it was sent to its name.
    remarks: dict[str, list[str]]  # On what was set right in a trigger's line.


def select_all(data: Data | Listed, names: list[str | None], notes: list[str]) -> list[Selection]:
    """Select several conditions, which must not share a trial.

    "face" means "face/scrambled" too, as in MNE, so beside that it keeps only the other trials.
    """
    chosen = [select(data, name, notes) for name in names]
    for one, other in permutations(range(len(names)), 2):
        (inst, samples), (other_inst, _) = chosen[one], chosen[other]
        if isinstance(inst, mne.Evoked):
            if inst is other_inst:
                raise RecordingError(SAME_TRIALS)
            continue
        own = _trial_numbers(chosen[one])
        others = _trial_numbers(chosen[other])
        shared = np.isin(own, others)
        if shared.all() and len(own) == len(others):
            raise RecordingError(SAME_TRIALS)
        if shared.any() and np.isin(others, own).all():
            if samples is None:
                chosen[one] = inst[~shared], None
            else:
                chosen[one] = inst, samples[~shared]
            notes.append(
                f"'{names[one]}' also matches the {shared.sum()} trials of '{names[other]}', which "
                "were taken out of it."
            )
        elif shared.any() and not shared.all() and one < other:
            notes.append(
                caution(
                    f"'{names[one]}' and '{names[other]}' share {shared.sum()} trials, which hides "
                    "a difference. Give names that exclude each other."
                )
            )
    return chosen


def _trial_numbers(selection: Selection) -> np.ndarray:
    inst, samples = selection
    return inst.selection if samples is None else samples


def select(data: Data | Listed, wanted: str | None, notes: list[str]) -> Selection:
    """Return the chosen data and, if they are continuous, the samples of the chosen event."""
    if isinstance(data, Listed):
        _annotate(data, wanted, notes)
        data = data.data
    if isinstance(data, list):
        return select_average(data, wanted, notes), None
    if isinstance(data, Segments):
        names = data.names or _locking_events(data)
        if (
            wanted is None
            or _matches(wanted, names)
            or not _matches(wanted, _events(data.raw).samples)
        ):
            return select_epochs(_as_epochs(data, names, notes), wanted, notes), None
        data = data.raw  # Another event, around which shorter trials can be cut.
    if isinstance(data, mne.BaseEpochs):
        return select_epochs(data, wanted, notes), None
    return data, event_samples(data, wanted, notes)


def event_samples(raw: mne.io.BaseRaw, wanted: str | None, notes: list[str]) -> np.ndarray:
    """Return the samples at which the event occurs, in annotations or else in the stim channel."""
    known, aliases, remarks = _events(raw)
    marked = set(map(str, raw.annotations.description)) - set(known)
    if wanted is not None and _matches(wanted, marked) and not _matches(wanted, known):
        raise RecordingError(
            f"the name '{wanted}' marks a cut or a bad stretch, so it is no event. Rename it."
        )
    if not known:
        raise MissingEvent(
            "it has no annotations or triggers to average on. Add events, or give epochs."
        )
    if wanted is not None and not _matches(wanted, known) and _matches(wanted, aliases):
        names = [aliases[alias] for alias in _matches(wanted, aliases)]
    else:
        names = _choose(wanted, {name: len(samples) for name, samples in known.items()})
    samples = np.unique(np.concatenate([known[name] for name in names]))
    # MNE takes any name that begins with "bad" for a bad stretch, even "badge".
    raw.annotations.rename({n: f"event/{n}" for n in names if n.lower().startswith("bad")})
    notes += dict.fromkeys(remark for name in names for remark in remarks.get(name, ()))
    notes.append(f"Trials are locked to the event {_quoted(names)}, found {len(samples)} times.")
    return samples


def event_durations(raw: mne.io.BaseRaw, wanted: str, samples: np.ndarray) -> np.ndarray:
    """Give the seconds that the event lasts at each of its samples; zero for a trigger."""
    marks = raw.annotations
    durations = np.zeros(len(samples))
    own = np.isin(marks.description.tolist(), _matches(wanted, set(map(str, marks.description))))
    onsets = raw.first_samp + (marks.onset[own] - raw.first_time) * raw.info["sfreq"]
    for onset, duration in zip(onsets, np.nan_to_num(marks.duration[own]), strict=True):
        durations[abs(samples - onset) <= LOCK_SLACK] = duration
    return durations


def select_epochs(epochs: mne.BaseEpochs, wanted: str | None, notes: list[str]) -> mne.BaseEpochs:
    """Return the epochs of one event, or all of them."""
    codes = epochs.events[:, 2]
    counts = {name: int(np.sum(codes == code)) for name, code in epochs.event_id.items()}
    names = list(counts)
    if wanted is not None:
        # A trial of "left/loud" is one of "left" too.
        in_its_case = [name for name in counts if set(name.split("/")) >= set(wanted.split("/"))]
        names = in_its_case or _tagged(wanted, counts) or _choose(wanted, counts)
    hint = "; --event chooses among them" if wanted is None and len(names) > 1 else ""
    notes.append(f"The epochs of {_quoted(names)} were used{hint}.")
    chosen = epochs[np.isin(codes, [epochs.event_id[name] for name in names])]
    # Under several names, MNE's covariance would count a trial once for each tag that it matches.
    chosen.events[:, 2] = 1
    chosen.event_id = {wanted or " + ".join(names): 1}
    return chosen


def select_average(evokeds: list[mne.Evoked], wanted: str | None, notes: list[str]) -> mne.Evoked:
    """Return one average, by name or number, or the first."""
    evokeds = [evoked for evoked in evokeds if evoked.kind == "average"]  # Not standard errors.
    names = [evoked.comment or "" for evoked in evokeds]
    known = ", ".join(f"{index} '{name}'" for index, name in enumerate(names)) or "none"
    key = "0" if wanted is None else wanted
    by_name = [] if wanted is None else _averages_named(wanted, names)
    found = [index for index, name in enumerate(names) if name in by_name]
    found = found or [index for index in range(len(names)) if str(index) == key]
    if len(found) != 1:
        raise MissingEvent(f"'{key}' is not one of its averages. Give --condition from: {known}.")
    evoked = evokeds[found[0]]
    hint = f"; --condition chooses from {known}" if wanted is None and len(names) > 1 else ""
    trials = "1 trial" if evoked.nave == 1 else f"{evoked.nave:g} trials"
    notes.append(f"The average '{evoked.comment}' of {trials} was used{hint}.")
    return evoked


def _averages_named(wanted: str, names: list[str]) -> list[str]:
    """Match as elsewhere. A sum such as "0.5 × a/1 + 0.5 × a/2" is "a", and a difference is not."""
    plain = [name for name in names if not re.search(" [-+×] ", name)]
    return (
        [name for name in names if tags(name) == tags(wanted) and name not in plain]
        or [name for name in plain if name == wanted]
        or [name for name in names if _is_sum_of(wanted, name)]
        or _matches(wanted, plain)
    )


def _is_sum_of(wanted: str, name: str) -> bool:
    terms = re.sub(r"[\d.]+ × ", "", name).split(" + ")
    return len(terms) > 1 and " - " not in name and _tagged(wanted, terms) == terms


def _annotate(listed: Listed, wanted: str | None, notes: list[str]) -> None:
    """Mark the rows that a name means, under that name. They replace the recording's own marks."""
    table = listed.table
    data = listed.data
    raw = data.raw if isinstance(data, Segments) else data
    own, aliases, _ = _events(raw)
    labels = table.labels()
    counts = Counter(label for label in labels if label and not marks_time(label))
    if wanted is None:
        rows = [index for index, label in enumerate(labels) if label in counts]
        _replace_marks(raw, table, rows, [labels[index] for index in rows])
        return
    found = table.matches(wanted)
    way, rows = next(iter(found.items()), (None, []))
    marks = [own[name] for name in _matches(wanted, own)]
    may_be_own = way is None or (way == Match.COLUMN and marks and counts)
    if may_be_own:
        _check_corrected(raw, wanted, marks, table, notes)
        known = {*own, *aliases, *map(str, raw.annotations.description)}
        if isinstance(data, Segments):
            known.update(data.names or ())
        if _matches(wanted, known):
            return
    if way is None or way > min(listed.limits.get(wanted, way), table.loosest(wanted)):
        others = {
            name: len(samples) for name, samples in own.items() if not _tagged(wanted, [name])
        }
        raise _missing(wanted, dict(sorted(counts.items())) | others, ", or as COLUMN=VALUE")
    columns = table.columns_with(wanted) if way == Match.COLUMN else []
    if len(columns) > 1:
        raise RecordingError(
            f"'{wanted}' is under {' and '.join(columns)} in {table.path.name}. Say which, as in "
            f"--event {columns[0]}={wanted}."
        )
    if way == Match.VALUE and marks and _lag(raw, marks, table.onsets[rows]) > MAX_CORRECTION:
        notes.append(
            caution(
                f"'{wanted}' was taken from the values in {table.path.name}. The recording's own "
                "markers of that name are other events. Check which you mean."
            )
        )
    alike = table.lookalikes(wanted, rows)
    if alike:
        notes.append(
            caution(f"{table.path.name} also has {_quoted(alike)}, which is not '{wanted}'.")
        )
    _replace_marks(raw, table, rows, [wanted] * len(rows))


def _check_corrected(
    raw: mne.io.BaseRaw, wanted: str, marks: list[np.ndarray], table: EventTable, notes: list[str]
) -> None:
    """Warn if the recording's own markers are about to be used, and the table has other times."""
    if marks and _lag(raw, marks, table.onsets) > LOCK_SLACK / raw.info["sfreq"]:
        notes.append(
            caution(
                f"'{wanted}' is a marker of the recording, at other times than the events of "
                f"{table.path.name}. If those were corrected, give their name instead."
            )
        )


def _replace_marks(
    raw: mne.io.BaseRaw, table: EventTable, rows: list[int], names: list[str]
) -> None:
    marks = raw.annotations
    texts = {text for text in map(str, marks.description) if not marks_time(text)}
    replaced = {text for name in set(names) for text in _tagged(name, texts)}
    marks.delete([index for index, text in enumerate(marks.description) if text in replaced])
    marks.append(raw.first_time + table.onsets[rows], table.durations[rows], names)


def _lag(raw: mne.io.BaseRaw, marks: list[np.ndarray], onsets: np.ndarray) -> float:
    """Give the usual time from a recording's own markers to the nearest of these onsets."""
    times = (np.concatenate(marks) - raw.first_samp) / raw.info["sfreq"]
    return float(np.median([abs(onsets - time).min() for time in times])) if len(times) else 0.0


def _from_annotations(raw: mne.io.BaseRaw) -> dict[str, np.ndarray]:
    names = sorted({str(name) for name in raw.annotations.description})
    codes = {name: code for code, name in enumerate(names, 1) if not marks_time(name)}
    if not codes:
        return {}
    events = mne.events_from_annotations(raw, codes, regexp=None)[0]
    return {name: events[events[:, 2] == code, 0] for name, code in codes.items()}


def _events(raw: mne.io.BaseRaw) -> _Events:
    """Name a trigger by its code, and by its channel too if several have triggers."""
    lines = {name: find_triggers(raw, name) for name in trigger_lines(raw)}
    lines = {name: triggers for name, triggers in lines.items() if len(triggers.events)}
    found = _Events(samples={}, aliases={}, remarks={})
    for line, triggers in lines.items():
        prefix = f"{line}/" if len(lines) > 1 else ""
        samples, _, codes = triggers.events.T
        for code in np.unique(codes):
            name = f"{prefix}{code}"
            found.samples[name] = samples[codes == code]
            found.remarks[name] = triggers.remarks
            # As sent, if the port inverts or adds bits.
            found.aliases[f"{prefix}{code ^ triggers.idle}"] = name
    for name, samples in _from_annotations(raw).items():
        found.samples[name] = samples
        found.remarks.pop(name, None)
    return found


def _locking_events(segments: Segments) -> list[str]:
    """Name each segment by the events at its time zero."""
    zeros = segments.raw.first_samp + segments.starts + segments.zero
    known = _events(segments.raw).samples
    near = zeros[:, None] + np.arange(-LOCK_SLACK, LOCK_SLACK + 1)
    names = []
    for window in near:
        present = [name for name, samples in known.items() if np.isin(window, samples).any()]
        names.append("/".join(present) or "unnamed")
    return names


def _as_epochs(segments: Segments, names: list[str], notes: list[str]) -> mne.BaseEpochs:
    raw = segments.raw
    length = segments.length
    whole = np.flatnonzero(unbroken(raw, segments.starts, length))
    if not len(whole):
        raise RecordingError("every segment has a stretch marked bad. Give another file.")
    lost = f", and {len(names) - len(whole)} have a bad stretch" if len(whole) < len(names) else ""
    notes.append(f"The file holds {len(names)} segments{lost}.")
    data = [raw.get_data(start=start, stop=start + length) for start in segments.starts[whole]]
    events, event_id = name_epochs([names[index] for index in whole])
    return mne.EpochsArray(data, raw.info, events, -segments.zero / raw.info["sfreq"], event_id)


def _choose(wanted: str | None, counts: dict[str, int]) -> list[str]:
    names = [] if wanted is None else _matches(wanted, counts)
    if names:
        return names
    raise _missing(wanted, counts)


def _missing(wanted: str | None, counts: dict[str, int], more: str = "") -> MissingEvent:
    known = [f"'{name}' ({count})" for name, count in counts.items()]
    if len(known) > MAX_LISTED:
        known[MAX_LISTED:] = [f"and {len(known) - MAX_LISTED} more"]
    problem = "it is a continuous recording" if wanted is None else f"it has no event '{wanted}'"
    return MissingEvent(f"{problem}. Give --event from: {', '.join(known)}{more}.")


def _matches(wanted: str, names: Iterable[str]) -> list[str]:
    """Match exactly, else ignoring case and spaces, else by tags between slashes, as in MNE."""
    return (
        [name for name in names if name == wanted]
        or [name for name in names if _tags(name) == _tags(wanted)]
        or _tagged(wanted, names)
    )


def _tagged(wanted: str, names: Iterable[str]) -> list[str]:
    return [name for name in names if _tags(name) >= _tags(wanted)]


def _tags(name: str) -> set[str]:
    return set(tags(name))


def _quoted(names: list[str]) -> str:
    return " and ".join(f"'{name}'" for name in names)
