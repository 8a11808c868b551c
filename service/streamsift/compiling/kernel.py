"""A cached kernel that only one process compiles at a time. The others then find it in the cache."""

import gc
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import IO, Any, Literal

from numba.core.caching import FunctionCache
from numba.core.registry import CPUDispatcher

# What a call does about a kernel that is not in the cache.
OnMiss = Literal["compile", "compile unless another process does", "raise"]
_on_miss: ContextVar[OnMiss] = ContextVar("on_miss", default="compile")
# The process that holds a lock may be suspended.
MAX_WAIT_SECONDS = 30.0


class NotCompiledError(Exception):
    """A kernel is not in the cache, and was not to be compiled now."""


def attempt(warm: Callable[[], object], on_miss: OnMiss) -> bool:
    """Call `warm`, and say whether it had every kernel that it needs."""
    token = _on_miss.set(on_miss)
    try:
        warm()
    except NotCompiledError:
        return False
    finally:
        _on_miss.reset(token)
    return True


class KernelCache(FunctionCache):
    """numba's cache of one kernel. After a miss it holds the kernel's lock, until `release`."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._lock_name, self._open_locks = f"{function.__module__}.{function.__name__}.lock", ExitStack()

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Loading first imports most of numba, which need not delay the start of a second process.
        if self._has_entries() and (found := super().load_overload(sig, target_context)) is not None:
            return found
        if _on_miss.get() == "raise":
            raise NotCompiledError
        with suppress(OSError):  # Without the lock, a kernel is at worst compiled twice.
            path = Path(self.cache_path, self._lock_name)
            _lock(self._open_locks.enter_context(path.open("ab")))
        return super().load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):  # A full disk only slows the next start.
            super().save_overload(sig, data)

    def _has_entries(self) -> bool:
        return bool(self._cache_file._load_index())

    def release(self) -> None:
        self._open_locks.close()


class KernelDispatcher(CPUDispatcher):
    """With no folder that can be written, it has no cache, and each process compiles it when it is first called."""

    are_all_cached = True

    def __init__(self, function: Any, **options: Any) -> None:
        super().__init__(function, **options)
        try:
            self._cache = KernelCache(function)
        except RuntimeError:
            KernelDispatcher.are_all_cached = False

    def compile(self, sig: Any) -> Any:
        try:
            with _without_collection():
                return super().compile(sig)
        finally:
            if isinstance(self._cache, KernelCache):
                self._cache.release()


def _lock(file: IO[bytes]) -> None:
    """The system releases the lock when the file is closed, however the process ends."""
    if sys.platform == "win32":
        return
    import fcntl

    deadline = time.monotonic() + MAX_WAIT_SECONDS
    while time.monotonic() < deadline:
        with suppress(BlockingIOError):
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return
        if _on_miss.get() != "compile":
            raise NotCompiledError
        time.sleep(0.02)


@contextmanager
def _without_collection() -> Iterator[None]:
    """The compiler makes millions of objects that outlive a collection."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
