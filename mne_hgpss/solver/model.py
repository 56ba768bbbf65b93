"""Everything that is prepared once: the whitened geometry, and the prior's defaults."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from ..ep.field_scalable import ScalableField
from ..ep.field_shared import SharedField
from ..ep.loop import Field, Schedule
from ..ep.options import EPOptions
from ..ep.prior import Prior
from ..places.blur import Blur
from ..places.dictionary import Dictionary, Doubt
from ..regression.geometry import Geometry
from ..regression.hyperparameters import Structure
from ..sensors.whitening import Sensors
from ..sources.graph import cover, cover_straight
from ..sources.patches import Patches, Search, make_patches, make_search, with_singles
from ..sources.prior_map import prior_lift
from ..sources.space import Sources
from .basis import make_basis
from .choices import Choices

EXPECTED_ACTIVE = 3.0  # coefficients in a frame, when the rate is not set
PIECES = 3.3  # coefficients that EP on all patches makes one source of
MEMORY_TIME = 0.2  # s; about as long as an evoked component lasts
DRIFT_TIME = 0.4  # s that slow noise lasts; anything from 0.2 to 1 does as well

CORTEX_RADII = (0.0055, 0.009, 0.013, 0.018, 0.025, 0.035)  # m; each doubles the area
BORROWED_RADII = (0.008, 0.013, 0.02)  # m; of balls that take no heed of the folds
VOLUME_RADII = (0.007, 0.011, 0.016)  # m; a folded sheet of cortex fits in a smaller ball
SEARCH_SPACING = 0.009  # m between the patches that EP searches, which are the field's nodes
BALL_SPACING = 0.01  # m; the same on a borrowed cortex, where each has three directions

OWN = Doubt(least_error=0.0, smooth=0.5, shift=0.0033, hidden=1.5, fill=0.9)
BORROWED = Doubt(least_error=0.02, smooth=3.0, shift=0.0072, hidden=4.0, fill=0.37)
OWN_BLUR = 0.65  # share of the shift that blurs the probabilities; the folds pin down the rest
BORROWED_MEG_SHIFT = 0.0052  # m; the skull hardly bends magnetic fields

DEFAULT_PRIOR = Prior(
    spatial_variance=0.3,
    spatial_scale=0.005,
    temporal_variance=4.0,
    temporal_scale=0.007,
    isotropy=0.2,
    frame_length=0.04,
)
DEFAULT_OPTIONS = EPOptions(
    damping=0.5, decay=0.99, tolerance=0.2, max_iter=60, start_length=3, batch_length=1
)
PLAIN_OPTIONS = replace(DEFAULT_OPTIONS, damping=0.4, tolerance=0.15, max_iter=200)
# EP alone builds a source from several patches, which share one value of the field.
PLAIN_PRIOR = replace(DEFAULT_PRIOR, temporal_variance=1.0)
PLAIN_RADII = (0.008, 0.013, 0.019)  # m, on a cortex


@dataclass(frozen=True)
class Model:
    """The problem in whitened units, where a typical source's field has norm 1."""

    sensors: Sensors
    sources: Sources
    gain: np.ndarray  # (channels, sources, components), as measured
    whitener: np.ndarray  # see Basis, for this and the next two
    quiet: np.ndarray
    scale: float
    dictionary: Dictionary
    plain: bool  # whether EP gives the answer, over all of the patches
    moments: np.ndarray  # (patches,): if so, the current at its centre for a coefficient of 1
    new_field: Callable[[], Field]  # over the coefficients of the dictionary's design
    lift: np.ndarray  # (frames, sources): their prior over the usual one; the last row goes on
    prior: Prior  # None is left only where the data decide
    schedule: Schedule
    batches: tuple[int, int]  # frames at the start of a stream, and in each later update
    sfreq: float
    frame_samples: int
    drift: float  # correlation of slow noise from one frame to the next
    response: float = -np.inf  # log odds, from the rest of a group, that the data hold a response
    vouched: float = 0.0  # how much more a lift counts for a source's birth

    @property
    def rate(self) -> float:
        """The usual prior chance that a coefficient is active."""
        assert self.prior.rate is not None
        return self.prior.rate


def with_defaults(choices: Choices) -> tuple[Prior, EPOptions]:
    """Fill in what the user left unset, as far as it does not depend on the head or the data."""
    prior, options = choices.prior or Prior(), choices.options or EPOptions()
    if choices.method == "ep":
        return prior._filled(PLAIN_PRIOR), options._filled(PLAIN_OPTIONS)
    return prior._filled(DEFAULT_PRIOR), options._filled(DEFAULT_OPTIONS)


def start_samples(choices: Choices, sfreq: float) -> int:
    """Count the samples in an online run's first block."""
    prior, options = with_defaults(choices)
    return (options.start_length or 1) * frame_samples(prior, sfreq)


def frame_samples(prior: Prior, sfreq: float) -> int:
    """Count the samples in a frame."""
    return max(round((prior.frame_length or 0) * sfreq), 1)


def make_model(
    sensors: Sensors,
    sources: Sources,
    gain: np.ndarray,
    graph: sparse.csr_array,
    sfreq: float,
    choices: Choices,
    mapper: Callable = map,
) -> Model:
    """Whiten ``gain``, shaped (channels, sources, components), and lay the patches over it."""
    prior, options = with_defaults(choices)
    depth, plain, borrowed = choices.depth or 0.0, choices.method == "ep", choices.borrows(sources)
    doubt = BORROWED if borrowed else OWN
    if borrowed and set(sensors.types) & {"mag", "grad"}:
        doubt = replace(doubt, shift=BORROWED_MEG_SHIFT)
    on_cortex = sources.kind in ("surface", "mixed")
    balls = borrowed and on_cortex and not plain and prior.patch_radii != ()
    radii: tuple[float, ...] = BORROWED_RADII if balls else PLAIN_RADII if plain else CORTEX_RADII
    radii = radii if on_cortex else VOLUME_RADII
    active = EXPECTED_ACTIVE * (PIECES if plain else 1)
    samples = frame_samples(prior, sfreq)
    memory = float(np.exp(-samples / sfreq / MEMORY_TIME))
    prior = replace(
        prior._filled(Prior(patch_radii=radii, memory=memory)), frame_length=samples / sfreq
    )
    assert prior.patch_radii is not None

    basis = make_basis(sensors, gain, depth, doubt.smooth)
    directed, axes, turning = basis.parts["gain"], sources.basis.swapaxes(1, 2), None
    lay, radii = partial(cover, graph), with_singles(prior.patch_radii, graph)
    spacing = 0.0 if plain and not prior.patch_radii else SEARCH_SPACING
    if balls:
        parts = np.split(sources.positions, np.cumsum(list(map(len, sources.vertices)))[:-1])
        lay, radii, spacing = partial(cover_straight, parts), radii[1:], BALL_SPACING
        if gain.shape[2] == 1:  # A ball's direction o drives the current n·o along each normal n.
            turning = sources.normals.astype(np.float32)
            directed, axes = directed * turning[:, :, None], turning[:, :, None] * turning[:, None]
    patches = make_patches(directed, sources.positions, lay, radii, not balls, depth, mapper)
    search, kernels = make_search(directed, axes, lay, prior, spacing)
    new_field: Callable[[], Field] = partial(ScalableField, *kernels, prior.memory or 0.0)
    if plain:
        if not (spacing or on_cortex):
            new_field = _straight_field(sources, prior)
        search, new_field = _on_all_patches(patches, search, new_field, depth)
    # A displaced source keeps its field, so on an own cortex it lands where that faces alike.
    normals = sources.normals if on_cortex and not borrowed else None
    assert prior.isotropy is not None
    shift = doubt.shift * (1 if borrowed else OWN_BLUR)
    dictionary = Dictionary(
        positions=sources.positions,
        doubt=doubt,
        blur=Blur(sources.positions, shift, normals, prior.isotropy),
        isotropy=prior.isotropy,
        turning=turning,
        **basis.parts,
        **patches._asdict(),
        **search._asdict(),
    )
    schedule, batches = _run_settings(options)
    return Model(
        sensors,
        sources,
        gain,
        *basis[:3],
        dictionary=dictionary,
        plain=plain,
        moments=_moments(patches, depth),
        new_field=new_field,
        lift=prior_lift(choices.prior_map, sources)[None],
        prior=prior._filled(Prior(rate=min(active / len(search.origins), 0.2))),
        schedule=schedule,
        batches=batches,
        sfreq=sfreq,
        frame_samples=samples,
        drift=float(np.exp(-samples / sfreq / DRIFT_TIME)),
    )


def _moments(patches: Patches, depth: float) -> np.ndarray:
    return np.maximum(patches.norms, 0.1) ** -depth


def _straight_field(sources: Sources, prior: Prior) -> Callable[[], Field]:
    """Give the field that ``fit_hgpss`` has over the same dipoles."""
    axes = sources.basis.swapaxes(1, 2).reshape(-1, 3)
    axes = axes / (np.linalg.norm(axes, axis=1, keepdims=True) + 1e-30)
    places = np.repeat(sources.positions.astype(float), sources.basis.shape[2], axis=0)
    structure = Structure(*(getattr(prior, name) for name in Structure._fields))
    return partial(Geometry(places, axes).field, structure)


def _on_all_patches(
    patches: Patches, search: Search, new_field: Callable[[], Field], depth: float
) -> tuple[Search, Callable[[], Field]]:
    """Make every patch a coefficient of EP, which follows the field at its nearest node."""
    _, n_directions, n_sensors = patches.fields.shape
    fields = patches.fields * (patches.norms * _moments(patches, depth))[:, None, None]
    nearest = search.nodes.argmax(axis=1)[patches.hubs]
    index = (n_directions * nearest[:, None] + np.arange(n_directions)).ravel()
    design = np.ascontiguousarray(fields.reshape(-1, n_sensors).T)
    wide = search._replace(design=design, origins=np.repeat(patches.hubs, n_directions))
    return wide, partial(_shared, new_field, index, len(search.origins))


def _shared(new_field: Callable[[], Field], index: np.ndarray, size: int) -> Field:
    return SharedField(new_field(), index, size)


def _run_settings(options: EPOptions) -> tuple[Schedule, tuple[int, int]]:
    assert options.damping and options.decay and options.tolerance and options.max_iter
    assert options.start_length and options.batch_length
    schedule = Schedule(options.damping, options.decay, options.tolerance, options.max_iter)
    return schedule, (options.start_length, options.batch_length)
