"""An average at the sensors, and its main peaks."""

from collections.abc import Sequence
from typing import NamedTuple

import mne
import numpy as np
from scipy.signal import find_peaks

from ...results.scene import nearest_sample
from ..misfit import Misfit
from ..quality import UNITS

PREFERRED = ("eeg", *UNITS)  # The first of these types that the data have is shown.
MAX_PEAKS = 4  # More do not fit on a page.
MIN_HEIGHT = 0.3  # Of the highest global field power.
MIN_PROMINENCE = 0.08  # Of the same.
APART = 0.02  # s between peaks


class Waveforms(NamedTuple):
    """The channels of one type, in the unit that they are plotted in."""

    kind: str
    names: list[str]
    times: np.ndarray
    data: np.ndarray  # (channels, times)

    @classmethod
    def of(cls, misfit: Misfit) -> "Waveforms":
        """Take the data as they were fitted: on good channels, and the average reference."""
        kind = next(kind for kind in PREFERRED if kind in misfit.types)
        rows = np.flatnonzero(misfit.types == kind)
        names = [misfit.names[row] for row in rows]
        return cls(kind, names, misfit.times, UNITS[kind].scale * misfit.data[rows])

    @classmethod
    def at(cls, evoked: mne.Evoked, times: np.ndarray) -> "Waveforms":
        """Take an average's good channels at an estimate's times."""
        if not isinstance(evoked, mne.Evoked):
            raise TypeError(f"evoked must be an mne.Evoked, got {type(evoked).__name__}.")
        kind = next((kind for kind in PREFERRED if kind in evoked), None)
        if kind is None:
            raise ValueError("evoked has no EEG or MEG. Pass the average that was localised.")
        own = evoked.copy().pick(kind, exclude="bads")
        data = own.data[:, [nearest_sample(own.times, time) for time in times]]
        if kind == "eeg":
            data = data - data.mean(axis=0)
        return cls(kind, own.ch_names, times, UNITS[kind].scale * data)

    @property
    def field_power(self) -> np.ndarray:
        """The global field power, which is the root mean square over channels."""
        return np.sqrt(np.mean(self.data**2, axis=0))

    def minus(self, other: "Waveforms") -> "Waveforms":
        """Give the difference waves, on the channels that both have."""
        names = [name for name in self.names if name in other.names]
        return self._replace(names=names, data=self._rows(names) - other._rows(names))

    def _rows(self, names: list[str]) -> np.ndarray:
        return self.data[[self.names.index(name) for name in names]]


def with_peak_of(waves: Waveforms, samples: list[int]) -> list[int]:
    """Add the highest peak of these waves, unless it is near a sample that is already shown."""
    peak = int(waves.field_power.argmax())
    near = abs(waves.times[samples] - waves.times[peak]).min() < APART / 2
    return samples if near else sorted([*samples, peak])


def latencies(
    conditions: Sequence[Waveforms], times: np.ndarray, wanted: Sequence[float] | None = None
) -> list[int]:
    """Give the samples of ``times`` at the latencies that are wanted, or else at the main peaks."""
    if wanted is not None:
        if np.ndim(wanted) != 1 or not len(wanted):
            raise ValueError(f"times must be a list of latencies in seconds; got {wanted!r}.")
        return sorted({nearest_sample(times, time) for time in wanted})
    power = np.mean([np.interp(times, e.times, e.field_power) for e in conditions], axis=0)
    apart = max(APART / np.diff(times[:2]).max(initial=1e-9), 1) if len(times) > 1 else 1
    peaks, found = find_peaks(
        power, MIN_HEIGHT * power.max(), distance=apart, prominence=MIN_PROMINENCE * power.max()
    )
    ranked = peaks[np.argsort(-found["prominences"], kind="stable")]
    # The highest may be at an end, as in a window that stops at a spike's peak.
    highest = int(power.argmax())
    others = [int(peak) for peak in ranked if abs(peak - highest) >= apart]
    return sorted([highest, *others][:MAX_PEAKS])
