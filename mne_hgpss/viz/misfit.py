"""The data and what an estimate leaves of them, measured against the noise."""

from collections.abc import Sequence
from itertools import compress

import mne
import numpy as np
from scipy.linalg import orth

from ..results.outside import OutsideSource
from ..sensors.channels import ELECTRODES, MEG, positions_of
from ..sensors.noise import MIN_BASELINE, estimate_noise
from ..sensors.recording import Recording
from ..sensors.whitening import make_sensors
from ..solver.diagnostics import CAUSES
from ..sources.space import Sources

WINDOW = 0.1  # s. A response lasts about this long, so a missed one is not averaged away.
# Slow noise in real averages reaches 4 to 5 times the baseline's power, so only more is a miss.
POOR_POWER = 5.0
# No head model is exact, so a strong response always leaves up to this share of its power.
POOR_SHARE = 0.2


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
        data, left = evoked.get_data(names), residual.get_data(names)
        whitener = sensors.whitener * np.sqrt(evoked.nave)
        self.times, self.types, self.names = evoked.times, sensors.types, names
        self._whitener = whitener
        self.data, self.fit = sensors.projector @ data, sensors.projector @ (data - left)
        for kind in set(ELECTRODES).intersection(self.types):
            for values in (self.data, self.fit):
                values[self.types == kind] -= values[self.types == kind].mean(axis=0)
        self.white = whitener @ left  # (rank, times), in standard deviations of the noise
        self.data_power = np.mean((whitener @ data) ** 2, axis=0)
        self.residual_power = np.mean(self.white**2, axis=0)

    def _unnamed_power(self, outside: Sequence[OutsideSource]) -> np.ndarray:
        """Give the residual's power less the topographies of what is known not to be cortex."""
        if not outside:
            return self.residual_power
        topographies = [
            self._whitener[:, self.names.index(each.name)]
            if each.name in self.names
            else self.white[:, abs(self.times - each.peak_time).argmin()]
            for each in outside
        ]
        basis = orth(np.transpose(topographies))
        return np.mean((self.white - basis @ (basis.T @ self.white)) ** 2, axis=0)

    def complaint(self, outside: Sequence[OutsideSource] = ()) -> str | None:
        """Say where the fit is poor, if it is: far above the noise, and much of the signal."""
        baseline = self.data_power[self.times < 0]
        noise = max(baseline.mean(), 1) if len(baseline) >= MIN_BASELINE else 1
        window = np.ones(np.sum(self.times < self.times[0] + WINDOW))
        data, left = (
            np.convolve(power, window / len(window), "valid")
            for power in (self.data_power, self._unnamed_power(outside))
        )
        excess = np.where(left > POOR_SHARE * data, left / noise, 0)
        if excess.max() <= POOR_POWER:
            return None
        start = excess.argmax()
        return (
            f"The fit is poor: from {self.times[start]:.2f} to "
            f"{self.times[start + len(window) - 1]:.2f} s the residual has {excess.max():.0f} "
            f"times the power of the noise. {CAUSES}"
        )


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
