"""Reports and curves."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ..tables import table
from .methods import BASELINES

DPI = 70  # legible, and small enough for the docs
Runs = dict[str, dict[int, list[dict[str, float]]]]  # by method, percent of K/N and problem


def write(text: str, path: Path) -> None:
    """Save a report, and show it."""
    path.write_text(text, encoding="utf-8")
    print(text)


def _means(runs: Runs, figure: str) -> dict[str, list[float]]:
    return {
        name: [float(np.mean([row[figure] for row in rows])) for rows in by_ratio.values()]
        for name, by_ratio in runs.items()
    }


def ratio_tables(runs: Runs) -> str:
    """Tabulate each figure's mean against K/N, and the lead in F over the best baseline."""
    text = ""
    percents = [f"{percent}%" for percent in next(iter(runs.values()))]
    for figure in ("F", "NMSE", "seconds", "iterations"):
        means = _means(runs, figure)
        baselines = [means[name] for name in BASELINES if name in means]
        if figure == "F" and "defaults" in means and baselines:
            lead = means["defaults"] - np.max(baselines, axis=0)
            means["defaults less best baseline"] = list(np.round(lead, 3))
        text += table([figure, *percents], ([name, *values] for name, values in means.items()))
    return text


def ratio_curves(runs: Runs, path: Path) -> None:
    """Draw F, NMSE and time against K/N."""
    canvas = Figure(figsize=(13, 3.8), layout="constrained")
    for axes, figure in zip(canvas.subplots(1, 3), ("F", "NMSE", "seconds"), strict=True):
        for name, values in _means(runs, figure).items():
            axes.plot(list(runs[name]), values, "s--" if name in BASELINES else "o-", label=name)
        axes.set(xlabel="K / N (%)", ylabel=figure, yscale="linear" if figure == "F" else "log")
    canvas.legend(*axes.get_legend_handles_labels(), loc="outside right center")
    canvas.savefig(path, dpi=DPI)
