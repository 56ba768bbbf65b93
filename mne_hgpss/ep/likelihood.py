"""Cavities of the coefficients, from systems as small as the number of observations."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

CHUNK_FRAMES = 6  # frames per matrix product: enough to amortise Python, few enough for the cache
NEGLIGIBLE = 1e-3  # a site that adds less than this share of the noise variance is left out of C


class Cavity(NamedTuple):
    """What the data and all other sites say about each coefficient."""

    precision: np.ndarray  # (frames, coefficients): λ
    mean: np.ndarray  # (frames, values, coefficients)


def inverse_root(covariance: np.ndarray) -> np.ndarray:
    """Invert the lower Cholesky factor, in double precision."""
    root, failed = dpotrf(covariance, lower=1, clean=1)
    if failed:
        raise np.linalg.LinAlgError("The covariance of the observations is not positive definite.")
    return dtrtri(root, lower=1, overwrite_c=1)[0]


class Likelihood:
    """Observations ``y = A x + noise``, with unit white noise.

    Parameters
    ----------
    design : array, shape (observations, coefficients)
        A. Matrix products run in its precision.
    frames : array, shape (frames, observations, values)
        The values of a frame share one activation.
    max_noise_scale : float
        Each column of a frame is scaled to its own noise variance, learned between 1 and this.
    shortcuts : bool
        Skip the work for coefficients that stay at their prior. Needs zero-mean sites.
    mapper : callable
        Like ``map``; a thread pool's spreads the frames over cores.
    """

    def __init__(
        self,
        design: np.ndarray,
        frames: np.ndarray,
        *,
        max_noise_scale: float = 1.0,
        shortcuts: bool = False,
        mapper: Callable = map,
    ) -> None:
        self.design = design
        self.frames = frames
        self.max_noise_scale = max_noise_scale
        self.shortcuts = shortcuts
        self.mapper = mapper
        n_frames, _, n_values = frames.shape
        self.shape = n_frames, design.shape[1]
        self._power = np.einsum("kn,kn->n", design, design)
        self._cavity = Cavity(
            np.zeros(self.shape, design.dtype),
            np.zeros((n_frames, n_values, design.shape[1]), design.dtype),
        )

    def cavity(
        self, mean: np.ndarray | None, variance: np.ndarray, wanted: np.ndarray | None = None
    ) -> Cavity:
        """Compute the cavities under Gaussian sites; the next call overwrites them.

        ``variance`` and ``wanted`` are (frames, coefficients), and ``mean`` is shaped like the
        cavity's or None for zero. With shortcuts, a cavity that is not wanted may stay as it was.
        """

        def update(start: int) -> None:
            chunk = slice(start, start + CHUNK_FRAMES)
            columns: slice | np.ndarray = slice(None)
            if wanted is not None and self.shortcuts:
                columns = np.flatnonzero(wanted[chunk].any(axis=0))
            self._update(chunk, None if mean is None else mean[chunk], variance[chunk], columns)

        list(self.mapper(update, range(0, self.shape[0], CHUNK_FRAMES)))
        return self._cavity

    def _whitener(self, variance: np.ndarray) -> np.ndarray:
        """C^-1/2 for one frame, with C = I + A diag(variance) A'."""
        design = self.design
        if self.shortcuts:
            kept = variance * self._power > NEGLIGIBLE
            design = design.compress(kept, axis=1)
            variance = variance[kept]
        scaled = design * np.sqrt(variance, dtype=design.dtype)
        return inverse_root(np.eye(len(design)) + scaled @ scaled.T)

    def _update(
        self,
        chunk: slice,
        mean: np.ndarray | None,
        variance: np.ndarray,
        columns: slice | np.ndarray,
    ) -> None:
        design = self.design
        dtype = self.design.dtype
        whiteners = np.stack([self._whitener(v) for v in variance])
        residual = self.frames[chunk]
        if mean is not None:
            residual = residual - design @ mean.swapaxes(1, 2)
        white = whiteners @ residual
        white /= np.sqrt(np.clip((white**2).mean(axis=1, keepdims=True), 1, self.max_noise_scale))

        design = design[:, columns]
        stacked = whiteners.astype(dtype).reshape(-1, len(design)) @ design
        stacked = stacked.reshape(len(whiteners), *design.shape)
        # s = a' C^-1 a and q = a' C^-1 (y - A u). A zero column has s = 0 and learns nothing.
        s = np.maximum(np.einsum("fkn,fkn->fn", stacked, stacked), np.finfo(dtype).tiny ** 0.5)
        q = white.swapaxes(1, 2).astype(dtype) @ stacked
        free = np.maximum(1 - variance[:, columns] * s, 8 * np.finfo(dtype).eps)
        self._cavity.precision[chunk, columns] = s / free
        self._cavity.mean[chunk, :, columns] = q / s[:, None] + (0 if mean is None else mean)
