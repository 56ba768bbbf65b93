"""Types of the public calls' arguments and results, for editors and type checkers."""

from collections.abc import Iterator, Sequence
from typing import TypeAlias, TypedDict

import mne
import numpy as np

from .._options import EPOptions
from .._prior import Prior
from ..results.posterior import Posterior
from ..sensors.trials import GivenTrials
from ..sensors.whitening import Rank
from ..sources.prior_map import PriorMap
from ..sources.space import Estimate, Loose

Verbose: TypeAlias = bool | str | int | None
One: TypeAlias = mne.Evoked | mne.io.BaseRaw  # gives one estimate
Many: TypeAlias = mne.BaseEpochs | Sequence[mne.Evoked]  # gives a list of them

# Any result at all: an estimate or the labels' courses, with a residual and a posterior if asked.
Part: TypeAlias = Estimate | np.ndarray | One | mne.BaseEpochs | Posterior
Result: TypeAlias = Part | list[Part] | tuple[Part | list[Part], ...]
Results: TypeAlias = Result | Iterator[Result]


class RunOptions(TypedDict, total=False):
    """The keywords of one application that leave the type of its result as it is."""

    trials: GivenTrials | None
    mode: str
    joint: bool
    n_jobs: int | None
    verbose: Verbose


class ModelOptions(TypedDict, total=False):
    """The keywords that choose the model."""

    loose: Loose
    depth: float | None
    rank: Rank
    pick_ori: str | None
    prior: Prior | None
    options: EPOptions | None
    anatomy: str
    method: str
    prior_map: PriorMap | None


class CallOptions(RunOptions, ModelOptions, total=False):
    """Both."""
