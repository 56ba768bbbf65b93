"""Every method behind one call, with the settings that it is given."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from mne_hgpss import EPOptions, Prior
from mne_hgpss.ep.kernels import dense_kernel
from mne_hgpss.regression.fit import fit_hgpss
from mne_hgpss.regression.hyperparameters import Levels

from .baselines.common_precision import common_precision
from .baselines.lasso import lasso
from .baselines.one_level import SCHEDULE, one_level
from .baselines.stsbl import stsbl

Method = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, int]]

# The paper's table: σx², σ², η, ξ, ℓW, ℓΣ, αW, αΣ.
TABLE = {
    "synthetic": (1e4, 1e-4, 0.999, 0.9999, 15, 10, 10, 10),
    "video": (160, 4, 0.99, 0.999, 15, 10, 10, 10),
    "eeg": (4e5, 1e-3, 0.9, 0.8, 22.17, 0.2217, 1e-2, 0.05),
}
PUBLISHED_RATE = 0.5  # the paper states no mean for the field, and zero is this rate
BASELINES = ("one-level GP", "common precision", "lasso", "STSBL")
OURS = ("defaults", "defaults, online", "published", "published, online", "published, levels given")
SOLVERS = (*OURS, *BASELINES)
ONE_LEVEL_VARIANCE, ONE_LEVEL_MEMORY = 10.0, 0.99  # near what fit_hgpss learns on these data


@dataclass(frozen=True)
class Setting:
    """What the methods are told about an experiment."""

    name: str  # a key of TABLE
    positions: np.ndarray
    levels: Levels  # for the baselines; the true ones where those are known
    scale: float  # of the one-level GP
    penalties: tuple[float, ...]  # candidates for the lasso
    blocks: tuple[tuple[int, int], ...]  # candidates for STSBL: block size and window
    orientations: np.ndarray | None = None


def published(name: str) -> dict[str, Any]:
    """Give the arguments of ``fit_hgpss`` for the paper's model, with nothing learned."""
    slab, noise, damping, decay, temporal_scale, spatial_scale, temporal, spatial = TABLE[name]
    prior = Prior(
        slab_variance=slab,
        rate=PUBLISHED_RATE,
        spatial_variance=spatial,
        spatial_scale=spatial_scale,
        temporal_variance=temporal,
        temporal_scale=temporal_scale,
        memory=1,
        isotropy=0,
    )
    options = EPOptions(damping=damping, decay=decay, max_iter=SCHEDULE.max_iter)
    return {"prior": prior, "noise_variance": noise, "options": options}


def hgpss(design: np.ndarray, data: np.ndarray, **arguments: Any) -> tuple[np.ndarray, int]:
    """Call ``fit_hgpss`` as a baseline is called."""
    with warnings.catch_warnings():  # the tables show a run that stopped at its cap
        warnings.filterwarnings("ignore", "EP stopped at max_iter", RuntimeWarning)
        fit = fit_hgpss(design, data, **arguments)
    return fit.mean, fit.n_iter


def methods(
    setting: Setting, quick: bool, solvers: Sequence[str] = SOLVERS
) -> dict[str, list[Method]]:
    """Give each solver's candidates. Only the lasso and STSBL have more than one."""
    s = setting
    ours = partial(hgpss, positions=s.positions, orientations=s.orientations)
    paper = published(s.name)
    default = EPOptions()
    if quick:  # only shows that everything runs
        default = EPOptions(max_iter=10, start_length=4)
        paper["options"] = replace(paper["options"], max_iter=10)
    kernel = ONE_LEVEL_VARIANCE * dense_kernel(s.positions, s.scale, s.orientations, 0)
    gp: dict[str, Any] = {"levels": s.levels, "kernel": kernel, "memory": ONE_LEVEL_MEMORY}
    slab, rate, noise, _ = s.levels
    # The table's levels belong to the authors' data; these are the ones that the baselines get.
    told = {
        "prior": replace(paper["prior"], slab_variance=slab, rate=rate),
        "noise_variance": noise,
    }
    candidates: dict[str, list[Method]] = {
        "defaults": [partial(ours, options=default)],
        "defaults, online": [partial(ours, options=default, mode="online")],
        "published": [partial(ours, **paper)],
        "published, online": [partial(ours, mode="online", **paper)],
        "published, levels given": [partial(ours, **paper | told)],
        "one-level GP": [partial(one_level, **gp)],
        "common precision": [partial(common_precision, **gp)],
        "lasso": [partial(lasso, penalty=penalty) for penalty in s.penalties],
        "STSBL": [partial(stsbl, noise_variance=noise, block=b, window=w) for b, w in s.blocks],
    }
    return {name: candidates[name] for name in solvers}
