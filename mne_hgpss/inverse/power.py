"""Band power from two covariances."""

from collections.abc import Sequence
from functools import reduce
from typing import Literal, Unpack, overload

import mne
import numpy as np

from .._options import EPOptions
from .._prior import Prior
from ..results.estimates import timed
from ..results.outside import gather
from ..results.posterior import Posterior
from ..sensors.channels import check_types, common_channels
from ..sensors.spectra import Power, Spectra, check_pair, on_common_ground, too_little_data
from ..sensors.whitening import Rank
from ..solver.choices import Choices
from ..solver.diagnostics import Diagnostics
from ..solver.excess import Excess, find_excess, mean_power
from ..solver.frames import Modes, limit
from ..solver.model import Model
from ..solver.readout.filters import Filter, TimedDetection
from ..solver.threads import own_threads
from ..sources.prior_map import PriorMap
from ..sources.space import Estimate, Loose
from .docstrings import shared_doc
from .preparation import Preparation
from .running import interruptible, warn_of
from .signatures import ModelOptions, Verbose
from .stretch import OFFLINE_FRAMES

SCANT = 0.02  # weak over median ratio of power, with hardly more independent samples than channels


@overload
def apply_hgpss_cov(
    cov: Power,
    info: mne.Info,
    forward: mne.Forward,
    noise_cov: Power,
    *,
    return_posterior: Literal[False] = False,
    verbose: Verbose = None,
    **rest: Unpack[ModelOptions],
) -> Estimate: ...
@overload
def apply_hgpss_cov(
    cov: Power,
    info: mne.Info,
    forward: mne.Forward,
    noise_cov: Power,
    *,
    return_posterior: Literal[True],
    verbose: Verbose = None,
    **rest: Unpack[ModelOptions],
) -> tuple[Estimate, Posterior]: ...
@mne.verbose
@shared_doc
def apply_hgpss_cov(
    cov: Power,
    info: mne.Info,
    forward: mne.Forward,
    noise_cov: Power,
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
    return_posterior: bool = False,
    verbose: Verbose = None,
) -> Estimate | tuple[Estimate, Posterior]:
    """Localise the power by which one covariance exceeds another.

    For a decrease in power, swap the two.

    Parameters
    ----------
    cov : Covariance | CrossSpectralDensity
        The data covariance in the band of interest, or a cross-spectrum. Each frequency is fitted
        as one frame, so a source at one frequency is likelier at its neighbours.
    info : Info
        The channels and their projections.
    {forward}
    noise_cov : Covariance | CrossSpectralDensity
        The reference, in the same units: another condition, a baseline, an empty room or white
        sensor noise. A cross-spectrum has the frequencies of ``cov``, or one band for them all.
    {model}
    return_posterior : bool
        Also return the probabilities, the standard deviations and the diagnostics.
    {verbose}

    Returns
    -------
    stc : SourceEstimate
        The excess power of the posterior mean, smoothed to allow for coregistration error, in
        (A·m)², or (A·m)²/Hz from a cross-spectrum. As in MNE, it has one sample for each frequency
        or band, at the times 0, 1, 2 and so on.
    posterior : Posterior
        Only with ``return_posterior``.

    See Also
    --------
    apply_hgpss_inverse : For time courses.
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
    if pick_ori == "vector":
        raise ValueError("Power has no direction, so pick_ori must be None or 'normal'.")
    model, excesses, frequencies = prepare_power(cov, info, forward, noise_cov, choices)
    with interruptible():
        filters, diagnostics = fit_excesses(model, excesses)
        stc, posterior = _wrap(model, excesses, frequencies, filters, diagnostics)
    return (stc, posterior) if return_posterior else stc


def prepare_power(
    cov: Power, info: mne.Info, forward: mne.Forward, noise_cov: Power, choices: Choices
) -> tuple[Model, list[Excess], tuple[float, ...]]:
    """Check the inputs, and give the model, and each frequency's excess and value in Hz."""
    if not isinstance(info, mne.Info):
        raise TypeError(
            f"info must be an mne.Info, got {type(info).__name__}. The order is cov, info, "
            "forward, noise_cov."
        )
    check_types(info, forward, None)
    active = Spectra.of("cov", cov, info)
    rest = Spectra.of("noise_cov", noise_cov, info)
    check_pair(active, rest)
    info = info.copy()
    lacking = set(info.ch_names) - set(active.names) | {*active.bads, *info["bads"]}
    info["bads"] = [name for name in info.ch_names if name in lacking]
    with mne.use_log_level("error"):  # the operator says it all again
        names = common_channels(info, forward, rest.covariance())
    active = active.picked("cov", names)
    rest = rest.picked("noise_cov", names)
    modelled = np.count_nonzero(rest.typical) <= len(names)
    rest = on_common_ground(active, rest, info)

    preparation = Preparation.of(info, forward, rest.covariance(), choices)
    model = preparation.screened_model(info, names, active.survey())
    whitener = model.basis.whitener
    with own_threads(parallel=False):
        white_active = whitener @ active.picked("cov", model.sensors.names).matrices @ whitener.T
        white_rest = whitener @ rest.picked("noise_cov", model.sensors.names).matrices @ whitener.T
        excesses = list(map(find_excess, *np.broadcast_arrays(white_active, white_rest)))
    if not modelled and max(each.floor for each in excesses) < SCANT:
        raise ValueError(too_little_data("cov or noise_cov"))
    return model, excesses, max(active.frequencies, rest.frequencies, key=len)


def fit_excesses(model: Model, excesses: list[Excess]) -> tuple[list[Filter], Diagnostics]:
    """Fit each frequency as a frame."""
    count = max(1, *(each.clear for each in excesses))
    values = np.array([each.values[:, :count] for each in excesses])
    units = np.array([each.unit for each in excesses])
    solver = model.solver(1 / np.median(units) if model.ep_only else 1)
    filters: list[Filter] = []
    runs = []
    with own_threads() as mapper:
        for first in range(0, len(values), OFFLINE_FRAMES):
            block = slice(first, first + OFFLINE_FRAMES)
            fitted, run = solver.fit(limit(Modes.distrusted(values[block], units[block])), mapper)
            filters += fitted
            runs.append(run)
    diagnostics = reduce(lambda earlier, later: later.merged(earlier), runs)
    warn_of(diagnostics, model.timing.schedule.max_iter, set())
    return filters, diagnostics


def _wrap(
    model: Model,
    excesses: list[Excess],
    frequencies: tuple[float, ...],
    filters: list[Filter],
    run: Diagnostics,
) -> tuple[Estimate, Posterior]:
    sources = model.sources
    roots = [each.root for each in excesses]
    axes = sources.normals[:, None] @ sources.basis if sources.pick_ori else sources.basis
    with own_threads(parallel=False):
        maps = [mean_power(model, *pair, axes) for pair in zip(filters, roots, strict=True)]

    def estimate(columns: Sequence[np.ndarray], unit: float = 1.0) -> Estimate:
        return sources.estimate(np.array(columns, float).T / unit, 0.0, 1.0)

    power, std, misfit = zip(*maps, strict=True)
    total = sum(np.sum(root**2) for root in roots)
    found = [
        TimedDetection(each, first=column, last=column)
        for column, one in enumerate(filters)
        for each in one.detections
    ]
    outside = gather(
        each.peak(one.readers @ excess.values)._replace(time=float(column))
        for column, (one, excess) in enumerate(zip(filters, excesses, strict=True))
        for each in one.outside
    )
    return estimate(power, model.basis.scale**2), Posterior(
        probability=estimate([one.probability for one in filters]),
        std=estimate(std, model.basis.scale**2),
        converged=bool(run.converged),
        n_iter=len(run.trace),
        explained_variance=float(np.clip(1 - sum(misfit) / total, 0, 1)) if total else 0.0,
        prior=run.prior,
        trace=run.trace,
        sightings=None if model.ep_only else timed(found, tmin=0.0, sfreq=1.0),
        frequencies=frequencies,
        unexplained=run.unexplained,
        outside=outside,
    )
