"""People's averages, checked against each other and put on their forwards' channels."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import mne
import numpy as np
from mne.utils import warn

from ..._checks import TIME, check_number
from ...inverse.people import check_alike, naming, one_each
from ...inverse.roster import condition_orders, own_words, suspects
from ...sensors.channels import check_types, common_channels, types_of
from ...sensors.recording import Recording
from ...sensors.screening import check_samples
from ...sensors.whitening import make_projector

Own: TypeAlias = mne.Evoked | Sequence[mne.Evoked]
Evokeds: TypeAlias = Sequence[Own] | Mapping[str, Own]
Forwards: TypeAlias = mne.Forward | Sequence[mne.Forward] | Mapping[str, mne.Forward]

SAME_TIME = 1e-3  # samples


class Averaged(NamedTuple):
    """One person, on the channels that are good in all of their conditions."""

    data: np.ndarray  # (conditions, channels, times), referenced and projected
    channels: list[str]
    types: np.ndarray
    projector: np.ndarray  # (channels, channels)
    info: mne.Info
    forward: mne.Forward
    naves: list[float]


@dataclass(frozen=True)
class Averages:
    """A study. Everybody has the same times, and the same conditions in the same order."""

    people: list[Averaged]
    names: list[str]
    naming: str  # Where the names come from: "given", "comments" or "numbers".
    conditions: list[str]
    times: np.ndarray

    @classmethod
    def of(
        cls,
        evokeds: Evokeds,
        forwards: Forwards,
        *,
        compared: bool = False,
        unnamed: Sequence[str] = (),
    ) -> "Averages":
        """Check the arguments of a public call.

        People who were ``compared`` before are not warned of again. Conditions without names of
        their own are called as ``unnamed`` says, or else numbered.
        """
        if not isinstance(evokeds, list | tuple | Mapping) or not evokeds:
            raise TypeError(
                "evokeds must have a list of Evoked for each person, one for each condition; got "
                f"{evokeds!r:.60}."
            )
        given = [str(name) for name in evokeds] if isinstance(evokeds, Mapping) else []
        items = list(evokeds.values() if isinstance(evokeds, Mapping) else evokeds)
        labels = given or [f"Person {number}" for number in range(len(items))]
        recordings = check_alike(items, labels)
        comments = [[each.comment or "" for each in own.items] for own in recordings]
        conditions, guessed = own_words(comments)
        orders = condition_orders(comments, labels)
        people = []
        for label, recording, order, forward in zip(
            labels, recordings, orders, _each_forward(forwards, evokeds), strict=True
        ):
            with naming(label):
                people.append(_averaged(recording, order, forward))
        firsts = [own.items[order[0]] for own, order in zip(recordings, orders, strict=True)]
        if not compared:
            for sentence in suspects(dict(zip(labels, firsts, strict=True)), {}):
                warn(sentence)
        names, origin = _names(given, guessed, len(items))
        return cls(
            people=people,
            names=names,
            naming=origin,
            conditions=_distinct(conditions, unnamed),
            times=firsts[0].times.copy(),
        )

    @property
    def sfreq(self) -> float:
        """Samples a second."""
        return self.people[0].info["sfreq"]


def _names(given: list[str], guessed: list[str] | None, count: int) -> tuple[list[str], str]:
    """Give the people's names, and where they come from."""
    if given:
        return given, "given"
    if guessed:
        return guessed, "comments"
    return [str(number) for number in range(count)], "numbers"


def samples_of(
    times: np.ndarray, window: Sequence[float | None], title: str = "tmin and tmax"
) -> np.ndarray:
    """Mark the samples of a window, which must lie in the epoch. None is its end."""
    if np.array(window, object).shape != (2,):
        raise TypeError(f"{title} must be a start and a stop in seconds, got {window!r}.")
    for time in window:
        if time is not None:
            check_number(title, time, TIME)
    start = times[0] if window[0] is None else window[0]
    stop = times[-1] if window[1] is None else window[1]
    step = np.diff(times[:2]).max(initial=1e-9)
    if start > stop:
        raise ValueError(f"{title}: {start:g} s is after {stop:g} s. Give the start first.")
    if start < times[0] - step or stop > times[-1] + step:
        raise ValueError(
            f"{title}: the window {start:g} to {stop:g} s is outside the epoch, which runs from "
            f"{times[0]:.4g} to {times[-1]:.4g} s. Give times within it, in seconds."
        )
    inside = (times >= start - SAME_TIME * step) & (times <= stop + SAME_TIME * step)
    inside[abs(times - (start + stop) / 2).argmin()] = True  # It may lie between two samples.
    return inside


def after_the_event(times: np.ndarray) -> np.ndarray:
    """Mark what is searched if no window was planned: from time zero on, or else everything."""
    return (times >= 0) | (times[-1] <= 0)


def _each_forward(forwards: Forwards, evokeds: Evokeds) -> list[mne.Forward]:
    if isinstance(forwards, mne.Forward) or not isinstance(forwards, Mapping):
        return one_each("forwards", forwards, len(evokeds))
    if not isinstance(evokeds, Mapping) or not set(evokeds) <= set(forwards):
        raise ValueError("A dict of forwards needs one under each name of a dict of evokeds.")
    return [forwards[name] for name in evokeds]


def _averaged(recording: Recording, order: list[int], forward: mne.Forward) -> Averaged:
    info = recording.info
    check_types(info, forward, None)
    with mne.use_log_level("warning"):  # Or each person would list the same channels.
        channels = common_channels(info, forward, None)
    data = np.array([recording.read(condition, channels) for condition in order])
    for each in data:
        check_samples(each, channels, recording.tmin, recording.sfreq)
    types = types_of(channels, info)
    projector = make_projector(channels, types, info["projs"], average=True)
    return Averaged(
        data=projector @ data,
        channels=channels,
        types=types,
        projector=projector,
        info=info,
        forward=forward,
        naves=[recording.naves[condition] for condition in order],
    )


def _distinct(conditions: list[list[str]], unnamed: Sequence[str]) -> list[str]:
    """Name the conditions as the first person does who tells them apart, or else number them."""
    for own in conditions:
        if all(own) and len(set(own)) == len(own):
            return own
    return list(unnamed) or [f"condition {number}" for number in range(1, len(conditions[0]) + 1)]
