"""A time course or a power for each region of the atlas, and the CSV file that holds them."""

import csv
import os
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from ..sources.signs import Signs, conventions
from ..sources.space import Estimate
from .scene import Scene
from .table import as_text
from .units import MILLI, MOMENT, NANO, POWER

Courses: TypeAlias = dict[str, np.ndarray]  # By region: (times,), in A·m.

HEADER = ("name", "region", "time (ms)", MOMENT.label)
CHANGE = "change (dB)"


def region_rows(scene: Scene) -> dict[str, np.ndarray]:
    """Give the sources of each region. Without an atlas, the table's sources stand in."""
    if scene.anatomy.regions is None:
        return {f"source {k}": np.unique(each.rows) for k, each in enumerate(scene.regions, 1)}
    return scene.anatomy.members


def region_courses(scene: Scene, stcs: Sequence[Estimate]) -> list[Courses]:
    """Sum each region's currents in scalar estimates that have all of the scene's sources.

    They are flipped so that no source cancels, and alike in all of the estimates, so the courses
    of a difference are the difference of the courses.
    """
    regions = region_rows(scene)
    if not regions:
        return [{} for _ in stcs]
    rows = np.concatenate([*regions.values()])
    counts = np.array([*map(len, regions.values())])
    normals = scene.normals
    cortex = (s for s in scene.anatomy.src if s["type"] == "surf")
    convention = conventions(regions.values(), normals, cortex)
    convention[~normals[rows].any(axis=1)] = 1  # Magnitudes stay positive.
    signs = Signs(convention, counts).follow(np.hstack([stc.data[rows] for stc in stcs]))
    starts = np.cumsum(counts) - counts
    sums = [np.add.reduceat(signs[:, None] * stc.data[rows], starts) for stc in stcs]
    return [dict(zip(regions, each, strict=True)) for each in sums]


def region_powers(scene: Scene) -> dict[str, float]:
    """Sum a power map of one sample, which has all of the scene's sources, over each region."""
    return {name: float(scene.stc.data[rows].sum()) for name, rows in region_rows(scene).items()}


def write_powers(
    fname: str | os.PathLike,
    named: Mapping[str, Mapping[str, float]],
    *,
    condition: str,
    band: tuple[float, float],
    decibels: Mapping[str, float],
) -> None:
    """Write a row for each name and region, in a file that must not exist."""
    hertz = f"{band[0]:g} to {band[1]:g}"
    with open(fname, "x", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow([*HEADER[:2], POWER.label, "condition", "band (Hz)", CHANGE])
        for name, powers in named.items():
            for region, power in powers.items():
                change = f"{decibels[region]:.3f}" if region in decibels else ""
                value = f"{POWER.scale * power + 0:.5g}"
                writer.writerow(
                    [as_text(name), as_text(region), value, as_text(condition), hertz, change]
                )


def write_courses(
    fname: str | os.PathLike, times: np.ndarray, named: Mapping[str, Courses]
) -> None:
    """Write a row for each name, region and time, in a file that must not exist."""
    with open(fname, "x", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(HEADER)
        moments = [str(round(MILLI * time, 3)) for time in times]
        for name, courses in named.items():
            for region, course in courses.items():
                labels = as_text(name), as_text(region)
                writer.writerows(
                    (*labels, moment, f"{NANO * value:.5g}")
                    for moment, value in zip(moments, course, strict=True)
                )
