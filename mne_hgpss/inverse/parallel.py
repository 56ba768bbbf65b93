"""Map over trials through joblib, on whichever backend the user has chosen."""

import pickle
import uuid
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice
from typing import TypeVar

from joblib import Parallel, delayed, effective_n_jobs

Item = TypeVar("Item")
Result = TypeVar("Result")

WAVE = 32  # trials a worker between returns to the caller
WAVE_BYTES = 2**28  # of results a worker, likewise; a generator must not fill the memory
KEPT = 2  # functions that a worker remembers

_functions: dict[str, Callable] = {}


def _call(token: str, pickled: bytes | None, item: object) -> object:
    """Run on a worker. None means that the function has not reached this one yet."""
    function = _functions.get(token)
    if function is None:
        if pickled is None:
            return None
        function = _functions[token] = pickle.loads(pickled)
        for old in list(_functions)[:-KEPT]:
            _functions.pop(old, None)
    return function(item)


def map_trials(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    n_jobs: int | None,
    size: int,
    done: Callable[[], object],
) -> Iterator[Result]:
    """Apply a large ``function`` to the items in order, and call ``done`` as each one finishes.

    Each result takes ``size`` bytes.
    """
    workers = effective_n_jobs(n_jobs)
    if workers == 1:
        return _serially(function, items, done)
    # The backend is bound now: a generator may outlive the caller's parallel_config.
    try:
        parallel = Parallel(n_jobs, batch_size=1, return_as="generator")
    except ValueError:  # some backends give their results only all at once
        parallel = Parallel(n_jobs, batch_size=1)
    length = workers * min(max(WAVE_BYTES // size, 1), WAVE)
    pickled = pickle.dumps(function, protocol=5)
    return _waves(parallel, pickled, iter(items), workers=workers, length=length, done=done)


def _serially(function: Callable, items: Iterable, done: Callable[[], object]) -> Iterator:
    for result in map(function, items):
        done()
        yield result


def _waves(
    parallel: Parallel,
    pickled: bytes,
    items: Iterator,
    *,
    workers: int,
    length: int,
    done: Callable[[], object],
) -> Iterator:
    """Send the function with the first tasks only, and again whenever a worker lacks it.

    It and the items ride inside the tasks, not as arguments: Dask scatters large arguments, and
    what is scattered is lost for good with its worker.
    """
    token = uuid.uuid4().hex
    carriers = workers
    for wave in iter(lambda: list(islice(items, length)), []):
        results: list = [None] * len(wave)
        waiting = list(range(len(wave)))
        while waiting:
            tasks = (
                delayed(partial(_call, token, pickled if place < carriers else None, wave[k]))()
                for place, k in enumerate(waiting)
            )
            for k, result in zip(waiting, parallel(tasks), strict=True):
                results[k] = result
                if result is not None:
                    done()
            waiting = [k for k in waiting if results[k] is None]
            carriers = workers if waiting else 0
        yield from results
