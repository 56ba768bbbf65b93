"""The default method's model: a few patches in each frame, and a leadfield with errors."""

from dataclasses import dataclass

import numpy as np

from .._prior import Prior
from ..inference.transitions import TwoLevelGP
from ..sources.space import Sources
from .anatomies import VOLUME_RADII
from .basis import make_basis
from .block import PatchSolver
from .candidates import Dictionary, make_dictionary
from .choices import Choices
from .frames import Framer
from .layout import ALIKE, Places, Shapes, make_layout
from .model import MAX_RATE, Model, Problem
from .noise.guessed import GuessedNoise
from .outside import make_rivals
from .resolved import resolve_prior, resolve_timing

CHANNELS = 30  # a cap's errors never average out over more channels than this


def has_balls(sources: Sources, choices: Choices) -> bool:
    """Say whether patches are balls, as they are on a template cortex."""
    only_singles = choices.prior is not None and choices.prior.patch_radii == ()
    return choices.borrows(sources) and sources.has_cortex and not only_singles


@dataclass(frozen=True, kw_only=True)
class PatchModel(Model):
    """The whitened leadfield, with the candidates laid over it."""

    ep_only = False

    dictionary: Dictionary

    @classmethod
    def of(cls, problem: Problem) -> "PatchModel":
        """Prepare it."""
        sources = problem.sources
        choices = problem.choices
        head = problem.head
        timing = resolve_timing(choices, problem.sfreq)
        of_head = Prior(
            patch_radii=head.radii if sources.has_cortex else VOLUME_RADII,
            forward_error=head.error,
            symmetry=head.symmetry,
        )
        prior = resolve_prior(choices, timing, of_head)
        shapes = Shapes(
            radii=prior.patch_radii,
            symmetry=prior.symmetry,
            correlations=(ALIKE, -ALIKE) if choices.contrast else (ALIKE,),
            node_spacing=prior.spatial_scale,
            move_scale=prior.temporal_scale,
            isotropy=prior.isotropy,
        )
        graph = None if has_balls(sources, choices) else problem.graph
        layout = make_layout(Places.of(sources), graph, shapes)

        basis = make_basis(
            problem.sensors, problem.gain, depth=0.0, smooth=head.smooth, allowed=sources.allowed
        )
        n_nodes = len(layout.hubs)
        expected = head.expected if prior.rate is None else prior.rate * n_nodes
        gp = TwoLevelGP(
            rate=prior.rate or min(expected / n_nodes, MAX_RATE),
            spatial_variance=prior.spatial_variance,
            temporal_variance=prior.temporal_variance,
            memory=prior.memory,
        )
        dictionary = make_dictionary(
            layout,
            basis,
            rivals=make_rivals(problem, basis.whitener),
            gp=gp,
            expected=expected,
            tail=head.tail - 2 * (choices.depth or 0.0),
        )
        return cls(
            sensors=problem.sensors,
            sources=sources,
            gain=problem.gain,
            basis=basis,
            head=head,
            blur=problem.blur(prior.isotropy),
            lift=problem.lift,
            prior=prior,
            rate=gp.rate,
            timing=timing,
            sfreq=problem.sfreq,
            dictionary=dictionary,
        )

    @property
    def error(self) -> float:
        """ε of equation (4)."""
        return self.prior.forward_error * max(len(self.gain) / CHANNELS, 1)

    def framer(self, first_time: float) -> Framer:
        """Start to cut a stretch whose first sample is at this time."""
        return Framer(self.timing.hop, first_time * self.sfreq)

    def guessed_noise(self) -> GuessedNoise:
        """Start to follow the noise of a stretch whose trials are not known."""
        basis = self.basis
        return GuessedNoise(
            self.timing.hop,
            quiet=basis.quiet,
            strong=basis.strong,
            leak=self.error * np.mean(basis.quiet**2 @ basis.error) * basis.channel_power,
            most=self.head.drift if self.prior.noise_scale is None else 1.0,
        )

    def solver(self, nave: float, *, lists_sources: bool = True) -> PatchSolver:
        """Start on one recording of ``nave`` trials."""
        return PatchSolver(self, self.basis.scale * np.sqrt(nave), lists_sources=lists_sources)
