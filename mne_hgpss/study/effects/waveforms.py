"""Each person's waveform in each region, through a filter that is blind to the labels."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import mne
import numpy as np
import pandas
from mne.utils import warn

from ...results.anatomy import Folder
from ...results.atlases import Atlas
from ...template.names import listing
from .averages import Averages, Evokeds, Forwards, after_the_event, samples_of
from .heads import Head, heads_of, spread_evenly
from .montage import make_montage
from .participants import Table, matched
from .regions import Places, Regions, find_regions

CONFUSED = 0.7  # Leakage between two regions, both ways, from which they cannot be told apart.
RESPONSE = 0.1  # The response's say in a direction, beside that of a clear difference.
QUIET = 0.2  # The quantile over time of a difference's power that stands for its noise.
CLEAR = 2.0  # A difference is clear from so many times that.
KEYS = ("person", "condition", "region", "window")  # Of a row of the long table.


@dataclass(frozen=True, repr=False)
class Waveforms:
    """What :func:`source_waveforms` returns.

    Attributes
    ----------
    vectors : array, shape (people, conditions, regions, 3, times)
        Each region's current along the axes of the head, in A·m.
    data : array, shape (people, conditions, regions, times)
        The same along ``directions``: one signed waveform for each region.
    directions : array, shape (regions, 3)
        The unit vector along which the most happens. It points outwards, so a waveform has about
        the polarity of the electrodes above it.
    times : array
        In seconds.
    people, conditions, regions : list of str
        Their names.
    positions : array, shape (regions, 3)
        The regions' centres in MNI space, in metres.
    leakage : pandas.DataFrame
        How large a current in the column's region appears in the row's region, beside an equal
        current of its own. It is 1 on the diagonal, and would ideally be 0 elsewhere.
    """

    vectors: np.ndarray
    data: np.ndarray
    directions: np.ndarray
    times: np.ndarray
    people: list[str]
    conditions: list[str]
    regions: list[str]
    positions: np.ndarray
    leakage: pandas.DataFrame
    _outwards: np.ndarray  # (regions, 3)
    _naming: str
    _naves: np.ndarray  # (people, conditions)
    _sfreq: float

    def __repr__(self) -> str:
        return (
            f"<Waveforms | {len(self.people)} people, conditions {listing(self.conditions)}; "
            f"regions {listing(self.regions, 6)}>"
        )

    def measure(
        self, windows: Mapping[str, Sequence[float]], participants: Table | None = None
    ) -> pandas.DataFrame:
        """Give the long table of amplitudes and latencies, for R, JASP or statsmodels.

        Each window has its own direction in each region, which is the same for all people and
        conditions. So a component that faces another way than the epoch's largest is not lost.

        Parameters
        ----------
        windows : dict
            A start and a stop in seconds, by name: ``{"N170": (0.11, 0.15)}``.
        participants : pandas.DataFrame | path-like | None
            A table whose columns are added, as in :func:`fit_effect`.

        Returns
        -------
        table : pandas.DataFrame
            A row for each ``person``, ``condition``, ``region`` and ``window``. ``amplitude`` is
            the mean over the window, in A·m. ``latency`` is that of the peak in it, in seconds,
            on the side on which the mean of everybody lies.
        """
        if not isinstance(windows, Mapping) or not windows:
            raise TypeError(
                f"windows must be a dict such as {{'N170': (0.11, 0.15)}}, got {windows!r:.60}."
            )
        amplitudes = []
        latencies = []
        for name, window in windows.items():
            inside = samples_of(self.times, window, f"The window {name!r}")
            courses = along_window(self, inside)[..., inside]
            polarity = np.where(courses.mean(axis=(0, 1, 3)) < 0, -1, 1)[:, None]
            amplitudes.append(courses.mean(axis=-1))
            latencies.append(self.times[inside][(polarity * courses).argmax(axis=-1)])
        cells = product(self.people, self.conditions, self.regions, map(str, windows))
        table = pandas.DataFrame(list(cells), columns=KEYS)
        table["amplitude"] = np.stack(amplitudes, axis=-1).ravel()
        table["latency"] = np.stack(latencies, axis=-1).ravel()
        if participants is None:
            return table
        return with_participants(table, matched(participants, self.people, self._naming))

    def to_evokeds(self) -> dict[str, list[mne.Evoked]]:
        """Give ``data`` as averages with a channel for each region, for MNE's plots and tests.

        Returns
        -------
        evokeds : dict
            For each condition, a list with each person's Evoked, as
            :func:`mne.viz.plot_compare_evokeds` takes it. The channels are of type ``"misc"``,
            and in A·m.
        """
        info = mne.create_info(self.regions, self._sfreq, "misc")
        tmin = self.times[0]
        evokeds: dict[str, list[mne.Evoked]] = {name: [] for name in self.conditions}
        for person, naves in zip(self.data, self._naves, strict=True):
            for name, data, nave in zip(self.conditions, person, naves, strict=True):
                evoked = mne.EvokedArray(data.copy(), info, tmin, name, nave, verbose="error")
                evoked.shift_time(tmin, relative=False)  # The constructor rounds it to a sample.
                evokeds[name].append(evoked)
        return evokeds


def along_window(waves: Waveforms, inside: np.ndarray) -> np.ndarray:
    """Give the waveforms along the directions of the mean over these samples."""
    directions = directions_of(waves.vectors, inside, waves._outwards, of_mean=True)
    return np.einsum("pcrot,ro->pcrt", waves.vectors, directions)


def confusions(waves: Waveforms) -> str | None:
    """Say which regions cannot be told apart, if any."""
    leakage = waves.leakage.to_numpy()
    mutual = np.triu(np.sqrt(leakage * leakage.T), 1)
    pairs = sorted(np.argwhere(mutual > CONFUSED).tolist(), key=lambda p: -mutual[p[0], p[1]])
    if not pairs:
        return None
    named = [f"{waves.regions[a]} and {waves.regions[b]} ({mutual[a, b]:.0%})" for a, b in pairs]
    return (
        "These sensors cannot tell some regions apart, which leak into each other: "
        f"{listing(named, 3)}. Read each such pair as one region; leakage has them all."
    )


def with_participants(table: pandas.DataFrame, people: pandas.DataFrame) -> pandas.DataFrame:
    """Add a row of ``people`` to each person's equally many, consecutive rows."""
    people = people.rename(columns=lambda name: f"participant_{name}" if name in table else name)
    repeated = people.loc[people.index.repeat(len(table) // len(people))]
    return pandas.concat([table, repeated.reset_index(drop=True)], axis=1)


def directions_of(
    vectors: np.ndarray, inside: np.ndarray, outwards: np.ndarray, *, of_mean: bool
) -> np.ndarray:
    """Give each region's leading direction over some samples, or that ``of_mean`` over them.

    It follows how a person's conditions differ, as far as they differ by more than at the quietest
    times, and else the response. No order of the people or of their conditions changes it.
    """
    response = vectors.mean(axis=1, keepdims=True)
    differences = vectors - response
    powers = np.einsum("pcrot,pcrot->rt", differences, differences)
    noise = CLEAR * np.quantile(powers, QUIET, axis=1)
    clarity = (1 - noise / (powers[:, inside].mean(axis=1) + 1e-300)).clip(0) * powers.any(axis=1)
    scatter = np.zeros((len(outwards), 3, 3))
    for part, weights in ((response, RESPONSE), (differences, clarity)):
        part = part[..., inside].mean(axis=-1, keepdims=True) if of_mean else part[..., inside]
        own = np.einsum("pcrit,pcrjt->rij", part, part)
        scatter += own * (weights / (np.einsum("rii->r", own) + 1e-300))[:, None, None]
    directions = np.linalg.eigh(scatter)[1][..., -1]
    return directions * np.where(np.sum(directions * outwards, axis=1) < 0, -1, 1)[:, None]


@mne.verbose
def source_waveforms(
    evokeds: Evokeds,
    forwards: Forwards,
    regions: Atlas | Places | None = None,
    *,
    subjects_dir: Folder = None,
    verbose: bool | str | int | None = None,
) -> Waveforms:
    """Give each person's signed waveform in each region, as if it were an electrode there.

    One linear filter serves all people and conditions, so any statistic that is valid at an
    electrode is valid here. See :doc:`/effects`.

    Parameters
    ----------
    evokeds : list | dict
        For each person, a list with an Evoked for each condition, as in :func:`fit_effect`.
    forwards : Forward | list of Forward
        One for all, or one each.
    regions : dict | str | path-like | list | tuple | None
        None takes the sources of the mean of all people and conditions. A dict gives places, as
        ``{name: MNI position in m}``. Anything else is an atlas, as in
        :func:`~mne_hgpss.find_sources`; ``"aparc"`` is Desikan-Killiany's. The fewer the regions,
        the better each is measured.
    subjects_dir : path-like | None
        FreeSurfer's subjects directory, for an atlas and the MNI transforms of people's own heads.
    verbose : bool | str | int | None
        The logging level, as in MNE.

    Returns
    -------
    waves : Waveforms
        The waveforms. There is a warning if two regions cannot be told apart.
    """
    averages = Averages.of(evokeds, forwards)
    heads = heads_of(averages.people, subjects_dir)
    waves = filtered(averages, heads, find_regions(regions, averages, heads, subjects_dir))
    confused = confusions(waves)
    if confused:
        warn(confused)
    return waves


def filtered(averages: Averages, heads: list[Head], regions: Regions) -> Waveforms:
    """Pass everybody's averages through their head's filter."""
    montages = {}
    centres = {}
    outwards = {}
    for head in dict.fromkeys(heads):
        rows = regions.rows[head]
        spread = spread_evenly(rows, head.forward["nsource"])
        sizes = np.array([len(own) for own in rows]) if regions.is_atlas else None
        montages[head] = make_montage(head.fields(spread), sizes)
        centres[head] = spread @ head.standard
        in_head = head.forward["source_rr"]
        outwards[head] = spread @ in_head - in_head.mean(axis=0)
    vectors = np.array(
        [
            montages[head].weights @ person.data[:, None]
            for head, person in zip(heads, averages.people, strict=True)
        ]
    )
    outward = np.mean([outwards[head] for head in heads], axis=0)
    directions = directions_of(vectors, after_the_event(averages.times), outward, of_mean=False)
    leakage = np.mean([montages[head].leakage for head in heads], axis=0)
    return Waveforms(
        vectors=vectors,
        data=np.einsum("pcrot,ro->pcrt", vectors, directions),
        directions=directions,
        times=averages.times,
        people=averages.names,
        conditions=averages.conditions,
        regions=regions.names,
        positions=np.mean([centres[head] for head in heads], axis=0),
        leakage=pandas.DataFrame(leakage, index=regions.names, columns=regions.names),
        _outwards=outward,
        _naming=averages.naming,
        _naves=np.array([person.naves for person in averages.people]),
        _sfreq=averages.sfreq,
    )
