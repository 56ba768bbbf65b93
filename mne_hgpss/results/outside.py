"""What the fit found that is not cortex, and what to do about it."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from math import nan

from .._stored import Stored
from ..solver.readout.filters import OutsidePeak
from .units import milliseconds

LISTED = 0.5  # least confidence
ADVICE = {
    "eyes": "The eyes contribute to the signal{when} (confidence {confidence:.2f}). That part is "
    "left out of the estimate, but can hide weaker sources. Reject those trials, or remove blinks "
    "and saccades with mne.preprocessing.ICA or EOGRegression.",
    "deep": "A far field from below the cortex, such as the brainstem's or the "
    "cerebellum's, contributes to the signal{when} (confidence {confidence:.2f}). It is left out "
    "of the estimate. To localise it, use a volume source space: --space volume, or "
    "make_template_forward(info, space='volume').",
    "electrode": "Channel {name} has a signal that its neighbours lack{when} (confidence "
    "{confidence:.2f}), as from a loose contact or a source just below it. That part is left out "
    "of the estimate. Inspect its trials, and if the contact is loose, mark it as bad.",
}


@dataclass(frozen=True)
class OutsideSource(Stored):
    """A signal from outside the cortex. It stays in the residual.

    Attributes
    ----------
    kind : str
        ``"eyes"``, ``"deep"`` or ``"electrode"``. The last includes MEG sensors.
    name : str | None
        The channel, for ``"electrode"``.
    confidence : float
        The posterior probability that it is present, in the frame where that is highest.
    peak_time : float
        When it is largest, in seconds. For power, the index of the frequency.
    share : float
        Its power then, over the highest power of the whitened data. NaN for power.
    """

    kind: str
    name: str | None
    confidence: float
    peak_time: float
    share: float = field(default=nan, compare=False)


def gather(frames: Iterable[OutsidePeak], loudest: float = nan) -> tuple[OutsideSource, ...]:
    """Give one record for each thing that any frame has seen, the largest first.

    ``loudest`` is the highest power of the whitened data.
    """
    found: dict[tuple[str, str | None], list[OutsidePeak]] = {}
    for each in sorted(frames, key=lambda each: -each.size):
        found.setdefault((each.kind, each.channel), []).append(each)
    records = (
        OutsideSource(
            kind=kind,
            name=name,
            confidence=max(each.confidence for each in own),
            peak_time=own[0].time,
            share=own[0].size ** 2 / (loudest or nan),
        )
        for (kind, name), own in found.items()
    )
    return tuple(each for each in records if each.confidence >= LISTED)


def advice(found: OutsideSource, is_power: bool) -> str:
    """Say what was found, and what to do."""
    when = "" if is_power else f" at {milliseconds(found.peak_time)}"
    return ADVICE[found.kind].format(when=when, name=found.name, confidence=found.confidence)
