"""How close an estimate and its probabilities are to a scene's truth."""

import numpy as np
import ot
from scipy.optimize import linear_sum_assignment
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from .scenes import ACTIVE, Scene

LOST_MM = 80.0  # the distance given to an empty estimate: about that of a random guess
MATCH = 0.035  # m. A listed source further than this from a true one is not that source.
PEAK_REACH = 0.025  # m. A peak of a map is the highest value within this distance.
BINS = np.array([0.1, 0.3, 0.5, 0.7, 0.9])


def _judged(scene: Scene) -> np.ndarray:
    return scene.active | (scene.amplitude == 0)


def best_f(scene: Scene, amplitude: np.ndarray) -> float:
    """Give the F-measure of the active (source, sample) pairs at the best threshold."""
    judged = _judged(scene) & (amplitude > 0)
    hits = np.cumsum(scene.active[judged][np.argsort(-amplitude[judged])])
    return float(np.max(2 * hits / (scene.active.sum() + 1 + np.arange(len(hits))), initial=0))


def f_at_half(scene: Scene, probability: np.ndarray) -> float:
    """Give the F-measure of a probability above one half."""
    found = _judged(scene) & (probability > 0.5)
    return float(2 * np.sum(found & scene.active) / (found.sum() + scene.active.sum()))


def distance_mm(scene: Scene, amplitude: np.ndarray, positions: np.ndarray) -> float:
    """Give the earth mover's distance between the two maps, each cut at a fifth of its peak."""
    maps = [np.linalg.norm(a.astype(float), axis=1) for a in (scene.amplitude, amplitude)]
    return transport_mm(maps[0] * (maps[0] > ACTIVE * maps[0].max()), maps[1], positions)


def transport_mm(truth: np.ndarray, estimate: np.ndarray, positions: np.ndarray) -> float:
    """Give the same for two maps (sources,), of which only the estimate is cut."""
    if not estimate.any():
        return LOST_MM
    maps = (truth, estimate.astype(float))
    kept = (truth > 0, estimate > ACTIVE * estimate.max())
    masses = [values[keep] / values[keep].sum() for values, keep in zip(maps, kept, strict=True)]
    return 1e3 * float(ot.emd2(*masses, cdist(*(positions[k] for k in kept)), numItermax=10**7))


def claims(scene: Scene, probability: np.ndarray) -> np.ndarray:
    """Count the claims, their stated probability and the true ones in each bin: (3, bins)."""
    return count_claims(scene.amplitude > 0, probability)


def count_claims(active: np.ndarray, probability: np.ndarray) -> np.ndarray:
    """Count the same against a mask."""
    made = probability >= BINS[0]
    bins = np.digitize(probability[made], BINS[1:])
    weights = None, probability[made], active[made]
    return np.array([np.bincount(bins, w, len(BINS)) for w in weights], float)


def peaks(amplitude: np.ndarray, positions: np.ndarray, floor: float) -> np.ndarray:
    """Give the places of a map's local maxima above ``floor`` times its highest."""
    rows = np.flatnonzero(amplitude > floor * amplitude.max())
    around = KDTree(positions[rows]).query_ball_point(positions[rows], PEAK_REACH)
    highest = np.array([near[amplitude[rows[near]].argmax()] for near in around], int)
    return positions[rows[highest == np.arange(len(rows))]]


def matched(centres: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Pair true centres with listed places, one to one; give the distances within ``MATCH``."""
    distances = cdist(centres, places)
    paired = distances[linear_sum_assignment(np.where(distances < MATCH, distances, 1.0))]
    return paired[paired < MATCH]
