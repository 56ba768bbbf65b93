"""How inference went."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._prior import Prior
from ..inference.records import Frame, FramePosterior
from .basis import Basis
from .model import Model

LEARNED = ("slab_variance", "background_variance", "forward_error", "noise_scale")
CLEAR = 11.0  # a mode's power over the noise's, which real noise hardly ever reaches
CAUSES = (  # of a poor fit
    "Likely causes: channels with the wrong names or positions, a bad channel or an artefact, a "
    "forward or a covariance that does not match the data, or a source outside the source space."
)


def unexplained(
    basis: Basis, frames: Sequence[Frame], posteriors: Sequence[FramePosterior]
) -> float:
    """Give the share of the clear modes' power at the channels that nothing accounts for.

    The background accounts for what is smooth over the channels, if there is a source at all.
    """
    values = np.vstack([frame.values for frame in frames])
    left = values - np.vstack([each.fit for each in posteriors])
    if max(each.chances.sum() for each in posteriors) > 0.5:
        n_sensors = values.shape[1]
        smooth = basis.background @ basis.channel_power / basis.background_power
        left = np.linalg.solve(np.eye(n_sensors) + n_sensors * smooth, left.T).T
    whole_power = basis.power(values) / basis.white_power
    left_power = basis.power(left) / basis.white_power
    noise = np.concatenate([np.broadcast_to(each.loudness, each.power.shape) for each in frames])
    is_clear = np.maximum(whole_power / noise, (values**2).mean(axis=1)) > CLEAR
    share = (left_power - noise)[is_clear].sum() / (whole_power[is_clear].sum() + 1e-30)
    return float(np.clip(share, 0, 1))


@dataclass(frozen=True)
class Diagnostics:
    """How inference went over some frames."""

    converged: bool
    trace: tuple[float, ...]
    prior: Prior
    n_frames: int
    unexplained: float = 0.0  # share of a clear response that no source accounts for

    def with_noise(self, model: Model, found: float) -> "Diagnostics":
        """Report the noise's scale that was ``found`` in these frames, unless it is pinned."""
        scale = model.prior.noise_scale or found
        return replace(self, prior=replace(self.prior, noise_scale=scale))

    def merged(self, other: "Diagnostics | None") -> "Diagnostics":
        """Keep the longer trace, and average what was learned over the frames."""
        if other is None:
            return self
        n_frames = self.n_frames + other.n_frames
        means = {}
        for name in LEARNED:
            own = getattr(self.prior, name)
            if own is not None:  # The noise's scale is, where it was not followed.
                means[name] = own + (getattr(other.prior, name) - own) * other.n_frames / n_frames
        return Diagnostics(
            converged=self.converged and other.converged,
            trace=max(self.trace, other.trace, key=len),
            prior=replace(self.prior, **means),
            n_frames=n_frames,
            unexplained=max(self.unexplained, other.unexplained),
        )
