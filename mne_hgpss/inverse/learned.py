"""One fixed linear filter from the posterior, as an inverse operator of MNE's."""

from dataclasses import replace

import mne
import numpy as np
from mne.minimum_norm import InverseOperator

from .._checks import TIME, check_number
from .._options import EPOptions
from .._prior import Prior
from ..results.inverse_operator import inverse_operator
from ..sensors.channels import check_types, common_channels
from ..sensors.intruders import check_outliers
from ..sensors.recording import Recording
from ..sensors.screening import check_samples
from ..sensors.trials import GivenTrials
from ..sensors.whitening import Rank
from ..solver.choices import Choices
from ..sources.prior_map import PriorMap
from ..sources.space import Loose
from .docstrings import shared_doc
from .joint import fit_jointly
from .power import fit_excesses, prepare_power
from .preparation import Preparation
from .running import interruptible, warn_of
from .signatures import Many, One, Verbose
from .stretch import Job

# To keep ongoing sources apart, a filter needs each one's topography as measured. Under the usual
# error, or in a pair, a close neighbour would be explained away and then leak into it.
ONGOING = Prior(forward_error=3e-4, symmetry=0)


@mne.verbose
@shared_doc
def learn_inverse_operator(
    inst: One | Many | mne.Covariance,
    forward: mne.Forward,
    noise_cov: mne.Covariance | None = None,
    *,
    trials: GivenTrials | None = None,
    info: mne.Info | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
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
) -> InverseOperator:
    """Fit the sources, and return one linear inverse operator for all times and trials.

    Use it for time-frequency power, connectivity, single trials and decoding. Learn it from all
    conditions together: it is biased towards the data that it was learned from. See
    :doc:`/operator`.

    Parameters
    ----------
    inst : Evoked | list of Evoked | Epochs | Raw | Covariance
        The data to learn from. Averages and trials are fitted as with ``joint=True``. A Raw is
        reduced to its covariance, without the spans that are annotated as bad.
    {forward}
    noise_cov : Covariance | None
        The noise covariance of single trials. For ongoing activity, use an empty room's or
        :func:`mne.make_ad_hoc_cov`. None estimates it from the samples before time zero, so a Raw
        or a Covariance needs one.
    {trials}
    info : Info | None
        The channels and their projections; only for a Covariance.
    tmin, tmax : float | None
        The span to learn from, in seconds. None is the data's start, or end.
    {model}
    {verbose}

    Returns
    -------
    inverse : mne.minimum_norm.InverseOperator
        Apply it with ``method="MNE"`` and ``lambda2=1 / 9``. dSPM rescales it, sLORETA undoes the
        learned weighting, and MNE refuses eLORETA. As for any operator, EEG needs
        ``set_eeg_reference(projection=True)``, and ``pick_ori`` is chosen when it is applied.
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
    if method == "ep":
        raise ValueError("An operator cannot be learned with method='ep'. Use method='auto'.")
    if isinstance(inst, mne.Covariance) != (info is not None):
        raise TypeError("info must be given with a Covariance, and with nothing else.")
    if info is not None and (tmin, tmax) != (None, None):
        raise ValueError("A Covariance has no times, so leave tmin and tmax out.")
    if noise_cov is None and isinstance(inst, mne.Covariance | mne.io.BaseRaw):
        raise TypeError(
            "noise_cov is needed for a Raw or a Covariance, which have no baseline. Pass that of "
            "an empty room or a rest, or mne.make_ad_hoc_cov(info)."
        )
    if trials is not None and isinstance(inst, mne.Covariance | mne.io.BaseRaw):
        raise TypeError("trials= describes an average. Leave it out for a Raw or a Covariance.")
    with interruptible():
        if isinstance(inst, mne.io.BaseRaw):
            info = inst.info
            inst = _raw_covariance(Recording(inst), forward, noise_cov, tmin=tmin, tmax=tmax)
        if info is None:
            recording = Recording(inst)
            span = _span(recording, tmin, tmax)
            preparation = Preparation.of(recording.info, forward, noise_cov, choices)
            return _from_trials(preparation, recording, forward, trials=trials, span=span)
        choices = replace(choices, prior=(prior or Prior())._filled(ONGOING))
        model, excesses, _ = prepare_power(inst, info, forward, noise_cov, choices)
        filters, _ = fit_excesses(model, excesses)
        power = float(np.sum(excesses[0].root ** 2))
        return inverse_operator(model, filters, power, info, forward)


def _span(recording: Recording, tmin: float | None, tmax: float | None) -> slice:
    times = recording.tmin + np.array([0, recording.n_times - 1]) / recording.sfreq
    for name, time in ("tmin", tmin), ("tmax", tmax):
        if time is not None:
            check_number(name, time, TIME)
    given = [own if time is None else time for own, time in zip(times, (tmin, tmax), strict=True)]
    first, last = np.round((np.array(given) - times[0]) * recording.sfreq).astype(int).tolist()
    if not 0 <= first <= last < recording.n_times:
        raise ValueError(
            f"tmin and tmax must be in order, and from {times[0]:g} to {times[1]:g} s; "
            f"got {tmin} and {tmax}."
        )
    return slice(first, last + 1)


def _raw_covariance(
    recording: Recording,
    forward: mne.Forward,
    noise_cov: mne.Covariance,
    *,
    tmin: float | None,
    tmax: float | None,
) -> mne.Covariance:
    """Add up a piece at a time, each about its own mean, so that no copy of the Raw is held."""
    check_types(recording.info, forward, noise_cov)
    span = _span(recording, tmin, tmax)
    with mne.use_log_level("error"):  # it is all said again
        names = common_channels(recording.info, forward, noise_cov)
    total = np.zeros((len(names), len(names)))
    count = 0
    pieces = 0
    for start, data in recording.chunks(0, names, span):
        check_samples(data, names, start / recording.sfreq, recording.sfreq)
        data -= data.mean(axis=1, keepdims=True)
        total += data @ data.T
        count += data.shape[1] - 1
        pieces += 1
    if not pieces:
        raise ValueError("All of the Raw from tmin to tmax is annotated as bad. Widen the span.")
    if count < len(names):
        raise ValueError(
            f"The Raw has {count + pieces} good samples from tmin to tmax, too few for a "
            f"covariance of {len(names)} channels. Widen the span, or learn from Epochs."
        )
    check_outliers(recording, names, span)
    return mne.Covariance(total / count, names, [], recording.info["projs"], count)


def _from_trials(
    preparation: Preparation,
    recording: Recording,
    forward: mne.Forward,
    *,
    trials: GivenTrials | None,
    span: slice,
) -> InverseOperator:
    info = recording.info
    names = preparation.usable(info)
    sensors, deviations = preparation.inspect(recording, names, trials)
    if recording.is_epochs:
        check_outliers(recording, sensors.names, span)
    model = preparation.model(sensors, recording.sfreq)
    job = Job(
        model, preparation.output(), mode="offline", first_time=recording.first_time, threads=True
    )
    fitted, run = fit_jointly(job, recording, deviations, span)
    warn_of(run, model.timing.schedule.max_iter, set())
    # The fit is in units of the grand mean's noise, and the filter is for one trial or condition.
    filters = [one._replace(unit=one.unit / recording.n_trials) for one in fitted.filters]
    return inverse_operator(model, filters, 0.0, info, forward)
