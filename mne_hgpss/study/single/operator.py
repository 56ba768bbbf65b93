"""The linear inverse operator that ``localize`` learns from all of its conditions together."""

import mne
import numpy as np
from mne.minimum_norm import InverseOperator

from ...files.power.comparison import Comparison, white_noise
from ...files.reading import Response, trials_argument
from ...inverse.learned import learn_inverse_operator
from ..remarks import remarks


def learn(data: Response | Comparison, anatomy: str) -> InverseOperator:
    """Learn it. One from a single condition would favour that condition in any comparison."""
    with remarks():  # They would repeat what the fit has said.
        if isinstance(data, Response):
            inst = data.evoked if data.versus is None else data.evokeds
            trials = trials_argument(data.epochs)
            return learn_inverse_operator(
                inst, data.forward, data.noise_cov, trials=trials, anatomy=anatomy
            )
        if len(data.powers) == 1:
            return learn_inverse_operator(
                data.cov, data.forward, data.noise_cov, info=data.info, anatomy=anatomy
            )
    return learn_from_all([data.cov, data.noise_cov], data.info, data.forward, anatomy)


def learn_from_all(
    covs: list[mne.Covariance], info: mne.Info, forward: mne.Forward, anatomy: str = "auto"
) -> InverseOperator:
    """Learn it from the mean of some band powers. A reference is one of them, and no noise."""
    cov = covs[0].copy()
    cov["data"] = np.mean([each.data for each in covs], axis=0)
    noise_cov = white_noise(cov, np.array(info.get_channel_types(cov.ch_names)))
    with remarks():
        return learn_inverse_operator(cov, forward, noise_cov, info=info, anatomy=anatomy)
