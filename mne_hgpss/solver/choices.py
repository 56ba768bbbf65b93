"""What the user may choose about the model. A new option is a field here."""

from copy import deepcopy
from dataclasses import dataclass

from .._checks import UNIT_INTERVAL, check_choice, check_number
from .._options import EPOptions
from .._prior import Prior
from ..sensors.whitening import Rank, check_rank
from ..sources.prior_map import PriorMap
from ..sources.space import Loose, Sources
from ..template.subject import SUBJECT

MAX_LENGTH = 0.1  # m; a radius or a length scale beyond it was given in other units
MAX_FRAME = 2.0  # s; likewise


@dataclass(frozen=True, kw_only=True)
class Choices:
    """The model options of the public calls, checked as far as they can be without a forward."""

    loose: Loose = "auto"
    depth: float | None = 0.8
    rank: Rank = None
    pick_ori: str | None = None
    prior: Prior | None = None
    options: EPOptions | None = None
    anatomy: str = "auto"
    method: str = "auto"
    prior_map: PriorMap | None = None
    contrast: bool = False  # The data are a difference, in which mirrored moments may be opposed.

    def __post_init__(self) -> None:
        for name in ("loose", "rank", "prior_map"):  # The caller may go on to change theirs.
            object.__setattr__(self, name, deepcopy(getattr(self, name)))
        if self.depth is not None:
            check_number("depth", self.depth, UNIT_INTERVAL)
        check_rank(self.rank)
        check_choice("anatomy", self.anatomy, ("auto", "own", "template"))
        check_choice("method", self.method, ("auto", "ep"))
        EPOptions._given("options", self.options)
        prior = Prior._given("prior", self.prior)
        _check_units(prior)
        if self.method == "ep" and prior.forward_error:
            raise ValueError(
                "method='ep' trusts the leadfield, as the paper does, so it takes no "
                "forward_error. Leave that out of the prior, or use method='auto'."
            )

    def borrows(self, sources: Sources) -> bool:
        """Say whether the anatomy is someone else's."""
        if self.anatomy == "auto":
            return (sources.subject or "").startswith(SUBJECT)
        return self.anatomy == "template"


def _check_units(prior: Prior) -> None:
    lengths = {
        "spatial_scale": prior.spatial_scale,
        "temporal_scale": prior.temporal_scale,
        "patch_radii": max(prior.patch_radii or [0]),
    }
    for name, length in lengths.items():
        if length and length > MAX_LENGTH:
            raise ValueError(f"{name} is in metres and at most {MAX_LENGTH}, got {length}.")
    if prior.frame_length and prior.frame_length > MAX_FRAME:
        raise ValueError(
            f"frame_length is in seconds and at most {MAX_FRAME}, got {prior.frame_length}."
        )
