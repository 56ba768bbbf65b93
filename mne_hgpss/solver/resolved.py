"""The user's prior and options, with every default filled in."""

from dataclasses import asdict
from typing import NamedTuple

import numpy as np

from .._options import EPOptions
from .._prior import Prior
from ..ep.loop import Schedule
from .choices import Choices

# Time constants of the temporal GP, in s. A source is on only at the very top of that field, so it
# lasts far less long: with the defaults, about as long as an evoked component.
MEMORY_TIME = 2.0
EP_MEMORY_TIME = 0.2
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
EP_PRIOR = Prior(
    spatial_variance=0.3,
    spatial_scale=0.005,
    temporal_variance=1.0,
    temporal_scale=0.007,
    isotropy=0.2,
    patch_radii=(0.008, 0.013, 0.019),
    frame_length=0.04,
    forward_error=0.0,
    symmetry=0.0,
)
EP_OPTIONS = EPOptions(
    damping=0.4, decay=0.99, tolerance=0.15, max_iter=200, start_length=3, batch_length=1
)


class Timing(NamedTuple):
    """How a recording is cut up, and how long EP runs. No head is needed to say that."""

    frame_length: float  # s
    hop: float  # the same, in samples
    schedule: Schedule
    start_length: int  # frames at the start of a stream
    batch_length: int  # frames in each later update
    start_samples: int  # that an online run has surely seen before it gives anything out


class ResolvedPrior(NamedTuple):
    """The fields of :class:`Prior`. None is left only where the head or the data decide."""

    spatial_variance: float
    spatial_scale: float
    temporal_variance: float
    temporal_scale: float
    memory: float
    isotropy: float
    patch_radii: tuple[float, ...]
    frame_length: float
    forward_error: float
    symmetry: float
    rate: float | None
    slab_variance: float | None
    noise_scale: float | None
    background_variance: float | None


def resolve_timing(choices: Choices, sfreq: float) -> Timing:
    """Fill in the options and the frames' length."""
    is_ep = choices.method == "ep"
    prior = asdict((choices.prior or Prior())._filled(EP_PRIOR if is_ep else DEFAULT_PRIOR))
    options = asdict(
        (choices.options or EPOptions())._filled(EP_OPTIONS if is_ep else DEFAULT_OPTIONS)
    )
    hop = max(prior["frame_length"] * sfreq, 1)
    hop = round(hop, 0 if is_ep else 9)
    start_length = options.pop("start_length")
    batch_length = options.pop("batch_length")
    whole_frames = start_length if is_ep else start_length - 1  # the first is centred on the start
    return Timing(
        frame_length=hop / sfreq,
        hop=hop,
        schedule=Schedule(**options),
        start_length=start_length,
        batch_length=batch_length,
        start_samples=max(int(whole_frames * hop + 1e-6), 1),
    )


def resolve_prior(choices: Choices, timing: Timing, of_head: Prior) -> ResolvedPrior:
    """Fill in the prior. ``of_head`` has the defaults that depend on the head."""
    is_ep = choices.method == "ep"
    memory = np.exp(-timing.frame_length / (EP_MEMORY_TIME if is_ep else MEMORY_TIME))
    prior = choices.prior or Prior()
    for defaults in (of_head, EP_PRIOR if is_ep else DEFAULT_PRIOR, Prior(memory=float(memory))):
        prior = prior._filled(defaults)
    return ResolvedPrior(**asdict(prior))._replace(frame_length=timing.frame_length)
