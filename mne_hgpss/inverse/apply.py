"""The one call."""

from typing import Any, Literal, Unpack, overload

import mne

from .._options import EPOptions
from .._prior import Prior
from ..results.posterior import Posterior
from ..sensors.recording import Recording
from ..sensors.trials import GivenTrials
from ..sensors.whitening import Rank
from ..solver.choices import Choices
from ..sources.labels import Labels
from ..sources.prior_map import PriorMap
from ..sources.space import Estimate, Loose
from .docstrings import shared_doc
from .preparation import Preparation
from .running import Request, run_recording
from .signatures import CallOptions, Many, One, Results, Verbose


@overload
def apply_hgpss_inverse(
    inst: One,
    forward: mne.Forward,
    noise_cov: mne.Covariance | None = None,
    *,
    return_posterior: Literal[False] = False,
    **rest: Unpack[CallOptions],
) -> Estimate: ...
@overload
def apply_hgpss_inverse(
    inst: One,
    forward: mne.Forward,
    noise_cov: mne.Covariance | None = None,
    *,
    return_posterior: Literal[True],
    **rest: Unpack[CallOptions],
) -> tuple[Estimate, Posterior]: ...
@overload
def apply_hgpss_inverse(
    inst: Many,
    forward: mne.Forward,
    noise_cov: mne.Covariance | None = None,
    *,
    return_posterior: Literal[False] = False,
    **rest: Unpack[CallOptions],
) -> list[Estimate]: ...
@overload
def apply_hgpss_inverse(
    inst: Many,
    forward: mne.Forward,
    noise_cov: mne.Covariance | None = None,
    *,
    return_posterior: Literal[True],
    **rest: Unpack[CallOptions],
) -> tuple[list[Estimate], list[Posterior]]: ...
@overload
def apply_hgpss_inverse(
    inst: One | Many,
    forward: mne.Forward,
    noise_cov: mne.Covariance | None = None,
    *,
    return_residual: bool = False,
    return_posterior: bool = False,
    labels: Labels | None = None,
    return_generator: bool = False,
    **rest: Unpack[CallOptions],
) -> Any: ...
@mne.verbose
@shared_doc
def apply_hgpss_inverse(
    inst: One | Many,
    forward: mne.Forward,
    noise_cov: mne.Covariance | None = None,
    *,
    trials: GivenTrials | None = None,
    mode: str = "offline",
    loose: Loose = "auto",
    depth: float | None = 0.8,
    rank: Rank = None,
    pick_ori: str | None = None,
    prior: Prior | None = None,
    options: EPOptions | None = None,
    anatomy: str = "auto",
    method: str = "auto",
    prior_map: PriorMap | None = None,
    return_residual: bool = False,
    return_posterior: bool = False,
    joint: bool = False,
    labels: Labels | None = None,
    return_generator: bool = False,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> Results:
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
    choices = Choices(
        loose=loose,
        depth=depth,
        rank=rank,
        pick_ori=pick_ori,
        prior=prior,
        options=options,
        anatomy=anatomy,
        method=method,
        prior_map=prior_map,
    )
    request = Request(
        trials=trials,
        mode=mode,
        return_residual=return_residual,
        return_posterior=return_posterior,
        joint=joint,
        labels=labels,
        return_generator=return_generator,
        n_jobs=n_jobs,
    )
    recording = Recording(inst)
    preparation = Preparation.of(recording.info, forward, noise_cov, choices)
    return run_recording(preparation, recording, request)
