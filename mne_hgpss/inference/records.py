"""What goes into inference, and what comes out."""

from math import ceil
from typing import NamedTuple

import numpy as np

from .._lanes import LANES

MAX_SOURCES = 6  # in a frame
BLOCK = 4  # sensors that are whitened at once


def padded_count(n_sensors: int) -> int:
    """Give the number of sensors, with the zeros that fill their last block."""
    return ceil(n_sensors / BLOCK) * BLOCK


def _in_batches(topographies: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Put each run of candidates with equally many rows into batches, one in each lane."""
    n_sensors = topographies.shape[1]
    starts = np.flatnonzero(np.diff(sizes, prepend=0))
    counts = np.diff(starts, append=len(sizes))
    heights = -(-counts // LANES) * sizes[starts]
    batches = np.zeros((heights.sum(), padded_count(n_sensors), LANES), np.float32)
    runs = np.split(topographies, np.cumsum(counts * sizes[starts])[:-1])
    rooms = np.split(batches, np.cumsum(heights)[:-1])
    for run, room, size in zip(runs, rooms, sizes[starts], strict=True):
        by_candidate = run.reshape(-1, size, n_sensors)
        by_lane = room.reshape(-1, size, *room.shape[1:])[:, :, :n_sensors].transpose(0, 3, 1, 2)
        n_full, n_left = divmod(len(by_candidate), LANES)
        by_lane[:n_full] = by_candidate[: n_full * LANES].reshape(-1, LANES, size, n_sensors)
        by_lane[n_full:, :n_left] = by_candidate[n_full * LANES :]
    return batches.reshape(-1, LANES)


class Candidates(NamedTuple):
    """Every form that a source can take. A candidate has a row for each of its free amplitudes."""

    topographies: np.ndarray  # (rows, sensors), whitened; a candidate's rows have norm 1 in all
    first: np.ndarray  # (candidates + 1,): where each one's rows begin
    prior: np.ndarray  # (candidates,): expected sources of this form in a frame, equation (3)
    nodes: np.ndarray  # (candidates,): each one's node of the GP
    most_rows: int  # that any one has
    batches: np.ndarray  # (entries, LANES): all topographies again, as the scoring reads them

    @classmethod
    def of(
        cls, topographies: np.ndarray, *, sizes: np.ndarray, prior: np.ndarray, nodes: np.ndarray
    ) -> "Candidates":
        """Give them the types that the compiled loops take. ``sizes`` counts each one's rows."""
        topographies = np.ascontiguousarray(topographies, np.float32)
        return cls(
            topographies=topographies,
            first=np.concatenate([[0], np.cumsum(sizes)], dtype=np.int64),
            prior=np.ascontiguousarray(prior, np.float32),
            nodes=np.ascontiguousarray(nodes, np.uint32),
            most_rows=int(sizes.max()),
            batches=_in_batches(topographies, sizes),
        )

    def rows(self, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give these candidates' rows, and the place in ``chosen`` that each belongs to."""
        starts = self.first[chosen]
        sizes = self.first[chosen + 1] - starts
        owners = np.arange(len(chosen)).repeat(sizes)
        offsets = starts - (sizes.cumsum() - sizes)
        return np.arange(len(owners)) + offsets[owners], owners


class Frame(NamedTuple):
    """The terms of equation (2) for one frame, in units of its noise."""

    values: np.ndarray  # (modes, sensors)
    noise: np.ndarray  # (modes, sensors, sensors): of the noise and the leadfield's error
    power: np.ndarray  # (modes,): λ
    scales: np.ndarray  # (scales,): the values that σ² may take, equally likely
    background: np.ndarray  # (modes,): the power in that noise that is weak current everywhere
    loudness: np.ndarray | float = 1.0  # (modes,): the noise's power at the channels, over white's
    novelty: float = 1.0  # κ: the share of its evidence that its neighbours do not repeat
    max_sources: int = MAX_SOURCES


class FramePosterior(NamedTuple):
    """One frame's posterior. Moments are weighted by the chance of their candidate."""

    chosen: np.ndarray  # (chosen,): the candidates that have any chance, in rising order
    chances: np.ndarray  # (slots, chosen)
    rows: np.ndarray  # (rows,): those of the chosen
    owners: np.ndarray  # (rows,): each one's place among the chosen
    mean: np.ndarray  # (rows, modes): expected amplitudes, equation (7)
    square: np.ndarray  # (rows, modes): expected squares of the candidates' own means
    variance: np.ndarray  # (rows, modes): expected variances about those means
    fit: np.ndarray  # (modes, sensors): the sources' expected topography
    solved: np.ndarray  # (modes, sensors): the values over their covariance under the sites
