"""One recording's estimates and tables, as files."""

from pathlib import Path

from ...results.courses import region_powers, write_courses, write_powers
from ...results.table import tabulate, write_tables
from ..single.changes import Changes
from ..single.findings import UNNAMED, Findings
from .writing import save_estimate

ESTIMATES = ("estimate", "versus", "difference")  # Only the first without --versus.
TABLE, COURSES, REPORT = "sources.csv", "regions.csv", "report.html"


def write_changes(changes: Changes, name: str, folder: Path, versus: bool) -> None:
    """Write the maps and the tables of band power, whose rows begin with ``name``."""
    save_estimate(changes.net.stc, folder / "estimate")
    save_estimate(changes.probability, folder / "probability")
    if versus:
        save_estimate(changes.net.stc, folder / "difference")
    scenes = {f"{name}: {key}": scene for key, scene in changes.scenes.items()}
    write_tables(folder / TABLE, {key: tabulate(scene) for key, scene in scenes.items()})
    if len(scenes) > 1:
        for stem, scene in changes.scenes.items():
            save_estimate(abs(scene.stc), folder / stem)
        scenes[f"{name}: net"] = changes.net
    write_powers(folder / COURSES, {key: region_powers(scene) for key, scene in scenes.items()})


def write_findings(findings: Findings, name: str, folder: Path) -> None:
    """Write the estimates and the tables, whose rows begin with ``name``."""
    for stem, scene in zip(ESTIMATES, findings.scenes.values(), strict=False):
        save_estimate(scene.stc, folder / stem)
    save_estimate(findings.posterior.probability, folder / "probability")
    names = [name if key == UNNAMED else f"{name}: {key}" for key in findings.scenes]
    tables, courses = map(tabulate, findings.scenes.values()), findings.courses.values()
    write_tables(folder / TABLE, dict(zip(names, tables, strict=True)))
    write_courses(folder / COURSES, findings.scene.times, dict(zip(names, courses, strict=True)))
