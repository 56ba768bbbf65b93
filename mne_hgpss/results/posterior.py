"""What is known beside the estimate."""

import os
from dataclasses import dataclass
from typing import Any, NotRequired, TypedDict

import numpy as np

from .._prior import Prior
from .._stored import Stored
from ..sources.space import Estimate
from .outside import OutsideSource
from .posterior_file import read_fields, write_fields


class DetectionRecord(TypedDict):
    """One source in one frame. It is a plain dict, in programs and in stored files alike."""

    confidence: float  # That the source exists.
    centre: int  # Among the forward's sources.
    radius: float  # m
    region: np.ndarray  # The sources whose probability is at least half of the highest.
    onset: float  # s: the frame's first sample. For power, the index of the frequency.
    offset: float  # Its last.
    # Only in pickles of format 2, whose solver named each source and followed it in time.
    name: NotRequired[int]
    follows: NotRequired[int]  # The name of the source that it came from.
    active: NotRequired[float]  # The chance that it is on in this frame.


@dataclass(frozen=True)
class Posterior(Stored):
    """An estimate's uncertainty, and the diagnostics of its fit.

    Attributes
    ----------
    probability : SourceEstimate | array
        The posterior probability that each source is active, at each time. It has one value per
        source, even for a vector estimate. With ``labels``, the highest in each label.
    std : SourceEstimate | array
        Posterior standard deviation of each source's moment, in A·m. It includes the uncertainty of
        both location and amplitude. Shaped like the estimate. With ``labels``, the mean in each
        label.
    converged : bool
        Whether expectation propagation (EP) met the tolerance of :class:`EPOptions` in every block
        of frames.
    n_iter : int
        Iterations of EP, in the block that took the most.
    explained_variance : float
        The fraction of the whitened data's sum of squares that the estimate predicts. The total
        includes noise, so at a low SNR even a correct fit stays well below 1.
    prior : Prior
        The hyperparameters used. Those estimated from the data are averaged over the recording.
    trace : tuple of float
        The change at each iteration of that block, as it is compared with the tolerance.
    sightings : tuple of dict | None
        The sources detected in each frame, from which :func:`~mne_hgpss.viz.find_sources` makes its
        table. Their format is private. None for ``method="ep"``.
    frequencies : tuple of float | None
        For power, the frequency of each sample in Hz, which is NaN for a covariance. ``std`` is
        then that of the power. None for time courses.
    unexplained : float
        The fraction of the power at high SNR that neither the sources nor distributed activity
        explain; 0 if the SNR is never high. Above 0.1 the solver warns, and the locations are
        unreliable.
    outside : tuple of OutsideSource
        Probable signals from outside the cortex: the eyes, a deep far field or a single channel.
        They are left out of the estimate, and stay in the residual.
    """

    # Only a fit with labels has arrays here. Any spares every other caller from ruling them out.
    probability: Estimate | Any
    std: Estimate | Any
    converged: bool
    n_iter: int
    explained_variance: float
    prior: Prior
    trace: tuple[float, ...]
    sightings: tuple[DetectionRecord, ...] | None = None
    frequencies: tuple[float, ...] | None = None
    unexplained: float = 0.0
    outside: tuple[OutsideSource, ...] = ()

    def __repr__(self) -> str:
        state = "converged" if self.converged else "not converged"
        return (
            f"<Posterior | {state} after {self.n_iter} iterations, "
            f"{self.explained_variance:.0%} of the whitened data explained>"
        )

    def save(self, fname: str | os.PathLike, *, overwrite: bool = False) -> None:
        """Write an HDF5 file, which :func:`read_posterior` reads.

        Parameters
        ----------
        fname : path-like
            The file, such as ``"sub-01-hgpss.h5"``.
        overwrite : bool
            Whether to replace a file that exists.
        """
        write_fields(fname, self._state(), overwrite)


def read_posterior(fname: str | os.PathLike) -> Posterior:
    """Read a file that :meth:`Posterior.save` wrote, in this release or an earlier one.

    Parameters
    ----------
    fname : path-like
        The file.

    Returns
    -------
    posterior : Posterior
        With its estimate and its forward, :func:`find_sources` gives the same table again.
    """
    return Posterior(**read_fields(fname))
