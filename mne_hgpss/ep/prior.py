"""The model's hyperparameters."""

from collections.abc import Sequence
from dataclasses import dataclass

from .._checks import NON_NEGATIVE, POSITIVE, UNIT_INTERVAL, Settings, check_number


@dataclass(frozen=True, kw_only=True)
class Prior(Settings):
    """The model. A field that is set is pinned; one left as None is defaulted or learned.

    On recordings, lengths are in metres and times in seconds. In :func:`fit_hgpss`, lengths
    are in the units of ``positions``.

    Parameters
    ----------
    slab_variance : float | None
        Variance of an active coefficient (the paper's σx²). On recordings, the mean square
        moment of an active source of typical depth, in (A·m)².
    rate : float | None
        Prior probability that a coefficient is active.
    spatial_variance : float | None
        Variance of the GP that is drawn anew at every step (αΣ). Zero turns it off.
    spatial_scale : float | None
        Its length scale (ℓΣ).
    temporal_variance : float | None
        Variance of the GP that persists over time. With ``memory=1`` it is the variance of
        the first step and of each later increment (αW). Zero turns it off.
    temporal_scale : float | None
        Its length scale (ℓW).
    memory : float | None
        Correlation of that GP from one step or frame to the next (ρ), from 0 to 1.
    isotropy : float | None
        Correlation of two perpendicular dipoles at one place (c). At 0 only collinear
        components covary, as in the paper; at 1 orientation is ignored.
    patch_radii : sequence of float | None
        Recordings only. Radii of the patches that stand beside single sources. Empty for
        single sources alone.
    frame_length : float | None
        Recordings only. The time over which samples share one activation; rounded to whole
        samples, at least one.
    forward_error : float | None
        Recordings only. Power of the error in a source's field, relative to the field's.
    noise_scale : float | None
        Recordings only. Noise power relative to ``noise_cov / nave``.
    background_variance : float | None
        Variance of the weak value at every coefficient that lies under the sparse part; on
        recordings, in (A·m)². Zero turns it off.
    symmetry : float | None
        Recordings only. The chance that a source has a partner at its mirror image in the other
        hemisphere. Zero turns it off.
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
