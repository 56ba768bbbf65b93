"""The paper's EEG epoch: 69 electrodes, and three dipole components at each of 272 voxels."""

import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from mne_hgpss.regression.hyperparameters import Levels

from ..tables import table
from .methods import SOLVERS, Method, Setting, methods
from .output import DPI, write
from .problems import load
from .scoring import nmse

FULL = {"steps": 250, "solvers": SOLVERS}
QUICK = {"steps": 2, "solvers": SOLVERS}
QUICK_VOXELS = 30
EPOCH = 2  # the one that the paper uses
LEAVE_OUT = 7  # every seventh electrode is left out of a second fit
OTHER_FIRST = 3  # the first electrode left out in the survey of all epochs, whose ten are others
STRIDE = 4  # samples to a step of that survey, which saves time
SURVEYED = ("defaults", "published", "one-level GP", "lasso", "STSBL")  # if they are chosen
MOMENTS_MS = (1, 170)  # at which the paper draws the dipoles
RATE = 0.02  # for the baselines: a few voxels
BASELINE_S = 0.2  # before the event; its mean is each electrode's offset
PENALTIES, BLOCKS = (1e-2, 3e-2, 1e-1, 3e-1), ((3, 5), (3, 25))  # a block is a voxel


def _setting(design: np.ndarray, data: np.ndarray, grid: np.ndarray) -> Setting:
    slab = np.sum(data**2) / data.shape[1] / (RATE * np.sum(design**2))
    # Sources hardly reach the weaker half of the leadfield's modes, so that half shows the noise.
    weak = np.linalg.svd(design, full_matrices=False)[0][:, len(design) // 2 : -1]
    levels = Levels(slab, RATE, np.mean((weak.T @ data) ** 2))
    axes = np.tile(np.eye(3), (len(grid), 1))
    return Setting("eeg", np.repeat(grid, 3, axis=0), levels, 50.0, PENALTIES, BLOCKS, axes)


def _left_out(
    candidates: list[Method], design: np.ndarray, data: np.ndarray, first: int = 0
) -> tuple[float, Method]:
    """Give the lowest error on electrodes that a fit has not seen, and the candidate with it."""
    kept = np.arange(len(data)) % LEAVE_OUT != first
    # The fit is referenced to its own electrodes, so that the others cannot leak in.
    design, data = (array - array[kept].mean(axis=0) for array in (design, data))
    errors = [nmse(data[~kept], design[~kept] @ m(design[kept], data[kept])[0]) for m in candidates]
    return min(errors), candidates[np.argmin(errors)]


def _survey(
    design: np.ndarray, epochs: np.ndarray, grid: np.ndarray, quick: bool, solvers: Sequence[str]
) -> str:
    """Tabulate the left-out error of every epoch, since one set of electrodes says little."""
    columns = []
    for data in epochs:
        chosen = methods(_setting(design, data, grid), quick, solvers)
        columns.append([_left_out(c, design, data, OTHER_FIRST)[0] for c in chosen.values()])
    header = "left out", *(f"epoch {k}" for k in range(len(epochs))), "mean"
    return table(header, zip(solvers, *columns, np.mean(columns, axis=0), strict=True))


def _draw_signals(
    times: np.ndarray, data: np.ndarray, restored: dict[str, np.ndarray], path: Path
) -> None:
    canvas = Figure(figsize=(13, 3.6), layout="constrained")
    measured, ours, errors = canvas.subplots(1, 3)
    ours.sharey(measured)
    for axes, title, signal in (
        (measured, "measured", data),
        (ours, "restored", next(iter(restored.values()))),
    ):
        axes.plot(times, signal.T, color="black", linewidth=0.3)
        axes.set(title=title, xlabel="ms")
    for name, signal in restored.items():
        errors.semilogy(times, list(map(nmse, data.T, signal.T)), label=name)
    errors.set(title="sensor NMSE", xlabel="ms")
    canvas.legend(loc="outside right center")
    canvas.savefig(path, dpi=DPI)


def _draw_dipoles(times: np.ndarray, grid: np.ndarray, estimate: np.ndarray, path: Path) -> None:
    canvas = Figure(figsize=(9, 4.2), layout="constrained")
    steps = [abs(times - moment).argmin() for moment in MOMENTS_MS]
    millimetres = 40 / abs(estimate[:, steps]).max()  # the longest arrow spans a few voxels
    for axes, step in zip(
        canvas.subplots(1, 2, subplot_kw={"projection": "3d"}), steps, strict=True
    ):
        axes.scatter(*grid.T, s=2, color="silver")
        axes.quiver(*grid.T, *(millimetres * estimate[:, step].reshape(-1, 3).T), color="crimson")
        axes.set(title=f"{times[step]:.0f} ms", xlabel="x (mm)", ylabel="y (mm)", aspect="equal")
    canvas.savefig(path, dpi=DPI)


def run(out: Path, quick: bool, steps: int, solvers: Sequence[str]) -> None:
    """Write the tables, and the signals and dipoles of the first solver."""
    archive = load("paper_eeg.npz")
    design = archive["lead_field"].astype(float)
    grid = archive["grid_mm"].astype(float)
    if quick:
        design = design[:, : 3 * QUICK_VOXELS]
        grid = grid[:QUICK_VOXELS]
    epochs = archive["epochs"].astype(float)
    times = archive["times_s"]
    epochs -= epochs.mean(axis=1, keepdims=True)
    epoch = epochs[EPOCH]
    span = np.flatnonzero(times > -1e-6)[:steps]  # from the event on
    offsets = epoch[:, times.searchsorted(-BASELINE_S) : span[0]].mean(axis=1, keepdims=True)
    times = 1e3 * times[span]
    data = epoch[:, span]
    corrected = methods(_setting(design, data - offsets, grid), quick, solvers)

    rows = []
    estimates = {}
    for name, candidates in methods(_setting(design, data, grid), quick, solvers).items():
        left_out, method = _left_out(candidates, design, data)
        start = time.process_time()
        estimates[name], n_iter = method(design, data)
        seconds = time.process_time() - start
        errors = left_out, _left_out(corrected[name], design, data - offsets)[0]
        rows.append((name, nmse(data, design @ estimates[name]), *errors, seconds, n_iter))
    header = "NMSE", "fitted", "left out", "left out, no offsets", "seconds", "iterations"
    surveyed = [name for name in solvers if name in SURVEYED]
    survey = _survey(design, epochs[..., span[::STRIDE]], grid, quick, surveyed)
    write(table(header, rows) + survey, out / "eeg.md")
    _draw_signals(times, data, {k: design @ x for k, x in estimates.items()}, out / "eeg.png")
    _draw_dipoles(times, grid, estimates[solvers[0]], out / "eeg_dipoles.png")
