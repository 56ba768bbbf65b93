"""The candidates as the sensors see them: their topographies, their prior, and their moves."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._kept import kept
from .._sparse import Rows
from ..inference.records import Candidates
from ..inference.transitions import Transitions, TwoLevelGP, affinities
from ..sources.graph import block_diagonal
from .basis import Basis
from .layout import Layout
from .outside import Rival, rival_priors

WELL_SEEN = 0.9  # quantile of the patches' gains that sets the least moment of the Pareto prior
LEAST_WEIGHT = 1e-12  # of a patch that the sensors cannot see
LEAST_PRIOR = 1e-20  # of a patch whose prior has all gone to pairs


class Dictionary(NamedTuple):
    """The layout's candidates and then the rivals, each of which has a node of its own."""

    candidates: Candidates
    layout: Layout
    currents: sparse.csr_array  # (the layout's rows, patches × directions): for an amplitude of 1
    rivals: tuple[Rival, ...]
    transitions: Transitions


def make_dictionary(
    layout: Layout,
    basis: Basis,
    *,
    rivals: Sequence[Rival],
    gp: TwoLevelGP,
    expected: float,
    tail: float,
) -> Dictionary:
    """Give each candidate its topographies. A frame is ``expected`` to hold so many sources."""
    n_patches = len(layout.areas)
    summed = layout.summing.times(basis.gain.reshape(-1, basis.gain.shape[2]))
    unscaled = Rows.of(layout.currents)
    singles = unscaled._replace(starts=unscaled.starts[: len(summed) + 1]).times(summed)
    norms = np.sqrt(np.einsum("kn,kn->k", singles, singles).reshape(n_patches, -1).sum(axis=1))
    currents = layout.currents.copy()
    currents.data /= (norms + 1e-9).repeat(len(summed) // n_patches).take(currents.indices)

    gains = np.sqrt(basis.power(singles).reshape(n_patches, -1).sum(axis=1).clip(0)) / layout.areas
    prior = expected * _with_pairs(_pareto(gains, layout.patches.sizes, tail), layout)
    topographies = Rows.of(currents).times(summed)
    candidates = Candidates.of(
        np.vstack([topographies, *(each.topographies for each in rivals)], dtype=np.float32),
        sizes=np.append(layout.sizes, np.array([len(each.topographies) for each in rivals], int)),
        prior=np.append(prior, rival_priors(rivals)),
        nodes=np.append(layout.nodes, len(layout.hubs) + np.arange(len(rivals))),
    )
    affinity = _affinities(gp, layout.kernel, len(rivals))
    mass = np.bincount(candidates.nodes.astype(int), candidates.prior)
    return Dictionary(
        candidates=candidates,
        layout=layout,
        currents=currents,
        rivals=tuple(rivals),
        transitions=Transitions.balanced(gp.stay, affinity, mass),
    )


@kept
def _affinities(gp: TwoLevelGP, kernel: sparse.csr_array, n_rivals: int) -> sparse.csr_array:
    """Add the rivals, which last as sources do, but never move."""
    still = sparse.csr_array(np.eye(n_rivals, dtype=np.float32))
    return affinities(gp, block_diagonal([kernel, still]))


def _pareto(gains: np.ndarray, sizes: np.ndarray, tail: float) -> np.ndarray:
    """Weigh patches by how likely the moment is that each needs to be seen: equation (3)."""
    seen = np.minimum(gains / np.quantile(gains, WELL_SEEN), 1).astype(float)
    weights = seen**tail + LEAST_WEIGHT
    totals = np.bincount(sizes, weights)
    return weights / totals[sizes] / np.count_nonzero(totals)


def _with_pairs(singles: np.ndarray, layout: Layout) -> np.ndarray:
    """Move the bilateral share of the lateral patches' prior to the pairs."""
    pairs = layout.pairs
    if pairs is None:
        return singles
    lateral = singles * pairs.is_lateral
    paired = singles[pairs.left] + singles[pairs.right]
    paired *= layout.shapes.symmetry * min(lateral.sum() / paired.sum(), 1)
    rest = singles - lateral * paired.sum() / lateral.sum()
    n_kinds = len(layout.shapes.correlations)
    return np.concatenate([rest.clip(LEAST_PRIOR), np.tile(paired / n_kinds, n_kinds)])
