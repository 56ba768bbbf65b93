"""Update a block's sources in turn, with the noise and the field, until they settle."""

from collections.abc import Iterable, Iterator
from copy import copy
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .activation import Activation
from .amplitudes import fit_courses
from .cavity import Cavity, cavity
from .error import ERRORS, TiedError, likeliest_error
from .existence import (
    DOUBTFUL,
    LOUD,
    log_odds_of_existing,
    log_odds_of_response,
    stated_confidences,
)
from .nuisance import (
    Noise,
    along_patterns,
    background_step,
    error_power,
    frame_covariances,
    frame_variances,
)
from .placing import weigh_places
from .seeds import APART, SURPRISE, WORTH, Seed, from_channels, from_residual
from .source import Source, new_source

SETTLED = 0.1  # change of a confidence, or of a place in spreads, that is worth another sweep
MAX_SOURCES = 12  # in a block; more cannot be told apart, and go to the background
MIN_POWER = 3.0  # in noise variances; a weaker slab could not be told from none
LENIENT = 5.0  # log odds lent in the first sweep, when seeds still hide each other
N_SLABS = 3  # from there to the block's strongest value
EXISTING = 1.5  # what a source's existence adds to the field's log odds of activity near it


@dataclass(frozen=True)
class Pinned:
    """Values to hold, in the frames' units; None is learned."""

    slab: float | None
    background: float | None
    error: float | None
    noise: float | None


class Evidence(NamedTuple):
    """What a block learns of the recording as a whole."""

    error: np.ndarray = np.zeros(len(ERRORS))  # log likelihood of each of ``ERRORS``
    response: float = -np.inf  # log odds that it is more than noise


class Block:
    """The beliefs about a block of frames, whose values are (frames, sensors, values).

    ``past`` is the evidence of earlier frames, and ``evidence`` that of these.
    """

    def __init__(
        self,
        activation: Activation,
        pinned: Pinned,
        values: np.ndarray,
        noise: Noise,
        sources: list[Source],
        names: Iterator[int],
        past: Evidence,
    ) -> None:
        self.dictionary, self.activation, self.pinned = activation.dictionary, activation, pinned
        self.values, self.noise, self.sources, self._names = values, noise, sources, names
        self.past, self.evidence = past, Evidence()
        self.stated = np.zeros(0)  # each source's confidence as it is reported
        self._tried: set[bytes] = set()
        strongest = max(np.einsum("fnl,fnl->fl", values, values).max(), MIN_POWER)
        slabs = MIN_POWER * (strongest / MIN_POWER) ** np.linspace(0, 1, N_SLABS)
        self.slabs = np.array([pinned.slab]) if pinned.slab else slabs

    @property
    def data(self) -> np.ndarray:
        """The values in units of the learned noise."""
        return self.values / np.sqrt(self.noise.scale)[:, None]

    def add(self, seeds: Iterable[Seed], first: int) -> None:
        """Start sources where there are none yet. Their courses begin at frame ``first``."""
        known = np.reshape([source.centre[-1] for source in self.sources], (-1, 3))
        for seed in seeds:
            if np.all(np.linalg.norm(known - seed.place, axis=1) > APART):
                self._start(seed._replace(course=np.pad(seed.course, [(first, 0), (0, 0)])))

    def settle(self, sweeps: int, first: int) -> None:
        """Sweep over the sources that are on from frame ``first``, until little changes."""
        self._fit()
        for sweep in range(sweeps):
            more = sweep < sweeps - 1
            opening = more and sweep == 0
            if more or sweep == 0:
                self._propose()
            # The first residual says more of the seeds than of the leadfield.
            self._learn(error=not opening)
            chosen = [s for s in self.sources if not s.places or s.is_likely(first)]
            if self._sweep(chosen, LENIENT * opening) < SETTLED and sweep > 1:
                break
            if self.sources and more:
                self.activation.update(self.sources)
        self._finish()

    def ahead(self, values: np.ndarray) -> "Block":
        """Fit only the amplitudes of later frames, holding all else as at this block's end."""
        block, frames = copy(self), np.full(len(values), -1)
        block.values, block.activation = values, self.activation.at(frames)
        block.noise = self.noise.usual(len(values))
        block.sources = [source.at(frames) for source in self.sources]
        block._fit()
        return block

    def is_surprising(self) -> bool:
        """Say whether the sources, their errors and the background leave a clear field."""
        solved = (self._leftover_inverse() @ self.data).swapaxes(0, 1)
        return (
            from_residual(self.dictionary, solved, self.activation.log_lift, SURPRISE) is not None
        )

    def unexplained(self, first: int) -> float:
        """Give the share of the loud values' power, from frame ``first`` on, that nothing explains.

        Broad activity accounts for what is smooth over the channels, if there is a source at all.
        """
        dictionary, left = self.dictionary, self.residual().swapaxes(0, 1)
        if self.stated.max(initial=0) > 0.5:
            power = dictionary.channel_power
            smooth = dictionary.background @ power / np.vdot(power, dictionary.background)
            left = np.linalg.solve(np.eye(len(power)) + len(power) * smooth, left)
        whole, left = dictionary.loudness(self.values)[first:], dictionary.loudness(left) - 1
        loud = np.maximum(whole, (self.values[first:] ** 2).mean(axis=1)) > LOUD
        share = (left * self.noise.scale)[first:][loud].sum() / (whole[loud].sum() + 1e-30)
        return float(np.clip(share, 0, 1))

    def _finish(self) -> None:
        """Let no source be surer than the response as a whole."""
        loudness = self.dictionary.loudness(self.values)
        response = log_odds_of_response(self.sources, loudness)
        self.evidence = self.evidence._replace(response=response)
        response = max(response, self.past.response)
        self.stated = stated_confidences(self.sources, loudness, response)
        self.sources = [
            replace(source, log_odds=-np.logaddexp(-source.log_odds, -response))
            for source in self.sources
        ]
        if self.sources:
            self._fit()

    def _start(self, seed: Seed | None) -> bool:
        """Start a source, unless there is no room or this seed has been tried."""
        if seed is None or len(self.sources) == MAX_SOURCES or seed.place.tobytes() in self._tried:
            return False
        self._tried.add(seed.place.tobytes())
        self.sources.append(new_source(self.dictionary, next(self._names), *seed))
        return True

    def _propose(self) -> None:
        dictionary, residual = self.dictionary, self.residual()
        if not self._start(from_channels(dictionary, residual, self.noise.error)):
            tied = TiedError(dictionary, self.noise, self.sources)
            solved = tied.solve(tied.cleaned(residual))
            if not self._start(from_residual(dictionary, solved, self.activation.log_lift, WORTH)):
                return
        self._fit()

    def _fit(self, renew: bool = True) -> None:
        """Fit the amplitudes; with ``renew``, under the present sources' errors."""
        sources, data = self.sources, self.data
        if renew:
            self.covariance = frame_covariances(self.dictionary, self.noise, sources)
            along = along_patterns(self.dictionary, self.noise, sources)
            self.inverse = np.linalg.inv(self.covariance - along)
            self._erring = self._error_factors(data)
        log_odds = [
            self.activation.log_odds_near(source.around.nodes) + EXISTING + erring
            for source, erring in zip(sources, self._erring, strict=True)
        ]
        self.fit = fit_courses(data, self.inverse, sources, log_odds, self.slabs)
        self.sources = [
            replace(s, course=c) for s, c in zip(sources, self.fit.courses, strict=True)
        ]

    def _error_factors(self, data: np.ndarray) -> list[np.ndarray]:
        """Give each source's log Bayes factor, in each frame, for its own error being there.

        A source that is off has no error. Without this, its error would outshout it.
        """
        sources, total = self.sources, frame_variances(self.dictionary, self.noise, self.sources)
        fields = [s.confidence * s.pattern[:, :, None] * s.course.mean[:, None] for s in sources]
        residual, factors = data - sum(fields), []
        for source, field in zip(sources, fields, strict=True):
            without = np.maximum(
                total - np.outer(error_power(self.noise, source), self.dictionary.error), 1
            )
            gain = ((residual + field) ** 2).sum(axis=2) * (1 / without - 1 / total)
            gain += data.shape[2] * np.log(without / total)
            factors.append(np.maximum(gain.sum(axis=1) / 2, 0))
        return factors

    def residual(self, given: int | None = None) -> np.ndarray:
        """Give (sensors, frames, values) less the sources, with one of them taken to exist."""
        if not self.sources:
            return self.data.swapaxes(0, 1)
        means = self.fit.means.copy()
        if given is not None:
            means[:, given] = self.sources[given].course.mean
        patterns = np.stack([source.pattern for source in self.sources], axis=2)
        return (self.data - patterns @ means).swapaxes(0, 1)

    def _leftover_inverse(self) -> np.ndarray:
        """Give each frame's inverse covariance, with the amplitudes integrated out."""
        return self.inverse - self.fit.solved.swapaxes(1, 2) @ self.fit.filters

    def _cavity(self, k: int, own_error: bool) -> Cavity:
        source, others = self.sources[k], self.sources[:k] + self.sources[k + 1 :]
        return cavity(self.dictionary, self.noise, source, others, self.residual(k), own_error)

    def _sweep(self, chosen: list[Source], credit: float = 0.0) -> float:
        """Update these sources, and give the largest change.

        The weakest goes first, so that of two for one response the stronger stays.
        """
        names = [source.name for source in sorted(chosen, key=lambda s: s.energy.sum())]
        changes = [
            self._update([s.name for s in self.sources].index(name), credit) for name in names
        ]
        return max(changes, default=0)

    def _update(self, k: int, credit: float) -> float:
        dictionary, before = self.dictionary, self.sources[k]
        self.sources[k] = weigh_places(dictionary, self.activation, before, self._cavity(k, True))
        self._fit(renew=False)
        seen = self._cavity(k, own_error=False)
        log_odds = log_odds_of_existing(dictionary, self.noise, self.sources[k], seen, self.slabs)
        self.sources[k] = source = replace(self.sources[k], log_odds=log_odds + credit)
        assert source.places is not None
        if not source.is_likely() or self._is_twin(source):
            del self.sources[k]
            self._fit()
            return before.confidence if before.places else 0.0
        moved = source.shares @ np.linalg.norm(source.centre - before.centre, axis=1)
        moved /= source.places.spread + dictionary.doubt.shift
        return abs(source.confidence - before.confidence) + source.confidence * moved

    def _is_twin(self, source: Source) -> bool:
        """Say whether a doubtful source only shadows a stronger one, whose odds it would halve."""
        return source.log_odds < DOUBTFUL and any(
            source.shares @ np.linalg.norm(source.centre - other.centre, axis=1) < APART
            and np.vdot(source.shares, other.energy) > np.vdot(source.shares, source.energy)
            for other in self.sources
            if other is not source
        )

    def _learn(self, error: bool) -> None:
        """Update the error's power, the background and the noise, where not pinned."""
        dictionary, noise, pinned, data = self.dictionary, self.noise, self.pinned, self.data
        residual = self.residual()
        if pinned.error is None and error and self.sources:
            evidence = TiedError(dictionary, noise, self.sources).log_likelihood(residual)
            self.evidence = self.evidence._replace(error=evidence)
            learned = likeliest_error(self.past.error + evidence)
            noise = replace(noise, error=dictionary.doubt.least_error + learned)
        inverse = self._leftover_inverse()
        solved = inverse @ data
        if pinned.background is None:
            power = noise.background + background_step(inverse, solved, dictionary.background)
            noise = replace(noise, background=np.maximum(power, noise.background / 4))
        if pinned.noise is None:
            noise = noise.rescaled(np.einsum("fnl,fnl->fl", data, solved) / data.shape[1])
            variances = frame_variances(dictionary, noise, self.sources)
            noise = noise.drifting(residual[:, :, 0].T / np.sqrt(variances))
        self.noise = noise
        self._fit()
