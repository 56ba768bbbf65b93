"""The odds that a source exists, and that a block holds any response at all."""

import numpy as np
from scipy.special import expit

from ..ep.likelihood import inverse_root
from .cavity import Cavity
from .dictionary import Dictionary
from .nuisance import Noise
from .source import Source

BIRTHS = 0.02  # odds of a new source anywhere, in a frame
SURVIVAL = 0.7  # chance that a source lasts another frame
GAP = 0.1  # chance that it is off in a frame of its life, as at a zero crossing
SLOW = 0.2  # in a slow source, each of a frame's values has this share of the last one's variance
RARE = 5.0  # log odds against a source that shows more in its error than in its field
DOUBTFUL = 5.0  # log odds at which half of the sources on real data are bursts of ongoing activity
CLEAR = 10.0  # log odds for a source that real background EEG reaches about one time in twenty
LOUD = 11.0  # power at the channels, over the noise's, that it reaches less often still


def _lifetimes(log_factors: np.ndarray) -> np.ndarray:
    """Sum the Bayes factors (frames, kinds) over every span of frames that a source may live."""
    living = np.logaddexp(np.log(1 - GAP) + log_factors, np.log(GAP)) + np.log(SURVIVAL)
    ends = np.cumsum(living, axis=0)
    spans = ends + np.logaddexp.accumulate(living - ends)
    return np.logaddexp.reduce(spans) + np.log(BIRTHS * (1 - SURVIVAL) / SURVIVAL)


def log_odds_of_existing(
    dictionary: Dictionary, noise: Noise, source: Source, seen: Cavity, slabs: np.ndarray
) -> float:
    """Weigh a source against its absence, on a cavity without its own error.

    The test takes the best candidate's field, and pays for having picked it. The mean pattern
    would fit the noise better than any candidate does, and for free.
    """
    assert source.places is not None
    white, mean = source.places.best @ seen.whitener.T, source.course.mean
    precision, readers = np.einsum("fn,fn->f", white, white), white @ seen.whitener
    # Standard scores of its amplitudes: from the cavity along its course, and white elsewhere.
    scores = np.einsum("fn,nfl->fl", readers, seen.rest)
    scores /= np.linalg.norm(readers, axis=1, keepdims=True) + 1e-30
    course = noise.whiten(mean[None]).reshape(mean.shape)
    course /= np.linalg.norm(course) + 1e-300
    along = np.vdot(readers, seen.sums) / np.sqrt(source.energy @ precision + 1e-300)
    scores += (along - np.vdot(scores, course)) * course

    kinds = np.array([1.0, SLOW])[:, None, None] ** np.arange(mean.shape[1])
    gain = precision[:, None, None, None] * slabs[:, None] * kinds  # (frames, kinds, slabs, values)
    factors = np.sum(scores[:, None, None] ** 2 * gain / (1 + gain) - np.log1p(gain), axis=3) / 2
    factors = np.logaddexp.reduce(factors, axis=2) - np.log(len(slabs))
    in_field = np.logaddexp.reduce(_lifetimes(factors)) - np.log(len(kinds))
    in_error = _error_factor(dictionary, noise, source, seen, source.shares @ white)
    return float(in_field + source.places.log_occam + np.logaddexp(in_error - RARE, 0))


def _error_factor(
    dictionary: Dictionary, noise: Noise, source: Source, seen: Cavity, field: np.ndarray
) -> float:
    """Give the log Bayes factor for a source's error, on what its field leaves along its course."""
    energy = source.energy.sum() + 1e-300
    along = seen.whitener @ seen.sums.sum(axis=0) / np.sqrt(energy)
    error = noise.error * (source.energy @ source.around.erring) * dictionary.error
    root = inverse_root(np.eye(len(along)) + seen.whitener * error @ seen.whitener.T)
    without, within = (
        y @ y - (y @ a) ** 2 / (a @ a + 1e-30)
        for y, a in ((along, field), (root @ along, root @ field))
    )
    return (without - within) / 2 + np.log(root.diagonal()).sum()


def log_odds_of_response(sources: list[Source], loudness: np.ndarray) -> float:
    """Give the odds that a block is more than noise, which has bursts that look like sources.

    Either a source is clear in the whitened data, or the data are loud at the channels.
    """
    clear = (source.log_odds - CLEAR for source in sources)
    return float(np.logaddexp.reduce([loudness.max() - LOUD, *clear]))


def stated_confidences(sources: list[Source], loudness: np.ndarray, response: float) -> np.ndarray:
    """Give the chance that each source is part of the response, and no burst of the noise.

    A burst is current too, so it stays in the estimate. Real noise has heavy tails, which halve
    what each further unit of log odds is worth.
    """
    log_odds = np.array([source.log_odds for source in sources])
    # Bursts take no heed of a prior map, so its lift counts in full.
    lifted = log_odds + [source.places.log_lift if source.places else 0 for source in sources]
    log_odds = -np.logaddexp(-log_odds, (DOUBTFUL - lifted) / 2)
    stated = -np.logaddexp(-log_odds, -response)
    if sources:  # A loud response comes from somewhere, however vague its likeliest source.
        best = log_odds.argmax()
        on = sources[best].course.active > 0.5
        stated[best] = max(stated[best], loudness[on].max(initial=-np.inf) - LOUD)
    return expit(stated)
