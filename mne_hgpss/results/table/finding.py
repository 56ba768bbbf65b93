"""Read the table's rows off an estimate and its posterior."""

from dataclasses import replace
from typing import Any

import mne
import numpy as np

from ..._checks import STEP, check_number
from ..anatomy import Folder
from ..atlases import Atlas
from ..peaks import MIN_PROBABILITY, Region
from ..posterior import Posterior
from ..scene import Scene, strongest_of
from .records import Source, SourceTable


def find_sources(
    stc: Any,
    forward: mne.Forward,
    posterior: Posterior,
    atlas: Atlas | None = None,
    *,
    min_probability: float = MIN_PROBABILITY,
    subjects_dir: Folder = None,
) -> Any:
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
    return [tabulate(scene.showing(each)) for each in stc] if several else tabulate(scene)


def tabulate(scene: Scene) -> SourceTable:
    """Describe each of a scene's regions."""
    sources = tuple(_describe(scene, each, k) for k, each in enumerate(scene.regions, 1))
    dipoles = tuple(_dipole(scene, *pair) for pair in zip(scene.regions, sources, strict=True))
    return SourceTable(sources, scene.anatomy.coordinates[0], dipoles, scene.quantity.unit)


def _dipole(scene: Scene, region: Region, source: Source) -> dict[str, Any]:
    assert scene.posterior is not None  # There are no regions without one.
    sample = scene.peak_sample(region)
    return {
        "times": source.peak_time,
        "pos": scene.forward["source_rr"][scene.home(region).row].tolist(),
        "amplitude": source.amplitude,
        "ori": scene.direction(region, sample).tolist(),
        "gof": 100 * scene.posterior.explained_variance,
    }


def _describe(scene: Scene, region: Region, number: int) -> Source:
    anatomy, sample = scene.anatomy, scene.peak_sample(region)
    rows, (peak, radius, confidence) = region.at(sample), scene.home(region)
    structure = anatomy.src[anatomy.space[peak]].get("seg_name") or "volume"
    area = label = None
    if not anatomy.in_volume[peak]:
        hemi = anatomy.hemispheres[anatomy.space[peak]]
        structure, area = hemi.name, hemi.area(rows)
        label = anatomy.label(rows, f"source {number}-{hemi.name}")
    samples = [region.samples.min(), sample, region.samples.max()]
    onset, peak_time, offset = scene.times[samples].tolist()
    position = tuple(anatomy.coordinates[1][peak].tolist())
    amplitude = float(scene.course(region)[sample])
    probability = float(scene.probability[region.rows, region.samples].max())
    name = None if anatomy.regions is None else anatomy.regions[peak]
    where, when = (structure, position, area), (onset, peak_time, offset)
    sure, halves = (confidence, radius, name), scene.halves[number - 1] if scene.halves else None
    source = Source(*where, *when, amplitude, probability, label, *sure, halves=halves)
    if not scene.is_power:
        return source
    power = float(scene.stc.data[np.isin(anatomy.rows(scene.stc), region.rows), sample].sum())
    band = None if scene.frequencies is None else tuple(scene.frequencies[samples].tolist())
    return replace(source, amplitude=abs(power) ** 0.5, power=power, frequencies=band)
