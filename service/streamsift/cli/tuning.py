"""Settings of the whole process that suit a long run of batches. Only commands make them, never the Python API."""

import ctypes
import gc
import os
import platform
from collections.abc import Iterator
from contextlib import contextmanager

from threadpoolctl import threadpool_limits

THREAD_VARIABLES = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
# Of glibc's mallopt.
TRIM_THRESHOLD, MMAP_THRESHOLD = -1, -3


@contextmanager
def tuned_for_batches() -> Iterator[None]:
    """Call it once NumPy and SciPy are imported: only a BLAS that is loaded can be limited."""
    if platform.libc_ver()[0] == "glibc":
        # Otherwise each batch gives its memory back to the system, and the next pays for every page again.
        ctypes.CDLL(None).mallopt(TRIM_THRESHOLD, 64 << 20)
        ctypes.CDLL(None).mallopt(MMAP_THRESHOLD, 8 << 20)
    thresholds = gc.get_threshold()
    # The collector counts each Kafka message, and would run several times a batch to find nothing.
    gc.set_threshold(50_000)
    # The matrices are small, and workers that share a machine would compete for its cores.
    with threadpool_limits(None if any(map(os.environ.get, THREAD_VARIABLES)) else 1, user_api="blas"):
        try:
            yield
        finally:
            gc.set_threshold(*thresholds)
