"""A whole study in one fit."""

import logging
import os
from collections.abc import Callable, Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import mne
import numpy as np
from mne.utils import logger, warn
from tqdm.auto import tqdm

from .._checks import check_number
from .._notes import Note
from .._stored import Stored
from ..ep.options import EPOptions
from ..ep.prior import Prior
from ..results.group_file import read_group_fields, write_group_fields
from ..solver.choices import Choices
from ..solver.frames import Framer
from ..solver.model import with_defaults
from ..solver.sharing import presence, priors
from ..sources.common import common_space
from .docstrings import shared_doc
from .parallel import map_trials
from .people import Person, PersonFit, naming, one_each, read_people
from .roster import suspects
from .running import JOBS, PROGRESS_DELAY, interruptible, warn_of

ROUNDS = 2  # the first is each person alone; more gain nothing

Found = list[np.ndarray]  # each person's sources after a round; see ``sharing``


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
    prevalence: Any
    residuals: list
    evokeds: list = field(default_factory=list)

    def __repr__(self) -> str:
        peak = self.prevalence.data.max()
        return f"<Group | {len(self.stcs)} people, prevalence up to {peak:.0%}>"

    def save(self, fname: str | os.PathLike, *, overwrite: bool = False) -> None:
        """Write an HDF5 file, which :func:`read_group` reads.

        Maps are kept to 0.01% of their peak, which makes the file about a twentieth of a pickle.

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
    evokeds: Sequence,
    forwards: Any,
    noise_covs: Any = None,
    *,
    trials: Sequence | None = None,
    subjects_dir: Any = None,
    loose: Any = "auto",
    depth: float | None = 0.8,
    rank: Any = None,
    pick_ori: str | None = None,
    prior: Prior | None = None,
    options: EPOptions | None = None,
    anatomy: str = "auto",
    method: str = "auto",
    prior_map: Any = None,
    n_jobs: int | None = None,
    verbose: Any = None,
) -> Group:
    """Localise many people at once, each with a prior from the others' sources.

    The prior says where and when activity is likely. Each person keeps their own sources,
    polarities and time courses. The estimates are not independent, so a t-test across them against
    zero is not valid. :doc:`/group` says how to test a contrast between conditions.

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
        choices=Choices.among(locals()),
        n_jobs=n_jobs,
    )


def fit_group(
    evokeds: Sequence,
    forwards: Any,
    noise_covs: Any,
    *,
    trials: Sequence | None,
    subjects_dir: Any,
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
    for number, (recording, own) in enumerate(
        read_people(evokeds, one_each("trials", trials, len(evokeds)))
    ):
        with naming(number):
            forward, noise_cov = forwards[number], noise_covs[number]
            people.append(
                Person.of(recording, forward, noise_cov=noise_cov, trials=own, choices=choices)
            )
    if not compared:
        firsts = {f"Person {k}": each.recording.items[0] for k, each in enumerate(people)}
        for sentence in suspects(firsts, {}):
            warn(sentence)
    first = people[0].recording
    output = people[0].operator._output(None, True, False)
    try:
        output.check_size(0, len(people) * first.n_trials * first.n_times)
    except MemoryError as error:  # whose own cures are those of a single recording
        cause = str(error).partition(". ")[0]
        raise MemoryError(f"{cause}. Crop or decimate everybody's averages.") from None
    rounds = _Rounds(people, common_space(forwards, subjects_dir), choices)
    fits = rounds.run(n_jobs, output.size(0, first.n_trials * first.n_times), earlier, keep)

    stcs, posteriors, residuals = [], [], []
    for number, (person, fit) in enumerate(zip(people, fits, strict=True)):
        with naming(number):
            warn_of(fit.diagnostics, with_defaults(choices, first.sfreq)[1].max_iter, set())
        stcs.append(fit.stcs if person.recording.many else fit.stcs[0])
        posteriors.append(fit.posteriors if person.recording.many else fit.posteriors[0])
        residuals.append(fit.residuals if person.recording.many else fit.residuals[0])
    fitted = [deepcopy(each.recording.inst) for each in people]
    fitted = [list(own) if isinstance(own, tuple) else own for own in fitted]
    return Group(stcs, posteriors, rounds.prevalence(), residuals, fitted)


def _fit(task: tuple[Person, np.ndarray | None, bool]) -> PersonFit:
    """Run on a worker. Before the last round only the sightings matter, so no maps are sent."""
    person, prior, last = task
    fit = person.fit(prior)
    return fit if last else PersonFit([], [], fit.sightings, None)


class _Rounds:
    """Fits everybody in turn, each time under what the others had found."""

    def __init__(self, people: list[Person], space: Any, choices: Choices) -> None:
        self.people, self.space, self.first = people, space, people[0].recording
        hop = (with_defaults(choices, self.first.sfreq)[0].frame_length or 0) * self.first.sfreq
        framer = Framer(hop, self.first.tmin * self.first.sfreq)
        self.n_frames = framer.count(self.first.n_times)
        # The frame that is nearest to each sample.
        self.frames = ((np.arange(self.first.n_times) - framer.origin) / hop + 0.5).astype(int)
        self.found: Found = []

    @interruptible()
    def run(
        self, n_jobs: int | None, size: int, earlier: Sequence[Found], keep: Callable
    ) -> list[PersonFit]:
        """Give the last round's fits, each of about ``size`` bytes."""
        count, hide = ROUNDS if len(self.people) > 1 else 1, not logger.isEnabledFor(logging.INFO)
        options: dict[str, Any] = {"unit": "fit", "delay": PROGRESS_DELAY, "disable": hide}
        start = min(len(earlier), count - 1)
        self.found, total = earlier[start - 1] if start else [], (count - start) * len(self.people)
        with tqdm(desc="Fitting the group", total=total, **options) as bar:
            for number in range(start, count):
                pairs = zip(self.people, self._priors(), strict=True)
                tasks = ((*pair, number == count - 1) for pair in pairs)
                fits = list(map_trials(_fit, tasks, n_jobs, size, bar.update))
                self.found = list(map(self._rows, fits, self.space.nearest))
                if number < count - 1:
                    keep(number, self.found)
        return fits

    def _rows(self, fit: PersonFit, nearest: np.ndarray) -> np.ndarray:
        rows = [
            (
                self.frames[round((each["offset"] - self.first.tmin) * self.first.sfreq)],
                each["confidence"],
                each["radius"],
                *self.space.positions[nearest[each["centre"]]],
            )
            for each in fit.sightings
        ]
        return np.reshape(rows, (-1, 6))

    def _priors(self) -> Iterator[np.ndarray | None]:
        """Give each person's prior on their own sources; in the first round there is none."""
        if not self.found:
            yield from [None] * len(self.people)
            return
        shared = priors(self.found, self.space.positions, self.n_frames)
        for prior, nearest in zip(shared, self.space.nearest, strict=True):
            yield prior[:, nearest]

    def prevalence(self) -> Any:
        """Give the share of the people with a source near each place, at each sample."""
        total: Any = sum(presence(rows, self.space.positions, self.n_frames) for rows in self.found)
        shares = total.T[:, self.frames] / len(self.people)
        return self.space.estimate(shares, self.first.tmin, 1 / self.first.sfreq)
