"""The weights of one source's candidate patches, in each frame."""

from dataclasses import replace

import numpy as np
from scipy.special import expit, logit

from .activation import Activation, direction_shares
from .cavity import Cavity
from .dictionary import Dictionary, squared_distances, stops
from .evidence import normalised, score
from .source import FAINT, Places, Source, surroundings

REACH = 0.022  # m; patches centred this much further off than twice its spread are no candidates
KEPT = 1e-4  # candidates below this share of the best one's weight are dropped
MIN_SNR = 20.0  # an amplitude shrunk to less would fit all places alike, and at no cost


def _candidates(dictionary: Dictionary, source: Source, frames: np.ndarray) -> np.ndarray:
    path = stops(source.centre[frames], source.shares[frames])[0]
    distance = squared_distances(path, dictionary.centres).min(axis=0)
    reach = REACH + 2 * (source.places.spread if source.places else 0)
    return np.flatnonzero(distance < distance.min() + reach**2)


def weigh_places(
    dictionary: Dictionary, activation: Activation, source: Source, seen: Cavity
) -> Source:
    """Weigh the patches near a source, which either stays on one or follows the field.

    Arrays have a first row for a source that stays, and then one for each of its strong frames.
    """
    shares, n_frames = source.shares, len(source.shares)
    strong = np.flatnonzero(shares >= FAINT * shares.max())
    patches = _candidates(dictionary, source, strong)
    fields, prior = dictionary.fields[patches], dictionary.prior[patches]
    sums = np.vstack([seen.sums.sum(axis=0), seen.sums[strong]])
    energy = np.concatenate([[source.energy.sum()], source.energy[strong]])
    snr = energy[0] * np.sum((seen.whitener @ source.pattern[shares.argmax()]) ** 2)
    boost = max(MIN_SNR / (snr + 1e-60), 1)
    scores = score(fields, seen.whitener, sums * np.sqrt(boost), energy * boost)

    before, predicted = activation.lifts(patches)
    lifts = np.concatenate([np.tensordot(shares, before, 1)[None], predicted[strong]])
    # Both accounts pay once for finding this part of the brain.
    masses = lifts.mean(axis=2) @ prior
    odds = np.einsum("fmd,fmd->fm", lifts, direction_shares(scores.moments)) * prior
    weights, totals = normalised(scores.log_evidence + np.log(odds / masses[:, None] + 1e-300))

    # Neither should pay for the amplitude again.
    best = np.arange(len(weights)), weights.argmax(axis=1)
    amplitude, fit = (scores.fit - scores.log_evidence)[best] / fields.shape[1], scores.fit[best]
    totals += amplitude
    # The upper level's share of the field is the chance that a step keeps the place.
    steps = max(source.course.active[strong].sum() - 1, 1e-9)
    still = float(expit(totals[0] - totals[1:].sum() + steps * logit(activation.lasting)))
    own = 1 + abs(np.arange(n_frames)[:, None] - strong).argmin(axis=1)

    def mixed(rows: np.ndarray) -> np.ndarray:
        """Give every frame the mean of the two accounts; a faint one takes the nearest's place."""
        return still * rows[0] + (1 - still) * rows[own]

    likeliest = mixed(np.einsum("fd,fdn->fn", scores.moments[best], fields[best[1]]))
    likeliest /= np.linalg.norm(likeliest, axis=1, keepdims=True) + 1e-30
    kept = mixed(weights)
    kept = np.flatnonzero((kept > KEPT * kept.max(axis=1, keepdims=True)).any(axis=0))
    moments = mixed(weights[:, kept, None] * scores.moments[:, kept])
    weights = mixed(weights[:, kept])
    weights /= weights.sum(axis=1, keepdims=True)
    pattern = moments.reshape(n_frames, -1) @ fields[kept].reshape(-1, fields.shape[2])
    norms = np.linalg.norm(pattern, axis=1, keepdims=True) + 1e-30
    pattern, moments = pattern / norms, moments / (norms * weights + 1e-300)[:, :, None]

    centres = dictionary.centres.take(patches[kept], axis=1).astype(float)
    centre = weights @ centres.T
    spread = np.sqrt(shares @ np.einsum("fm,fm->f", weights, squared_distances(centre, centres)))
    costs = totals - fit
    log_occam = np.log(masses[0]) + still * costs[0] + (1 - still) * costs[1:].sum()
    log_lift = np.log(shares @ np.einsum("fm,fm->f", weights, before[:, kept].mean(axis=2)))
    figures = map(float, (spread, log_occam, log_lift))
    places = Places(patches[kept], weights, moments, likeliest, *figures)
    around = surroundings(dictionary, pattern, centre, shares)
    return replace(source, pattern=pattern, centre=centre, around=around, places=places)
