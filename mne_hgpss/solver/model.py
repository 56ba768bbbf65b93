"""Everything that is prepared once for one set of sensors, as both methods have it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Protocol

import numpy as np
from scipy import sparse

from .._kept import kept
from .._prior import Prior
from ..sensors.whitening import Sensors
from ..sources.blur import Blur
from ..sources.prior_map import prior_lift
from ..sources.space import Sources
from .anatomies import OWN, OWN_SHIFT, TEMPLATE, HeadModel
from .basis import Basis
from .choices import Choices
from .frames import Framer, Modes
from .resolved import ResolvedPrior, Timing

if TYPE_CHECKING:
    from .diagnostics import Diagnostics
    from .readout.filters import Filter

MAX_RATE = 0.2  # for a source space of a few nodes


class Problem(NamedTuple):
    """What a model is made from."""

    sensors: Sensors
    geometry: np.ndarray  # (channels, 3, 3): see ``sensor_geometry``
    sources: Sources
    graph: sparse.csr_array | None  # of the sources, unless patches are balls
    gain: np.ndarray  # (channels, sources, components)
    sfreq: float
    choices: Choices

    @property
    def head(self) -> HeadModel:
        """How far the forward is trusted."""
        head = TEMPLATE if self.choices.borrows(self.sources) else OWN
        is_exact = self.choices.prior is not None and self.choices.prior.forward_error == 0
        return head._replace(local=0.0) if is_exact else head

    @property
    def lift(self) -> np.ndarray:
        """The prior map, as ``Model.lift``."""
        return prior_lift(self.choices.prior_map, self.sources)[None]

    def blur(self, isotropy: float) -> Blur:
        """Give the mean over the head's displacement."""
        positions = self.sources.positions
        if self.choices.borrows(self.sources):
            return _blur(positions, self.head.shift, None, isotropy)
        normals = self.sources.normals if self.sources.has_cortex else None
        return _blur(positions, OWN_SHIFT * self.head.shift, normals, isotropy)


@kept
def _blur(positions: np.ndarray, shift: float, normals: np.ndarray | None, isotropy: float) -> Blur:
    return Blur(positions, shift, normals, isotropy)


class Noise(Protocol):
    """Follows the noise along a stretch whose trials are not known."""

    scale: float  # its power over the covariance's, in the last frames

    @property
    def independence(self) -> float:
        """The share of the samples that are independent."""

    def modes(self, pieces: np.ndarray, tapers: np.ndarray) -> Modes:
        """Give the next frames' modes, in units of the noise."""


class Solver(Protocol):
    """Fits consecutive blocks of one recording's frames."""

    def fit(self, modes: Modes, mapper: Callable = map) -> tuple[list["Filter"], "Diagnostics"]:
        """Fit the next block."""


@dataclass(frozen=True, kw_only=True)
class Model(ABC):
    """One set of sensors over one source space."""

    ep_only: ClassVar[bool]  # whether this is ``method="ep"``

    sensors: Sensors
    sources: Sources
    gain: np.ndarray  # (channels, sources, components), as measured
    basis: Basis
    head: HeadModel
    blur: Blur  # averages over the head's displacement
    lift: np.ndarray  # (frames, sources): their prior over the usual one; the last row goes on
    prior: ResolvedPrior
    rate: float  # the prior's, or else the usual one for this many places
    timing: Timing
    sfreq: float

    def reported_prior(self, **learned: float) -> Prior:
        """Give the prior as the user sees it. What they left unset takes these values."""
        fields = self.prior._replace(rate=self.rate)._asdict()
        fields.update({name: value for name, value in learned.items() if fields[name] is None})
        return Prior(**fields)

    @abstractmethod
    def framer(self, first_time: float) -> Framer:
        """Start to cut a stretch whose first sample is at this time."""

    @abstractmethod
    def guessed_noise(self) -> Noise:
        """Start to follow the noise of a stretch whose trials are not known."""

    @abstractmethod
    def solver(self, nave: float, *, lists_sources: bool = True) -> Solver:
        """Start on one recording of ``nave`` trials. Sources are listed only if wanted."""
