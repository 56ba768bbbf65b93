"""How expectation propagation is run."""

from dataclasses import dataclass

from ._checks import COUNT, POSITIVE, STEP, Settings


@dataclass(frozen=True, kw_only=True)
class EPOptions(Settings):
    """Settings of expectation propagation (EP). An option left as None takes its default.

    The defaults are listed under :doc:`/model` for recordings, and :doc:`/arrays` for arrays.
    Below, "auto" is the default method on recordings.

    Parameters
    ----------
    damping : float | None
        The fraction of each update that is applied at first (the paper's η). For "auto", it damps
        only the messages between frames.
    decay : float | None
        The factor by which updates shrink at each iteration (ξ). For "auto", they shrink only after
        an iteration that changed more than the one before.
    tolerance : float | None
        EP has converged when an undamped update would change the posterior mean by less than this
        fraction of its norm. For "auto", when the largest change in any source's posterior, as a
        total variation distance, is below it.
    max_iter : int | None
        The most iterations, after which EP stops with a warning.
    start_length : int | None
        Online only. The number of steps, or frames of a recording, in the first fit.
    batch_length : int | None
        Online only. The number of steps or frames in each later update.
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
