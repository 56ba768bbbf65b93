"""Slices through a volume source space, over the subject's MRI if there is one."""

import mne
import nibabel
import numpy as np
from scipy import ndimage, sparse
from scipy.spatial import KDTree

from ..results.anatomy import Anatomy
from ..results.units import MILLI
from .canvas import SULCUS, Canvas

PLANES = {"Sagittal": (1, 2, 0), "Coronal": (0, 2, 1), "Axial": (0, 1, 2)}  # Across, up, normal.
PIXEL = 0.001  # m, the resolution of a FreeSurfer MRI
MARGIN = 0.015  # m around the sources, which takes in the skull
REACH = 0.87  # Grid steps from a voxel's centre to its corner.
WHITE = 150  # FreeSurfer scales white matter to 110.


def slice_canvases(anatomy: Anatomy, values: np.ndarray) -> list[Canvas]:
    """Cut three ways through the volume's strongest source, or its centre if all are silent."""
    rows = np.flatnonzero(anatomy.in_volume)
    points = anatomy.positions[rows]
    tree = KDTree(points)
    peak = values[rows].argmax() if values[rows].any() else tree.query(points.mean(axis=0))[1]
    low = anatomy.positions.min(axis=0) - MARGIN
    high = anatomy.positions.max(axis=0) + MARGIN
    path = anatomy.file("mri/T1.mgz")
    mri = nibabel.load(path) if path else None
    canvases = []
    for name, (across, up, normal) in PLANES.items():
        plane = np.meshgrid(*(np.arange(low[k], high[k], PIXEL) for k in (across, up)))
        grid = np.tile(points[peak], (*plane[0].shape, 1))
        grid[..., across], grid[..., up] = plane
        distance, nearest = tree.query(grid, distance_upper_bound=REACH * anatomy.spacing)
        inside = np.isfinite(distance)
        entries = np.ones(inside.sum()), (np.flatnonzero(inside), rows[nearest[inside]])
        grey = np.where(inside, SULCUS, 1.0) if mri is None else sample_mri(mri, grid)
        canvases.append(
            Canvas(
                title=f"{name}, {'xyz'[normal]} = {round(MILLI * points[peak, normal])} mm",
                sampler=sparse.csr_array(entries, (inside.size, len(values))),
                grey=grey,
                light=np.ones(grey.shape),
                extent=tuple(MILLI * np.array([low[across], high[across], low[up], high[up]])),
                axis_names="xyz"[across] + "xyz"[up],
            )
        )
    return canvases


def sample_mri(mri: nibabel.MGHImage, grid: np.ndarray) -> np.ndarray:
    """Give its grey, from 0 to 1, at (..., 3) in metres."""
    to_voxels = np.linalg.inv(mri.header.get_vox2ras_tkr())
    voxels = mne.transforms.apply_trans(to_voxels, MILLI * grid.reshape(-1, 3))
    values = ndimage.map_coordinates(mri.get_fdata(dtype=np.float32), voxels.T, order=1)
    return (values / WHITE).clip(0, 1).reshape(grid.shape[:-1])
