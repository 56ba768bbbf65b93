"""Fit a response, or two with one support, and gather what the files and the report show."""

from dataclasses import dataclass, field
from pathlib import Path

import mne

from ..._notes import caution, split_warnings
from ...files.reading import Response, trials_argument
from ...inverse.apply import apply_hgpss_inverse
from ...inverse.running import UNEXPLAINED
from ...results.anatomy import Anatomy
from ...results.atlases import Atlas
from ...results.courses import Courses, region_courses
from ...results.posterior import Posterior
from ...results.scene import Scene, strongest_of
from ...results.table.halves import verdicts
from ...viz.misfit import Misfit
from ...viz.pages.cautions import outside_notes
from ..remarks import remarks

UNNAMED = "response"


@dataclass(frozen=True)
class Findings:
    """The dicts are by condition. After two, ``scenes`` and ``courses`` have their difference."""

    scene: Scene  # The sources, in the order of their strength in any condition.
    scenes: dict[str, Scene]  # The same sources under the same numbers, with each estimate.
    courses: dict[str, Courses]
    fits: dict[str, tuple[Posterior, Misfit]]
    notes: list[str]
    warnings: list[str]
    outside: list[str] = field(default_factory=list)  # What is not cortex, and no warning.

    @property
    def posterior(self) -> Posterior:
        """The first condition's. Its probability and its prior hold for both."""
        return next(iter(self.fits.values()))[0]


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
    forward, noise_cov = response.forward, response.noise_cov
    frame = frame_notes(forward, subjects_dir, atlas)
    evokeds = response.evokeds
    with remarks() as said:
        stcs, residuals, posteriors = _fit(evokeds, response.epochs, response, anatomy)
    outside, artefacts = split_warnings(outside_notes(posteriors))
    notes, warnings = split_warnings([*said, *frame, *artefacts])
    names = [evoked.comment or UNNAMED for evoked in evokeds]
    if len(set(names)) < len(names):
        names = [
            f"{name} ({place})" for name, place in zip(names, ("first", "second"), strict=True)
        ]
    fits = {
        name: (posterior, Misfit(evoked, residual, noise_cov, forward))
        for name, posterior, evoked, residual in zip(
            names, posteriors, evokeds, residuals, strict=True
        )
    }
    if not any(each.unexplained > UNEXPLAINED for each in posteriors):  # Else the fit has warned.
        complaints = (misfit.complaint(posterior.outside) for posterior, misfit in fits.values())
        warnings += dict.fromkeys(caution(each) for each in complaints if each)
    scene = Scene(strongest_of(stcs), forward, posteriors[0], subjects_dir, atlas=atlas)
    if scene.regions and (split := response.split()):
        with remarks():  # They would repeat what the whole has said.
            pairs = zip(response.halves, split, strict=True)
            halves = [_fit(averages, epochs, response, anatomy) for averages, epochs in pairs]
        odd, even = (Scene(strongest_of(h[0]), forward, h[2][0], subjects_dir) for h in halves)
        scene.halves = verdicts(scene, odd, even)
    if len(stcs) > 1:
        names, stcs = [*names, " minus ".join(names)], [*stcs, stcs[0] - stcs[1]]
    scenes = dict(zip(names, map(scene.showing, stcs), strict=True))
    courses = dict(zip(names, region_courses(scene, stcs), strict=True))
    return Findings(scene, scenes, courses, fits, notes, warnings, outside)


def _fit(
    evokeds: list[mne.Evoked], epochs: list[mne.BaseEpochs], response: Response, anatomy: str
) -> list[list]:
    """Give the conditions' estimates, residuals and posteriors."""
    joint = len(evokeds) > 1
    results = apply_hgpss_inverse(
        evokeds if joint else evokeds[0],
        response.forward,
        response.noise_cov,
        trials=trials_argument(epochs),
        anatomy=anatomy,
        return_residual=True,
        return_posterior=True,
        joint=joint,
    )
    return [each if joint else [each] for each in results]
