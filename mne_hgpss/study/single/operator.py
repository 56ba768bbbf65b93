"""The linear inverse operator that ``localize`` learns from all of its conditions together."""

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
        cov, noise_cov = data.cov, data.noise_cov
        if len(data.powers) > 1:  # The reference is a condition too, and no noise.
            cov = cov.copy()
            cov["data"] = (cov.data + noise_cov.data) / 2
            noise_cov = white_noise(cov, data.kinds)
        return learn_inverse_operator(cov, data.forward, noise_cov, info=data.info, anatomy=anatomy)
