"""The one call."""

from collections.abc import Sequence
from typing import Any

import mne

from ..ep.options import EPOptions
from ..ep.prior import Prior
from ..sensors.recording import Recording
from ..sensors.trials import Trials
from ..solver.choices import Choices
from .docstrings import shared_doc
from .operator import Operator


@mne.verbose
@shared_doc
def apply_hgpss_inverse(
    inst: Any,
    forward: mne.Forward,
    noise_cov: mne.Covariance | None = None,
    *,
    trials: Trials | Sequence[Trials] | None = None,
    mode: str = "offline",
    loose: Any = "auto",
    depth: float | None = 0.8,
    rank: Any = None,
    pick_ori: str | None = None,
    prior: Prior | None = None,
    options: EPOptions | None = None,
    anatomy: str = "auto",
    method: str = "auto",
    prior_map: Any = None,
    return_residual: bool = False,
    return_posterior: bool = False,
    joint: bool = False,
    labels: Any = None,
    return_generator: bool = False,
    n_jobs: int | None = None,
    verbose: Any = None,
) -> Any:
    """Estimate the location, extent and time course of EEG or MEG sources.

    Parameters
    ----------
    {inst}
    {forward}
    noise_cov : Covariance | None
        The noise covariance of single trials; an average's ``nave`` is taken into account. None
        estimates it from ``trials``, or else from the samples before time zero, with a warning if
        there are too few.
    {trials}
    {mode}
    {model}
    {contents}
    {labels}
    {delivery}
    {verbose}

    Returns
    -------
    {results}

    See Also
    --------
    make_hgpss_operator : Prepare once for many recordings, or for a stream.
    """
    choices, recording = Choices.among(locals()), Recording(inst)
    return Operator(recording.info, forward, noise_cov, choices).apply(
        recording.inst,
        trials=trials,
        mode=mode,
        return_residual=return_residual,
        return_posterior=return_posterior,
        joint=joint,
        labels=labels,
        return_generator=return_generator,
        n_jobs=n_jobs,
    )
