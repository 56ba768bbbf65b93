"""What a stream does between two full fits."""

import numpy as np

from ..ep.prior import Prior
from ..places.maps import Map
from ..places.sweeps import MIN_POWER, Block

COAST = 7  # frames of a stream that may pass before the sources' places are weighed again


class Coast:
    """A stream since its last full fit: the sources keep their places, and only amplitudes move."""

    def __init__(self, block: Block, prior: Prior) -> None:
        self.block, self.prior, self._latest = block, prior, block
        self.passed: list[tuple[np.ndarray, np.ndarray]] = []  # values and rates
        self.maps: dict[int, Map] = {}
        # The energy by which each source would outweigh all that its place was weighed on.
        noise = MIN_POWER * block.values.shape[2]
        self._slack = np.array([source.energy.sum() + noise for source in block.sources])

    @property
    def n_frames(self) -> int:
        """The frames passed."""
        return sum(len(values) for values, _ in self.passed)

    def follow(self, values: np.ndarray) -> Block:
        """Fit the amplitudes of the next frames."""
        self._latest = self._latest.ahead(values)
        self._slack -= [source.energy.sum() for source in self._latest.sources]
        return self._latest

    def is_over(self, n_frames: int) -> bool:
        """Say whether the places are out of date, with this many frames more."""
        return self.n_frames + n_frames > COAST or self._slack.min(initial=0) < 0
