"""Messages between the sources of neighbouring frames: equation (11).

Each slot of a frame is either new, or the continuation of one slot of the frame before. The chain
is reversible, so the same message serves in both directions.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._compiled import vectorised
from .._sparse import Rows
from .transitions import Transitions

LEAST_ONWARD = 1e-9  # odds that a source goes on from a node; less lifts no other node
MATCHING_ROUNDS = 30  # at most; a frame's few slots are matched in two or three
MATCHED = 1e-3  # relative change of any availability, below which matching has settled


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
    offers = np.zeros(lifts.shape)
    _offer(transitions.rows, transitions.stay, sender, lifts, offers)
    return Message(offers)


@vectorised
def _offer(
    links: Rows, stay: float, sender: Evidence, lifts: np.ndarray, offers: np.ndarray
) -> None:
    for slot in range(len(offers)):
        held = sender.held[slot]
        lift = lifts[slot]
        total = 0.0
        for node in range(len(held)):
            total += held[node] * lift[node]
        unit = stay / (sender.empty[slot] + (1 - stay) * total)  # over the weight of its ending
        own = offers[slot]
        for node in range(len(held)):
            onward = unit * held[node] * lift[node]
            if onward > LEAST_ONWARD:
                # A map must count once for a source, and not once for each frame of its life.
                onward /= np.sqrt(sender.weights[node])
                for entry in range(links.starts[node], links.starts[node + 1]):
                    own[links.columns[entry]] += links.entries[entry] * onward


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
    return fresh + availability(held @ offers.T / starts[:, None]) @ offers


def availability(matches: np.ndarray) -> np.ndarray:
    """Say how far each sender is free for each receiver, and for one more, as it has one heir.

    ``matches`` (receivers, senders) are the odds that the two are one source. This is belief
    propagation for a matching (Williams and Lau 2014, IEEE Trans. Aerosp. Electron. Syst. 50).
    """
    available = np.ones((len(matches) + 1, matches.shape[1]))
    _match(matches, np.empty(matches.shape), available)
    return available


@vectorised
def _match(matches: np.ndarray, claims: np.ndarray, available: np.ndarray) -> None:
    n_receivers, n_senders = matches.shape
    for _ in range(MATCHING_ROUNDS):
        for receiver in range(n_receivers):
            for sender in range(n_senders):
                rivals = 1.0
                for other in range(n_senders):
                    if other != sender:
                        rivals += matches[receiver, other] * available[receiver, other]
                claims[receiver, sender] = matches[receiver, sender] / rivals
        has_moved = False
        for receiver in range(n_receivers + 1):
            for sender in range(n_senders):
                rivals = 1.0
                for other in range(n_receivers):
                    if other != receiver:
                        rivals += claims[other, sender]
                has_moved |= abs(rivals * available[receiver, sender] - 1) >= MATCHED
                available[receiver, sender] = 1 / rivals
        if not has_moved:
            return


@vectorised
def moved_by(masses: np.ndarray, empty: float, lift: np.ndarray, new_lift: np.ndarray) -> float:
    """Give the total variation between a slot's chances under two lifts.

    The chances are in proportion to ``masses × lift`` at the nodes, and ``empty`` for no source.
    """
    before = empty
    after = empty
    for node in range(len(masses)):
        before += masses[node] * lift[node]
        after += masses[node] * new_lift[node]
    moved = abs(empty / after - empty / before)
    for node in range(len(masses)):
        moved += masses[node] * abs(new_lift[node] / after - lift[node] / before)
    return moved / 2


class Chain:
    """The messages of one block of frames. ``arriving`` is from the block before, if any."""

    def __init__(self, transitions: Transitions, arriving: Message | None) -> None:
        self._transitions = transitions
        self._arriving = arriving
        self._from_later: list[np.ndarray] = []
        self._last: tuple[Evidence, np.ndarray] | None = None  # frame, and its lifts from earlier

    @property
    def leaving(self) -> Message | None:
        """The message to the block that follows."""
        return None if self._last is None else send(self._transitions, *self._last)

    def smooth(self, frames: Sequence[Evidence]) -> list[np.ndarray]:
        """Pass forward and back, and give each frame's lifts, shaped (slots + 1, nodes)."""
        from_later = self._from_later or [np.ones((1, len(each.weights))) for each in frames]
        from_earlier = self._pass(frames, from_later, self._arriving)
        self._last = frames[-1], from_earlier[-1][:-1]
        self._from_later = self._pass(frames[::-1], from_earlier[::-1], None)[::-1]
        return [one * other for one, other in zip(from_earlier, self._from_later, strict=True)]

    def _pass(
        self, frames: Sequence[Evidence], opposite: Sequence[np.ndarray], message: Message | None
    ) -> list[np.ndarray]:
        lifts: list[np.ndarray] = []
        for k, (frame, other_side) in enumerate(zip(frames, opposite, strict=True)):
            if k:
                message = send(self._transitions, frames[k - 1], lifts[-1][:-1])
            # Slots that are new since the last pass take the row that was kept for them.
            own = other_side.take(range(len(frame.empty)), axis=0, mode="clip")
            lifts.append(receive(self._transitions, message, frame, own))
        return lifts
