"""The two spaces that are called MNI: fsaverage's MNI305, and the MNI152 of volume atlases."""

import mne
import numpy as np

# FreeSurfer's affine map between them, in metres. It moves a place in the brain by up to 4 mm.
MNI305_TO_MNI152 = np.array(
    [
        [0.9975, -0.0073, 0.0176, -0.0429e-3],
        [0.0146, 1.0009, -0.0024, 1.5496e-3],
        [-0.0130, -0.0093, 0.9971, 1.1840e-3],
        [0.0, 0.0, 0.0, 1.0],
    ]
)


def to_mni152(positions: np.ndarray) -> np.ndarray:
    """Convert (..., 3) from MNI305, in metres."""
    return mne.transforms.apply_trans(MNI305_TO_MNI152, positions)


def to_mni305(positions: np.ndarray) -> np.ndarray:
    """Convert (..., 3) from MNI152, in metres."""
    return mne.transforms.apply_trans(np.linalg.inv(MNI305_TO_MNI152), positions)
