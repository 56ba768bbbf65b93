"""Fit a response, or two with one support, and gather what the files and the report show."""

from dataclasses import dataclass
from pathlib import Path

import mne
import numpy as np

from ..._notes import split_warnings
from ...files.reading import Response
from ...inverse.apply import apply_hgpss_inverse
from ...results.anatomy import Anatomy
from ...results.courses import Courses, region_courses
from ...results.posterior import Posterior
from ...results.scene import Scene
from ...viz.misfit import Misfit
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

    @property
    def posterior(self) -> Posterior:
        """The first condition's. Its probability and its prior hold for both."""
        return next(iter(self.fits.values()))[0]


def frame_notes(forward: mne.Forward, subjects_dir: Path | None) -> list[str]:
    """Say if positions are not in MNI. Call it before the fit, since it refuses a wrong folder."""
    if Anatomy(forward, subjects_dir).coordinates[0] == "MNI":
        return []
    return ["Positions are in the MRI's frame; --subjects-dir can give MNI coordinates."]


def find(response: Response, subjects_dir: Path | None, anatomy: str = "auto") -> Findings:
    """Localise a response, and the one that it is compared with. Nothing is printed."""
    forward, noise_cov = response.forward, response.noise_cov
    frame = frame_notes(forward, subjects_dir)
    evokeds = [each for each in (response.evoked, response.versus) if each is not None]
    joint = len(evokeds) > 1
    with remarks() as said:
        results = apply_hgpss_inverse(
            evokeds if joint else evokeds[0],
            forward,
            noise_cov,
            anatomy=anatomy,
            return_residual=True,
            return_posterior=True,
            joint=joint,
        )
    stcs, residuals, posteriors = results if joint else ([each] for each in results)
    notes, warnings = split_warnings([*said, *frame])
    names = [evoked.comment or UNNAMED for evoked in evokeds]
    if len(set(names)) < len(names):
        names = [
            f"{name} ({place})" for name, place in zip(names, ("first", "second"), strict=True)
        ]
    fits = {
        name: (posterior, Misfit(evoked, residual, noise_cov))
        for name, posterior, evoked, residual in zip(
            names, posteriors, evokeds, residuals, strict=True
        )
    }
    first, last, stronger = stcs[0], stcs[-1], stcs[0].copy()
    stronger.data = np.where(abs(first.data) >= abs(last.data), first.data, last.data)
    scene = Scene(stronger, forward, posteriors[0], subjects_dir)
    if joint:
        names, stcs = [*names, " minus ".join(names)], [*stcs, first - last]
    scenes = dict(zip(names, map(scene.showing, stcs), strict=True))
    courses = dict(zip(names, region_courses(scene, stcs), strict=True))
    return Findings(scene, scenes, courses, fits, notes, warnings)
