"""How inference went."""

from dataclasses import dataclass, replace

from ..ep.prior import Prior

LEARNED = ("slab_variance", "background_variance", "forward_error", "noise_scale")
CAUSES = (  # of a poor fit
    "Likely causes: channels with the wrong names or positions, a bad channel or an artefact, a "
    "forward or a covariance that does not match the data, or a source outside the source space."
)


@dataclass(frozen=True)
class Diagnostics:
    """How inference went over some frames."""

    converged: bool
    trace: tuple[float, ...]
    prior: Prior
    n_frames: int
    unexplained: float = 0.0  # share of a clear response that no source accounts for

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
