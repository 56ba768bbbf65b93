"""Messages between the sources of neighbouring frames: equation (11).

Each slot of a frame is either new, or the continuation of one slot of the frame before. The chain
is reversible, so the same message serves in both directions.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .transitions import Transitions

MATCHING_ROUNDS = 30  # at most; a frame's few slots are matched in two or three
MATCHED = 1e-3  # change in the logarithm of any availability, below which matching has settled


class Evidence(NamedTuple):
    """What one frame's data say of its slots. Each slot's weights have a scale of their own."""

    held: np.ndarray  # (slots, nodes): prior times Bayes factor, added up over a node's candidates
    empty: np.ndarray  # (slots,): the weight of "no source"
    weights: np.ndarray  # (nodes,): by which a map or a group has multiplied the prior


class Message(NamedTuple):
    """What a frame, and all those behind it, offer to the next one."""

    offers: np.ndarray  # (slots, nodes): the lift at each node, if that slot's source goes on


def send(transitions: Transitions, sender: Evidence, lifts: np.ndarray) -> Message:
    """Pass a frame's sources on. ``lifts`` (slots, nodes) are from its other side."""
    held = sender.held * lifts
    ends = sender.empty + (1 - transitions.stay) * held.sum(axis=1)
    # A map must count once for a source, and not once for each frame of its life.
    onward = transitions.stay * held / ends[:, None] / np.sqrt(sender.weights)
    return Message(offers=np.array([transitions.links @ each for each in onward]))


def receive(
    transitions: Transitions, message: Message | None, receiver: Evidence, lifts: np.ndarray
) -> np.ndarray:
    """Give the factor on each slot's prior odds, and in a last row that for a slot yet to come.

    ``lifts`` (slots, nodes) are from the receiver's other side.
    """
    n_slots, n_nodes = receiver.held.shape
    if message is None:  # before the first frame, the chain is in its steady state
        return np.ones((n_slots + 1, n_nodes))
    fresh = 1 - transitions.stay
    offers = message.offers / np.sqrt(receiver.weights)
    held = receiver.held * lifts
    starts = receiver.empty + fresh * held.sum(axis=1)
    available = _availability(held @ offers.T / starts[:, None])
    return fresh + available @ offers


def _availability(matches: np.ndarray) -> np.ndarray:
    """Say how far each sender is free for each receiver, and for one more, as it has one heir.

    ``matches`` (receivers, senders) are the odds that the two are one source. This is belief
    propagation for a matching (Williams and Lau 2014, IEEE Trans. Aerosp. Electron. Syst. 50).
    """
    n_receivers, n_senders = matches.shape
    other_receivers = 1 - np.eye(n_receivers + 1, n_receivers)
    other_senders = 1 - np.eye(n_senders)
    available = np.ones((n_receivers + 1, n_senders))
    for _ in range(MATCHING_ROUNDS):
        claims = matches / (1 + (matches * available[:-1]) @ other_senders)
        before, available = available, 1 / (1 + other_receivers @ claims)
        if abs(np.log(available / before)).max() < MATCHED:
            break
    return available


class Chain:
    """The messages of one block of frames. ``arriving`` is from the block before, if any."""

    def __init__(self, transitions: Transitions, arriving: Message | None) -> None:
        self._transitions = transitions
        self._arriving = arriving
        self._from_later: list[np.ndarray] = []
        self.leaving: Message | None = None

    def smooth(self, frames: Sequence[Evidence]) -> list[np.ndarray]:
        """Pass forward and back, and give each frame's lifts, shaped (slots + 1, nodes)."""
        from_later = self._from_later or [np.ones((1, len(each.weights))) for each in frames]
        from_earlier, self.leaving = self._pass(frames, from_later, self._arriving)
        self._from_later = self._pass(frames[::-1], from_earlier[::-1], None)[0][::-1]
        return [one * other for one, other in zip(from_earlier, self._from_later, strict=True)]

    def _pass(
        self, frames: Sequence[Evidence], opposite: Sequence[np.ndarray], message: Message | None
    ) -> tuple[list[np.ndarray], Message | None]:
        lifts = []
        for frame, other_side in zip(frames, opposite, strict=True):
            # Slots that are new since the last pass take the row that was kept for them.
            rows = np.minimum(np.arange(len(frame.empty)), len(other_side) - 1)
            lifts.append(receive(self._transitions, message, frame, other_side[rows]))
            message = send(self._transitions, frame, lifts[-1][:-1])
        return lifts, message
