"""What the pages show of one person's response."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from ...results.courses import Courses, region_courses
from ...results.posterior import Posterior
from ...results.scene import Scene
from ...sources.space import Estimate
from ..misfit import Misfit

UNNAMED = "response"  # A condition that has no comment.


class Fit(NamedTuple):
    """How well one condition was explained."""

    posterior: Posterior
    misfit: Misfit


@dataclass(frozen=True)
class Findings:
    """The dicts are by condition. After two, ``scenes`` and ``courses`` have their difference."""

    scene: Scene  # The sources, in the order of their strength in any condition.
    scenes: dict[str, Scene]  # The same sources under the same numbers, with each estimate.
    fits: dict[str, Fit]
    notes: list[str]
    warnings: list[str]
    outside: list[str]  # What is not cortex, and no warning.

    @property
    def posterior(self) -> Posterior:
        """The first condition's. Its probability and its prior hold for all."""
        return next(iter(self.fits.values())).posterior

    @cached_property
    def courses(self) -> dict[str, Courses]:
        """The current in each of the atlas's regions."""
        stcs = [each.stc for each in self.scenes.values()]
        return dict(zip(self.scenes, region_courses(self.scene, stcs), strict=True))


def scenes_of(scene: Scene, names: list[str], stcs: list[Estimate]) -> dict[str, Scene]:
    """Show a scene's sources with each condition's estimate, and with the difference of two."""
    named = dict(zip(names, stcs, strict=True))
    if len(stcs) == 2:
        named[" minus ".join(names)] = stcs[0] - stcs[1]
    return {name: scene.showing(stc) for name, stc in named.items()}
