"""Hints to glibc's allocator. Other C libraries go without."""

import contextlib
import ctypes
import gc

_TRIM_THRESHOLD, _MMAP_MAX = -1, -4


def keep() -> None:
    """Reuse freed arrays. By default each large one comes anew from the system, page by page."""
    with contextlib.suppress(AttributeError):
        ctypes.CDLL(None).mallopt(_MMAP_MAX, 0)
        ctypes.CDLL(None).mallopt(_TRIM_THRESHOLD, 2**30)


def give_back() -> None:
    """Make room for the report's renderer."""
    gc.collect()
    with contextlib.suppress(AttributeError):
        ctypes.CDLL(None).malloc_trim(0)
