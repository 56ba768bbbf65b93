"""A whole study in one fit."""

import os
from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

import mne
from mne.utils import warn

from .._checks import check_number
from .._notes import Note
from .._options import EPOptions
from .._prior import Prior
from .._stored import Stored
from ..results.anatomy import Folder
from ..results.group_file import read_group_fields, write_group_fields
from ..sensors.whitening import Rank
from ..solver.choices import Choices
from ..solver.resolved import resolve_timing
from ..sources.common import common_space
from ..sources.prior_map import PriorMap
from ..sources.space import Estimate, Loose
from .docstrings import shared_doc
from .people import Person, naming, one_each, read_people
from .roster import suspects
from .rounds import Found, Rounds
from .running import JOBS, warn_of
from .signatures import Verbose

T = TypeVar("T")


@dataclass(frozen=True)
class Group(Stored):
    """What :func:`apply_hgpss_group` returns.

    Attributes
    ----------
    stcs : list
        Each person's estimate on their own source space, or a list with one for each condition.
    posteriors : list
        Each person's :class:`Posterior`, arranged like ``stcs``.
    prevalence : SourceEstimate
        The expected proportion of people with an active source centred within 20 mm of each
        location. It is on the first person's source space if all share one anatomy, and otherwise
        on fsaverage.
    residuals : list
        Each person's data minus the predicted signal, as Evoked, arranged like ``stcs``.
    evokeds : list
        The averages that were fitted, arranged like ``stcs``. It is empty in a group that was
        pickled without them.
    """

    stcs: list
    posteriors: list
    prevalence: Estimate
    residuals: list
    evokeds: list = field(default_factory=list)

    def __repr__(self) -> str:
        peak = self.prevalence.data.max()
        return f"<Group | {len(self.stcs)} people, prevalence up to {peak:.0%}>"

    def save(self, fname: str | os.PathLike, *, overwrite: bool = False) -> None:
        """Write an HDF5 file, which :func:`read_group` reads.

        Maps are kept to 0.01% of their peak, which makes the file far smaller than a pickle.

        Parameters
        ----------
        fname : path-like
            The file, such as ``"study-hgpss.h5"``.
        overwrite : bool
            Whether to replace a file that exists.
        """
        write_group_fields(fname, self._state(), overwrite)


@dataclass(frozen=True, kw_only=True, repr=False)
class Study(Group):
    """A group, with what it was fitted to. The lists have an item for each of ``names``."""

    names: list[str]
    forwards: list[mne.Forward]
    noise_covs: list[mne.Covariance | None]
    subjects_dir: Path | None
    left_out: dict[str, str]  # Why, by name.
    notes: list[Note]  # The study's, and then each person's behind their name.


def read_group(fname: str | os.PathLike) -> Group:
    """Read a file that :meth:`Group.save` wrote.

    Parameters
    ----------
    fname : path-like
        The file.

    Returns
    -------
    group : Group
        One that came from :func:`~mne_hgpss.study.fit_study` has its names, forward solutions and
        notes again.
    """
    fields = read_group_fields(fname)
    return Study(**fields) if "names" in fields else Group(**fields)


@mne.verbose
@shared_doc
def apply_hgpss_group(
    evokeds: Sequence[mne.Evoked | Sequence[mne.Evoked]],
    forwards: mne.Forward | Sequence[mne.Forward],
    noise_covs: mne.Covariance | Sequence[mne.Covariance | None] | None = None,
    *,
    trials: Sequence | None = None,
    subjects_dir: Folder = None,
    loose: Loose = "auto",
    depth: float | None = 0.8,
    rank: Rank = None,
    pick_ori: str | None = None,
    prior: Prior | None = None,
    options: EPOptions | None = None,
    anatomy: str = "auto",
    method: str = "auto",
    prior_map: PriorMap | None = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> Group:
    """Localise many people at once, each with a prior from the others' sources.

    The prior says where and when activity is likely. Each person keeps their own sources,
    polarities and time courses. The estimates are not independent, so a t-test across them against
    zero is not valid. :doc:`/effects` says how to test a contrast between conditions.

    Parameters
    ----------
    evokeds : list of Evoked | list of list of Evoked
        An average for each person, or a list of conditions, which then share their sources.
        Conditions whose comments match the first person's are put in that order. All must have the
        same times. Channels, bad channels and ``nave`` may differ.
    forwards : Forward | list of Forward
        One for all, or one each.
    noise_covs : Covariance | list of Covariance | None
        The noise covariance of single trials: one for all, or one each. None estimates it from the
        trials, or else from the baseline.
    trials : list | None
        Each person's Epochs, arranged like ``evokeds``, on which the noise is then measured. An
        item may be None, for a person whose trials are not at hand.
    subjects_dir : path-like | None
        FreeSurfer's subjects directory, with fsaverage in it. Only needed if the anatomies differ.
    {model}
    n_jobs : int | None
        People to fit at once, on joblib's current backend. None is that backend's default:
        one process, or the whole of a Dask cluster.
    {verbose}

    Returns
    -------
    group : Group
        Each person's estimate and posterior, and the prevalence.
    """
    return fit_group(
        evokeds,
        forwards,
        noise_covs,
        trials=trials,
        subjects_dir=subjects_dir,
        choices=Choices(
            loose=loose,
            depth=depth,
            rank=rank,
            pick_ori=pick_ori,
            prior=prior,
            options=options,
            anatomy=anatomy,
            method=method,
            prior_map=prior_map,
        ),
        n_jobs=n_jobs,
    )


def fit_group(
    evokeds: Sequence[mne.Evoked | Sequence[mne.Evoked]],
    forwards: mne.Forward | Sequence[mne.Forward],
    noise_covs: mne.Covariance | Sequence[mne.Covariance | None] | None,
    *,
    trials: Sequence | None,
    subjects_dir: Folder,
    choices: Choices,
    n_jobs: int | None,
    earlier: Sequence[Found] = (),
    keep: Callable[[int, Found], None] = lambda number, found: None,
    compared: bool = False,
) -> Group:
    """Fit a group. ``keep`` gets each round but the last; ``earlier`` ones are not rerun.

    People who were ``compared`` with each other before are not warned of again.
    """
    if choices.method == "ep":
        raise ValueError("method='ep' cannot give a group prior. Use method='auto'.")
    if n_jobs is not None:
        check_number("n_jobs", n_jobs, JOBS)
    if not isinstance(evokeds, list | tuple) or not evokeds:
        raise TypeError(
            "evokeds must be a list with an Evoked, or a list of them, for each person; got "
            f"{evokeds!r:.60}."
        )
    forwards = one_each("forwards", forwards, len(evokeds))
    noise_covs = one_each("noise_covs", noise_covs, len(evokeds))
    if not isinstance(trials, list | tuple | None):
        raise TypeError(
            f"trials must be a list with each person's Epochs, got {type(trials).__name__}."
        )
    people = []
    in_order = read_people(evokeds, one_each("trials", trials, len(evokeds)))
    for number, (recording, own_trials) in enumerate(in_order):
        with naming(number):
            person = Person.of(
                recording,
                forwards[number],
                noise_cov=noise_covs[number],
                trials=own_trials,
                choices=choices,
            )
        people.append(person)
    if not compared:
        firsts = {f"Person {k}": each.recording.items[0] for k, each in enumerate(people)}
        for sentence in suspects(firsts, {}):
            warn(sentence)
    size = _checked_size(people)

    timing = resolve_timing(choices, people[0].recording.sfreq)
    rounds = Rounds(people, common_space(forwards, subjects_dir), timing.hop)
    fits = rounds.run(n_jobs=n_jobs, size=size, earlier=earlier, keep=keep)
    for number, fit in enumerate(fits):
        with naming(number):
            warn_of(fit.diagnostics, timing.schedule.max_iter, set())
    pairs = list(zip(people, fits, strict=True))
    return Group(
        stcs=[_as_given(person, fit.stcs) for person, fit in pairs],
        posteriors=[_as_given(person, fit.posteriors) for person, fit in pairs],
        prevalence=rounds.prevalence(),
        residuals=[_as_given(person, fit.residuals) for person, fit in pairs],
        evokeds=[_as_given(person, deepcopy(person.recording.items)) for person in people],
    )


def _checked_size(people: list[Person]) -> int:
    """Give the bytes of one person's result, if there is room for everybody's."""
    n_samples = people[0].recording.n_trials * people[0].recording.n_times
    output = people[0].preparation.output(posterior=True)
    try:
        output.check_size(0, len(people) * n_samples)
    except MemoryError as error:  # whose own cures are those of a single recording
        cause = str(error).partition(". ")[0]
        raise MemoryError(f"{cause}. Crop or decimate everybody's averages.") from None
    return output.size(0, n_samples)


def _as_given(person: Person, conditions: Sequence[T]) -> T | list[T]:
    """Give a list only to a person who came with one."""
    return list(conditions) if person.recording.many else conditions[0]
