"""Everything that is prepared once: the whitened geometry, and the prior's defaults."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ..ep.loop import Schedule
from ..ep.options import EPOptions
from ..ep.prior import Prior
from ..inference.transitions import TwoLevelGP
from ..sensors.whitening import Sensors
from ..sources.blur import Blur
from ..sources.prior_map import prior_lift
from ..sources.space import Sources
from . import anatomies
from .anatomies import VOLUME_RADII, HeadModel
from .basis import Basis, make_basis
from .candidates import ALIKE, Dictionary, make_dictionary
from .choices import Choices
from .ep_only.design import ACTIVE, EP_OPTIONS, EP_PRIOR, Design, make_design
from .ep_only.frames import BlockFramer, BlockNoise
from .frames import Framer
from .noise.guessed import GuessedNoise
from .outside import make_rivals, with_rivals

# Time constants of the temporal GP, in s. A source is on only at the very top of that field, so it
# lasts far less long: with the defaults, about as long as an evoked component.
MEMORY_TIME = 2.0
EP_MEMORY_TIME = 0.2
MAX_RATE = 0.2  # for a source space of a few nodes
CHANNELS = 30  # a cap's errors never average out over more channels than this
DEFAULT_PRIOR = Prior(
    spatial_variance=0.3,
    spatial_scale=0.008,
    temporal_variance=300.0,
    temporal_scale=0.01,
    isotropy=0.2,
    frame_length=0.05,
)
DEFAULT_OPTIONS = EPOptions(
    damping=1.0, decay=0.85, tolerance=0.04, max_iter=100, start_length=3, batch_length=1
)


@dataclass(frozen=True)
class Model:
    """One set of sensors over one source space."""

    sensors: Sensors
    sources: Sources
    gain: np.ndarray  # (channels, sources, components), as measured
    basis: Basis
    head: HeadModel
    dictionary: Dictionary | Design  # the second for method="ep"
    blur: Blur  # averages over the head's displacement
    lift: np.ndarray  # (frames, sources): their prior over the usual one; the last row goes on
    prior: Prior  # None is left only where the data decide
    schedule: Schedule
    batches: tuple[int, int]  # frames at the start of a stream, and in each later update
    sfreq: float

    @property
    def ep_only(self) -> bool:
        """Whether this is ``method="ep"``."""
        return isinstance(self.dictionary, Design)

    @property
    def hop(self) -> float:
        """The samples from one frame to the next."""
        return round((self.prior.frame_length or 0) * self.sfreq, 9)

    @property
    def error(self) -> float:
        """ε of equation (4)."""
        return (self.prior.forward_error or 0) * max(len(self.gain) / CHANNELS, 1)

    def framer(self, first_time: float) -> Framer:
        """Start on a stretch whose first sample is at this time."""
        if self.ep_only:
            return BlockFramer(round(self.hop))
        return Framer(self.hop, first_time * self.sfreq)

    def guessed_noise(self) -> GuessedNoise | BlockNoise:
        """Start to follow the noise of a stretch whose trials are not known."""
        basis = self.basis
        if self.ep_only:
            return BlockNoise(basis.quiet)
        return GuessedNoise(
            self.hop,
            quiet=basis.quiet,
            strong=basis.strong,
            leak=self.error * np.mean(basis.quiet**2 @ basis.error) * basis.channel_power,
            most=self.head.drift if self.prior.noise_scale is None else 1.0,
        )


def with_defaults(choices: Choices, sfreq: float) -> tuple[Prior, EPOptions]:
    """Fill in what the user left unset, as far as it does not depend on the head or the data."""
    ep_only = choices.method == "ep"
    prior = (choices.prior or Prior())._filled(EP_PRIOR if ep_only else DEFAULT_PRIOR)
    hop = max((prior.frame_length or 0) * sfreq, 1)
    length = (round(hop) if ep_only else hop) / sfreq
    memory_time = EP_MEMORY_TIME if ep_only else MEMORY_TIME
    prior = prior._filled(Prior(memory=float(np.exp(-length / memory_time))))
    options = (choices.options or EPOptions())._filled(EP_OPTIONS if ep_only else DEFAULT_OPTIONS)
    return replace(prior, frame_length=length), options


def start_samples(choices: Choices, sfreq: float) -> int:
    """Count the samples that an online run has surely seen before it gives anything out."""
    prior, options = with_defaults(choices, sfreq)
    frames = (options.start_length or 1) - (choices.method != "ep")
    return max(int(frames * (prior.frame_length or 0) * sfreq + 1e-6), 1)


def needs_graph(sources: Sources, choices: Choices) -> bool:
    """Say whether patches follow the source space. On a template cortex they are balls."""
    balls = choices.borrows(sources) and sources.kind in ("surface", "mixed")
    return choices.method == "ep" or not balls or (choices.prior or Prior()).patch_radii == ()


def make_model(
    sensors: Sensors,
    sources: Sources,
    gain: np.ndarray,
    geometry: np.ndarray,
    graph: sparse.csr_array | None,
    sfreq: float,
    choices: Choices,
    mapper: Callable = map,
) -> Model:
    """Whiten ``gain``, shaped (channels, sources, components), and lay the candidates over it."""
    (prior, options), depth = with_defaults(choices, sfreq), choices.depth or 0.0
    template, ep_only = choices.borrows(sources), choices.method == "ep"
    head, on_cortex = (
        anatomies.TEMPLATE if template else anatomies.OWN,
        sources.kind in ("surface", "mixed"),
    )
    if prior.forward_error == 0:
        head = head._replace(local=0.0)
    if not on_cortex and (choices.prior or Prior()).patch_radii is None:
        prior = replace(prior, patch_radii=VOLUME_RADII)
    # Only the paper's model weights its background by depth.
    basis = make_basis(sensors, gain, depth * ep_only, head.smooth, sources.allowed | ep_only)
    dictionary: Dictionary | Design
    if ep_only:
        dictionary = make_design(sources, graph, basis, prior, depth)
        rate = ACTIVE / dictionary.matrix.shape[1]
    else:
        usual = Prior(patch_radii=head.radii, forward_error=head.error, symmetry=head.symmetry)
        prior, graph = prior._filled(usual), graph if needs_graph(sources, choices) else None
        dictionary = make_dictionary(
            sources,
            graph,
            basis,
            prior,
            tail=head.tail - 2 * depth,
            mapper=mapper,
            correlations=(ALIKE, -ALIKE) if choices.contrast else (ALIKE,),
        )
        rate = prior.rate or head.expected / len(dictionary.hubs)
        dictionary.candidates.prior[:] *= rate * len(dictionary.hubs)
        rivals = make_rivals(sensors, geometry, basis.whitener, sources, gain)
        gp = TwoLevelGP(
            rate=prior.rate or min(rate, MAX_RATE),
            spatial_variance=prior.spatial_variance or 0.0,
            temporal_variance=prior.temporal_variance or 0.0,
            memory=prior.memory or 0.0,
        )
        dictionary = with_rivals(dictionary, rivals).chained(gp)
    # On an own cortex the folds pin down part of the shift: a source lands where they face alike.
    normals = sources.normals if on_cortex and not template else None
    assert prior.isotropy is not None and options.start_length and options.batch_length
    return Model(
        sensors,
        sources,
        gain,
        basis,
        head,
        dictionary,
        Blur(sources.positions, head.shift * (1 if template else 0.65), normals, prior.isotropy),
        prior_lift(choices.prior_map, sources)[None],
        prior._filled(Prior(rate=min(rate, MAX_RATE))),
        Schedule(*(getattr(options, name) for name in Schedule.__annotations__)),
        (options.start_length, options.batch_length),
        sfreq,
    )
