"""Compile inner loops with Numba."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba import njit


def compiled(function: Callable, **options: Any) -> Any:
    """Compile on first use, and keep the machine code on disk if there is a place for it."""
    try:
        dispatcher = njit(cache=True, nogil=True, **options)(function)
    except RuntimeError:  # no folder is writable, as on a cluster's shared install
        return njit(nogil=True, **options)(function)
    _tolerate_a_full_disk(dispatcher)
    return dispatcher


def vectorised(function: Callable) -> Any:
    """Compile a loop whose sums may be reordered, and whose divisions need no check."""
    return compiled(function, fastmath=True, error_model="numpy")


def _tolerate_a_full_disk(dispatcher: Any) -> None:
    """Let a cache that cannot be written cost only the caching. Numba has no option for that."""
    cache = getattr(dispatcher, "_cache", None)
    save = getattr(cache, "save_overload", None)
    if cache is None or save is None:
        return

    def save_if_possible(*arguments: Any) -> None:
        with suppress(OSError):
            save(*arguments)

    cache.save_overload = save_if_possible
