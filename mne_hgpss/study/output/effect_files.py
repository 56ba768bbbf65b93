"""The files of a study's tests: their table, their estimates, and the long table of measures."""

from pathlib import Path

import mne
import pandas

from ...results.table import as_text, write_tables
from ...results.units import CURRENT, MILLI, NANO
from ..analysis import Analysis
from .writing import save_estimate

EFFECTS = "effects.csv"
MEASURES = "measures.csv"
LEAKAGE = "leakage.csv"
FOLDER = "effects"  # Each test's estimate, posterior and sources, under its number.
TESTS = (
    "effect",
    "contrast",
    "term",
    "comparison",
    "window",
    "from (ms)",
    "to (ms)",
    "people",
    "p",
    "p (Holm)",
    "shape p",
)


def write_frame(path: Path, table: pandas.DataFrame) -> None:
    """Write a new CSV file, in which users' text stays text."""
    safe = table.map(lambda cell: as_text(cell) if isinstance(cell, str) else cell)
    safe.rename(columns=as_text).to_csv(path, mode="x", index=False, float_format="%.6g")


def write_analysis(folder: Path, analysis: Analysis) -> None:
    """Write them all."""
    measures = analysis.measures.assign(
        amplitude=NANO * analysis.measures["amplitude"],
        latency=MILLI * analysis.measures["latency"],
    )
    units = {"amplitude": f"amplitude ({CURRENT})", "latency": "latency (ms)"}
    write_frame(folder / MEASURES, measures.rename(columns=units))
    leakage = analysis.waves.leakage.round(3)
    write_frame(folder / LEAKAGE, leakage.reset_index(names="region", allow_duplicates=True))
    if not analysis.tests:
        return
    (folder / FOLDER).mkdir()
    rows = []
    for number, (test, holm) in enumerate(zip(analysis.tests, analysis.corrected, strict=True), 1):
        effect = test.effect
        stem = f"effect-{number}"
        what = effect.contrast, effect.term, effect.comparison, test.window or "epoch"
        when = (MILLI * time for time in effect.window)
        rows.append([number, *what, *when, effect.n_people, effect.p, holm, effect.shape_p])
        save_estimate(effect.stc, folder / FOLDER / stem)
        effect.posterior.save(folder / FOLDER / f"{stem}-hgpss.h5")
    write_frame(folder / EFFECTS, pandas.DataFrame(rows, columns=TESTS))
    tables = {f"effect {k}": test.effect.sources for k, test in enumerate(analysis.tests, 1)}
    write_tables(folder / FOLDER / "sources.csv", tables)
    mne.write_forward_solution(folder / FOLDER / "effects-fwd.fif", effect.forward)
