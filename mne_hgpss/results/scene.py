"""An estimate with its anatomy and its probable regions: what every picture starts from."""

from collections.abc import Sequence
from copy import copy

import mne
import numpy as np

from ..sources.space import Estimate, forward_normals
from .anatomy import Anatomy, Folder
from .atlases import Atlas
from .peaks import MIN_PROBABILITY, Place, Region, find_regions, place_of_peak
from .posterior import Posterior
from .tracks import TINY, join_detections, place_of_track
from .units import DENSITY, MOMENT, hertz, milliseconds, quantity_of


class Scene:
    """Holds ``size``, in A·m or as power, and ``probability``, both shaped (sources, samples).

    ``regions`` has the strongest first. ``frequencies`` has each sample's, if the estimate is
    from a cross-spectrum, and ``halves`` each region's verdict, if the trials were split.
    """

    def __init__(
        self,
        stc: Estimate,
        forward: mne.Forward,
        posterior: Posterior | None,
        subjects_dir: Folder,
        min_probability: float = MIN_PROBABILITY,
        *,
        atlas: Atlas | None = None,
    ) -> None:
        if not isinstance(posterior, Posterior | None):
            raise TypeError(
                "posterior must be what return_posterior=True gives, got "
                f"{type(posterior).__name__}. The order is stc, forward, posterior."
            )
        self.anatomy = Anatomy(forward, subjects_dir, atlas)
        self.stc = stc
        self.forward = forward
        self.posterior = posterior
        self.size = self.anatomy.magnitude(stc)
        self.times = stc.times
        self.quantity = quantity_of(stc, posterior)
        self.frequencies: np.ndarray | None = None
        self.probability = np.zeros_like(self.size)
        if posterior is not None:
            # The estimate may have been cropped or decimated since.
            samples = [nearest_sample(posterior.probability.times, time) for time in stc.times]
            self.probability = self.anatomy.magnitude(posterior.probability)[:, samples]
            if self.quantity is DENSITY:
                self.frequencies = np.take(posterior.frequencies or (), samples)
        regions = self._find_regions(min_probability)
        self.regions = sorted(regions, key=lambda region: -np.nanmax(self.course(region)))
        self.halves: list[str] = []
        self._whole: Scene | None = None  # The one that placed the sources, if not this.

    def _find_regions(self, minimum: float) -> list[Region]:
        """Join the solver's detections; without any record of them, take the map's peaks."""
        if self.posterior is None or self.posterior.sightings is None:
            return find_regions(self.anatomy, self.probability, minimum)
        detections = self.posterior.sightings
        # A mean over time is one sample, whose own step is the whole window.
        step = np.diff(self.times[:2]).max(initial=self.posterior.probability.tstep)
        return join_detections(
            self.anatomy, detections, self.size, self.times, step=step, minimum=minimum
        )

    @property
    def is_power(self) -> bool:
        """Whether the samples are bands, whose times mean nothing."""
        return self.quantity is not MOMENT

    def when(self, sample: int) -> str:
        """Write a sample's time or frequency; nothing for the power of a covariance."""
        if self.frequencies is not None:
            return hertz(self.frequencies[sample])
        return "" if self.is_power else milliseconds(self.times[sample])

    def course(self, region: Region) -> np.ndarray:
        """Give a source's size at each sample, or NaN where it is off. Its peak is the table's.

        The sum is over the same places throughout, so that it does not jump between frames.
        """
        course = np.full(len(self.times), np.nan)
        on = np.unique(region.samples)
        course[on] = self.size[np.ix_(np.unique(region.rows), on)].sum(axis=0)
        return course

    @property
    def normals(self) -> np.ndarray:
        """The direction of each source's signed current; zero for magnitudes in a volume."""
        signed = ~self.anatomy.in_volume | mne.forward.is_fixed_orient(self.forward)
        return signed[:, None] * forward_normals(self.forward)

    def showing(self, stc: Estimate) -> "Scene":
        """Give the same regions in the same order, with another estimate of the same times."""
        other = copy(self)
        other.stc = stc
        other.size = self.anatomy.magnitude(stc)
        other._whole = self._whole or self
        return other

    def peak_sample(self, region: Region) -> int:
        """Give the sample at which a region holds the most current."""
        return int(np.nanargmax(self.course(region)))

    def home(self, region: Region) -> Place:
        """Give a source's place in the table, which is the same in every condition."""
        whole = self._whole or self
        return whole.place(region, whole.peak_sample(region))

    def place(self, region: Region, sample: int) -> Place:
        """Say where a source is at a sample at which it is on."""
        if region.detections:
            return place_of_track(self.anatomy, region, self.times[sample], self.size[:, sample])
        return place_of_peak(self.anatomy, region, sample, self.size, self.probability)

    def places(self, sample: int) -> dict[int, Place]:
        """Give the sources that are on at this sample, by their numbers in the table."""
        numbered = enumerate(self.regions, 1)
        return {k: self.place(each, sample) for k, each in numbered if len(each.at(sample))}

    def shares(self, region: Region) -> dict[str, float]:
        """Give the chance that each of the atlas's regions holds a source at its peak."""
        place = self.home(region)
        return self.anatomy.shares(place.row, place.radius)

    def direction(self, region: Region, sample: int) -> np.ndarray:
        """Give the unit vector of a source's net moment; zero for magnitudes in a volume."""
        rows = self.anatomy.rows(self.stc)
        inside = np.isin(rows, region.at(sample))
        rows = rows[inside]
        moments = self.stc.data[inside, ..., sample].astype(float)
        if self.is_power:  # It has no sign, so the normals of facing banks would cancel.
            return self.normals[self.place(region, sample).row]
        if moments.ndim == 1:
            moments = moments[:, None] * self.normals[rows]
        net = moments.sum(axis=0)
        return net / (np.linalg.norm(net) or 1)

    def sample(self, time: float | None) -> int:
        """Give the sample at a time. None is the strongest source's peak, else the estimate's."""
        if time is not None and self.is_power and not self.times[0] <= time <= self.times[-1]:
            raise ValueError(
                f"For power, time is the index of a frequency, from {self.times[0]:g} to "
                f"{self.times[-1]:g} as in stc.times; got {time:g}."
            )
        if time is not None:
            return nearest_sample(self.times, time)
        if self.regions:
            return self.peak_sample(self.regions[0])
        return int(self.size.max(axis=0).argmax())

    def outlined(self, sample: int) -> np.ndarray:
        """Tell which sources are in a region at this sample."""
        inside = np.zeros(len(self.size), bool)
        for region in self.regions:
            inside[region.at(sample)] = True
        return inside

    def credible(self, sample: int) -> np.ndarray:
        """Give each place a depth in the credible regions at this sample; inside is above 0.5.

        A smooth function of the distance gives a round edge on a coarse grid too.
        """
        depth = np.zeros(len(self.size))
        for place in self.places(sample).values():
            depth = np.maximum(depth, 1 - self.anatomy.distances(place.row) / (2 * place.radius))
        return depth


def strongest_of(stcs: Sequence[Estimate]) -> Estimate:
    """Give the value of the largest magnitude among conditions, at each source and sample."""
    if not stcs or not all(hasattr(stc, "vertices") for stc in stcs):
        raise TypeError("stc must be a source estimate, or a list with one for each condition.")
    if len({stc.data.shape for stc in stcs}) > 1:
        raise ValueError("The conditions differ in their sources or times. Crop them alike.")
    strongest = stcs[0].copy()
    for stc in stcs[1:]:
        strongest.data = np.where(abs(strongest.data) >= abs(stc.data), strongest.data, stc.data)
    return strongest


def nearest_sample(times: np.ndarray, time: float) -> int:
    """Give the sample nearest to a time, which must be within a step of the estimate."""
    sample = int(abs(times - time).argmin())
    if not abs(times[sample] - time) <= np.diff(times[:2]).max(initial=TINY):
        raise ValueError(
            f"The time must be in seconds, from {times[0]:.3g} to {times[-1]:.3g}; got {time:.3g}."
        )
    return sample
