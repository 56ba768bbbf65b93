"""Prepare once, and apply many times."""

from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from functools import partial
from typing import Any

import mne
import numpy as np
from mne.utils import logger, warn

from .._checks import POSITIVE, TIME, check_number
from .._stored import Stored
from ..ep.options import EPOptions
from ..ep.prior import Prior
from ..results.anatomy import Anatomy
from ..results.estimates import Output
from ..sensors.channels import (
    check_against,
    check_head_position,
    check_types,
    common_channels,
    positions_of,
    some,
    types_of,
)
from ..sensors.claims import check_level, lost_directions
from ..sensors.far_fields import sensor_geometry
from ..sensors.intruders import check_average
from ..sensors.noise import estimate_noise, trial_noise
from ..sensors.recording import Recording
from ..sensors.screening import Survey, check_offsets, check_units, flat_channels, survey
from ..sensors.trials import Deviations, Trials, deviations_of
from ..sensors.whitening import Sensors, covariance_matrix, make_sensors
from ..solver.choices import Choices
from ..solver.model import Model, make_model, needs_graph, start_samples
from ..solver.threads import own_threads
from ..sources.graph import source_graph
from ..sources.labels import Regions
from ..sources.prior_map import prior_lift
from ..sources.space import Sources
from .docstrings import shared_doc
from .migration import operator_state
from .running import check_request, run_recording
from .stream import Stream

RANK_TRIALS = 8  # that are enough to show which directions the data lack
KEPT = ("info", "names", "noise_cov", "grade", "gain", "geometry", "graph")  # pickled as they are


class Operator(Stored):
    """The whitened leadfield and the prior, from :func:`make_hgpss_operator`. It can be pickled."""

    def __init__(
        self,
        info: mne.Info,
        forward: mne.Forward,
        noise_cov: mne.Covariance | None,
        choices: Choices,
    ) -> None:
        check_types(info, forward, noise_cov)
        self._info, self._choices = info.copy(), choices
        self._names = names = common_channels(info, forward, noise_cov)
        sources = Sources.from_forward(forward, choices.loose, choices.pick_ori)
        self._sources = replace(sources, wall=Anatomy(forward).wall)
        prior_lift(choices.prior_map, self._sources)  # refuses a map that does not fit
        if choices.anatomy == "auto":
            taken = "template" if choices.borrows(self._sources) else "own"
            logger.info(f"Taking anatomy={taken!r} for subject {self._sources.subject!r}.")
        self._noise_cov = None if noise_cov is None else noise_cov.copy()
        self._grade = forward["info"].compensation_grade
        self._geometry = sensor_geometry(forward["info"], names)
        self._last_sensors: tuple[tuple, Sensors] | None = None
        self._last_model: Model | None = None
        with own_threads() as mapper:
            rows = positions_of(names, forward["sol"]["row_names"])
            steps = (
                lambda: sources.gain(forward, rows),
                lambda: source_graph(forward["src"]) if needs_graph(sources, choices) else None,
            )
            self._gain, self._graph = mapper(lambda step: step(), steps)
        if not np.isfinite(self._gain).all():
            broken = np.flatnonzero(~np.isfinite(self._gain).all(axis=(1, 2)))
            raise ValueError(
                f"The forward's leadfield is not finite at {some([names[k] for k in broken])}. "
                "Check those sensors' positions, and compute the forward again."
            )

    def __repr__(self) -> str:
        names, sources = self._names, self._sources
        return f"<Operator | {len(names)} channels, {len(sources.basis)} {sources.kind} sources>"

    def _state(self) -> dict[str, Any]:
        """Give the inputs. The model is rebuilt from them, so a later release may change it."""
        state = {name: getattr(self, f"_{name}") for name in KEPT}
        for name, record in ("sources", self._sources), ("choices", self._choices):
            state[name] = {field.name: getattr(record, field.name) for field in fields(record)}
        return state

    def _restore(self, state: dict[str, Any], version: int) -> None:
        state = operator_state(state, version)
        for name in KEPT:
            setattr(self, f"_{name}", state[name])
        self._sources, self._choices = Sources(**state["sources"]), Choices(**state["choices"])
        self._last_sensors = self._last_model = None

    @mne.verbose
    @shared_doc
    def apply(
        self,
        inst: Any,
        *,
        trials: Trials | Sequence[Trials] | None = None,
        mode: str = "offline",
        return_residual: bool = False,
        return_posterior: bool = False,
        joint: bool = False,
        labels: Any = None,
        return_generator: bool = False,
        n_jobs: int | None = None,
        verbose: Any = None,
    ) -> Any:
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
        recording = Recording(inst)
        flags = dict(joint=joint, return_generator=return_generator)
        flags |= dict(return_residual=return_residual, return_posterior=return_posterior)
        check_request(recording, mode, n_jobs, flags)
        output = self._output(labels, return_posterior, return_residual)
        names = self._usable(recording.info)
        if recording.many or not return_generator:
            held = 1 if return_generator else recording.n_trials
            output.check_size(len(names), held * recording.n_times)
        sensors, deviations = self._inspected(
            recording, names, trials, online=mode == "online", joint=joint
        )
        return run_recording(
            self._model_of(sensors, recording.sfreq),
            output,
            recording,
            mode=mode,
            joint=joint,
            n_jobs=n_jobs,
            lazily=return_generator,
            deviations=deviations,
        )

    @shared_doc
    def stream(self, *, labels: Any = None, nave: float = 1, tmin: float = 0.0) -> Stream:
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
        info, output = self._info, self._output(labels, posterior=True, residual=False)
        screened = partial(self._screened, info, self._names)
        model, horizon = self._model(info, self._names), start_samples(self._choices, info["sfreq"])
        return Stream(model, screened, output, info.ch_names, nave, tmin, horizon)

    def _output(self, labels: Any, posterior: bool, residual: bool) -> Output:
        borrowed = self._choices.borrows(self._sources)
        regions = None if labels is None else Regions(labels, self._sources, borrowed)
        return Output(self._sources, regions, posterior, residual)

    def _usable(self, info: mne.Info) -> list[str]:
        """Pick the channels that a recording has in good order."""
        good = set(info.ch_names) - set(info["bads"])
        names = [name for name in self._names if name in good]
        if not names:
            raise ValueError(
                f"No good channel is common to the data ({some(info.ch_names)}) and the operator "
                f"({some(self._names)}). Make the operator from this recording's info."
            )
        if missing := [name for name in self._names if name not in good]:
            logger.info(f"Left out, bad or missing in the data: {some(missing, 8)}")
        check_against(info, names, self._grade)
        check_head_position(info, self._info, names, "the operator")
        return names

    def _inspected(
        self,
        recording: Recording,
        names: list[str],
        trials: Any,
        *,
        online: bool = False,
        joint: bool = True,
    ) -> tuple[Sensors, list[Deviations] | None]:
        """Check the data against the other inputs, and give their whitener and their trials.

        Averages whose baseline belies their ``nave`` get another in ``recording``.
        """
        info = recording.info
        # Online, nothing may be read from the future, not even that a channel is dead.
        horizon = start_samples(self._choices, recording.sfreq) if online else None
        found = survey(recording, names, horizon)
        deviations = None if trials is None else deviations_of(recording, trials, names)
        given = self._noise_cov
        alive = self._checked(info, names, found, recording, deviations)
        lost = []
        if given is not None and self._choices.rank is None and not online:
            sample = found.sample[positions_of(alive, names)]
            if deviations is not None:  # A filtered average may have too few samples to tell.
                sample = np.hstack([sample, *deviations[0].picked(alive)[:RANK_TRIALS]])
            lost = lost_directions(sample, info, alive, given)
        sensors = self._sensors(info, alive, lost)
        if online or recording.is_raw:
            return sensors, deviations
        is_pinned = self._choices.prior is not None and self._choices.prior.noise_scale is not None
        is_measured = deviations is not None or (recording.is_epochs and joint)
        if given is not None and not (is_measured or is_pinned):
            recording.naves = check_level(recording, sensors, self._rows(alive))
        if not recording.is_epochs:
            check_average(recording, sensors, baseline_is_noise=sensors.guessed and not deviations)
        return sensors, deviations

    def _screened(
        self, info: mne.Info, names: list[str], found: Survey, recording: Recording | None = None
    ) -> Model:
        """Give the model for these channels less the dead ones, and warn of suspect data."""
        return self._model(info, self._checked(info, names, found, recording))

    def _checked(
        self,
        info: mne.Info,
        names: list[str],
        found: Survey,
        recording: Recording | None,
        deviations: list[Deviations] | None = None,
    ) -> list[str]:
        """Give these channels less the dead ones, and warn of suspect data.

        A missing covariance is estimated from ``recording``, or from the ``deviations`` of its
        trials, once the dead channels are known.
        """
        cov, rereferenced = self._noise_cov, bool(info["custom_ref_applied"])
        variances = found.ranges**2 if cov is None else covariance_matrix(cov, names).diagonal()
        types = types_of(names, info)
        dead = flat_channels(found, names, types, variances, self._rows(names), rereferenced)
        alive = [name for name in names if name not in dead]
        if cov is None and recording is not None and deviations is not None:
            cov = self._noise_cov = trial_noise(recording, deviations, alive)
        elif cov is None and recording is not None:
            cov = self._noise_cov = estimate_noise(recording, alive, self._rows(alive))
            if cov["diag"]:
                warn(
                    "There is no noise covariance and no baseline, so the noise is assumed white, "
                    "at the level of the data's weaker principal components. Ongoing activity may "
                    "be mistaken for sources. Pass noise_cov, or keep the samples before time zero."
                )
        rows, variances = positions_of(alive, names), covariance_matrix(cov, alive).diagonal()
        check_units(types[rows], variances, found.sample[rows])
        check_offsets(types[rows], variances, found.sample[rows])
        return alive

    def _rows(self, names: list[str]) -> np.ndarray:
        return self._gain if names == self._names else self._gain[positions_of(names, self._names)]

    def _sensors(
        self, info: mne.Info, names: list[str], lost: Sequence[mne.Projection] = ()
    ) -> Sensors:
        """Give the whitener of these channels, anew only if something that it rests on differs."""
        projs = [
            (proj["active"], list(proj["data"]["col_names"]), proj["data"]["data"].tobytes())
            for proj in (*info["projs"], *lost)
        ]
        key = names, info["sfreq"], info["lowpass"], projs, bool(info["custom_ref_applied"])
        last = self._last_sensors
        if last is None or last[0] != key:
            with own_threads(parallel=False):
                sensors = make_sensors(
                    info, names, self._noise_cov, self._choices.rank, self._rows(names), lost=lost
                )
            last = self._last_sensors = key, sensors
        return last[1]

    def _model(self, info: mne.Info, names: list[str]) -> Model:
        return self._model_of(self._sensors(info, names), info["sfreq"])

    def _model_of(self, sensors: Sensors, sfreq: float) -> Model:
        """Give the model over these sensors, and keep it for the next call."""
        model = self._last_model
        if model is None or model.sensors is not sensors:
            with own_threads() as mapper:
                model = self._last_model = self._model_for(sensors, sfreq, mapper)
        return model

    def _model_for(self, sensors: Sensors, sfreq: float, mapper: Callable) -> Model:
        geometry = self._geometry[positions_of(sensors.names, self._names)]
        head = self._sources, self._rows(sensors.names), geometry, self._graph
        return make_model(sensors, *head, sfreq, self._choices, mapper)


@mne.verbose
@shared_doc
def make_hgpss_operator(
    info: mne.Info,
    forward: mne.Forward,
    noise_cov: mne.Covariance,
    *,
    loose: Any = "auto",
    depth: float | None = 0.8,
    rank: Any = None,
    pick_ori: str | None = None,
    prior: Prior | None = None,
    options: EPOptions | None = None,
    anatomy: str = "auto",
    method: str = "auto",
    prior_map: Any = None,
    verbose: Any = None,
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
    operator = Operator(info, forward, noise_cov, Choices.among(locals()))
    if noise_cov is None:
        raise TypeError(
            "noise_cov must be an mne.Covariance: an operator has no data to estimate it from. "
            "See mne.compute_covariance, mne.compute_raw_covariance or mne.make_ad_hoc_cov."
        )
    operator._model(info, operator._names)
    return operator
