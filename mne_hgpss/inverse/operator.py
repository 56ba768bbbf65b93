"""Prepare once, and apply many times."""

from dataclasses import fields
from functools import partial
from typing import Any, Literal, Unpack, overload

import mne

from .._checks import POSITIVE, TIME, check_number
from .._options import EPOptions
from .._prior import Prior
from .._stored import Stored
from ..results.posterior import Posterior
from ..sensors.recording import Recording
from ..sensors.trials import GivenTrials
from ..sensors.whitening import Rank
from ..solver.choices import Choices
from ..sources.labels import Labels
from ..sources.prior_map import PriorMap
from ..sources.space import Estimate, Loose, Sources
from .docstrings import shared_doc
from .migration import operator_state
from .preparation import Preparation
from .running import Request, run_recording
from .signatures import Many, One, Results, RunOptions, Verbose
from .stream import Stream

PLAIN = ("info", "names", "noise_cov", "grade", "gain", "geometry", "graph")  # pickled as they are


class Operator(Stored):
    """The whitened leadfield and the prior, from :func:`make_hgpss_operator`. It can be pickled."""

    def __init__(self, preparation: Preparation) -> None:
        self._preparation = preparation

    def __repr__(self) -> str:
        n_channels = len(self._preparation.names)
        sources = self._preparation.sources
        return f"<Operator | {n_channels} channels, {len(sources.basis)} {sources.kind} sources>"

    def _state(self) -> dict[str, Any]:
        """Give the inputs. The model is rebuilt from them, so a later release may change it."""
        state = {name: getattr(self._preparation, name) for name in PLAIN}
        for name in ("sources", "choices"):
            record = getattr(self._preparation, name)
            state[name] = {field.name: getattr(record, field.name) for field in fields(record)}
        return state

    def _restore(self, state: dict[str, Any], version: int) -> None:
        state = operator_state(state, version)
        self._preparation = Preparation(
            **{name: state[name] for name in PLAIN},
            sources=Sources(**state["sources"]),
            choices=Choices(**state["choices"]),
        )

    @overload
    def apply(
        self, inst: One, *, return_posterior: Literal[False] = False, **rest: Unpack[RunOptions]
    ) -> Estimate: ...
    @overload
    def apply(
        self, inst: One, *, return_posterior: Literal[True], **rest: Unpack[RunOptions]
    ) -> tuple[Estimate, Posterior]: ...
    @overload
    def apply(
        self, inst: Many, *, return_posterior: Literal[False] = False, **rest: Unpack[RunOptions]
    ) -> list[Estimate]: ...
    @overload
    def apply(
        self, inst: Many, *, return_posterior: Literal[True], **rest: Unpack[RunOptions]
    ) -> tuple[list[Estimate], list[Posterior]]: ...
    @overload
    def apply(
        self,
        inst: One | Many,
        *,
        return_residual: bool = False,
        return_posterior: bool = False,
        labels: Labels | None = None,
        return_generator: bool = False,
        **rest: Unpack[RunOptions],
    ) -> Any: ...
    @mne.verbose
    @shared_doc
    def apply(
        self,
        inst: One | Many,
        *,
        trials: GivenTrials | None = None,
        mode: str = "offline",
        return_residual: bool = False,
        return_posterior: bool = False,
        joint: bool = False,
        labels: Labels | None = None,
        return_generator: bool = False,
        n_jobs: int | None = None,
        verbose: Verbose = None,
    ) -> Results:
        """Estimate the sources, as :func:`apply_hgpss_inverse` does.

        Each call is a new fit. If the data's bad channels, projections or sampling rate differ from
        the operator's, the leadfield is whitened again.

        Parameters
        ----------
        {inst}
        {trials}
        {mode}
        {contents}
        {labels}
        {delivery}
        {verbose}

        Returns
        -------
        {results}
        """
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
        return run_recording(self._preparation, Recording(inst), request)

    @shared_doc
    def stream(self, *, labels: Labels | None = None, nave: float = 1, tmin: float = 0.0) -> Stream:
        """Start an online estimate of data that are still arriving.

        Parameters
        ----------
        {labels}
        nave : float
            The number of trials averaged in the data; 1 for continuous data.
        tmin : float
            Time of the first sample, in seconds.

        Returns
        -------
        stream : Stream
            Takes arrays with the channels and the sampling rate of the operator's ``info``.
        """
        check_number("nave", nave, POSITIVE)
        check_number("tmin", tmin, TIME)
        preparation = self._preparation
        info = preparation.info
        return Stream(
            output=preparation.output(labels, posterior=True),
            model=preparation.model_for(info, preparation.names),
            screened=partial(preparation.screened_model, info, preparation.names),
            ch_names=info.ch_names,
            nave=nave,
            tmin=tmin,
        )


@mne.verbose
@shared_doc
def make_hgpss_operator(
    info: mne.Info,
    forward: mne.Forward,
    noise_cov: mne.Covariance,
    *,
    loose: Loose = "auto",
    depth: float | None = 0.8,
    rank: Rank = None,
    pick_ori: str | None = None,
    prior: Prior | None = None,
    options: EPOptions | None = None,
    anatomy: str = "auto",
    method: str = "auto",
    prior_map: PriorMap | None = None,
    verbose: Verbose = None,
) -> Operator:
    """Prepare the whitened leadfield and the prior once, for many recordings or a stream.

    Parameters
    ----------
    info : Info
        The channels, their projections and the sampling rate.
    {forward}
    noise_cov : Covariance
        The noise covariance of single trials.
    {model}
    {verbose}

    Returns
    -------
    operator : Operator
        Use its ``apply`` or ``stream``.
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
    preparation = Preparation.of(info, forward, noise_cov, choices)
    if noise_cov is None:
        raise TypeError(
            "noise_cov must be an mne.Covariance: an operator has no data to estimate it from. "
            "See mne.compute_covariance, mne.compute_raw_covariance or mne.make_ad_hoc_cov."
        )
    preparation.model_for(info, preparation.names)
    return Operator(preparation)
