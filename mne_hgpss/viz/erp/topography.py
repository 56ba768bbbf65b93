"""The map of one sample on the head, from the sensors' places in the forward solution."""

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.image import AxesImage

from .waveforms import Waveforms

CENTRE = np.array([0.0, 0.015, 0.04])  # m, head frame: level with Fpz, T7 and Oz.
RIM = 0.095  # m, the radius of MNE's drawn head
MIN_SITES = 4  # Fewer cannot be interpolated.


def draw_topography(
    ax: Axes, waves: Waveforms, forward: mne.Forward, sample: int
) -> AxesImage | None:
    """Draw the map and give its image; None for sensors that are not around the head."""
    if waves.kind not in ("eeg", "mag", "grad"):
        return None
    sites, owners = np.unique(_flat(waves, forward).round(4), axis=0, return_inverse=True)
    if len(sites) < MIN_SITES or not np.isfinite(sites).all():
        return None
    values = waves.data[:, sample]
    owners = owners.ravel()
    signed = len(sites) == len(values)
    if signed:
        values = np.bincount(owners, values)
    else:  # Planar gradiometers and triaxial OPMs have several directions at a site.
        values = np.sqrt(np.bincount(owners, values**2) / np.bincount(owners))
    limit = abs(values).max() or 1
    image, _ = mne.viz.plot_topomap(
        values,
        sites,
        axes=ax,
        vlim=(-limit if signed else 0, limit),
        cmap="RdBu_r" if signed else "Reds",
        sphere=RIM,
        extrapolate="head",
        res=128,
        show=False,
    )
    return image


def _flat(waves: Waveforms, forward: mne.Forward) -> np.ndarray:
    """Project the sensors so that the distance from the vertex is kept."""
    info = forward["info"]
    places = {channel["ch_name"]: channel["loc"][:3] for channel in info["chs"]}
    points = np.array([places[name] for name in waves.names])
    if waves.kind != "eeg" and info["dev_head_t"] is not None:
        points = mne.transforms.apply_trans(info["dev_head_t"], points)
    x, y, z = (points - CENTRE).T
    polar = np.arctan2(np.hypot(x, y), z)
    azimuth = np.arctan2(y, x)
    radii = RIM * polar / max(polar.max(), np.pi / 2)
    return np.c_[radii * np.cos(azimuth), radii * np.sin(azimuth)]
