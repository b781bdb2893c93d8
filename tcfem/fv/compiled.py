"""Numba, set up once for every loop over cells or faces."""

import contextlib
import hashlib
import pickle
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

import numba
from numba.core import caching, serialize

# No full fast-math: a NaN must stay visible to the solver.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}}
_SHARED = hashlib.sha256(
    b"".join(Path(__file__).with_name(name).read_bytes() for name in ("compiled.py", "vectors.py"))
).hexdigest()


def kernel[F: Callable[..., Any]](function: F) -> F:
    dispatcher = numba.njit(**_OPTIONS)(function)
    dispatcher._cache = _Cache(function)
    return cast(F, dispatcher)


def helper[F: Callable[..., Any]](function: F) -> F:
    """A function of numbers and tuples, for kernels to call."""
    return cast(F, numba.njit(**_OPTIONS)(function))


def inlined[F: Callable[..., Any]](function: F) -> F:
    """A helper that takes arrays. Inlined, because a call counts references to each of them."""
    return cast(F, numba.njit(inline="always")(function))


type Unrolled = tuple[int, ...]


def unrolled(count: int) -> Unrolled:
    """A count that a kernel knows when it is compiled, as `len(...)`, and so can unroll."""
    return (0,) * count


class _Cache(caching.FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp(), numba.__version__, _SHARED
        self._cache_file = _Files(Path(self.cache_path), self._impl.filename_base, stamp)


class _Files:
    """One file per compiled kernel, named by all that decides it, and whole or absent.

    Numba's own index can name another kernel's code after a kill, or when two runs write at once.
    """

    def __init__(self, folder: Path, name: str, stamp: object) -> None:
        self._folder, self._name, self._stamp = folder, name, stamp

    def load(self, key: object) -> Any:
        with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
            return pickle.loads(self._path(key).read_bytes())

    def save(self, key: object, code: object) -> None:
        partial = self._folder / f"{uuid.uuid4().hex}.partial"
        with contextlib.suppress(OSError):
            partial.write_bytes(serialize.dumps(code))
            partial.replace(self._path(key))

    def _path(self, key: object) -> Path:
        digest = hashlib.sha256(repr((self._stamp, key)).encode()).hexdigest()
        return self._folder / f"{self._name}.{digest[:20]}.nbc"
