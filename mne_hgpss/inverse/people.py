"""One person of a group: checked at once, and then fitted wherever a worker is free."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import mne
import numpy as np
from mne.utils import warn

from ..results.estimates import timed
from ..results.posterior import DetectionRecord, Posterior
from ..sensors.recording import Recording
from ..sensors.trials import Deviations, GivenTrials
from ..sensors.whitening import Sensors
from ..solver.choices import Choices
from ..solver.diagnostics import Diagnostics
from ..solver.model import Model
from ..sources.space import Estimate
from .joint import fit_jointly, run_jointly
from .preparation import Preparation
from .roster import MismatchedConditions, condition_orders
from .stretch import Job

T = TypeVar("T")
SAME_TIME = 0.1  # samples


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


def one_each(name: str, given: T | list[T] | tuple[T, ...], count: int) -> list[T]:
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
            times = own.items[0].times
            wanted = recordings[0].items[0].times
            first = labels[0].replace("Person ", "person ")
            if len(times) != len(wanted) or not np.allclose(
                times, wanted, 0, SAME_TIME / own.sfreq
            ):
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


def read_people(evokeds: Sequence, trials: Sequence) -> list[tuple[Recording, GivenTrials | None]]:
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


def _in_order(
    recording: Recording, trials: GivenTrials | None, order: list[int]
) -> tuple[Recording, GivenTrials | None]:
    if order == sorted(order):
        return recording, trials
    if isinstance(trials, list | tuple) and len(trials) == len(order):  # else it is refused later
        trials = [trials[k] for k in order]
    return Recording([recording.items[k] for k in order]), trials


class PersonFit(NamedTuple):
    """One person's result. Until the last round it holds only their sources."""

    detections: tuple[DetectionRecord, ...]  # which the conditions share
    diagnostics: Diagnostics | None = None
    stcs: Sequence[Estimate] = ()  # This and the others have an item for each condition.
    posteriors: Sequence[Posterior] = ()
    residuals: Sequence[mne.Evoked] = ()


@dataclass(frozen=True)
class Person:
    """All that a worker needs. It keeps no model, so any worker can take any round."""

    preparation: Preparation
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
        trials: GivenTrials | None,
        choices: Choices,
    ) -> "Person":
        """Check the inputs against each other, and every sample."""
        preparation = Preparation.of(recording.info, forward, noise_cov, choices)
        names = preparation.usable(recording.info)
        sensors, deviations = preparation.inspect(recording, names, trials)
        return cls(
            preparation=preparation, recording=recording, sensors=sensors, deviations=deviations
        )

    def fit(self, lift: np.ndarray | None, is_last: bool) -> PersonFit:
        """Fit under the prior that the others give. Maps are made only in the last round."""
        recording = self.recording
        model = self._model(lift)
        output = self.preparation.output(posterior=True, residual=True)
        job = Job(model, output, mode="offline", first_time=recording.first_time, threads=True)
        if not is_last:
            fitted, _ = fit_jointly(job, recording, self.deviations)
            found = fitted.detections(0, recording.n_times)
            return PersonFit(detections=timed(found, recording.tmin, recording.sfreq))

        pieces = list(run_jointly(job, recording, self.deviations))
        return PersonFit(
            detections=timed(pieces[0].detections, recording.tmin, recording.sfreq),
            diagnostics=pieces[0].diagnostics,
            stcs=[output.estimate(model, piece, recording.tmin, "mean") for piece in pieces],
            posteriors=[
                output.posterior_of(model, piece, recording.tmin, recording.noise_factor(number))
                for number, piece in enumerate(pieces)
            ],
            residuals=[
                recording.residual(number, self.sensors.names, piece.arrays["prediction"], 0)
                for number, piece in enumerate(pieces)
            ],
        )

    def _model(self, lift: np.ndarray | None) -> Model:
        model = self.preparation.new_model(self.sensors, self.recording.sfreq)
        return model if lift is None else replace(model, lift=model.lift * lift)
