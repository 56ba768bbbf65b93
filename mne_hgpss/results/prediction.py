"""Put predicted potentials on the reference that the data have."""

import numpy as np

from ..sensors.channels import ELECTRODES

CANCELS = 1e-10  # of a typical channel's power; a sum of channels below it is the reference
STRAY = 0.5  # of the rest of the residual's power; a common level beyond it is a reference's


def referenced_like(data: np.ndarray, prediction: np.ndarray, types: np.ndarray) -> np.ndarray:
    """Re-reference a prediction. Both are shaped (channels, times).

    MNE does not record which reference was applied, so it is read from the data: the average,
    one electrode or a linked pair. Any other reference is the level that fits best.
    """
    prediction = prediction.copy()
    for rows in (types == kind for kind in ELECTRODES if kind in types):
        measured, predicted = data[rows], prediction[rows]
        gram = measured @ measured.T
        pairs = gram.diagonal()[:, None] + gram.diagonal() + 2 * gram
        limit = CANCELS * gram.diagonal().mean()
        left = measured - predicted
        if gram.mean() <= limit:
            prediction[rows] -= predicted.mean(axis=0)
        elif pairs.min() <= limit:
            linked = list(divmod(pairs.argmin(), len(gram)))
            prediction[rows] -= predicted[linked].mean(axis=0)
        elif np.mean(left.mean(axis=0) ** 2) > STRAY * left.var(axis=0).mean():
            prediction[rows] += left.mean(axis=0)
    return prediction
