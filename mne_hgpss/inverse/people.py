"""One person of a group: checked at once, and then fitted wherever a worker is free."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import mne
import numpy as np
from mne.utils import warn

from ..results.posterior import Posterior
from ..sensors.recording import Recording
from ..sensors.trials import Deviations
from ..sensors.whitening import Sensors
from ..solver.choices import Choices
from ..solver.diagnostics import Diagnostics
from ..solver.threads import own_threads
from .joint import run_jointly
from .operator import Operator
from .roster import MismatchedConditions, condition_orders
from .stretch import Job, run_whole


@contextmanager
def naming(person: int | str) -> Iterator[None]:
    """Put a person's name, or their place in the list, before each error and warning."""
    label = person if isinstance(person, str) else f"Person {person}"
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            yield
    except (TypeError, ValueError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(f"{label}: {error}") from error
    for each in caught:
        warnings.warn(f"{label}: {each.message}", each.category, stacklevel=2)


def one_each(name: str, given: Any, count: int) -> list:
    """Give everybody their own item of a list, or the one item."""
    if not isinstance(given, list | tuple):
        return [given] * count
    if len(given) != count:
        lacking = name if len(given) < count else "evokeds"
        raise ValueError(
            f"There are {count} people in evokeds and {len(given)} in {name}, so person "
            f"{min(len(given), count)} has nothing in {lacking}. Give one for all, or one each."
        )
    return list(given)


def check_alike(evokeds: Sequence, labels: Sequence[str]) -> list[Recording]:
    """Check that everybody has averages, with the same times and as many conditions."""
    recordings: list[Recording] = []
    for label, inst in zip(labels, evokeds, strict=True):
        with naming(label):
            if isinstance(inst, mne.BaseEpochs | mne.io.BaseRaw):
                raise TypeError(
                    f"Expected an Evoked or a list of them, got {type(inst).__name__}. Average "
                    "the trials first."
                )
            own = Recording(inst)
            recordings.append(own)
            times, wanted = (each.items[0].times for each in (own, recordings[0]))
            first = labels[0].replace("Person ", "person ")
            if len(times) != len(wanted) or not np.allclose(times, wanted, 0, 0.1 / own.sfreq):
                raise ValueError(
                    f"The times are {len(times)} samples from {times[0]:.3f} to {times[-1]:.3f} s, "
                    f"but {first} has {len(wanted)} from {wanted[0]:.3f} to {wanted[-1]:.3f} s. "
                    "Resample and crop all people alike."
                )
            if own.n_trials != recordings[0].n_trials:
                raise ValueError(
                    f"There are {own.n_trials} conditions, but {first} has "
                    f"{recordings[0].n_trials}. Give all people the same conditions."
                )
    return recordings


def read_people(evokeds: Sequence, trials: Sequence) -> list[tuple[Recording, Any]]:
    """Give each person with their ``trials``, in the first person's order of conditions."""
    labels = [f"Person {number}" for number in range(len(evokeds))]
    recordings = check_alike(evokeds, labels)
    comments = [[item.comment or "" for item in own.items] for own in recordings]
    try:
        orders = condition_orders(comments, labels)
    except MismatchedConditions as error:
        warn(f"{error} They were taken in the order given.")
        return list(zip(recordings, trials, strict=True))
    return list(map(_in_order, recordings, trials, orders))


def _in_order(recording: Recording, trials: Any, order: list[int]) -> tuple[Recording, Any]:
    if order == sorted(order):
        return recording, trials
    if isinstance(trials, list | tuple) and len(trials) == len(order):  # else it is refused later
        trials = [trials[k] for k in order]
    return Recording([recording.items[k] for k in order]), trials


class PersonFit(NamedTuple):
    """One person's result, with an item for each condition."""

    stcs: list
    posteriors: list[Posterior]
    sightings: tuple[dict, ...]  # which the conditions share
    diagnostics: Diagnostics | None
    residuals: Sequence[mne.Evoked] = ()


@dataclass(frozen=True)
class Person:
    """All that a worker needs. It keeps no model, so any worker can take any round."""

    operator: Operator
    recording: Recording
    sensors: Sensors
    deviations: list[Deviations] | None

    @classmethod
    def of(
        cls,
        recording: Recording,
        forward: mne.Forward,
        *,
        noise_cov: mne.Covariance | None,
        trials: Any,
        choices: Choices,
    ) -> "Person":
        """Check the inputs against each other, and every sample."""
        operator = Operator(recording.info, forward, noise_cov, choices)
        names = operator._usable(recording.info)
        sensors, deviations = operator._inspected(recording, names, trials)
        return cls(operator, recording, sensors, deviations)

    def fit(self, lift: np.ndarray | None) -> PersonFit:
        """Fit under the prior that the others give."""
        recording, operator, names = self.recording, self.operator, self.sensors.names
        with own_threads() as mapper:
            model = operator._model_for(self.sensors, recording.sfreq, mapper)
        if lift is not None:
            model = replace(model, lift=model.lift * lift)
        output = operator._output(None, True, True)
        job = Job(model, output, "offline", recording.first_time, threads=True)
        if recording.n_trials > 1 or self.deviations is not None:
            pieces = list(run_jointly(job, recording, self.deviations))
        else:
            pieces = [run_whole(job, (recording.read(0, names), recording.naves[0]))]
        stcs, posteriors = zip(
            *(
                output.wrap(model, piece, recording.tmin, recording.noise_factor(k))
                for k, piece in enumerate(pieces)
            ),
            strict=True,
        )
        left = [
            recording.residual(k, names, piece.arrays["prediction"], 0)
            for k, piece in enumerate(pieces)
        ]
        common = posteriors[0].sightings, pieces[0].diagnostics
        return PersonFit(list(stcs), list(posteriors), *common, left)
