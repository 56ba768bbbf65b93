"""Orientation-aware squared-exponential kernels, dense and sparse."""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

BUMP_REACH = 2.0  # length scales; the bump has fallen to 0.02 there


def alignment(cosine: np.ndarray, isotropy: float) -> np.ndarray:
    """Give the kernel's orientation part."""
    return isotropy + (1 - isotropy) * cosine**2


def dense_kernel(
    positions: np.ndarray,
    scale: float,
    orientations: np.ndarray | None,
    isotropy: float,
    columns: slice | list[int] = slice(None),
) -> np.ndarray:
    """Compute exp(-d² / 2ℓ²) (c + (1 - c) (o_i · o_j)²) for straight distances d."""
    kernel = np.exp(-cdist(positions, positions[columns], "sqeuclidean") / (2 * scale**2))
    if orientations is not None:
        kernel *= alignment(orientations @ orientations[columns].T, isotropy)
    return kernel


def straight_distances(origins: np.ndarray, targets: np.ndarray, limit: float) -> sparse.csr_array:
    """Find the distances up to ``limit``, shaped (origins, targets). Zeros are stored."""
    pairs = KDTree(origins).sparse_distance_matrix(KDTree(targets), limit, output_type="ndarray")
    shape = len(origins), len(targets)
    return sparse.csr_array((pairs["v"], (pairs["i"], pairs["j"])), shape=shape)


def sparse_kernel(
    distances: sparse.csr_array, scale: float, orientations: np.ndarray | None, isotropy: float
) -> sparse.csr_array:
    """Compute the same kernel as S S', which is positive semi-definite for any distance.

    A row of S is the normalised bump exp(-d² / ℓ²) over the columns of ``distances``, which
    must hold each row's own place and reach ``BUMP_REACH`` length scales. The orientation
    term is itself a Gram matrix, so the elementwise product stays positive semi-definite.
    """
    bump = distances.copy()
    bump.data = np.exp(-((bump.data / scale) ** 2)) * (bump.data <= BUMP_REACH * scale)
    bump.eliminate_zeros()
    root = sparse.diags_array((bump * bump).sum(axis=1) ** -0.5) @ bump
    kernel = sparse.csr_array(root @ root.T)
    if orientations is not None and isotropy < 1:
        rows = np.repeat(orientations, np.diff(kernel.indptr), axis=0)
        kernel.data *= alignment(
            np.einsum("ij,ij->i", rows, orientations[kernel.indices]), isotropy
        )
    return kernel
