"""Two conditions of a fitted group: their test, and their currents in the atlas's regions."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import mne
import numpy as np

from ..inverse.group import Group, Study
from ..inverse.people import one_each
from ..results.anatomy import Anatomy, Folder
from ..results.atlases import Atlas
from ..sources.space import Estimate, forward_normals
from ..viz.pages.answer import span
from ..viz.study.results_page import ClusterLine, Curves, clusters_part
from ..viz.traces import MAX_REGIONS
from .effects.averages import Averages, samples_of
from .effects.common_cap import common_cap
from .effects.design import Design
from .effects.effect import Effect, EffectFit, TimeCluster, sources_when_clearest
from .effects.heads import Head, heads_of
from .effects.permutation import LEVEL, MIN_PEOPLE
from .effects.regions import Regions, of_atlas
from .effects.waveforms import filtered
from .effects.wording import p_in_words, place_in_words

MIN_SHARE = 0.02  # Of a cluster's estimate, from which a region belongs to it.
DIFFERENCE = np.array([1.0, -1.0])


class Cluster(NamedTuple):
    """Times at which the conditions differ, and the regions in which that difference lies."""

    p: float
    cells: np.ndarray  # (times, regions): the mean difference inside it, and zero outside


class Described(NamedTuple):
    """What is said of a cluster."""

    times: TimeCluster
    stronger: str
    shares: dict[str, float]


@dataclass(frozen=True, repr=False)
class Contrast:
    """The regions' currents in all people, and the test of two conditions."""

    conditions: list[str]
    regions: list[str]
    times: np.ndarray
    currents: np.ndarray  # (people, conditions, times, regions)
    clusters: list[Cluster] | None  # None without a test.
    effect: Effect | None = None
    _described: tuple[Described, ...] = ()

    @classmethod
    def of(
        cls, averages: Averages, heads: list[Head], regions: Regions, effect: Effect | None
    ) -> "Contrast":
        """Read the regions' currents, and lay the clusters of an ``effect`` over them."""
        currents = _aligned(filtered(averages, heads, regions).data).swapaxes(2, 3)
        labels = averages.conditions, regions.names, averages.times
        if effect is None:
            return cls(*labels, currents, clusters=None)
        difference = (currents[:, 0] - currents[:, 1]).mean(axis=0)
        rows = _rows_on(effect.forward, regions)
        clusters = []
        described = []
        for each in effect.clusters:
            inside = samples_of(averages.times, (each.tmin, each.tmax))
            shares = _shares(effect.stc.data[:, inside], rows)
            cells = difference * np.outer(inside, np.isin(regions.names, list(shares)))
            clusters.append(Cluster(each.p, cells))
            described.append(Described(each, _stronger(averages, inside), shares))
        return cls(*labels, currents, clusters, effect, tuple(described))

    def __repr__(self) -> str:
        return self.headline() if len(self.conditions) == 2 else f"<Contrast | {self.conditions}>"

    @property
    def significant(self) -> list[Cluster]:
        """The clusters below the level."""
        return [each for each in self.clusters or () if each.p < LEVEL]

    def _about(self, cluster: Cluster) -> Described:
        pairs = zip(self.clusters or (), self._described, strict=True)
        return next(described for each, described in pairs if each is cluster)

    def stronger(self, cluster: Cluster) -> str:
        """Name the condition with the stronger field during a cluster."""
        return self._about(cluster).stronger

    def span(self, cluster: Cluster) -> list[float]:
        """Give a cluster's first time, that at which it is clearest, and its last."""
        times = self._about(cluster).times
        return [times.tmin, times.peak_time, times.tmax]

    def shares(self, cluster: Cluster) -> dict[str, float]:
        """Give each region's share of the difference's estimate in a cluster, the largest first."""
        return self._about(cluster).shares

    def headline(self) -> str:
        """Say whether the two conditions differ."""
        both = " and ".join(f"'{name}'" for name in self.conditions)
        count = len(self.currents)
        if self.effect is None:
            return (
                f"{both} were not tested: a permutation test needs {MIN_PEOPLE} people to reach "
                f"p < {LEVEL}, and this study has {count}."
            )
        test = f"cluster permutation test, {count} people, {p_in_words(self.effect.p)}"
        if not self.significant:
            return (
                f"No difference between {both} was shown ({test}). That does not make them equal."
            )
        first = self.significant[0]
        start, _, stop = self.span(first)
        place = place_in_words(sources_when_clearest(self.effect), "The difference")
        return (
            f"{both} differ ({test}). '{self.stronger(first)}' is the stronger from about "
            f"{span(start, stop)}. {place}"
        )

    def table(self) -> str:
        """Give the headline, and a line for each significant cluster, as HTML."""
        lines = []
        for each in self.significant:
            start, _, stop = self.span(each)
            lines.append(ClusterLine(each.p, self.stronger(each), start, stop, self.shares(each)))
        return clusters_part(self.headline(), lines)

    def figure(self, likely: list[str]) -> str:
        """Draw the clusters' regions, then the ``likely`` ones, then the strongest, as HTML."""
        return curves_of(self, likely).image("Time courses of regions")


def curves_of(contrast: Contrast, likely: list[str]) -> Curves:
    """Pick the clusters' regions, then the ``likely`` ones, then the strongest."""
    swings = np.ptp(contrast.currents.mean(axis=0), axis=1).max(axis=0)
    strongest = [contrast.regions[k] for k in np.argsort(-swings)]
    leading = [name for each in contrast.significant for name in list(contrast.shares(each))[:2]]
    named = dict.fromkeys([*leading, *likely, *strongest])
    shown = [name for name in named if name in contrast.regions][:MAX_REGIONS]
    columns = [contrast.regions.index(name) for name in shown]
    by_condition = contrast.currents[..., columns].transpose(1, 0, 3, 2)
    return Curves(
        times=contrast.times,
        regions=shown,
        values=dict(zip(contrast.conditions, by_condition, strict=True)),
        spans=[contrast.span(each)[::2] for each in contrast.significant],
    )


def _aligned(data: np.ndarray) -> np.ndarray:
    """Turn each region so that the response is positive where the conditions differ most."""
    response = data.mean(axis=1, keepdims=True)
    varying = data - response if data.shape[1] > 1 else data
    samples = (varying**2).sum(axis=(0, 1)).argmax(axis=1)
    means = response.mean(axis=(0, 1))[np.arange(len(samples)), samples]
    return data * np.where(means < 0, -1, 1)[:, None]


def _rows_on(forward: mne.Forward, regions: Regions) -> dict[str, np.ndarray]:
    """Give the regions' sources in a person's forward, or else in the template's."""
    for head, rows in regions.rows.items():
        if head.forward is forward:
            return dict(zip(regions.names, rows, strict=True))
    return Anatomy(forward, atlas=regions.atlas).members


def _shares(currents: np.ndarray, rows: dict[str, np.ndarray]) -> dict[str, float]:
    energy = (currents.astype(float) ** 2).sum(axis=1)
    shares = {name: energy[own].sum() / (energy.sum() + 1e-300) for name, own in rows.items()}
    ranked = sorted(shares, key=lambda name: -shares[name])
    kept = [name for name in ranked if shares[name] >= MIN_SHARE] or ranked[:1]
    return {name: float(shares[name]) for name in kept}


def _stronger(averages: Averages, inside: np.ndarray) -> str:
    """Compare each condition with the mean of all trials, which favours neither by its noise."""
    lead = 0.0
    for person in averages.people:
        data = person.data[..., inside]
        levels = [data[:, person.types == kind].std() + 1e-300 for kind in person.types]
        data = data / np.array(levels)[:, None]
        lead += np.mean((data[0] - data[1]) * np.average(data, axis=0, weights=person.naves))
    return averages.conditions[int(lead < 0)]


def compare_conditions(
    group: Group,
    forwards: mne.Forward | Sequence[mne.Forward] | None = None,
    *,
    subjects_dir: Folder = None,
    atlas: Atlas | None = None,
) -> Contrast:
    """Test whether a fitted group's two conditions differ, and give their currents by region.

    It is :func:`fit_effect` and :func:`source_waveforms` on the averages that the group was fitted
    to. Those two do more, and need no fit of each person: see :doc:`/effects`.

    Parameters
    ----------
    group : Group
        At least six people, with two conditions each.
    forwards : Forward | list of Forward | None
        The forward solutions that the group was fitted with. A group from :func:`fit_study` needs
        none.
    subjects_dir : path-like | None
        FreeSurfer's subjects directory, for people's own anatomy.
    atlas : str | path-like | list | tuple | None
        As in :func:`~mne_hgpss.find_sources`.

    Returns
    -------
    contrast : object
        It prints as a sentence. Its ``clusters`` have the lowest ``p`` first, and ``significant``
        holds those below 0.05. A cluster's ``cells``, shaped (times, regions), are the mean
        difference in A·m at its times and in the regions that hold its estimate, and zero
        elsewhere. ``currents`` is shaped (people, conditions, times, regions), which
        ``conditions``, ``times`` and ``regions`` label. They are signed, and positive for the
        mean response where the conditions differ most. ``effect`` is the :class:`Effect`.
    """
    if not isinstance(group, Group):
        raise TypeError(f"group must be a fitted Group, got {type(group).__name__}.")
    if isinstance(group, Study):
        forwards = group.forwards if forwards is None else forwards
        subjects_dir = subjects_dir or group.subjects_dir
    forwards = one_each("forwards", forwards, len(group.stcs))
    _check(group, forwards)
    evokeds = group.evokeds or list(map(_restored, group.stcs, group.residuals, forwards))
    averages = Averages.of(evokeds, forwards, compared=True, unnamed=("first", "second"))
    heads = heads_of(averages.people, subjects_dir)
    design = Design.of("1", term=None, table=None, names=averages.names)
    fit = EffectFit(averages, common_cap(averages.people, heads), DIFFERENCE, design)
    effect = fit.effect(None, atlas=atlas, subjects_dir=subjects_dir)
    return Contrast.of(averages, heads, of_atlas(atlas, heads, subjects_dir), effect)


def _restored(
    stcs: list[Estimate], residuals: list[mne.Evoked], forward: mne.Forward
) -> list[mne.Evoked]:
    """Add the prediction to the residuals of a group that was stored without its averages."""
    axes = forward["source_nn"].reshape(forward["nsource"], -1, 3)
    evokeds = []
    for stc, residual in zip(stcs, residuals, strict=True):
        moments = stc.data
        if moments.ndim == 2:
            if forward["src"].kind != "surface" or moments.min() >= 0:
                raise ValueError(
                    "This group was stored without its averages, and its estimates are "
                    "magnitudes. Pass the averages to fit_effect."
                )
            moments = forward_normals(forward)[:, :, None] * moments[:, None]
        prediction = forward["sol"]["data"] @ (axes @ moments).reshape(-1, len(stc.times))
        evoked = residual.copy()
        for name, row in zip(forward["sol"]["row_names"], prediction, strict=True):
            if name in evoked.ch_names:
                evoked.data[evoked.ch_names.index(name)] += row
        evokeds.append(evoked)
    return evokeds


def _check(group: Group, forwards: list[mne.Forward]) -> None:
    if not all(isinstance(own, list) and len(own) == 2 for own in group.stcs):
        raise ValueError("Each person needs two conditions. Fit a list of two, or give versus.")
    if len(group.stcs) < MIN_PEOPLE:
        raise ValueError(
            f"A permutation test needs {MIN_PEOPLE} people to reach p < {LEVEL}, and this group "
            f"has {len(group.stcs)}."
        )
    for number, ((stc, _), forward) in enumerate(zip(group.stcs, forwards, strict=True)):
        if not isinstance(forward, mne.Forward):
            raise TypeError(
                "forwards must be those that the group was fitted with, got "
                f"{type(forward).__name__}."
            )
        vertices = [space["vertno"] for space in forward["src"]]
        if not all(map(np.array_equal, vertices, stc.vertices)):
            raise ValueError(f"Person {number} has other sources than their forward. Give theirs.")
