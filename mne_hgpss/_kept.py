"""Keep what depends only on a head's geometry, so that a study's people and conditions share it."""

import hashlib
import pickle
import threading
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")

MAX_BYTES = 2**27  # Of all that is kept: several usual heads, or one with 20,000 sources.

_kept: dict[bytes, tuple[object, int]] = {}  # Results and their sizes, the last used last.
_lock = threading.Lock()


def kept(function: Callable[P, T]) -> Callable[P, T]:
    """Give the same result again for arguments with the same content. Nobody may modify it."""

    @wraps(function)
    def remembering(*arguments: P.args, **named: P.kwargs) -> T:
        key = hashlib.sha256()
        for part in _parts((function.__module__, function.__name__, arguments, named)):
            key.update(part)
        with _lock:
            found = _kept.pop(key.digest(), None)
        if found is None:
            result = function(*arguments, **named)
            found = result, sum(part.nbytes for part in _parts(result))
        with _lock:
            _kept[key.digest()] = found
            while sum(size for _, size in _kept.values()) > MAX_BYTES:
                del _kept[next(iter(_kept))]
        return found[0]  # type: ignore[return-value]

    return remembering


def forget() -> None:
    """Drop all that is kept."""
    with _lock:
        _kept.clear()


def _parts(value: object) -> list[memoryview]:
    """Give the bytes of a value, without copying its arrays."""
    arrays: list[pickle.PickleBuffer] = []
    rest = pickle.dumps(value, protocol=5, buffer_callback=arrays.append)
    return [memoryview(rest), *(array.raw() for array in arrays)]
