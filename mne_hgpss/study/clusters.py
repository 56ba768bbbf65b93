"""The test of a contrast across people, over regions and times."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import mne
import numpy as np
from scipy import sparse, stats

from ..sources.graph import source_graph

LEVEL = 0.05
MIN_PEOPLE = 6  # Five have 16 distinct flips of sign, so that no p is below 0.06.
N_PERMUTATIONS = 4096  # All that there are for up to 13 people.
FLOOR = 1e-3  # Of the largest variance, added to each: a source's faint echoes are consistent too.


class Cluster(NamedTuple):
    """Neighbouring regions and times at which the conditions differ in one direction."""

    p: float
    cells: np.ndarray  # (times, regions): the mean difference inside it, and zero outside


def aligned(stcs: Sequence[Any], naves: Sequence[float], rows: Sequence[np.ndarray]) -> np.ndarray:
    """Sum the currents of regions along the mean of all trials: (conditions, times, regions).

    Signs differ between people, and magnitudes favour the condition with fewer trials. The mean
    of all trials is independent of the conditions' difference, so its signs favour neither.
    """
    signs = np.sign(sum(nave * stc.data for nave, stc in zip(naves, stcs, strict=True)))
    turned = (signs * stc.data for stc in stcs)
    return np.array([np.transpose([each[own].sum(axis=0) for own in rows]) for each in turned])


def neighbours(src: mne.SourceSpaces, rows: Sequence[np.ndarray]) -> sparse.coo_array:
    """Join the regions that touch."""
    graph = source_graph(src)
    members = sparse.csr_array(
        np.array([np.isin(np.arange(graph.shape[0]), r) for r in rows]) * 1.0
    )
    return sparse.coo_array((members @ graph @ members.T > 0) * 1.0)


def _t_values(differences: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore", invalid="ignore"):  # All people may be the same.
        return np.nan_to_num(
            mne.stats.ttest_1samp_no_p(differences, FLOOR), posinf=1e6, neginf=-1e6
        )


def find_clusters(differences: np.ndarray, adjacency: sparse.coo_array) -> list[Cluster]:
    """Test (people, times, regions) against zero on both sides. The lowest p comes first."""
    threshold = stats.t.isf(LEVEL / 2, len(differences) - 1)
    if abs(_t_values(differences)).max() <= threshold:
        return []
    with mne.use_log_level("error"):
        t_values, found, chances, _ = mne.stats.permutation_cluster_1samp_test(
            differences,
            threshold,
            N_PERMUTATIONS,
            stat_fun=_t_values,
            adjacency=adjacency,
            buffer_size=None,  # The floor needs all of the variances at once.
            seed=0,
        )
    clusters, mean = [], differences.mean(axis=0)
    for k in np.lexsort(([-abs(t_values[each].sum()) for each in found], chances)):
        cells = np.zeros_like(mean)
        cells[found[k]] = mean[found[k]]
        clusters.append(Cluster(float(chances[k]), cells))
    return clusters
