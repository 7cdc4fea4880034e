"""Keep linear algebra on one thread while anything is being solved.

More threads would round sums differently, and lead the search elsewhere on another machine.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

_lock, _limit, _solving = threading.Lock(), ExitStack(), 0


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The limit is the whole process's, so the first solve sets it and the last one lifts it."""
    global _solving
    with _lock:
        if not _solving:
            _limit.enter_context(_thread_pools().limit(limits=1, user_api="blas"))
        _solving += 1
    try:
        yield
    finally:
        with _lock:
            _solving -= 1
            if not _solving:
                _limit.close()


@cache
def _thread_pools() -> Any:
    """Find the libraries for linear algebra, which is too slow to do at every call."""
    from threadpoolctl import ThreadpoolController  # Importing rvm does not need it.

    return ThreadpoolController()
