"""One recording's estimates and tables, as files."""

from collections.abc import Iterable
from pathlib import Path

import mne
from matplotlib import rc_context
from matplotlib.figure import Figure
from mne.minimum_norm import InverseOperator

from ...results.courses import region_powers, write_courses, write_powers
from ...results.table import tabulate, write_tables
from ...viz.pages.findings import UNNAMED, Findings
from ..single.changes import NET, Changes
from .writing import save_estimate

ESTIMATES = ("estimate", "versus", "difference")  # Only the first without --versus.
TABLE = "sources.csv"
COURSES = "regions.csv"
REPORT = "report.html"
OPERATOR = "estimate-inv.fif"
FORWARD = "estimate-fwd.fif"
POSTERIOR = "-hgpss.h5"  # It follows a stem, as the next do.
FIGURES = ("-figure.pdf", "-figure.png")
PRINT_DPI = 300


def write_figures(stems: Iterable[str], figures: Iterable[Figure], folder: Path) -> None:
    """Write each figure for print."""
    # Journals refuse matplotlib's default, Type 3 fonts.
    with rc_context({"pdf.fonttype": 42}):
        for stem, figure in zip(stems, figures, strict=False):
            for ending in FIGURES:
                figure.savefig(folder / (stem + ending), dpi=PRINT_DPI)
                figure.set_layout_engine("none")  # It is laid out, which takes long.


def write_model(inverse: InverseOperator, forward: mne.Forward, folder: Path) -> None:
    """Write the learned inverse operator, and the forward solution that everything rests on."""
    mne.minimum_norm.write_inverse_operator(folder / OPERATOR, inverse)
    mne.write_forward_solution(folder / FORWARD, forward)


def power_stems(changes: Changes) -> list[str]:
    """Name the files of each map."""
    return list(changes.scenes if len(changes.scenes) > 1 else ESTIMATES[:1])


def write_changes(
    changes: Changes, decibels: dict[str, float], name: str, folder: Path, versus: bool
) -> None:
    """Write the maps and the tables of band power, whose rows begin with ``name``."""
    save_estimate(changes.net.stc, folder / "estimate")
    save_estimate(changes.probability, folder / "probability")
    for stem, posterior in zip(power_stems(changes), changes.posteriors.values(), strict=True):
        posterior.save(folder / (stem + POSTERIOR))
    if versus:
        save_estimate(changes.net.stc, folder / "difference")
    scenes = {f"{name}: {key}": scene for key, scene in changes.scenes.items()}
    write_tables(folder / TABLE, {key: tabulate(scene) for key, scene in scenes.items()})
    if len(scenes) > 1:
        for stem, scene in changes.scenes.items():
            save_estimate(abs(scene.stc), folder / stem)
        scenes[f"{name}: {NET}"] = changes.net
    write_powers(
        folder / COURSES,
        {key: region_powers(scene) for key, scene in scenes.items()},
        condition=" versus ".join(changes.comparison.powers),
        band=changes.comparison.band,
        decibels=decibels,
    )


def write_findings(findings: Findings, name: str, folder: Path) -> None:
    """Write the estimates and the tables, whose rows begin with ``name``."""
    stems = list(ESTIMATES)
    if len(findings.fits) > 2:
        stems[2:] = (f"condition-{number}" for number in range(3, len(findings.fits) + 1))
    for stem, scene in zip(stems, findings.scenes.values(), strict=False):
        save_estimate(scene.stc, folder / stem)
    save_estimate(findings.posterior.probability, folder / "probability")
    for stem, (posterior, _) in zip(stems, findings.fits.values(), strict=False):
        posterior.save(folder / (stem + POSTERIOR))
    names = [name if key == UNNAMED else f"{name}: {key}" for key in findings.scenes]
    tables = map(tabulate, findings.scenes.values())
    courses = findings.courses.values()
    write_tables(folder / TABLE, dict(zip(names, tables, strict=True)))
    write_courses(folder / COURSES, findings.scene.times, dict(zip(names, courses, strict=True)))
