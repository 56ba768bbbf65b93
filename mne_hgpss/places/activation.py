"""The two-level GP as step 2 uses it: prior odds out, probabilities back in."""

from copy import copy
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from ..ep.field_scalable import ScalableField
from ..ep.probit import Probit, field_mean
from .dictionary import Dictionary
from .source import Source

STEP = 0.7  # damping of the sites


class Activation:
    """The field γ over a block of frames. Arrays are (frames, nodes × directions).

    ``rates`` are the prior chances of activity, which set its mean m0: the base ``rate``, unless
    a map or other people lift it. For a source's birth, a lift counts ``vouched`` times more.
    ``lasting`` is the share of the field's variance, the link's included, in the upper level.
    """

    def __init__(
        self,
        dictionary: Dictionary,
        field: ScalableField,
        rate: float,
        rates: np.ndarray,
        sites: np.ndarray,
        vouched: float = 0.0,
    ) -> None:
        self.dictionary, self.field, self.rate, self.rates = dictionary, field, rate, rates
        self.origin = field_mean(rates, field.variance)
        self.lasting = field.temporal_variance * (field.memory > 0) / (1 + field.variance)
        self.tau, self.nu = sites
        lift = rates / rate + vouched * np.maximum(rates / rate - 1, 0)
        self.log_lift, self._before = np.log(lift), self._by_node(lift)

    def at(self, frames: np.ndarray) -> "Activation":
        """Give its odds over other frames, each a copy of one of its own. They take no update."""
        held = copy(self)
        held.tau, held.nu, held.log_lift = self.tau[frames], self.nu[frames], self.log_lift[frames]
        by_frame = self._predicted.reshape(len(self._predicted), len(self.tau), -1)
        held._predicted = by_frame[:, frames].reshape(len(by_frame), -1)
        return held

    def _by_node(self, values: np.ndarray) -> np.ndarray:
        """Reshape to (nodes, frames × directions)."""
        n_nodes = self.dictionary.nodes.shape[1]
        return values.reshape(len(values), n_nodes, -1).swapaxes(0, 1).reshape(n_nodes, -1)

    @cached_property
    def _cavities(self) -> tuple[np.ndarray, ...]:
        return self.field.cavities(self.tau, self.nu)

    @cached_property
    def _predicted(self) -> np.ndarray:
        if not self.nu.any():
            return self._by_node(self.rates / self.rate)
        # A source's candidates exclude each other, so its own frame must not vouch for them.
        _, elsewhere, variance = self._cavities
        chance = ndtr((self.origin + elsewhere) / np.sqrt(1 + variance)) + np.float32(1e-20)
        return self._by_node(chance / self.rate)

    def lifts(self, patches: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give these patches' chances over the base rate, as (frames, patches, directions).

        The first are from before the data, and the second given all other frames.
        """
        nodes, shape = (
            self.dictionary.nodes[self.dictionary.hubs[patches]],
            (len(patches), len(self.tau), -1),
        )
        before, predicted = (
            (nodes @ each).reshape(shape).swapaxes(0, 1) for each in (self._before, self._predicted)
        )
        return before, predicted

    def log_odds_near(self, nearness: np.ndarray) -> np.ndarray:
        """Give each frame's odds, given the others, of activity near these weighted nodes."""
        lift = (nearness @ self._predicted).reshape(len(self.tau), -1).sum(axis=1)
        return np.log(lift * self.rate)

    def update(self, sources: list[Source]) -> None:
        """Take the sources' probabilities in, as probit sites."""
        nodes, n_frames = self.dictionary.nodes, len(self.tau)
        probability = np.zeros((nodes.shape[1], self.tau.size // nodes.shape[1]))
        for source in sources:
            if source.places is not None:
                patches, weights, moments = source.places[:3]
                weights = weights * source.confidence * source.course.active[:, None]
                shares = weights[:, :, None] * direction_shares(moments)
                by_patch = shares.swapaxes(0, 1).reshape(len(patches), -1)
                probability += nodes[self.dictionary.hubs[patches]].T @ by_patch
        probability = probability.reshape(len(probability), n_frames, -1).swapaxes(0, 1)
        probability = probability.reshape(n_frames, -1).clip(self.rates, 1).astype(self.tau.dtype)
        whole, _, variance = self._cavities
        tau, nu = Probit(self.origin + whole, variance).site(probability, self.origin)
        self.tau, self.nu = self.tau + STEP * (tau - self.tau), self.nu + STEP * (nu - self.nu)
        del self._cavities
        vars(self).pop("_predicted", None)


def direction_shares(moments: np.ndarray) -> np.ndarray:
    """Divide each moment's power among its directions, on the last axis."""
    squares = moments**2 + 1e-30
    return squares / squares.sum(axis=-1, keepdims=True)
