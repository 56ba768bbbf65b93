"""Who is in a study and which conditions they have, and what is suspect among them."""

import re
from collections.abc import Mapping, Sequence
from itertools import combinations

import mne
import numpy as np
from mne.utils import logger, warn

from ..sensors.channels import ELECTRODES, MEG, some

TYPICAL = {"eeg": 1e-5, "mag": 3e-13, "grad": 6e-12}  # V, T and T/m: noise in single trials.
OTHER_SCALE = 50  # Times the size of other people's data. Skulls and amplifiers differ by far less.
SAME = 0.999  # Correlation. Two recordings' noise is never so alike, and a converted copy's is.
MIN_BASELINE = 5  # Samples.
SEPARATORS = re.compile(r"[/_:\s]+")


def own_words(comments: Sequence[Sequence[str]]) -> tuple[list[list[str]], list[str]]:
    """Split people's comments, such as "s01/Faces", into the conditions and the people's names.

    A word names a person if all of their conditions have it, and nobody else's does.
    """
    words = [[SEPARATORS.split(text.strip()) for text in own] for own in comments]
    vocabularies = [{word.casefold() for each in own for word in each} for own in words]
    conditions = []
    names = []
    for person, own in enumerate(words):
        others = set().union(*vocabularies[:person], *vocabularies[person + 1 :])
        personal = [
            word
            for word in own[0]
            if others and word.casefold() not in others and all(word in each for each in own)
        ]
        names.append("_".join(personal))
        stripped = [" ".join(word for word in each if word not in personal) for each in own]
        conditions.append(stripped if personal else [text.strip() for text in comments[person]])
    if not all(names):
        return [[text.strip() for text in own] for own in comments], []
    return conditions, names


def condition_orders(comments: Sequence[Sequence[str]], people: Sequence[str]) -> list[list[int]]:
    """Give the order in which each person's conditions match the first person's.

    Comments decide it if they are just the conditions' names. Longer ones, such as "s01/Faces",
    are only a hint: the order given stands, with a warning if they disagree with it.
    """
    conditions, personal = own_words(comments)
    keys = [list(own) for own in conditions]
    if all(len({name.casefold() for name in own}) == len(set(own)) for own in conditions):
        keys = [[name.casefold() for name in own] for own in conditions]
    in_order = list(range(len(keys[0])))
    named = [k for k, own in enumerate(keys) if all(own) and len(set(own)) == len(own)]
    orders = [in_order] * len(keys)
    for person in named:
        own = keys[person]
        first = keys[named[0]]
        if set(own) == set(first):
            orders[person] = [own.index(name) for name in first]
        elif len(own) > 1:
            raise MismatchedConditions(
                f"The conditions do not match: {people[person]} has "
                f"{some(list(conditions[person]))}, and {people[named[0]]} has "
                f"{some(list(conditions[named[0]]))}. Give everybody's averages the same comments."
            )
    others = [name for name, order in zip(people, orders, strict=True) if order != in_order]
    if others and personal:
        warn(
            f"The comments suggest that the conditions of {some(others)} are in another order than "
            f"those of {people[named[0]]}. They were taken in the order given: check it."
        )
        return [in_order] * len(keys)
    if others:
        logger.info(f"The conditions of {some(others)} were put in order by their comments.")
    return orders


class MismatchedConditions(ValueError):
    """People's conditions have other names."""


def copies(evokeds: Mapping[str, mne.Evoked]) -> dict[str, str]:
    """Give the original of each average that repeats an earlier one, at any scale."""
    found: dict[str, str] = {}
    for (name, first), (other, second) in combinations(evokeds.items(), 2):
        if name not in found and other not in found and _same(first, second):
            found[other] = name
    return found


def _same(first: mne.Evoked, second: mne.Evoked) -> bool:
    rows = {name: row for row, name in enumerate(second.ch_names)}
    common = [(row, rows[name]) for row, name in enumerate(first.ch_names) if name in rows]
    if len(common) < 2 or first.data.shape[1] != second.data.shape[1]:
        return False
    own, other = np.transpose(common)
    scale = np.ptp(first.data[own], axis=1, keepdims=True)
    scale = np.where(scale > 0, scale, np.inf)
    pair = first.data[own] / scale, second.data[other] / scale
    before = first.times < 0  # A clear response repeats, but the noise before it does not.
    parts = [slice(None), before] if before.sum() >= MIN_BASELINE else [slice(None)]
    for part in parts:
        a, b = (each[:, part] - each[:, part].mean(axis=0) for each in pair)
        if not np.sum(a * b) > SAME * np.linalg.norm(a) * np.linalg.norm(b):
            return False
    return True


def off_scale(
    evokeds: Mapping[str, mne.Evoked], covs: Mapping[str, mne.Covariance | None], factor: float
) -> dict[str, float]:
    """Give the ratio to the others' of any noise that is out by this factor."""
    found: dict[str, float] = {}
    for kind, typical in TYPICAL.items():
        levels = {n: _noise(each, covs.get(n), kind) for n, each in evokeds.items() if kind in each}
        logs = {name: np.log(level) for name, level in levels.items() if level > 0}
        if not logs:
            continue
        # Most may be wrong, so the right ones are those around the most believable.
        anchor = min(logs.values(), key=lambda each: abs(each - np.log(typical)))
        usual = np.median([each for each in logs.values() if abs(each - anchor) < np.log(factor)])
        for name, each in logs.items():
            if abs(each - usual) > np.log(factor):
                found[name] = float(np.exp(each - usual))
    return found


def _noise(evoked: mne.Evoked, cov: mne.Covariance | None, kind: str) -> float:
    own = np.array(evoked.get_channel_types()) == kind
    rows = np.isin(cov.ch_names, np.array(evoked.ch_names)[own]) if cov else np.zeros(0, bool)
    if cov is not None and rows.any():
        return float(np.sqrt(np.median((cov.data if cov["diag"] else cov.data.diagonal())[rows])))
    return float(np.nanmedian(evoked.data[own].std(axis=1)) * np.sqrt(evoked.nave))


def suspects(
    evokeds: Mapping[str, mne.Evoked], covs: Mapping[str, mne.Covariance | None]
) -> list[str]:
    """Say who is a copy of somebody else, and who has other units."""
    sensors = {name: _sensors_only(each) for name, each in evokeds.items()}
    doubles = [
        f"{name} has the same data as {first}, so one person counts twice. Remove the copy."
        for name, first in copies(sensors).items()
    ]
    units = [
        f"The noise of {name} is {ratio:.2g} times that of the others, and so are the currents. "
        "Check the units."
        for name, ratio in off_scale(sensors, covs, OTHER_SCALE).items()
    ]
    return doubles + units


def _sensors_only(evoked: mne.Evoked) -> mne.Evoked:
    kinds = zip(evoked.ch_names, evoked.get_channel_types(), strict=True)
    good = [n for n, kind in kinds if kind in MEG + ELECTRODES and n not in evoked.info["bads"]]
    return evoked if len(good) in (0, len(evoked.ch_names)) else evoked.copy().pick(good)
