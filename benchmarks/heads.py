"""The sample recording's sensors and noise around the template head."""

import os
from functools import cache, partial
from pathlib import Path

import mne
import numpy as np

from mne_hgpss import template_subjects_dir
from mne_hgpss.template.cache import cached
from mne_hgpss.template.head import head_to_mri, read_head

SFREQ = 250.0
LOWPASS = 40.0
# The truth never goes through the solver's forward: its mesh is finer and its skull conducts more.
TRUE_SKULL = 1.6
MISREGISTRATION = (-0.003, 0.0035, -0.002), 2.0  # m, and degrees about the vertical


def data_path(name: str) -> Path:
    """Find a public recording in the folder that MNE_HGPSS_DATA names."""
    path = Path(os.environ.get("MNE_HGPSS_DATA", ""), name)
    if not path.exists():
        raise SystemExit(f"{path} not found. Set MNE_HGPSS_DATA as docs/data.md describes.")
    return path


@cache
def sample_info(sensors: tuple[str, ...], sfreq: float = SFREQ) -> mne.Info:
    """Give the sample subject's channels of these types."""
    evoked = mne.read_evokeds(data_path("sample/audvis-ave.fif.gz"), 0)
    evoked.pick(list(sensors), exclude=["MEG 2443", "EEG 053"])
    return evoked.filter(None, LOWPASS).resample(sfreq).info


@cache
def sample_cov() -> mne.Covariance:
    """Give the sample subject's noise covariance."""
    return mne.read_cov(data_path("sample/audvis-cov.fif"))


def _write(name: str, folder: Path) -> None:
    src, bem = read_head()
    trans = head_to_mri()
    if name == "volume":
        src = mne.setup_volume_source_space(pos=8.0, bem=bem)
    elif name != "ico4":
        subjects_dir = template_subjects_dir()
        src = mne.setup_source_space("fsaverage", "all", subjects_dir=subjects_dir, add_dist=False)
    if name in ("exact", "rough"):
        layers = [dict(layer) for layer in bem["surfs"]]
        layers[1]["sigma"] *= TRUE_SKULL
        bem = mne.make_bem_solution(layers)
    if name == "rough":
        shift, angle = MISREGISTRATION
        error = mne.transforms.rotation(z=np.deg2rad(angle)) @ mne.transforms.translation(*shift)
        trans["trans"] = error @ trans["trans"]
    solution = mne.make_forward_solution(sample_info(("meg", "eeg")), trans, src, bem, mindist=2)
    mne.write_forward_solution(folder / "head-fwd.fif", solution)


@cache
def forward(name: str) -> mne.Forward:
    """Give a solver's forward (ico4, ico5, volume) or a truth's (exact, rough), cached on disk."""
    folder = cached(f"benchmark-{name}", partial(_write, name))
    solution = mne.read_forward_solution(folder / "head-fwd.fif")
    for space in solution["src"]:  # Ours would take "fsaverage" for a borrowed cortex.
        space["subject_his_id"] = "simulated"
    return solution


def mri_positions(solution: mne.Forward) -> np.ndarray:
    """Give the sources' positions in the MRI frame, in metres."""
    to_mri = mne.transforms.invert_transform(solution["mri_head_t"])
    return mne.transforms.apply_trans(to_mri, solution["source_rr"])
