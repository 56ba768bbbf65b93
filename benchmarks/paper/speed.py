"""The time of one iteration at N = 1024 and K/N = 20%, beside the paper's dense form."""

import time
from pathlib import Path

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri

from mne_hgpss.ep.kernels import dense_kernel

from ..tables import table
from .methods import TABLE, hgpss, published
from .output import write
from .problems import pedestrians

FULL = {"steps": 260}
QUICK = {"steps": 2}
RATIO = 0.2  # K/N


def _invert(matrix: np.ndarray) -> np.ndarray:
    """Invert by Cholesky, the cheapest way. Only the lower triangle is read and written."""
    return dpotri(dpotrf(matrix, lower=1)[0], lower=1, overwrite_c=1)[0]


def dense_seconds(design: np.ndarray, pixels: np.ndarray, steps: int) -> float:
    """Time the N × N inversions of one iteration as published, and nothing else.

    A step needs one for the coefficients' covariance, and one each for the cavities of the
    factors r and u. The paper's updates take more, so this is a lower bound.
    """
    slab, noise, _, _, temporal_scale, spatial_scale, temporal, spatial = TABLE["video"]
    identity = np.eye(design.shape[1])
    matrices = [
        design.T @ design / noise + identity / slab,
        spatial * dense_kernel(pixels, spatial_scale, None, 0) + identity,
        temporal * dense_kernel(pixels, temporal_scale, None, 0) + identity,
    ]
    start = time.process_time()
    for matrix in matrices * steps:
        _invert(matrix.T)  # in LAPACK's order, to spare it a transposition
    return time.process_time() - start


def run(out: Path, quick: bool, steps: int) -> None:
    """Write the table."""
    truth, pixels = pedestrians(steps, quick)
    design = np.random.default_rng(0).normal(size=(round(RATIO * len(pixels)), len(pixels)))
    data = design @ truth
    dense = dense_seconds(design, pixels, truth.shape[1])
    rows = [("dense form", 1, dense, 1.0)]
    for name, arguments in ("published", published("video")), ("defaults", {}):
        start = time.process_time()  # a whole fit, with its set-up and all its learning
        n_iter = hgpss(design, data, positions=pixels, **arguments)[1]
        seconds = (time.process_time() - start) / n_iter
        rows.append((name, n_iter, seconds, dense / seconds))
    header = f"T = {steps}", "iterations", "seconds an iteration", "times as fast"
    write(table(header, rows), out / "speed.md")
