"""Real recordings whose source is known, ready to solve on the template head.

Each loader takes the folder of docs/data.md. None comes with the person's MRI.
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import mne
import numpy as np
from mne.transforms import apply_trans
from scipy.spatial import KDTree

from mne_hgpss import make_template_forward
from mne_hgpss.results.anatomy import Anatomy

from ..heads import mri_positions
from .localisers import Head, Problem

HAND_AREA = np.array([[-0.042, -0.024, 0.054]])  # m, MNI, on the left; good to 10 or 15 mm
TEMPORAL_LOBE = (
    *("superiortemporal", "middletemporal", "inferiortemporal", "transversetemporal", "bankssts"),
    *("temporalpole", "entorhinal", "parahippocampal", "fusiform"),
)
# m. The nerve's file has none, but its origin is between the ears, and these lie on its scalp.
FIDUCIALS = {"nasion": (0, 0.105, 0), "lpa": (-0.074, 0, 0), "rpa": (0.074, 0, 0)}
NOT_ON_SCALP = ["Nz", "TP11", "TP12"]
PATIENTS = ("P2", "P3")
SECONDS = range(3)
# V, root mean square. The seizures have neither a unit nor a baseline, so both are assumed.
SEIZURE_SIZE = 30e-6
SEIZURE_NOISE = 10e-6
NEAR = 0.025  # m: the truth's own doubt, and a source's extent


@dataclass(frozen=True)
class Recording(Problem):
    """A response with the place, or the cortex, that it comes from."""

    truth: np.ndarray  # (points, 3): m, in MNI space

    def distances(self, places: np.ndarray) -> np.ndarray:
        """Give the distance from each place (n, 3) to the truth, in metres."""
        return KDTree(self.truth).query(places)[0]

    def peak_and_share(self, amplitude: np.ndarray) -> tuple[float, float]:
        """Give the distance of a map's peak in mm, and the share of its energy near the truth."""
        if not amplitude.any():
            return np.inf, 0.0
        distances = self.distances(mri_positions(self.head.forward))
        energy = amplitude**2
        return 1e3 * distances[energy.argmax()], energy[distances < NEAR].sum() / energy.sum()


def _recording(
    evoked: mne.Evoked, head: Head, window: tuple[float, float], truth: np.ndarray
) -> Recording:
    response = evoked.copy().crop(*window).pick("data", exclude="bads").apply_proj()
    return Recording(evoked, head, window, (response.times[response.data.std(0).argmax()],), truth)


def _head(info: mne.Info, noise_cov: mne.Covariance) -> Head:
    return Head(info, make_template_forward(info), noise_cov)


def _noise_before(evoked: mne.Evoked, time: float) -> mne.Covariance:
    """Estimate the noise from the average's own baseline, which is short, so shrink it."""
    baseline = mne.EpochsArray(evoked.data[None], evoked.info, tmin=evoked.tmin).crop(None, time)
    return mne.compute_covariance(baseline, method="ledoit_wolf", verbose="error")


def nerve(folder: Path, step: int = 1) -> Recording:
    """Load the P30 of the right median nerve, on every ``step``-th of 256 electrodes."""
    with np.load(folder / "known/median_nerve_eeg.npz") as stored:
        data = 1e-6 * stored["data_uV"][::step]
        places = stored["electrodes_mm"][::step] / 1e3
        names = stored["names"][::step].tolist()
        info = mne.create_info(names, float(stored["sfreq"]), "eeg")
        tmin = float(stored["tmin"])
    places = apply_trans(mne.transforms.rotation(z=np.pi / 2), places)  # Its x is to the nose.
    cap = dict(zip(names, places, strict=True))
    info.set_montage(mne.channels.make_dig_montage(cap, **FIDUCIALS, coord_frame="head"))
    before_pulse = -0.003
    evoked = mne.EvokedArray(data, info, tmin, baseline=(None, before_pulse))
    evoked.set_eeg_reference(projection=True)
    head = _head(evoked.info, _noise_before(evoked, before_pulse))
    return _recording(evoked, head, (0.026, 0.034), HAND_AREA)


def hand(folder: Path) -> Recording:
    """Load the CTF MEG at 43 ms after stimulation of the right hand. It has only fiducials."""
    evoked = mne.read_evokeds(folder / "known/hand_meg-ave.fif", 0, baseline=(None, 0))
    head = _head(evoked.info, _noise_before(evoked, 0))
    return _recording(evoked, head, (0.038, 0.048), HAND_AREA)


def spikes(folder: Path, window: tuple[float, float] = (-0.2, 0.05)) -> Recording:
    """Load the mean of five interictal spikes from the left temporal lobe, on 72 electrodes."""
    with np.load(folder / "known/spikes.npz") as stored:
        info = mne.create_info(stored["names"].tolist(), float(stored["sfreq"]), "eeg")
        epochs = mne.EpochsArray(1e-6 * stored["spikes_uV"], info, tmin=-2.0)
    quiet = -1.5, -0.3
    epochs.drop_channels(NOT_ON_SCALP).set_eeg_reference(projection=True)
    epochs.filter(1, 40, method="iir").apply_baseline(quiet)
    cov = mne.compute_covariance(epochs, tmin=quiet[0], tmax=quiet[1], method="shrunk")
    head = _head(epochs.info, cov)
    anatomy = Anatomy(head.forward)
    lobe = anatomy.positions[np.isin(anatomy.regions, [f"{name}-lh" for name in TEMPORAL_LOBE])]
    return _recording(epochs.average().crop(*window), head, (-0.01, 0.01), lobe)


@cache
def _seizure_head(folder: Path) -> Head:
    with np.load(folder / "known/seizures.npz") as stored:
        info = mne.create_info(stored["names"].tolist(), float(stored["sfreq"]), "eeg")
    blank = mne.EvokedArray(np.zeros((info["nchan"], 1)), info).drop_channels(NOT_ON_SCALP)
    info = blank.set_eeg_reference(projection=True).info
    return _head(info, mne.make_ad_hoc_cov(info, {"eeg": SEIZURE_NOISE}))


def seizure(folder: Path, patient: str, second: int) -> Recording:
    """Load one of ``SECONDS`` of one of ``PATIENTS``. The truth is the cortex that was resected."""
    head = _seizure_head(folder)
    with np.load(folder / "known/seizures.npz") as stored:
        data = stored[patient][second][np.isin(stored["names"], head.info.ch_names)].astype(float)
        resected = stored[f"{patient}_resected"]
    evoked = mne.EvokedArray(data, head.info).filter(3, 12, method="iir")
    evoked.data *= SEIZURE_SIZE / evoked.data.std()
    cortex = np.vstack([hemi.points for hemi in Anatomy(head.forward).hemispheres])
    return _recording(evoked, head, (0.0, evoked.times[-1]), cortex[resected])
