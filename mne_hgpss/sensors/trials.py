"""The trials behind an average: checked against it, and kept as their deviations from it."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import mne
import numpy as np

from .channels import positions_of, some, types_of
from .recording import Recording
from .screening import check_samples
from .whitening import make_projector

MAX_DRAWS = 128  # more trials are averaged in turn into this many, so that memory stays bounded
SAME_MEAN = 0.01  # of the average's noise; one trial more or less moves it further
ROUNDING = 1e-5  # of the average itself, for files in single precision
SAME_TIME = 0.01  # samples

Trials: TypeAlias = mne.BaseEpochs | Sequence[mne.Evoked]


class Deviations(NamedTuple):
    """Draws of an average's noise, whose squares add up to its variance."""

    draws: np.ndarray  # (draws, channels, times), in single precision
    names: list[str]

    def picked(self, names: list[str]) -> np.ndarray:
        """Give the draws at these channels."""
        return self.draws[:, positions_of(names, self.names)]


GivenTrials: TypeAlias = Trials | Sequence[Trials | Deviations]  # of one average, or of each


def deviations_of(recording: Recording, trials: GivenTrials, names: list[str]) -> list[Deviations]:
    """Check the ``trials`` of a public call, and give their deviations for each of its averages."""
    if recording.is_raw or recording.is_epochs:
        raise TypeError(
            "trials= describes an average, so inst must be an Evoked or a list of them, got "
            f"{type(recording.inst).__name__}. Pass epochs.average(), or leave trials out."
        )
    if not recording.many:
        return [_checked(recording.inst, trials, names)]
    if not isinstance(trials, list | tuple) or len(trials) != recording.n_trials:
        raise ValueError(
            f"inst is a list of {recording.n_trials} averages, so trials must be a list of as "
            "many, with the Epochs of each."
        )
    return [_checked(*pair, names) for pair in zip(recording.items, trials, strict=True)]


def _checked(evoked: mne.Evoked, trials: object, names: list[str]) -> Deviations:
    if isinstance(trials, Deviations):  # as a study has stored them
        return trials
    recording = _as_recording(trials)
    missing = [name for name in names if name not in recording.info.ch_names]
    if missing:
        raise ValueError(
            f"The trials lack the average's channels {some(missing)}. Pass the trials that were "
            "averaged, or drop those channels from the average."
        )
    span = _span(evoked, recording)
    projs = [*evoked.info["projs"], *recording.info["projs"]]
    types = types_of(names, evoked.info)
    projector = make_projector(names, types, projs, average=True)
    given = evoked.data[positions_of(names, evoked.ch_names)]
    # MNE's grand average weighs people alike, and combine_evoked may weigh them by their trials.
    for weights in dict.fromkeys([(1.0,) * recording.n_trials, tuple(recording.naves)]):
        mean, found = mean_and_deviations(
            recording, names, span, weights=weights, baseline=evoked.baseline
        )
        if not found.draws.any():
            raise ValueError(
                "The trials are all the same, so they show no noise. Pass the single trials that "
                "were averaged, or noise_cov in their place."
            )
        gap = ((projector @ (given - mean)) ** 2).mean(axis=1)
        noise = np.einsum("kct,kct->c", found.draws, found.draws, dtype=float) / mean.shape[1]
        allowed = SAME_MEAN**2 * noise + ROUNDING**2 * (mean**2).mean(axis=1)
        if all(gap[types == kind].sum() <= allowed[types == kind].sum() for kind in set(types)):
            return found
    raise ValueError(
        "The mean of the trials is not the average, so they cannot show its noise. Filter, clean "
        "and select the trials first, and then average them: apply_hgpss_inverse("
        "epochs.average(), forward, trials=epochs). For a difference between conditions, pass "
        "both averages and both Epochs as lists, with joint=True."
    )


def _as_recording(trials: object) -> Recording:
    averages = isinstance(trials, list | tuple) and all(isinstance(t, mne.Evoked) for t in trials)
    if not (averages or isinstance(trials, mne.BaseEpochs)):
        raise TypeError(
            "trials must be the Epochs that were averaged, or the list of Evoked behind a grand "
            f"average; got {type(trials).__name__}."
        )
    try:
        recording = Recording(trials)
    except ValueError as error:
        raise ValueError(f"In trials: {str(error).replace('inst holds', 'There are')}") from error
    if recording.n_trials < 2:
        raise ValueError(
            "One trial cannot show its own noise. Pass at least two in trials, or noise_cov."
        )
    return recording


def _span(evoked: mne.Evoked, recording: Recording) -> slice:
    """Find the average's samples among the trials'. It may have been cropped since."""
    places = (evoked.times - recording.tmin) * recording.sfreq
    first = round(places[0])
    inside = first >= 0 and first + len(places) <= recording.n_times
    if not inside or abs(places - first - np.arange(len(places))).max() > SAME_TIME:
        last = recording.tmin + (recording.n_times - 1) / recording.sfreq
        raise ValueError(
            f"The trials' times ({recording.tmin:.3f} to {last:.3f} s at {recording.sfreq:g} Hz) "
            f"do not hold the average's ({evoked.times[0]:.3f} to {evoked.times[-1]:.3f} s at "
            f"{evoked.info['sfreq']:g} Hz). Crop, shift and resample the trials, and then average."
        )
    return slice(first, first + len(places))


def mean_and_deviations(
    recording: Recording,
    names: list[str],
    span: slice = slice(None),
    *,
    weights: Sequence[float] | None = None,
    baseline: tuple[float, float] | None = None,
) -> tuple[np.ndarray, Deviations]:
    """Give the trials' weighted mean over these samples, and their deviations from it.

    ``baseline`` is the average's, which the trials are given too if they have another.
    """
    shares = np.ones(recording.n_trials) if weights is None else np.array(weights)
    shares /= shares.sum()
    times = recording.items[0].times
    quiet = np.zeros(len(times), bool)
    if baseline is not None and baseline != recording.items[0].baseline:
        slack = SAME_TIME / recording.sfreq
        quiet = (times > baseline[0] - slack) & (times < baseline[1] + slack)
    n_draws = min(recording.n_trials, MAX_DRAWS)
    sums = np.zeros((n_draws, len(names), len(times[span])))
    for trial, share in enumerate(shares):
        data = recording.read(trial, names)
        check_samples(data[:, span], names, times[span][0], recording.sfreq, f" of trial {trial}")
        level = data[:, quiet].mean(axis=1, keepdims=True) if quiet.any() else 0
        sums[trial % n_draws] += share * (data[:, span] - level)
    mean = sums.sum(axis=0)
    totals = np.bincount(np.arange(len(shares)) % n_draws, shares)
    draws = np.empty(sums.shape, np.float32)
    for draw, own, total in zip(draws, sums, totals, strict=True):
        draw[:] = (own - total * mean) / np.sqrt(1 - total)  # unbiased, as each is in the mean
    if abs(draws).max() <= ROUNDING**2 * abs(mean).max():
        draws[:] = 0
    return mean, Deviations(draws, list(names))
