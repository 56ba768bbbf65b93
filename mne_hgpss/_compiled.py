"""Compile inner loops with Numba.

The loops are plain: they index and do arithmetic, and their callers make the arrays that they fill.
Each NumPy function inside one would add about a second to the first call after installing.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from numba import njit

F = TypeVar("F", bound=Callable)

# Nothing is allocated, so no references are counted. No loop is passed to another as a value.
PLAIN = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def compiled(function: F, *, fastmath: bool = False) -> F:
    """Compile on first use, and keep the machine code on disk if there is a place for it."""
    try:
        dispatcher = njit(cache=True, fastmath=fastmath, **PLAIN)(function)
    except RuntimeError:  # No folder is writable, as on a cluster's shared install.
        return njit(fastmath=fastmath, **PLAIN)(function)
    _tolerate_a_full_disk(dispatcher)
    return dispatcher


def vectorised(function: F) -> F:
    """Compile a loop whose sums may be reordered."""
    return compiled(function, fastmath=True)


def inner(function: F) -> F:
    """Compile a part of such a loop, which Python never calls."""
    return njit(fastmath=True, forceinline=True, no_cpython_wrapper=True, **PLAIN)(function)


def _tolerate_a_full_disk(dispatcher: object) -> None:
    """Let a cache that cannot be written cost only the caching. Numba has no option for that."""
    cache = getattr(dispatcher, "_cache", None)
    save = getattr(cache, "save_overload", None)
    if cache is None or save is None:
        return

    def save_if_possible(*arguments: object) -> None:
        with suppress(OSError):
            save(*arguments)

    cache.save_overload = save_if_possible
