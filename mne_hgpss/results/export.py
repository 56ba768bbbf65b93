"""An estimate as NIfTI in MNI space, or as GIFTI, for the viewers of MRI."""

import os
from collections.abc import Sequence
from pathlib import Path

import mne
import nibabel
import numpy as np
import psutil
from nibabel import gifti
from nibabel.filebasedimages import FileBasedImage
from scipy.spatial import KDTree

from .._checks import check_choice
from ..sources.space import Estimate
from ..template.cache import scratch_folder
from .anatomy import Anatomy, Folder, Hemisphere
from .scene import nearest_sample
from .units import MILLI, MOMENT, NANO, quantity_of

SHAPE = (61, 73, 61)  # The usual grid of 3 mm in MNI152, with x to the right.
AFFINE = np.array([[3.0, 0, 0, -90], [0, 3, 0, -126], [0, 0, 3, -72], [0, 0, 0, 1]])
CORTEX_REACH = 0.005  # m from a source on the white surface, which takes in the grey.
CORNER = 0.87  # Grid steps from a voxel's centre to its corner.
# A header is ASCII. Viewers draw nothing for values as small as those in A·m.
UNITS = {
    "current": ("nA*m", NANO),
    "power": ("(nA*m)^2", NANO**2),
    "probability": ("probability", 1),
    "other": ("arbitrary units", 1),
}
MAX_CURRENT = 1e-4  # A·m. Larger values are a probability, or a statistic.
MEMORY_SHARE = 0.5  # Of what is free. Saving may copy the volume.
DESCRIPTION_LENGTH = 79  # Characters that a NIfTI header has room for.
STRUCTURES = {"lh": "CortexLeft", "rh": "CortexRight"}


def export_estimate(
    fname: str | os.PathLike,
    stc: Estimate,
    forward: mne.Forward,
    *,
    times: float | Sequence[float] | None = None,
    quantity: str = "auto",
    subjects_dir: Folder = None,
) -> list[Path]:
    """Write an estimate or a probability for nilearn, FSL, SPM, FreeSurfer or Workbench.

    Currents are written in nA·m, and the header says so. Signed values keep their sign, so pass
    ``abs(stc)`` for a plain map. A vector gives its length. No file is overwritten.

    Parameters
    ----------
    fname : path-like
        ``.nii`` or ``.nii.gz`` gives a volume of 3 mm in MNI152 space, in which a voxel has the
        value of its nearest source. ``.gii`` gives a file for each hemisphere, ``-lh.gii`` and
        ``-rh.gii``, on the subject's mesh; for the template that is fsaverage5.
    stc : source estimate
        Of any class. For the probability, pass ``posterior.probability``.
    forward : mne.Forward
        The forward solution that it was made with.
    times : float | sequence of float | None
        The times to write, in seconds. None writes all, as a fourth dimension or as data arrays.
    quantity : "auto" | "current" | "power" | "probability" | "other"
        What the values are. ``"auto"`` tells by their size.
    subjects_dir : path-like | None
        FreeSurfer's subjects directory. NIfTI needs it for the MNI transform of an own head.

    Returns
    -------
    paths : list of pathlib.Path
        The files.
    """
    path = Path(fname).expanduser()
    check_choice("quantity", quantity, ("auto", *UNITS))
    anatomy = Anatomy(forward, subjects_dir)
    rows = anatomy.rows(stc)
    samples = np.arange(len(stc.times))
    if times is not None:
        samples = np.array([nearest_sample(stc.times, time) for time in np.atleast_1d(times)])
    unit, scale = UNITS[_guess(stc) if quantity == "auto" else quantity]
    data = stc.data[..., samples]
    values = np.zeros((len(anatomy.positions), len(samples)), np.float32)
    values[rows] = scale * (np.linalg.norm(data, axis=1) if data.ndim == 3 else data)
    if path.name.lower().endswith((".nii", ".nii.gz")):
        images = {path: _volume(anatomy, values, stc.times[samples], unit)}
    elif path.suffix.lower() == ".gii":
        if not anatomy.hemispheres:
            raise ValueError("GIFTI holds a cortex, and this estimate has none. Write .nii.gz.")
        images = {
            gifti_name(path, hemi.name): _surface(hemi.on_subject, values, stc.times[samples], unit)
            for hemi in anatomy.hemispheres
        }
    else:
        raise ValueError(f"fname must end in .nii, .nii.gz or .gii; got {path.name!r}.")
    _write(images)
    return list(images)


def gifti_name(path: Path, hemi: str) -> Path:
    """Put the hemisphere into a name, before ".func.gii" or ".gii"."""
    ending = next((e for e in (".func.gii", ".shape.gii") if path.name.endswith(e)), path.suffix)
    return path.with_name(f"{path.name.removesuffix(ending)}-{hemi}{ending}")


def _guess(stc: Estimate) -> str:
    if abs(stc.data).max() < MAX_CURRENT:
        return "current" if quantity_of(stc) is MOMENT else "power"
    return "probability" if stc.data.min() >= 0 and stc.data.max() <= 1 else "other"


def _volume(
    anatomy: Anatomy, values: np.ndarray, times: np.ndarray, unit: str
) -> nibabel.Nifti1Image:
    size = np.dtype(np.float32).itemsize * np.prod(SHAPE, dtype=float) * len(times)
    if size > psutil.virtual_memory().available * MEMORY_SHARE:
        raise MemoryError(f"The volume would take {size / 1e9:.1f} GB. Give fewer times=.")
    voxels = np.indices(SHAPE).reshape(3, -1).T
    places = mne.transforms.apply_trans(AFFINE, voxels) / MILLI
    reach = max(CORNER * anatomy.spacing, CORTEX_REACH)
    tree = KDTree(anatomy.mni152("A NIfTI file"))
    distances, nearest = tree.query(places, distance_upper_bound=reach)
    inside = np.isfinite(distances)
    data = np.zeros((*SHAPE, len(times)), np.float32, order="F")
    data[tuple(voxels[inside].T)] = values[nearest[inside]]
    image = nibabel.Nifti1Image(data[..., 0] if len(times) == 1 else data, AFFINE)
    image.set_sform(AFFINE, "mni")
    image.set_qform(AFFINE, "mni")
    header = image.header
    header.set_xyzt_units("mm", "sec")
    header["toffset"] = times[0]
    steps = np.diff(times)
    if len(steps) and steps[0] > 0 and np.allclose(steps, steps[0]):
        header["pixdim"][4] = steps[0]
        when = f"from {times[0]:.4g} s"
    else:
        when = f"at {', '.join(f'{time:.4g}' for time in times)} s"
    header["descrip"] = f"{unit}; {when}"[:DESCRIPTION_LENGTH]
    header["intent_name"] = unit
    return image


def _surface(
    hemi: Hemisphere, values: np.ndarray, times: np.ndarray, unit: str
) -> gifti.GiftiImage:
    filled = np.where(hemi.owners[:, None] < 0, np.float32(0), values[hemi.owners])
    arrays = [
        gifti.GiftiDataArray(
            np.ascontiguousarray(column),
            intent="NIFTI_INTENT_TIME_SERIES" if len(times) > 1 else "NIFTI_INTENT_NONE",
            meta={"Name": f"{MILLI * time:.6g} ms", "Time": f"{time:.9g}", "Units": unit},
        )
        for column, time in zip(filled.T, times, strict=True)
    ]
    meta = gifti.GiftiMetaData(AnatomicalStructurePrimary=STRUCTURES[hemi.name], Units=unit)
    return gifti.GiftiImage(darrays=arrays, meta=meta)


def _write(images: dict[Path, FileBasedImage]) -> None:
    """Write all of the files, or none."""
    parent = next(iter(images)).parent
    if not parent.is_dir():
        raise FileNotFoundError(f"The folder {parent} does not exist. Make it first.")
    for path in images:
        if os.path.lexists(path):
            raise FileExistsError(f"{path} exists. Move it, or give another name.")
    with scratch_folder(parent, ".saving-") as folder:
        for path, image in images.items():
            nibabel.save(image, folder / path.name)
        for path in images:
            (folder / path.name).rename(path)
