"""Use the cores through threads of our own, with BLAS held to one.

NumPy and SciPy each load an OpenBLAS, and alternating between two multi-threaded pools on small
matrices is slower than one thread. One BLAS thread also makes results the same on any machine
setting.

OpenBLAS has one limit for the process, and threadpoolctl lets only the thread that set it take it
back. MKL has one for each thread. So every thread lowers the limits that it finds raised, and
restores those itself. Apple's Accelerate has none that threadpoolctl can reach, and is left alone.
"""

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from functools import cache

from threadpoolctl import ThreadpoolController

MAX_THREADS = 4  # beyond this, Python's lock is the limit

_lock = threading.Lock()
_local = threading.local()  # ``allowed``: the threads that BLAS had before this thread held it


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def _lowered() -> AbstractContextManager:
    raised = [library.filepath for library in _blas().lib_controllers if library.num_threads > 1]
    return _blas().select(filepath=raised).limit(limits=1) if raised else nullcontext()


@contextmanager
def own_threads(parallel: bool = True) -> Iterator[Callable]:
    """Hold BLAS to one thread, and give a ``map`` over as many threads as it was allowed."""
    with ExitStack() as stack:
        if not hasattr(_local, "allowed"):
            with _lock:
                counts = [library.num_threads for library in _blas().lib_controllers]
                stack.enter_context(_lowered())
            _local.allowed = min(counts, default=1)
            stack.callback(delattr, _local, "allowed")
        if not parallel or _local.allowed == 1:
            yield map
            return
        pool = ThreadPoolExecutor(min(_local.allowed, MAX_THREADS))
        stack.callback(pool.shutdown, cancel_futures=True)

        def mapper(function: Callable, *iterables: Iterable) -> Iterator:
            def held(*arguments: object) -> object:
                with own_threads(parallel=False):
                    return function(*arguments)

            return pool.map(held, *iterables)

        yield mapper
