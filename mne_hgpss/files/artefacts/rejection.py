"""Drop the trials, or the few channels, that artefacts have spoiled; query misplaced channels."""

from collections.abc import Container, Mapping, Sequence
from itertools import compress

import mne
import numpy as np

from ..._notes import caution
from ..settings import RecordingError

MICROVOLT = 1e-6  # V
# Peak to peak, in V, T and T/m. Large blinks and jumps exceed these; brain activity does not.
LIMITS = {"eeg": 200 * MICROVOLT, "mag": 4e-12, "grad": 4e-10}
UNITS = {"eeg": (MICROVOLT, "µV"), "mag": (1e-15, "fT"), "grad": (1e-13, "fT/cm")}  # For messages.
OUTLIER = 3  # Times the usual swing. A strong rhythm or a spike is no artefact, however large.
BROKEN_RATIO = 10  # A channel whose usual swing is this many times its peers' has come loose.
MIN_LIKENESS = 0.6  # The correlation of a channel with its likest, in EEG that shows neighbours.
MIN_COMPARED = 16  # Electrodes. Among fewer, any other is nearly a neighbour.
MIN_BASELINE = 200  # Samples, over all trials, for the correlations to mean anything.
MAX_LIKEST_RANK = 0.2  # Of the others, by distance. Real EEG has 0.07 at most, and chance has 0.5.


def reject_artefacts(
    epochs: mne.BaseEpochs,
    reject: float | None,
    notes: list[str],
    parts: tuple[np.ndarray, np.ndarray] | None = None,
) -> None:
    """Drop trials in place: those over ``reject`` µV, or by limits that keep at least half.

    ``parts`` marks the samples of a baseline and of a window, whose events may be of any size.
    """
    if reject == 0:
        notes.append(f"All {len(epochs)} trials were kept, with no rejection.")
        return
    limits = LIMITS if reject is None else {"eeg": reject * MICROVOLT}
    judged: slice | np.ndarray = slice(None)
    if parts is not None:
        judged = parts[0] if reject is None else parts[0] | parts[1]
    swings = np.ptp(epochs.get_data(copy=False)[..., judged], axis=2)
    if reject is None:
        names = epochs.ch_names
        broken = broken_channels(swings, names, np.array(epochs.get_channel_types()), notes)
        if broken.any():
            epochs.drop_channels(list(compress(names, broken)))
            swings = swings[:, ~broken]
    elif "eeg" not in epochs:
        raise RecordingError("--reject is for EEG, and none is in use. Leave it out.")
    allowed = np.array([limits.get(kind, np.inf) for kind in epochs.get_channel_types()])
    excess = (swings / allowed).max(axis=1)
    if parts is not None and reject is None:
        _drop_unusual(epochs, excess, allowed, parts[1], notes)
        return
    typical = float(np.median(excess))
    scale = max(1.0, typical) if reject is None else 1.0
    if not (excess <= scale).any():
        raise RecordingError(
            f"all {len(excess)} trials exceed {reject:g} µV. "
            f"Raise --reject: {np.ceil(typical * (reject or 0)):.0f} keeps half of them."
        )
    epochs.drop(excess > scale, reason="peak to peak")
    why = rule_in_words(limits, scale, epochs)
    raised = ", a limit raised so as to keep half" if scale > 1 else ""
    hint = " For large events such as spikes, give --baseline." if raised else ""
    notes.append(f"{len(epochs)} of {len(excess)} trials were kept{why}{raised}.{hint}")


def _drop_unusual(
    epochs: mne.BaseEpochs,
    excess: np.ndarray,
    allowed: np.ndarray,
    window: np.ndarray,
    notes: list[str],
) -> None:
    """Drop trials by their baseline's ``excess``, or by a window that is unlike the others'."""
    odd = (_departures(epochs.get_data(copy=False)[..., window]) / allowed).max(axis=1)
    spoiled = [each > max(1, OUTLIER * np.median(each)) for each in (excess, odd)]
    epochs.drop(np.any(spoiled, axis=0), reason="peak to peak")
    notes.append(
        f"{len(epochs)} of {len(excess)} trials were kept{rule_in_words(LIMITS, 1, epochs)} "
        f"and {OUTLIER} times the median, in the baseline or as a departure from the median "
        "trial's shape in the window."
    )


def rule_in_words(limits: Mapping[str, float], scale: float, kinds: Container[str]) -> str:
    """Give the clause that names the limits for these kinds of channel, if any has one."""
    rule = " or ".join(
        f"{scale * limit / UNITS[kind][0]:.0f} {UNITS[kind][1]}"
        for kind, limit in limits.items()
        if kind in kinds
    )
    return f", rejecting those over {rule} peak to peak" if rule else ""


def _departures(trials: np.ndarray) -> np.ndarray:
    """Give the swing, (trials, channels), that no multiple of the median trial accounts for."""
    # Each channel's own multiple, as spikes also differ in how far they spread.
    usual = np.median(trials, axis=0)
    sizes = np.sum(trials * usual, axis=2) / np.sum(usual**2, axis=1).clip(np.finfo(float).tiny)
    return np.ptp(trials - sizes[..., None] * usual, axis=2)


def broken_channels(
    swings: np.ndarray, names: Sequence[str], kinds: np.ndarray, notes: list[str]
) -> np.ndarray:
    """Mark loose electrodes, which would decide the fate of every trial (a row of ``swings``)."""
    usual = np.median(swings, axis=0)
    eeg = kinds == "eeg"
    if not eeg.any():
        return eeg
    broken = eeg & (usual > max(LIMITS["eeg"], BROKEN_RATIO * np.median(usual[eeg])))
    if broken.any():
        notes.append(
            f"Left out as far noisier than the rest: {', '.join(compress(names, broken))}."
        )
    return broken


def check_neighbours(
    trials: mne.BaseEpochs | mne.Evoked, forward: mne.Forward, notes: list[str]
) -> None:
    """Warn if the background EEG of electrodes is most like that of far ones, not of neighbours."""
    if not isinstance(trials, mne.BaseEpochs):
        return
    data = np.hstack(trials.get_data(copy=False)[:, :, trials.times < 0])
    if data.shape[1] >= MIN_BASELINE:
        check_likeness(np.atleast_2d(np.cov(data)), trials.ch_names, forward, notes)


def check_likeness(
    cov: np.ndarray, names: list[str], forward: mne.Forward, notes: list[str]
) -> None:
    """Warn as :func:`check_neighbours` does, from the electrodes' covariance."""
    if len(names) < MIN_COMPARED:
        return
    cov = average_referenced(cov)
    sizes = np.sqrt(cov.diagonal().clip(1e-100))
    likeness = cov / np.outer(sizes, sizes) - 2 * np.eye(len(cov))  # None is its own likest.
    points = sensor_positions(forward, names)
    distances = np.linalg.norm(points - points[:, None], axis=2)
    ranks = distances.argsort(axis=1).argsort(axis=1)
    rank = np.median(ranks[np.arange(len(cov)), likeness.argmax(axis=1)]) / len(cov)
    if np.median(likeness.max(axis=1)) > MIN_LIKENESS and rank > MAX_LIKEST_RANK:
        notes.append(
            caution(
                "The channels whose EEG is most alike are not neighbours on the head, so the "
                "names or the montage seem to be in another order than the data. Check them."
            )
        )


def average_referenced(cov: np.ndarray) -> np.ndarray:
    """Give the covariance that electrodes have on their average reference."""
    return cov - cov.mean(axis=0) - cov.mean(axis=1)[:, None] + cov.mean()


def sensor_positions(forward: mne.Forward, names: list[str]) -> np.ndarray:
    """Give (channels, 3): electrodes in the head's frame, and MEG in the device's."""
    sites = {channel["ch_name"]: channel["loc"][:3] for channel in forward["info"]["chs"]}
    return np.array([sites[name] for name in names])
