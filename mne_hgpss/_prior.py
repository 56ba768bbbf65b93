"""The model's hyperparameters."""

from collections.abc import Sequence
from dataclasses import dataclass

from ._checks import NON_NEGATIVE, POSITIVE, UNIT_INTERVAL, Settings, check_number


@dataclass(frozen=True, kw_only=True)
class Prior(Settings):
    """The hyperparameters. Any left as None takes its default, or is estimated from the data.

    On recordings, lengths are in metres and times in seconds, and :doc:`/model` has the defaults.
    In :func:`fit_hgpss`, lengths are in the units of ``positions``. Two Gaussian processes (GPs)
    set where activity is likely.

    Parameters
    ----------
    slab_variance : float | None
        Variance of an active coefficient (the paper's σx²). On recordings, the mean square
        moment of an active source of typical depth, in (A·m)².
    rate : float | None
        Prior probability that a coefficient is active. For the default method on recordings, the
        expected number of sources in a frame, divided by the number of the GP's nodes.
    spatial_variance : float | None
        Variance of the GP that is drawn anew at every step (αΣ). Zero turns it off. For the
        default method on recordings it only shortens a source's life; patches give the extent.
    spatial_scale : float | None
        Its length scale (ℓΣ). For the default method on recordings, the spacing of the GP's nodes.
    temporal_variance : float | None
        Variance of the GP that persists over time. With ``memory=1`` it is the variance of
        the first step and of each later increment (αW). Zero turns it off. For the default
        method on recordings, it and ``memory`` set the chance that a source lasts another frame.
    temporal_scale : float | None
        Its length scale (ℓW). On recordings, it sets how far a source moves in a frame.
    memory : float | None
        Correlation of that GP from one step or frame to the next (ρ), from 0 to 1.
    isotropy : float | None
        The GPs' correlation between two perpendicular dipoles at one location (c). At 0 only
        collinear components covary, as in the paper; at 1 orientation is ignored. For the default
        method on a template it shapes only the probability map.
    patch_radii : sequence of float | None
        Recordings only. Radii of the candidate patches. Single dipoles are candidates too, except
        on a template cortex with the default method. Empty gives single dipoles alone.
    frame_length : float | None
        Recordings only. The time from one frame to the next, at least one sample. Frames overlap by
        half, so each spans twice this. With ``method="ep"`` they do not overlap, and it is rounded
        to whole samples.
    forward_error : float | None
        Recordings only. Power of the error in a topography that is independent between channels,
        relative to the topography's (ε). It must be 0 or None with ``method="ep"``.
    noise_scale : float | None
        Recordings only. Noise power relative to ``noise_cov / nave``, or to what the trials show.
    background_variance : float | None
        Variance of the weak, distributed activity at every coefficient; on recordings, in (A·m)².
        Zero turns it off.
    symmetry : float | None
        Recordings only. Prior probability that a source is bilateral, with a partner at its mirror
        image in the other hemisphere. Zero turns it off.
    """

    slab_variance: float | None = None
    rate: float | None = None
    spatial_variance: float | None = None
    spatial_scale: float | None = None
    temporal_variance: float | None = None
    temporal_scale: float | None = None
    memory: float | None = None
    isotropy: float | None = None
    patch_radii: Sequence[float] | None = None
    frame_length: float | None = None
    forward_error: float | None = None
    noise_scale: float | None = None
    background_variance: float | None = None
    symmetry: float | None = None

    def __post_init__(self) -> None:
        self._check(
            slab_variance=POSITIVE,
            rate=("a number between 0 and 1", lambda x: 0 < x < 1),
            spatial_variance=NON_NEGATIVE,
            spatial_scale=POSITIVE,
            temporal_variance=NON_NEGATIVE,
            temporal_scale=POSITIVE,
            memory=UNIT_INTERVAL,
            isotropy=UNIT_INTERVAL,
            frame_length=NON_NEGATIVE,
            forward_error=NON_NEGATIVE,
            noise_scale=POSITIVE,
            background_variance=NON_NEGATIVE,
            symmetry=UNIT_INTERVAL,
        )
        if self.patch_radii is not None:
            if not hasattr(self.patch_radii, "__len__"):
                raise TypeError(f"patch_radii must be a sequence, got {self.patch_radii!r}.")
            for radius in self.patch_radii:
                check_number("each of patch_radii", radius, POSITIVE)
            object.__setattr__(self, "patch_radii", tuple(sorted(map(float, self.patch_radii))))
