"""Read the table's rows off an estimate and its posterior."""

from dataclasses import replace
from typing import overload

import mne
import numpy as np

from ..._checks import STEP, check_number
from ...sources.space import Estimate
from ..anatomy import Folder
from ..atlases import Atlas
from ..peaks import MIN_PROBABILITY, Region
from ..posterior import Posterior
from ..scene import Scene, strongest_of
from .records import Source, SourceTable


@overload
def find_sources(
    stc: list[Estimate] | tuple[Estimate, ...],
    forward: mne.Forward,
    posterior: Posterior,
    atlas: Atlas | None = ...,
    *,
    min_probability: float = ...,
    subjects_dir: Folder = ...,
) -> list[SourceTable]: ...


@overload
def find_sources(
    stc: Estimate,
    forward: mne.Forward,
    posterior: Posterior,
    atlas: Atlas | None = ...,
    *,
    min_probability: float = ...,
    subjects_dir: Folder = ...,
) -> SourceTable: ...


def find_sources(
    stc: Estimate | list[Estimate] | tuple[Estimate, ...],
    forward: mne.Forward,
    posterior: Posterior,
    atlas: Atlas | None = None,
    *,
    min_probability: float = MIN_PROBABILITY,
    subjects_dir: Folder = None,
) -> SourceTable | list[SourceTable]:
    """List the probable sources in an estimate.

    A row follows one source over time. A bilateral response has a row in each hemisphere. For
    ``method="ep"``, and for a posterior of the first release, rows are peaks of the probability
    map.

    Parameters
    ----------
    stc : source estimate | list
        A source estimate of any class, in A·m or as power. Crop it to search a time window. A list
        holds conditions that were fitted with ``joint=True``.
    forward : mne.Forward
        The forward solution that it was made with.
    posterior : Posterior
        The posterior from ``return_posterior=True``; for a list, the first condition's.
    atlas : str | path-like | list | tuple | None
        The atlas that names each source's region. None is Desikan-Killiany's. It may be an
        annotation's name in ``subjects_dir``, or its ``.annot`` files; a list of Labels; or a
        label volume in MNI space, as ``(image, names)`` or as nilearn fetches it.
    min_probability : float
        The lowest ``confidence`` that is listed.
    subjects_dir : path-like | None
        FreeSurfer's subjects directory, for MNI coordinates and the regions of the subject's
        ``aparc``. None tries ``SUBJECTS_DIR`` and then the template.

    Returns
    -------
    table : SourceTable | list of SourceTable
        The strongest source first. It may be empty. In a list, a source has the same number and
        position in every table.
    """
    check_number("min_probability", min_probability, STEP)
    if posterior is None:
        raise TypeError("posterior is needed: pass return_posterior=True when you localise.")
    several = isinstance(stc, list | tuple)
    strongest = strongest_of(stc) if several else stc
    scene = Scene(strongest, forward, posterior, subjects_dir, min_probability, atlas=atlas)
    if several:
        return [tabulate(scene.showing(each)) for each in stc]
    return tabulate(scene)


def tabulate(scene: Scene) -> SourceTable:
    """Describe each of a scene's regions."""
    sources = []
    dipoles = []
    if scene.posterior is not None:  # There are no regions without one.
        for number, region in enumerate(scene.regions, 1):
            source = _describe(scene, region, number)
            sources.append(source)
            dipoles.append(_dipole(scene, region, source, scene.posterior.explained_variance))
    return SourceTable(
        sources=tuple(sources),
        frame=scene.anatomy.coordinates[0],
        _dipoles=tuple(dipoles),
        _unit=scene.quantity.unit,
    )


def _dipole(scene: Scene, region: Region, source: Source, explained: float) -> dict[str, object]:
    sample = scene.peak_sample(region)
    return {
        "times": source.peak_time,
        "pos": scene.forward["source_rr"][scene.home(region).row].tolist(),
        "amplitude": source.amplitude,
        "ori": scene.direction(region, sample).tolist(),
        "gof": 100 * explained,
    }


def _describe(scene: Scene, region: Region, number: int) -> Source:
    anatomy = scene.anatomy
    sample = scene.peak_sample(region)
    home = scene.home(region)
    space = anatomy.space[home.row]
    if anatomy.in_volume[home.row]:
        structure = anatomy.src[space].get("seg_name") or "volume"
        area = None
        label = None
    else:
        hemi = anatomy.hemispheres[space]
        structure = hemi.name
        area = hemi.area(region.at(sample))
        label = anatomy.label(region.at(sample), f"source {number}-{hemi.name}")
    samples = [region.samples.min(), sample, region.samples.max()]
    onset, peak_time, offset = scene.times[samples].tolist()
    source = Source(
        structure=structure,
        position=tuple(anatomy.coordinates[1][home.row].tolist()),
        area=area,
        onset=onset,
        peak_time=peak_time,
        offset=offset,
        amplitude=float(scene.course(region)[sample]),
        probability=float(scene.probability[region.rows, region.samples].max()),
        label=label,
        confidence=home.confidence,
        radius=home.radius,
        region=None if anatomy.regions is None else anatomy.regions[home.row],
        halves=scene.halves[number - 1] if scene.halves else None,
    )
    if not scene.is_power:
        return source
    inside = np.isin(anatomy.rows(scene.stc), region.rows)
    power = float(scene.stc.data[inside, sample].sum())
    band = None if scene.frequencies is None else tuple(scene.frequencies[samples].tolist())
    return replace(source, amplitude=abs(power) ** 0.5, power=power, frequencies=band)
