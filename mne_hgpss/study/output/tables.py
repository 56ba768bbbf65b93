"""The CSV files of a study."""

import csv
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ...results.anatomy import Anatomy
from ...results.courses import HEADER, Courses
from ...results.table import as_text
from ...results.units import CURRENT, MILLI, NANO
from ...viz.study.shared import Shared, region_of
from ..contrast import Contrast

REGIONS = ("person", "condition", *HEADER[1:], f"aligned ({CURRENT})")
TIMES = ("onset (ms)", "peak (ms)", "offset (ms)")


@contextmanager
def table(path: Path, header: Sequence[str]) -> Iterator[Callable[[Iterable[Sequence]], None]]:
    """Give a function that adds rows to a new file with this header."""
    with path.open("x", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(header)
        yield writer.writerows


def region_lines(
    person: str,
    times: np.ndarray,
    courses: dict[str, Courses],
    regions: list[str],
    aligned: np.ndarray,
) -> Iterator[tuple]:
    """Give one person's rows below ``REGIONS``. ``aligned`` is (conditions, times, regions)."""
    stamps = _milliseconds(times)
    for (condition, signed), sums in zip(courses.items(), aligned, strict=False):
        for region, along in zip(regions, sums.T, strict=True):
            # A person without an atlas of their own has no signed sums.
            course = [f"{NANO * x:.5g}" for x in signed.get(region, ())] or [""] * len(stamps)
            names = as_text(person), as_text(condition), as_text(region)
            for time, value, size in zip(stamps, course, NANO * along, strict=True):
                yield *names, time, value, f"{size:.5g}"


def write_sources(path: Path, anatomy: Anatomy, sources: list[Shared]) -> None:
    """Write a row for each of the group's sources."""
    frame, positions = anatomy.coordinates
    axes = (f"{frame} {axis} (mm)" for axis in "xyz")
    header = "source", "region", *axes, *TIMES, "radius (mm)", "prevalence", "count", "people"
    with table(path, header) as write_rows:
        for number, each in enumerate(sources, 1):
            where = region_of(anatomy, each), *(round(MILLI * x) for x in positions[each.place])
            when = _milliseconds([each.onset, each.peak_time, each.offset])
            sure = round(MILLI * each.radius), f"{each.prevalence:.2f}", len(each.people)
            write_rows([[number, *where, *when, *sure, as_text(" ".join(each.people))]])


def write_clusters(path: Path, contrast: Contrast) -> None:
    """Write a row for each cluster and each region in it."""
    with table(path, ("cluster", "p", "stronger", *TIMES, "region", "share")) as write_rows:
        for number, each in enumerate(contrast.clusters or (), 1):
            test = number, f"{each.p:.4g}", as_text(contrast.stronger(each))
            when = _milliseconds(contrast.span(each))
            shares = contrast.shares(each).items()
            write_rows([*test, *when, region, f"{share:.3f}"] for region, share in shares)


def _milliseconds(times: np.ndarray | list[float]) -> list[float]:
    return (np.round(MILLI * np.asarray(times), 3) + 0).tolist()
