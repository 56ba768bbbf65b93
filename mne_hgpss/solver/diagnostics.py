"""How inference went."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..ep.prior import Prior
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
    left, n = values - np.vstack([each.fit for each in posteriors]), values.shape[1]
    if max(each.chances.sum() for each in posteriors) > 0.5:
        smooth = basis.background @ basis.channel_power / basis.background_power
        left = np.linalg.solve(np.eye(n) + n * smooth, left.T).T
    whole, left = (basis.power(each) / np.trace(basis.channel_power) for each in (values, left))
    noise = np.concatenate([np.broadcast_to(each.loudness, each.power.shape) for each in frames])
    clear = np.maximum(whole / noise, (values**2).mean(axis=1)) > CLEAR
    return float(np.clip((left - noise)[clear].sum() / (whole[clear].sum() + 1e-30), 0, 1))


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
            means[name] = own + (getattr(other.prior, name) - own) * other.n_frames / n_frames
        trace = max(self.trace, other.trace, key=len)
        converged = self.converged and other.converged
        unexplained = max(self.unexplained, other.unexplained)
        return Diagnostics(converged, trace, replace(self.prior, **means), n_frames, unexplained)
