"""The chance that each region of an atlas holds a source."""

from typing import TYPE_CHECKING

import mne
import numpy as np
from scipy.special import fdtri

from .._checks import TIME, check_number
from ..solver.readout.detections import COVERAGE, FAINT, FREEDOM
from ..sources.space import Estimate
from .anatomy import Anatomy, Folder
from .atlases import Atlas
from .peaks import Place, Region
from .posterior import Posterior
from .scene import Scene

if TYPE_CHECKING:
    import pandas

RADIUS_SCALES = np.sqrt(3 * fdtri(3, FREEDOM, COVERAGE))  # Of a Student t, in a credible radius.


def region_probabilities(
    posterior: Posterior,
    forward: mne.Forward,
    atlas: Atlas | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    *,
    subjects_dir: Folder = None,
) -> "pandas.Series":
    """Give the probability that each region holds the centre of a source.

    This is the honest form of "the source is in X": it allows for the chance that the source does
    not exist, for the doubt about its place, and for the unseen shift of the whole head. Without
    an MRI few small regions reach 0.8, so ask about large ones.

    Parameters
    ----------
    posterior : Posterior
        The posterior from ``return_posterior=True``.
    forward : mne.Forward
        The forward solution that it was made with.
    atlas : str | path-like | list | tuple | None
        As in :func:`find_sources`. Labels may overlap, and may be whole lobes.
    tmin, tmax : float | None
        The window, in seconds. None is the estimate's start, or its end.
    subjects_dir : path-like | None
        As in :func:`find_sources`.

    Returns
    -------
    probabilities : pandas.Series
        By the region's name, the highest first. With several sources they add up to more than 1.
    """
    import pandas  # here, as it is slow to import

    if not isinstance(posterior, Posterior) or not hasattr(posterior.probability, "vertices"):
        raise TypeError(
            "posterior must be what return_posterior=True gives, in a fit without labels. The "
            "order is posterior, forward."
        )
    scene = Scene(
        _cropped(posterior, tmin, tmax), forward, posterior, subjects_dir, FAINT, atlas=atlas
    )
    members = scene.anatomy.members
    if not members:
        raise ValueError(
            f"No atlas of subject {scene.anatomy.subject!r} was found. Give the subjects_dir that "
            "has their aparc, or an atlas."
        )
    absent = np.ones(len(members))
    for source in scene.regions:
        # It exists as surely as its best frame says, and lies where its frames say on average.
        places = _places(scene, source)
        confidences = [place.confidence for place in places]
        shares = [_shares(scene.anatomy, place) for place in places]
        absent *= 1 - max(confidences) * np.average(shares, axis=0, weights=confidences)
    series = pandas.Series(
        1 - absent, index=pandas.Index(members, name="region"), name="probability"
    )
    return series.sort_values(ascending=False, kind="stable")


def _cropped(posterior: Posterior, tmin: float | None, tmax: float | None) -> Estimate:
    probability = posterior.probability
    for name, time in ("tmin", tmin), ("tmax", tmax):
        if time is not None:
            check_number(name, time, TIME)
    first, last = probability.times[[0, -1]]
    start = first if tmin is None else tmin
    stop = last if tmax is None else tmax
    if not first - probability.tstep <= start <= stop <= last + probability.tstep:
        raise ValueError(
            f"tmin and tmax must be in order, in seconds from {first:.4g} to {last:.4g}; got "
            f"{tmin} and {tmax}."
        )
    return probability.copy().crop(np.clip(start, first, last), np.clip(stop, first, last))


def _places(scene: Scene, source: Region) -> list[Place]:
    found = [
        Place(row=each["centre"], radius=each["radius"], confidence=each["confidence"])
        for each in source.detections
    ]
    return found or [scene.home(source)]


def _shares(anatomy: Anatomy, place: Place) -> np.ndarray:
    """Give each region's share of where a source's centre may lie: equation (30)."""
    squares = (RADIUS_SCALES * anatomy.distances(place.row) / place.radius) ** 2
    density = (1 + squares / FREEDOM) ** (-(FREEDOM + 3) / 2) * ~anatomy.wall
    return np.array([density[rows].sum() for rows in anatomy.members.values()]) / density.sum()
