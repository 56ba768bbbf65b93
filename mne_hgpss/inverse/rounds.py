"""Fit a group's people in turn, each time under what the others had found."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ..solver.frames import Framer
from ..solver.sharing import COLUMNS, presence, priors
from ..sources.common import CommonSpace
from ..sources.space import Estimate
from .parallel import map_trials
from .people import Person, PersonFit
from .running import interruptible, progress_bar

ROUNDS = 2  # the first is each person alone; more gain nothing

Found = list[np.ndarray]  # each person's sources after a round; see ``sharing``


def _fit(task: tuple[Person, np.ndarray | None, bool]) -> PersonFit:
    """Run on a worker."""
    person, lift, is_last = task
    return person.fit(lift, is_last)


class Rounds:
    """The people, whose frames are ``hop`` samples apart, and what they were last found to have."""

    def __init__(self, people: list[Person], space: CommonSpace, hop: float) -> None:
        self._people = people
        self._space = space
        self._first = people[0].recording
        framer = Framer(hop, self._first.tmin * self._first.sfreq)
        self._n_frames = framer.count(self._first.n_times)
        samples = np.arange(self._first.n_times)
        self._nearest_frames = ((samples - framer.origin) / hop + 0.5).astype(int)
        self._found: Found = []

    @interruptible()
    def run(
        self,
        *,
        n_jobs: int | None,
        size: int,
        earlier: Sequence[Found],
        keep: Callable[[int, Found], None],
    ) -> list[PersonFit]:
        """Give the last round's fits, each of about ``size`` bytes.

        ``keep`` gets each round but the last, and the ``earlier`` ones are not run again.
        """
        count = ROUNDS if len(self._people) > 1 else 1
        start = min(len(earlier), count - 1)
        self._found = earlier[start - 1] if start else []
        with progress_bar("Fitting the group", (count - start) * len(self._people), "fit") as bar:
            for number in range(start, count):
                is_last = number == count - 1
                pairs = zip(self._people, self._priors(), strict=True)
                tasks = ((person, lift, is_last) for person, lift in pairs)
                fits = list(map_trials(_fit, tasks, n_jobs, size, bar.update))
                self._found = list(map(self._rows, fits, self._space.nearest))
                if not is_last:
                    keep(number, self._found)
        return fits

    def _rows(self, fit: PersonFit, nearest: np.ndarray) -> np.ndarray:
        rows = []
        for each in fit.detections:
            sample = round((each["offset"] - self._first.tmin) * self._first.sfreq)
            place = self._space.positions[nearest[each["centre"]]]
            rows.append((self._nearest_frames[sample], each["confidence"], each["radius"], *place))
        return np.reshape(rows, (-1, len(COLUMNS)))

    def _priors(self) -> Iterator[np.ndarray | None]:
        """Give each person's prior on their own sources; in the first round there is none."""
        if not self._found:
            yield from [None] * len(self._people)
            return
        shared = priors(self._found, self._space.positions, self._n_frames)
        for prior, nearest in zip(shared, self._space.nearest, strict=True):
            yield prior[:, nearest]

    def prevalence(self) -> Estimate:
        """Give the share of the people with a source near each place, at each sample."""
        total = np.zeros((self._n_frames, len(self._space.positions)))
        for rows in self._found:
            total += presence(rows, self._space.positions, self._n_frames)
        shares = total.T[:, self._nearest_frames] / len(self._people)
        return self._space.estimate(shares, self._first.tmin, 1 / self._first.sfreq)
