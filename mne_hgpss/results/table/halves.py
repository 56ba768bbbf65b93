"""Whether the odd and the even trials, each fitted alone, have a source too."""

import numpy as np

from ..peaks import Region
from ..scene import Scene

LAG = 0.025  # s from a source's peak within which a half must have it: half of a frame's hop.
VERDICTS = {  # By whether the odd half has it, and whether the even one does.
    (True, True): "both",
    (True, False): "odd",
    (False, True): "even",
    (False, False): "neither",
}


def verdicts(scene: Scene, odd: Scene, even: Scene) -> list[str]:
    """Say for each of a scene's sources which halves have it."""
    return [VERDICTS[_has(odd, scene, each), _has(even, scene, each)] for each in scene.regions]


def _has(half: Scene, scene: Scene, region: Region) -> bool:
    """Tell whether a half has a source in this one's credible region, around its peak."""
    home = scene.home(region)
    peak = scene.times[scene.peak_sample(region)]
    inside = scene.anatomy.distances(home.row) <= home.radius
    samples = np.flatnonzero(abs(scene.times - peak) <= LAG).tolist()
    return any(inside[place.row] for k in samples for place in half.places(k).values())
