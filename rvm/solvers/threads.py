"""Keep linear algebra on one thread, since more would round sums differently on each machine."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

_lock = threading.Lock()
_found: list[list[int]] = []  # the libraries' threads when each solve began, the earliest first


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The limit is the whole process's, so the last solve to end restores what the first found."""
    with _lock:
        _found.append([library.num_threads for library in _libraries()])
        _set_threads([1] * len(_libraries()))
    try:
        yield
    finally:
        with _lock:
            _set_threads(_found.pop())


def _set_threads(counts: list[int]) -> None:
    for library, count in zip(_libraries(), counts, strict=True):
        library.set_num_threads(count)
        # Recent versions of threadpoolctl ignore all other threads until this one lets go.
        getattr(library, "clear_controlling_thread", lambda: None)()


@cache
def _libraries() -> Any:
    """Find the libraries for linear algebra, which is too slow to do at every call."""
    from threadpoolctl import ThreadpoolController  # Importing rvm does not need it.

    return ThreadpoolController().select(user_api="blas").lib_controllers
