"""Band power by region through one fixed filter, whose ratios compare between people."""

from collections.abc import Mapping

import mne
import numpy as np
from mne.minimum_norm import InverseOperator, apply_inverse

from ..results.inverse_operator import LAMBDA2
from ..sensors.whitening import covariance_matrix


def filtered_power(inverse: InverseOperator, cov: mne.Covariance, info: mne.Info) -> np.ndarray:
    """Give each source's power, in (A·m)². Unlike an excess, it is never zero."""
    powers, patterns = np.linalg.eigh(covariance_matrix(cov, cov.ch_names))
    data = np.zeros((info["nchan"], len(powers)))
    rows = [info.ch_names.index(name) for name in cov.ch_names]
    data[rows] = patterns * np.sqrt(powers.clip(0))
    with mne.use_log_level("error"):
        root = mne.EvokedArray(data, info)
        if "eeg" in root:
            root.set_eeg_reference(projection=True)
        currents = apply_inverse(root, inverse, LAMBDA2, method="MNE").data
    return (currents**2).sum(axis=1)


def region_decibels(
    power: np.ndarray, reference: np.ndarray, regions: Mapping[str, np.ndarray]
) -> dict[str, float]:
    """Give each region's change in dB: equation (28)."""
    return {
        name: float(10 * np.log10(power[rows].sum() / reference[rows].sum()))
        for name, rows in regions.items()
        if power[rows].any() and reference[rows].any()
    }
