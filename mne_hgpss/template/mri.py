"""The template's T1: nilearn's MNI152 brain, brought into fsaverage's space."""

from pathlib import Path

import nibabel
import numpy as np
from scipy import ndimage

from .mni import MNI305_TO_MNI152

SIZE = 256  # Voxels of 1 mm along each axis, as FreeSurfer conforms an MRI.
VOXEL_TO_MRI = np.array([[-1.0, 0, 0, 128], [0, 0, 1, -128], [0, -1, 0, 128], [0, 0, 0, 1]])
BRAIN = np.s_[48:208, 36:208, 16:208]  # The voxels that it may reach.
WHITE = 110  # FreeSurfer's level for white matter,
WHITE_QUANTILE = 0.9  # which is this quantile of the brain.


def write_t1(path: Path) -> None:
    """Write it. It has no skull, and its folds are those of an average of 152 people."""
    from nilearn.datasets import load_mni152_template  # here, as it is slow to import

    image = load_mni152_template(resolution=1)
    values = image.get_fdata(dtype=np.float32)
    values *= WHITE / np.quantile(values[values > 0], WHITE_QUANTILE)
    in_mm = np.diag([1e3, 1e3, 1e3, 1])
    to_mni152 = in_mm @ MNI305_TO_MNI152 @ np.linalg.inv(in_mm)
    from_box = np.eye(4)
    from_box[:3, 3] = [span.start for span in BRAIN]
    to_image = np.linalg.inv(image.affine) @ to_mni152 @ VOXEL_TO_MRI @ from_box
    t1 = np.zeros((SIZE,) * 3, np.uint8)
    box = ndimage.affine_transform(values, to_image, output_shape=t1[BRAIN].shape, order=1)
    t1[BRAIN] = box.round().clip(0, 255)
    nibabel.save(nibabel.MGHImage(t1, VOXEL_TO_MRI), path)
