"""BLAS's own threads. Their number is the user's word on how many cores to take, and they only get
in the way of many small calls or of threads of our own.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from threading import Lock
from typing import Any

_lock = Lock()


@cache
def _libraries(with_scipy: bool) -> list[Any]:
    """Finding the loaded libraries takes milliseconds, so it is done again only for SciPy's."""
    from threadpoolctl import ThreadpoolController

    if with_scipy:
        import scipy.linalg  # noqa: F401
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


def allowed_threads() -> int:
    libraries = _libraries("scipy.linalg" in sys.modules)
    return int(min((library.num_threads for library in libraries), default=1))


@contextmanager
def threads_from_blas() -> Iterator[int]:
    """Hold BLAS to one thread and yield the number that it had, or 1 if another caller has them."""
    if not _lock.acquire(blocking=False):
        yield 1
        return
    taken = {}
    try:
        counts = {library: library.num_threads for library in _libraries(True)}
        taken = {library: count for library, count in counts.items() if count > 1}
        for library in taken:
            library.set_num_threads(1)
        yield min(taken.values(), default=1)
    finally:
        for library, count in taken.items():
            library.set_num_threads(count)
        _lock.release()
