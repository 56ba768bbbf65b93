"""The paper's model over a leadfield."""

from dataclasses import dataclass

import numpy as np

from ..._prior import Prior
from ..anatomies import VOLUME_RADII
from ..basis import make_basis
from ..model import MAX_RATE, Model, Problem
from ..resolved import resolve_prior, resolve_timing
from .design import Design, make_design
from .frames import BlockFramer, BlockNoise
from .solver import EPSolver

ACTIVE = 9.9  # coefficients in a frame, when the rate is not set: three sources, each in pieces


@dataclass(frozen=True, kw_only=True)
class EPModel(Model):
    """The whitened leadfield, with a coefficient for each direction of each patch."""

    ep_only = True

    design: Design

    @classmethod
    def of(cls, problem: Problem) -> "EPModel":
        """Prepare it."""
        sources = problem.sources
        if problem.graph is None:
            raise ValueError("method='ep' needs the graph of the source space.")
        timing = resolve_timing(problem.choices, problem.sfreq)
        of_head = Prior() if sources.has_cortex else Prior(patch_radii=VOLUME_RADII)
        prior = resolve_prior(problem.choices, timing, of_head)
        depth = problem.choices.depth or 0.0
        basis = make_basis(
            problem.sensors,
            problem.gain,
            depth=depth,
            smooth=problem.head.smooth,
            allowed=np.ones(len(sources.basis), bool),
        )
        design = make_design(sources, problem.graph, basis, prior, depth)
        return cls(
            sensors=problem.sensors,
            sources=sources,
            gain=problem.gain,
            basis=basis,
            head=problem.head,
            blur=problem.blur(prior.isotropy),
            lift=problem.lift,
            prior=prior,
            rate=prior.rate or min(ACTIVE / design.matrix.shape[1], MAX_RATE),
            timing=timing,
            sfreq=problem.sfreq,
            design=design,
        )

    def framer(self, first_time: float) -> BlockFramer:
        """Start to cut a stretch. Its frames begin at its first sample, whatever the time."""
        return BlockFramer(round(self.timing.hop))

    def guessed_noise(self) -> BlockNoise:
        """Start to follow the noise of a stretch."""
        return BlockNoise(self.basis.quiet)

    def solver(self, nave: float, *, lists_sources: bool = True) -> EPSolver:
        """Start on one recording of ``nave`` trials. This method lists no sources."""
        return EPSolver(self, self.basis.scale * np.sqrt(nave))
