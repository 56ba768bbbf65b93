"""What goes into inference, and what comes out."""

from typing import NamedTuple

import numpy as np

MAX_SOURCES = 6  # in a frame


class Candidates(NamedTuple):
    """Every form that a source can take. A candidate has a row for each of its free amplitudes."""

    topographies: np.ndarray  # (rows, sensors), whitened; a candidate's rows have norm 1 in all
    first: np.ndarray  # (candidates + 1,): where each one's rows begin
    prior: np.ndarray  # (candidates,): expected sources of this form in a frame, equation (3)
    nodes: np.ndarray  # (candidates,): each one's node of the GP
    most_rows: int  # that any one has

    @classmethod
    def of(
        cls, topographies: np.ndarray, *, sizes: np.ndarray, prior: np.ndarray, nodes: np.ndarray
    ) -> "Candidates":
        """Give them the types that the compiled loops take. ``sizes`` counts each one's rows."""
        return cls(
            topographies=np.ascontiguousarray(topographies, np.float32),
            first=np.concatenate([[0], np.cumsum(sizes)], dtype=np.int64),
            prior=np.ascontiguousarray(prior, np.float32),
            nodes=np.ascontiguousarray(nodes, np.uint32),
            most_rows=int(sizes.max()),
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
