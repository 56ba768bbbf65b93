"""What is known beside the estimate."""

import os
from dataclasses import dataclass
from typing import Any

from .._stored import Stored
from ..ep.prior import Prior
from .outside import OutsideSource
from .posterior_file import read_fields, write_fields


@dataclass(frozen=True)
class Posterior(Stored):
    """How far an estimate can be trusted.

    Attributes
    ----------
    probability : SourceEstimate | array
        The chance that each source is active, at each time. It has one value a source even
        for a vector estimate. With ``labels``, the highest in each label.
    std : SourceEstimate | array
        Standard deviation of each source's moment, in A·m, from doubt about both its place
        and its amplitude. Shaped like the estimate. With ``labels``, the mean in each label.
    converged : bool
        Whether, in every block of frames, the last pass over all candidates moved no source's
        distribution by more than the tolerance.
    n_iter : int
        Iterations of EP, in the block that took the most.
    explained_variance : float
        Share of the whitened data's sum of squares that the estimate predicts, from 0 to 1.
        Noise counts in the whole, so a right fit of noisy data stays well below 1.
    prior : Prior
        The model that was used, with learned values averaged over the recording.
    trace : tuple of float
        The largest such move at each of those iterations, over the damping. For ``method="ep"``,
        the undamped relative change of the estimate.
    sightings : tuple of dict | None
        The sources detected in each frame. :func:`~mne_hgpss.viz.find_sources` makes the
        table from them; their form is private.
    frequencies : tuple of float | None
        For power, the frequency of each sample in Hz, which is NaN for a covariance. ``std`` is
        then that of the power. None for time courses.
    unexplained : float
        The share of a clear response's power that neither the sources nor broad activity account
        for; 0 if none is clear. Above a tenth the solver warns, and no place should be trusted.
    outside : tuple of OutsideSource
        What the data probably hold that is not cortex: the eyes, a deep far field or a single
        channel. It is no current in the estimate, and stays in the residual.
    """

    probability: Any
    std: Any
    converged: bool
    n_iter: int
    explained_variance: float
    prior: Prior
    trace: tuple[float, ...]
    sightings: tuple[dict[str, Any], ...] | None = None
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
