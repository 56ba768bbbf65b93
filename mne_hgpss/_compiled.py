"""Compile inner loops with Numba."""

from collections.abc import Callable
from typing import Any

from numba import njit


def compiled(function: Callable, **options: Any) -> Any:
    """Compile on first use, and keep the machine code on disk if there is a place for it."""
    try:
        return njit(cache=True, nogil=True, **options)(function)
    except RuntimeError:  # no folder is writable, as on a cluster's shared install
        return njit(nogil=True, **options)(function)


def vectorised(function: Callable) -> Any:
    """Compile a loop whose sums may be reordered, and whose divisions need no check."""
    return compiled(function, fastmath=True, error_model="numpy")
