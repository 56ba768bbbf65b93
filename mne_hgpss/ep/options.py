"""How expectation propagation is run."""

from dataclasses import dataclass

from .._checks import COUNT, POSITIVE, STEP, Settings


@dataclass(frozen=True, kw_only=True)
class EPOptions(Settings):
    """How expectation propagation is run. A field left as None takes its default.

    Parameters
    ----------
    damping : float | None
        Share of the first update that is taken (the paper's η).
    decay : float | None
        Factor by which that share shrinks at each iteration (ξ); for the default on recordings,
        at each one that moved more than the last.
    tolerance : float | None
        EP has converged when an undamped update would move the posterior mean by less than
        this share of its norm. For the default on recordings, when it would move no source's
        distribution by more than this, in total variation.
    max_iter : int | None
        EP stops here, converged or not.
    start_length : int | None
        Online only. Steps, or frames of a recording, that are fitted together at the start.
    batch_length : int | None
        Online only. Steps or frames in each later update.
    """

    damping: float | None = None
    decay: float | None = None
    tolerance: float | None = None
    max_iter: int | None = None
    start_length: int | None = None
    batch_length: int | None = None

    def __post_init__(self) -> None:
        self._check(
            damping=STEP,
            decay=STEP,
            tolerance=POSITIVE,
            max_iter=COUNT,
            start_length=COUNT,
            batch_length=COUNT,
        )
