"""An estimate with its anatomy and its probable regions: what every picture starts from."""

from copy import copy
from typing import Any

import mne
import numpy as np

from ..sources.space import forward_normals
from .anatomy import Anatomy, Folder
from .peaks import MIN_PROBABILITY, Place, Region, find_regions, place_of_peak
from .posterior import Posterior
from .tracks import join_detections, place_of_track
from .units import DENSITY, MOMENT, hertz, milliseconds, quantity_of


class Scene:
    """Holds ``size``, in A·m or as power, and ``probability``, both shaped (sources, samples).

    ``regions`` has the strongest first. ``frequencies`` has each sample's, if the estimate is
    from a cross-spectrum.
    """

    def __init__(
        self,
        stc: Any,
        forward: mne.Forward,
        posterior: Posterior | None,
        subjects_dir: Folder,
        min_probability: float = MIN_PROBABILITY,
    ) -> None:
        if not isinstance(posterior, Posterior | None):
            raise TypeError(
                "posterior must be what return_posterior=True gives, got "
                f"{type(posterior).__name__}. The order is stc, forward, posterior."
            )
        self.anatomy = Anatomy(forward, subjects_dir)
        self.stc, self.forward, self.posterior = stc, forward, posterior
        self.size, self.times = self.anatomy.magnitude(stc), stc.times
        self.quantity, self.frequencies = quantity_of(stc, posterior), None
        self.probability = np.zeros_like(self.size)
        if posterior is not None:
            # The estimate may have been cropped or decimated since.
            samples = [nearest_sample(posterior.probability.times, time) for time in stc.times]
            self.probability = self.anatomy.magnitude(posterior.probability)[:, samples]
            if self.quantity is DENSITY:
                self.frequencies = np.take(posterior.frequencies or (), samples)
        if posterior is None or posterior.sightings is None:
            regions = find_regions(self.anatomy, self.probability, min_probability)
        else:
            # A mean over time is one sample, whose own step is the whole window.
            step = np.diff(self.times[:2]).max(initial=posterior.probability.tstep)
            sightings = posterior.sightings
            regions = join_detections(self.anatomy, sightings, self.size, self.times, step, min_probability)
        self.regions = sorted(regions, key=lambda region: -self._inside(region).max())

    @property
    def is_power(self) -> bool:
        """Whether the samples are bands, whose times mean nothing."""
        return self.quantity is not MOMENT

    def when(self, sample: int) -> str:
        """Write a sample's time or frequency; nothing for the power of a covariance."""
        if self.frequencies is not None:
            return hertz(self.frequencies[sample])
        return "" if self.is_power else milliseconds(self.times[sample])

    @property
    def courses(self) -> list[np.ndarray]:
        """The summed size over each region's sources, shaped (times,)."""
        return [self.size[np.unique(each.rows)].sum(axis=0) for each in self.regions]

    @property
    def normals(self) -> np.ndarray:
        """The direction of each source's signed current; zero for magnitudes in a volume."""
        signed = ~self.anatomy.in_volume | mne.forward.is_fixed_orient(self.forward)
        return signed[:, None] * forward_normals(self.forward)

    def showing(self, stc: Any) -> "Scene":
        """Give the same regions in the same order, with another estimate of the same times."""
        other = copy(self)
        other.stc, other.size = stc, self.anatomy.magnitude(stc)
        return other

    def _inside(self, region: Region) -> np.ndarray:
        return np.bincount(region.samples, self.size[region.rows, region.samples])

    def peak_sample(self, region: Region) -> int:
        """Give the sample at which a region holds the most current."""
        return int(region.samples[self._inside(region)[region.samples].argmax()])

    def place(self, region: Region, sample: int) -> Place:
        """Say where a source is at a sample at which it is on."""
        if region.sightings:
            return place_of_track(region, self.times[sample], self.size[:, sample])
        return place_of_peak(self.anatomy, region, sample, self.size, self.probability)

    def places(self, sample: int) -> dict[int, Place]:
        """Give the sources that are on at this sample, by their numbers in the table."""
        numbered = enumerate(self.regions, 1)
        return {k: self.place(each, sample) for k, each in numbered if len(each.at(sample))}

    def shares(self, region: Region) -> dict[str, float]:
        """Give the chance that each of the atlas's regions holds a source at its peak."""
        place = self.place(region, self.peak_sample(region))
        return self.anatomy.shares(place.row, place.radius)

    def direction(self, region: Region, sample: int) -> np.ndarray:
        """Give the unit vector of a source's net moment; zero for magnitudes in a volume."""
        rows = self.anatomy.rows(self.stc)
        inside = np.isin(rows, region.at(sample))
        rows, moments = rows[inside], self.stc.data[inside, ..., sample].astype(float)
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
                f"For power, time is the number of a frequency, from {self.times[0]:g} to "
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


def nearest_sample(times: np.ndarray, time: float) -> int:
    """Give the sample nearest to a time, which must be within a step of the estimate."""
    sample = int(abs(times - time).argmin())
    if not abs(times[sample] - time) <= np.diff(times[:2]).max(initial=1e-9):
        raise ValueError(
            f"The time must be in seconds, from {times[0]:.3g} to {times[-1]:.3g}; got {time:.3g}."
        )
    return sample
