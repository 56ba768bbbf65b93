"""The chain's posterior, by adding up every history."""

from itertools import product

import numpy as np


def chances_of_one_source(odds, transitions, weights=None):
    """Give (frames, nodes) for at most one source a frame. ``odds`` are each frame's alone."""
    n_frames, n_nodes = odds.shape
    weights = np.ones(odds.shape) if weights is None else weights
    stay, links = transitions.stay, transitions.links.toarray()
    chances, total = np.zeros((n_frames, n_nodes + 1)), 0.0
    for history in product(range(-1, n_nodes), repeat=n_frames):  # -1 is no source
        weight = np.prod([odds[f, node] for f, node in enumerate(history) if node >= 0])
        for f, (one, other) in enumerate(zip(history, history[1:], strict=False)):
            ends_and_starts = (1 - stay) ** ((one >= 0) + (other >= 0))
            goes_on = stay * links[one, other] / np.sqrt(weights[f, one] * weights[f + 1, other])
            weight *= ends_and_starts + goes_on * (min(one, other) >= 0)
        chances[range(n_frames), history] += weight
        total += weight
    return chances[:, :-1] / total
