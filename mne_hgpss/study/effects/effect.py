"""Is there an effect, when, and where."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import mne
import numpy as np

from ...results.anatomy import Folder
from ...results.atlases import Atlas
from ...results.posterior import Posterior
from ...results.table import SourceTable, find_sources
from ...sensors.channels import some
from ...sources.space import Estimate
from . import permutation
from .averages import Averages, Evokeds, Forwards, after_the_event, samples_of
from .common_cap import CommonCap, common_cap
from .design import Design
from .heads import folder_for, heads_of
from .participants import Table, matched
from .permutation import LEVEL
from .placing import Placed, place
from .shape import shape_p
from .wording import contrast_in_words, headline

Weights = Sequence[float] | Mapping[str, float]


class TimeCluster(NamedTuple):
    """Consecutive samples at which there is an effect. Its edges are not tested."""

    p: float
    tmin: float
    tmax: float
    peak_time: float


@dataclass(frozen=True, repr=False)
class Effect:
    """What :func:`fit_effect` returns. It prints as a sentence.

    Attributes
    ----------
    p : float
        The permutation p of "there is no effect at any sensor or time" in ``window``. It says
        nothing about the place.
    clusters : list
        When the effect is, the lowest ``p`` first. Each has ``p``, which is corrected for the
        search over time, and ``tmin``, ``tmax`` and ``peak_time`` in seconds.
    shape_p : float | None
        The permutation p of "the two conditions, or groups, have one map at two strengths". A low
        value means that their generators differ. It is of the mean over the planned window, or
        else over the first significant cluster. None for other designs, and if one of the two has
        no map that people share.
    stc : SourceEstimate
        The effect's currents over the whole epoch, in A·m; for a covariate, for each of its units.
    posterior : Posterior
        That of ``stc``. Its noise is how people differ from each other.
    sources : SourceTable
        The effect's sources, within a planned window. A confidence is the probability that the
        population's effect has a source there.
    forward : Forward
        The head on which ``stc`` lies, for plotting.
    evoked : Evoked
        The effect at that forward's sensors.
    contrast : str
        The contrast of conditions, in words.
    term : str
        The term that was tested.
    comparison : str
        What ``stc`` shows of that term, such as "child minus adult"; empty for the mean. Of a
        factor with more than two levels, it is the pair that differs most.
    window : tuple of float
        The times that were tested, in seconds.
    n_people : int
        Their number.
    """

    p: float
    clusters: list[TimeCluster]
    shape_p: float | None
    stc: Estimate
    posterior: Posterior
    sources: SourceTable
    forward: mne.Forward
    evoked: mne.Evoked
    contrast: str
    term: str
    comparison: str
    window: tuple[float, float]
    n_people: int
    _leading: SourceTable  # The sources while the effect is clearest.

    @property
    def significant(self) -> list[TimeCluster]:
        """The clusters whose p is below 0.05."""
        return [each for each in self.clusters if each.p < LEVEL]

    def __repr__(self) -> str:
        return headline(self, self._leading)


def sources_when_clearest(effect: Effect) -> SourceTable:
    """Give the sources in the planned window, or else in the first significant cluster."""
    return effect._leading


@mne.verbose
def fit_effect(  # noqa: PLR0917 (the public order of its arguments is fixed)
    evokeds: Evokeds,
    forwards: Forwards,
    contrast: Weights = (1, -1),
    participants: Table | None = None,
    formula: str = "1",
    term: str | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    *,
    atlas: Atlas | None = None,
    subjects_dir: Folder = None,
    verbose: bool | str | int | None = None,
) -> Effect:
    """Test a difference between conditions or groups, or a covariate, and localise it.

    See :doc:`/effects`.

    Parameters
    ----------
    evokeds : list | dict
        For each person, a list with an Evoked for each condition, or one Evoked. Conditions are
        matched by their comments if all people have the same ones, and else by their order. All
        have the same times; caps and bad channels may differ. A dict's keys are the people's names.
    forwards : Forward | list of Forward
        One for all, or one each.
    contrast : sequence of float | dict
        A weight for each condition, in the first person's order, or by name. ``(1,)`` takes the
        one condition as it is, and ``(0.5, 0.5)`` the mean of two.
    participants : pandas.DataFrame | path-like | None
        A row for each person. People with names are looked up in its column ``participant_id``;
        others are taken in their order.
    formula : str
        A linear model over the table's columns, such as ``"group + age"`` or ``"group * age"``.
        Write ``C(site)`` for a factor that is coded by numbers. It is never run as code.
    term : str | None
        The term to test, with the others held constant. None is the first; ``"Intercept"`` is the
        contrast's mean.
    tmin, tmax : float | None
        A window that was planned before seeing the data, in seconds. Without either, the epoch
        is searched from time zero on.
    atlas : str | path-like | list | tuple | None
        The atlas that names the sources, as in :func:`~mne_hgpss.find_sources`.
    subjects_dir : path-like | None
        FreeSurfer's subjects directory, for the MNI transforms of people's own heads. Without
        them, each head is scaled to the template.
    verbose : bool | str | int | None
        The logging level, as in MNE.

    Returns
    -------
    effect : Effect
        The p-values, the clusters, and the effect's estimate with its sources.
    """
    averages = Averages.of(evokeds, forwards)
    weights = contrast_weights(contrast, averages.conditions)
    table = None if participants is None else matched(participants, averages.names, averages.naming)
    design = Design.of(formula, term, table, averages.names)
    window = None if tmin is None and tmax is None else (tmin, tmax)
    cap = common_cap(averages.people, heads_of(averages.people, subjects_dir))
    fit = EffectFit(averages, cap, weights, design)
    return fit.effect(window, atlas=atlas, subjects_dir=subjects_dir)


def contrast_weights(contrast: Weights, conditions: list[str]) -> np.ndarray:
    """Give a weight for each condition."""
    if isinstance(contrast, Mapping):
        unknown = [name for name in contrast if name not in conditions]
        if unknown:
            raise ValueError(
                f"The contrast names {some(unknown)}, but the conditions are {some(conditions, 8)}."
            )
        contrast = [contrast.get(name, 0) for name in conditions]
    try:
        weights = np.atleast_1d(np.array(contrast, float))
    except (TypeError, ValueError) as error:
        raise TypeError(f"contrast must be numbers, such as (1, -1); got {contrast!r}.") from error
    if weights.shape != (len(conditions),):
        raise ValueError(
            f"The contrast has {weights.size} weights, but each person has {len(conditions)} "
            f"conditions ({some(conditions, 8)}). Give one weight for each; (1,) for one."
        )
    if not np.isfinite(weights).all() or not weights.any():
        raise ValueError(f"The contrast must be finite, and not all zero; got {contrast!r}.")
    return weights


class EffectFit:
    """One contrast under one design. Its windows share the fit."""

    def __init__(
        self, averages: Averages, cap: CommonCap, weights: np.ndarray, design: Design
    ) -> None:
        self._averages = averages
        self._cap = cap
        self._weights = weights
        self._design = design
        self._placed: dict[str, Placed] = {}
        own = [person.data for person in averages.people]
        if design.model.flips:  # Flips need people who are independent.
            self._conditions = cap.carried(own)
        else:
            by_condition = (cap.carried_alike(list(each)) for each in zip(*own, strict=True))
            self._conditions = np.stack(list(by_condition), axis=1)
        self._data = np.tensordot(self._conditions, weights, (1, 0))
        # Each type of channel counts by its number, whatever its unit.
        powers = np.mean(design.model.residuals(self._data) ** 2, axis=(0, 2))
        self._units = np.sqrt([[powers[cap.types == kind].mean() or 1] for kind in cap.types])

    def test(
        self, window: Sequence[float | None] | None
    ) -> tuple[float, list[TimeCluster], np.ndarray]:
        """Give the p, the clusters, and which samples were tested."""
        times = self._averages.times
        inside = after_the_event(times) if window is None else samples_of(times, window)
        data = self._data[..., inside] / self._units
        p, stretches = permutation.over_time(self._design.model, data, planned=window is not None)
        tested = times[inside]
        clusters = [
            TimeCluster(
                p=each.p,
                tmin=float(tested[each.samples[0]]),
                tmax=float(tested[each.samples[-1]]),
                peak_time=float(tested[each.peak]),
            )
            for each in stretches
        ]
        return p, clusters, inside

    def shape_p(self, inside: np.ndarray) -> float | None:
        """Test whether the generators differ, in the mean over these samples."""
        maps = (self._conditions[..., inside] / self._units).mean(axis=-1)
        return shape_p(self._design, self._weights, maps)

    def effect(
        self,
        window: Sequence[float | None] | None,
        *,
        atlas: Atlas | None = None,
        subjects_dir: Folder = None,
    ) -> Effect:
        """Test a planned window, or else the epoch, and localise."""
        times = self._averages.times
        p, clusters, inside = self.test(window)
        clearest = inside
        if window is None and p < LEVEL:
            clearest = samples_of(times, (clusters[0].tmin, clusters[0].tmax))
        comparison = self._strongest_comparison(clearest)
        evoked, stc, posterior, _ = self._fitted(comparison)

        def sources(samples: np.ndarray) -> SourceTable:
            return find_sources(
                stc.copy().crop(*stc.times[samples][[0, -1]]),
                self._cap.forward,
                posterior,
                atlas=atlas,
                subjects_dir=folder_for(self._cap.forward, subjects_dir),
            )

        return Effect(
            p=p,
            clusters=clusters,
            shape_p=self.shape_p(clearest),
            stc=stc,
            posterior=posterior,
            sources=sources(np.ones_like(inside) if window is None else inside),
            forward=self._cap.forward,
            evoked=evoked,
            contrast=contrast_in_words(self._weights, self._averages.conditions),
            term=self._design.term,
            comparison=comparison,
            window=(float(times[inside][0]), float(times[inside][-1])),
            n_people=len(self._data),
            _leading=sources(clearest),
        )

    def _strongest_comparison(self, inside: np.ndarray) -> str:
        data = self._data[..., inside] / self._units
        ratios = {}
        for name, weights in self._design.comparisons().items():
            signal = np.sum(np.tensordot(weights, data, 1) ** 2)
            noise = np.sum(self._design.deviations(weights, data) ** 2)
            ratios[name] = signal / (noise + 1e-300)
        return max(ratios, key=ratios.__getitem__)

    def _fitted(self, comparison: str) -> Placed:
        if comparison not in self._placed:
            weights = self._design.comparisons()[comparison]
            self._placed[comparison] = place(
                self._cap,
                np.tensordot(weights, self._data, 1),
                self._design.deviations(weights, self._data),
                tmin=self._averages.times[0],
                contrast=bool(comparison) or self._weights.min() < 0,
            )
        return self._placed[comparison]
