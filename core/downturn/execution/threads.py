"""One thread for linear algebra: no oversubscription, and sums in the same order on every machine."""

import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache

from threadpoolctl import ThreadpoolController

_lock = threading.RLock()
_limits = ExitStack()
_holders = 0
_limited: ThreadpoolController | None = None


@contextmanager
def one_thread() -> Iterator[None]:
    """Hold BLAS and OpenMP to one thread until the last holder leaves, in whatever order they do."""
    global _holders, _limited
    import scipy.linalg  # noqa: F401  It brings its own BLAS, which would escape the limit if a task loaded it.

    with _lock:
        if (libraries := _libraries(len(sys.modules))) is not _limited:
            _limits.enter_context(libraries.limit(limits=1))
            _limited = libraries
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                _limited = None
                _limits.close()


@lru_cache(maxsize=1)
def _libraries(modules_loaded: int) -> ThreadpoolController:
    """The search takes milliseconds, so it is repeated only after an import."""
    return ThreadpoolController()
