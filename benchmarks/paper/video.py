"""Compressive background subtraction on 32 × 32 frames of pedestrians."""

from collections.abc import Sequence
from math import isqrt
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from mne_hgpss.regression.hyperparameters import Levels

from .methods import SOLVERS, Setting, methods
from .output import DPI, Runs, ratio_curves, ratio_tables, write
from .problems import pedestrians
from .scoring import score

FULL = {"percents": range(10, 60, 5), "problems": 10, "steps": 260, "solvers": SOLVERS}
QUICK = {"percents": (25,), "problems": 1, "steps": 2, "solvers": SOLVERS}
THRESHOLD = 10.0  # grey levels from which a pixel is foreground: over three times the noise


def _setting(truth: np.ndarray, pixels: np.ndarray) -> Setting:
    """Tell the baselines the true levels; the background's flicker is their noise."""
    front = abs(truth) >= THRESHOLD
    noise = np.sum(truth[~front] ** 2) / truth.shape[1]
    levels = Levels(np.mean(truth[front] ** 2), front.mean(), noise)
    return Setting("video", pixels, levels, 4.0, (1e-2, 1e-3), ((2, 5), (4, 5), (4, 20)))


def _draw(truth: np.ndarray, frames: dict[int, dict[str, np.ndarray]], path: Path) -> None:
    names = ["truth", *next(iter(frames.values()))]
    canvas = Figure(figsize=(1.5 * len(names), 1.5 * len(frames) + 0.3), layout="constrained")
    grid = canvas.subplots(len(frames), len(names), squeeze=False)
    limit = abs(truth).max()
    for row, (percent, images) in zip(grid, frames.items(), strict=True):
        for axes, image in zip(row, [truth, *images.values()], strict=True):
            axes.imshow(
                image.reshape(isqrt(len(image)), -1), cmap="RdBu_r", vmin=-limit, vmax=limit
            )
            axes.set(xticks=[], yticks=[])
        row[0].set_ylabel(f"K / N = {percent}%")
    for axes, name in zip(grid[0], names, strict=True):
        axes.set_title(name, fontsize=10)
    canvas.savefig(path, dpi=DPI)


def run(
    out: Path,
    quick: bool,
    percents: Sequence[int],
    problems: int,
    steps: int,
    solvers: Sequence[str],
) -> None:
    """Write the tables, the curves, and the last frame as each method restores it."""
    truth, pixels = pedestrians(steps, quick)
    chosen = methods(_setting(truth, pixels), quick, solvers)
    runs: Runs = {name: {percent: [] for percent in percents} for name in solvers}
    frames: dict[int, dict[str, np.ndarray]] = {percent: {} for percent in percents}
    for problem in range(problems):
        for percent in percents:
            shape = round(percent * len(truth) / 100), len(truth)
            design = np.random.default_rng([problem, percent]).normal(size=shape)
            for name, candidates in chosen.items():
                figures, estimate = score(candidates, design, truth, THRESHOLD)
                runs[name][percent].append(figures)
                frames[percent][name] = estimate[:, -1]
    write(ratio_tables(runs), out / "video.md")
    ratio_curves(runs, out / "video.png")
    _draw(truth[:, -1], frames, out / "video_frames.png")
