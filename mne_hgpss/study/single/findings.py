"""Fit a response, or two with one support, and gather what the files and the report show."""

from pathlib import Path
from typing import NamedTuple

import mne

from ..._notes import caution, split_warnings
from ...files.reading import Response, trials_argument
from ...inverse.apply import apply_hgpss_inverse
from ...inverse.running import UNEXPLAINED
from ...results.anatomy import Anatomy
from ...results.atlases import Atlas
from ...results.posterior import Posterior
from ...results.scene import Scene, strongest_of
from ...results.table.halves import verdicts
from ...sources.space import Estimate
from ...viz.misfit import Misfit
from ...viz.pages.cautions import outside_notes
from ...viz.pages.findings import UNNAMED, Findings, Fit, scenes_of
from ..remarks import remarks


class Fitted(NamedTuple):
    """Each has an item for each condition."""

    stcs: list[Estimate]
    residuals: list[mne.Evoked]
    posteriors: list[Posterior]


def frame_notes(
    forward: mne.Forward, subjects_dir: Path | None, atlas: Atlas | None = None
) -> list[str]:
    """Say if positions are not in MNI. Call it before the fit, since it refuses a wrong folder."""
    if Anatomy(forward, subjects_dir, atlas).coordinates[0] == "MNI":
        return []
    return ["Positions are in the MRI's frame; --subjects-dir can give MNI coordinates."]


def find(
    response: Response, subjects_dir: Path | None, anatomy: str = "auto", atlas: Atlas | None = None
) -> Findings:
    """Localise a response, and the one that it is compared with. Nothing is printed."""
    forward = response.forward
    frame = frame_notes(forward, subjects_dir, atlas)
    evokeds = response.evokeds
    with remarks() as said:
        stcs, residuals, posteriors = _fit(evokeds, response.epochs, response, anatomy)
    outside, artefacts = split_warnings(outside_notes(posteriors))
    notes, warnings = split_warnings([*said, *frame, *artefacts])
    names = [evoked.comment or UNNAMED for evoked in evokeds]
    if len(set(names)) < len(names):
        names = [f"{names[0]} (first)", f"{names[1]} (second)"]
    fits = {}
    for k, name in enumerate(names):
        misfit = Misfit(evokeds[k], residuals[k], response.noise_cov, forward)
        fits[name] = Fit(posteriors[k], misfit)
    if not any(each.unexplained > UNEXPLAINED for each in posteriors):  # Else the fit has warned.
        complaints = (misfit.complaint(posterior.outside) for posterior, misfit in fits.values())
        warnings += dict.fromkeys(caution(each) for each in complaints if each)
    scene = Scene(strongest_of(stcs), forward, posteriors[0], subjects_dir, atlas=atlas)
    if scene.regions:
        scene.halves = _halves(scene, response, subjects_dir, anatomy)
    return Findings(
        scene=scene,
        scenes=scenes_of(scene, names, stcs),
        fits=fits,
        notes=notes,
        warnings=warnings,
        outside=outside,
    )


def _halves(scene: Scene, response: Response, subjects_dir: Path | None, anatomy: str) -> list[str]:
    """Say of each source whether the odd and the even trials have it; nothing without trials."""
    split = response.split()
    if not split:
        return []
    halves = []
    for averages, epochs in zip(response.halves, split, strict=True):
        with remarks():  # They would repeat what the whole has said.
            stcs, _, posteriors = _fit(averages, epochs, response, anatomy)
        halves.append(Scene(strongest_of(stcs), response.forward, posteriors[0], subjects_dir))
    odd, even = halves
    return verdicts(scene, odd, even)


def _fit(
    evokeds: list[mne.Evoked], epochs: list[mne.BaseEpochs], response: Response, anatomy: str
) -> Fitted:
    joint = len(evokeds) > 1
    stc, residual, posterior = apply_hgpss_inverse(
        evokeds if joint else evokeds[0],
        response.forward,
        response.noise_cov,
        trials=trials_argument(epochs),
        anatomy=anatomy,
        return_residual=True,
        return_posterior=True,
        joint=joint,
    )
    if joint:
        return Fitted(stc, residual, posterior)
    return Fitted([stc], [residual], [posterior])
