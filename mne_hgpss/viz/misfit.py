"""The data and what an estimate leaves of them, measured against the noise."""

from collections.abc import Sequence
from itertools import compress

import mne
import numpy as np
from scipy.linalg import orth
from scipy.ndimage import uniform_filter1d

from ..results.outside import OutsideSource
from ..sensors.channels import ELECTRODES, MEG, positions_of
from ..sensors.noise import MIN_BASELINE, estimate_noise
from ..sensors.recording import Recording
from ..sensors.whitening import make_projector, make_sensors
from ..solver.diagnostics import CAUSES
from ..sources.space import Sources

WINDOW = 0.1  # s. A response lasts about this long, so a missed one is not averaged away.
# Slow noise in real averages reaches 4 to 5 times the baseline's power, so only more is a miss.
POOR_POWER = 5.0
# Of the power at the channels. Published averages leave under a fifth, and scrambled ones over 0.7.
POOR_SHARE = 0.55
MAIN = 0.25  # Of the highest power, from which a response is one that a user would look at.
BRIEF = 0.02  # s, over which a residual that exceeds the data is no slip of one sample.
WORSE = 1.02  # The factor by which it must exceed them.


class Misfit:
    """Holds ``data`` and ``fit``, referenced and projected alike, and the whitened residual."""

    def __init__(
        self,
        evoked: mne.Evoked,
        residual: mne.Evoked,
        noise_cov: mne.Covariance | None,
        forward: mne.Forward | None = None,
    ) -> None:
        if not isinstance(evoked, mne.Evoked) or not isinstance(residual, mne.Evoked):
            raise TypeError("evoked and residual must be mne.Evoked; see return_residual=True.")
        if not isinstance(noise_cov, mne.Covariance | None):
            raise TypeError(f"noise_cov must be an mne.Covariance, got {type(noise_cov).__name__}.")
        if (evoked.first, evoked.last) != (residual.first, residual.last):
            raise ValueError("evoked and residual differ in their times. Crop both alike.")
        names = _fitted_channels(evoked, residual, noise_cov)
        if forward is not None:
            names = [name for name in names if name in forward.ch_names]
        with mne.use_log_level("warning"):
            if noise_cov is None:
                noise_cov = estimate_noise(Recording(evoked), names, _leadfield(forward, names))
            sensors = make_sensors(evoked.info, names, noise_cov, None)
        data = evoked.get_data(names)
        left = residual.get_data(names)
        whitener = sensors.whitener * np.sqrt(evoked.nave)
        self.times = evoked.times
        self.types = sensors.types
        self.names = names
        self._whitener = whitener
        self.data = sensors.projector @ data
        self.fit = sensors.projector @ (data - left)
        for kind in set(ELECTRODES).intersection(self.types):
            for values in (self.data, self.fit):
                values[self.types == kind] -= values[self.types == kind].mean(axis=0)
        levels = [self.data[self.types == kind].std() or 1 for kind in self.types]
        self._units = np.array(levels)[:, None]
        self._referencing = make_projector(names, self.types, [], average=True)
        self.white = whitener @ left  # (rank, times), in standard deviations of the noise
        self.data_power = np.mean((whitener @ data) ** 2, axis=0)
        self.residual_power = np.mean(self.white**2, axis=0)

    def _unnamed(self, outside: Sequence[OutsideSource]) -> np.ndarray:
        """Give the residual, less the topographies of what is known not to be cortex."""
        left = (self.data - self.fit) / self._units
        if not outside:
            return left
        topographies = []
        for each in outside:
            if each.name in self.names:
                topographies.append(self._referencing[:, self.names.index(each.name)])
            else:
                topographies.append(left[:, abs(self.times - each.peak_time).argmin()])
        basis = orth(np.transpose(topographies))
        return left - basis @ (basis.T @ left)

    def _smoothed(self, power: np.ndarray, duration: float) -> np.ndarray:
        length = int(np.sum(self.times < self.times[0] + duration))
        return uniform_filter1d(power, length, mode="nearest")

    def complaint(self, outside: Sequence[OutsideSource] = ()) -> str | None:
        """Say where the fit is poor, if it is: it leaves most of a response, or makes it worse."""
        baseline = self.data_power[self.times < 0]
        noise = max(baseline.mean(), 1) if len(baseline) >= MIN_BASELINE else 1
        left = self._unnamed(outside)
        left_power = np.mean((self._whitener @ (left * self._units)) ** 2, axis=0)
        excess = self._smoothed(left_power, WINDOW) / noise
        whole = self._smoothed(((self.data / self._units) ** 2).sum(axis=0), WINDOW)
        share = self._smoothed((left**2).sum(axis=0), WINDOW) / (whole + 1e-300)
        missed = (excess > POOR_POWER) & (share > POOR_SHARE) & (whole > MAIN * whole.max())
        if missed.any():
            worst = np.argmax(missed * excess)
            return (
                f"The fit is poor: around {self.times[worst]:.2f} s it leaves {share[worst]:.0%} "
                f"of the response, or {excess[worst]:.0f} times the power of the noise. {CAUSES}"
            )
        excess = self._smoothed(left_power, BRIEF) / noise
        unfitted = self._smoothed(self.data_power, BRIEF) / noise
        worse = (excess > POOR_POWER) & (excess > WORSE * unfitted)
        if worse.any():
            time = self.times[np.argmax(worse * excess)]
            return (
                f"The fit is poor around {time:.2f} s: against the baseline's noise, its residual "
                "is larger than the data. The response there is broader, or has more parts, than "
                "a few patches can explain, so read their places as rough."
            )
        return None


def _leadfield(forward: mne.Forward | None, names: list[str]) -> np.ndarray | None:
    if forward is None:
        return None
    rows = positions_of(names, forward["sol"]["row_names"])
    return Sources.from_forward(forward, "auto", None).gain(forward, rows)


def _fitted_channels(
    evoked: mne.Evoked, residual: mne.Evoked, noise_cov: mne.Covariance | None
) -> list[str]:
    good = set(evoked.ch_names) - {*evoked.info["bads"], *residual.info["bads"]}
    if noise_cov is not None:
        good &= set(noise_cov["names"]) - set(noise_cov["bads"])
    kinds = zip(residual.ch_names, residual.get_channel_types(), strict=True)
    names = [name for name, kind in kinds if name in good and kind in MEG + ELECTRODES]
    if not names:
        raise ValueError(
            "evoked, residual and noise_cov have no good channel in common. Pass those of one fit."
        )
    # The solver leaves unchanged the channels that it did not use; an empty estimate, all of them.
    changed = np.any(evoked.get_data(names) != residual.get_data(names), axis=1)
    return list(compress(names, changed)) or names
