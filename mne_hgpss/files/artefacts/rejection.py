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
BROKEN_RATIO = 10  # A channel whose usual swing is this many times its peers' has come loose.
MIN_LIKENESS = 0.6  # The correlation of a channel with its likest, in EEG that shows neighbours.
MIN_COMPARED = 16  # Electrodes. Among fewer, any other is nearly a neighbour.
MIN_BASELINE = 200  # Samples, over all trials, for the correlations to mean anything.
MAX_LIKEST_RANK = 0.2  # Of the others, by distance. Real EEG has 0.07 at most, and chance has 0.5.


def reject_artefacts(epochs: mne.BaseEpochs, reject: float | None, notes: list[str]) -> None:
    """Drop trials in place: those over ``reject`` µV, or by limits that keep at least half."""
    if reject == 0:
        notes.append(f"All {len(epochs)} trials were kept, with no rejection.")
        return
    limits = LIMITS if reject is None else {"eeg": reject * MICROVOLT}
    if reject is None:
        swings, names = np.ptp(epochs.get_data(copy=False), axis=2), epochs.ch_names
        broken = broken_channels(swings, names, np.array(epochs.get_channel_types()), notes)
        if broken.any():
            epochs.drop_channels(list(compress(names, broken)))
    elif "eeg" not in epochs:
        raise RecordingError("--reject is for EEG, and none is in use. Leave it out.")
    excess = _excess(epochs, limits).max(axis=1)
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
    notes.append(f"{len(epochs)} of {len(excess)} trials were kept{why}{raised}.")


def rule_in_words(limits: Mapping[str, float], scale: float, kinds: Container[str]) -> str:
    """Give the clause that names the limits for these kinds of channel, if any has one."""
    rule = " or ".join(
        f"{scale * limit / UNITS[kind][0]:.0f} {UNITS[kind][1]}"
        for kind, limit in limits.items()
        if kind in kinds
    )
    return f", rejecting those over {rule} peak to peak" if rule else ""


def _excess(epochs: mne.BaseEpochs, limits: dict[str, float]) -> np.ndarray:
    """Return each swing as a multiple of its limit, shape (trials, channels)."""
    allowed = [limits.get(kind, np.inf) for kind in epochs.get_channel_types()]
    return np.ptp(epochs.get_data(copy=False), axis=2) / allowed


def broken_channels(
    swings: np.ndarray, names: Sequence[str], kinds: np.ndarray, notes: list[str]
) -> np.ndarray:
    """Mark loose electrodes, which would decide the fate of every trial (a row of ``swings``)."""
    usual, eeg = np.median(swings, axis=0), kinds == "eeg"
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
    cov = cov - cov.mean(axis=0) - cov.mean(axis=1)[:, None] + cov.mean()  # The average reference.
    sizes = np.sqrt(cov.diagonal().clip(1e-100))
    likeness = cov / np.outer(sizes, sizes) - 2 * np.eye(len(cov))
    sites = {channel["ch_name"]: channel["loc"][:3] for channel in forward["info"]["chs"]}
    points = np.array([sites[name] for name in names])
    ranks = np.linalg.norm(points - points[:, None], axis=2).argsort(axis=1).argsort(axis=1)
    rank = np.median(ranks[np.arange(len(cov)), likeness.argmax(axis=1)]) / len(cov)
    if np.median(likeness.max(axis=1)) > MIN_LIKENESS and rank > MAX_LIKEST_RANK:
        notes.append(
            caution(
                "The channels whose EEG is most alike are not neighbours on the head, so the "
                "names or the montage seem to be in another order than the data. Check them."
            )
        )
