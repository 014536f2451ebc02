"""The two ways in which the simulator's functions are handed to Numba.

Neither may allocate: without reference counts (``_nrt=False``) passing an array costs nothing.
"""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache

_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def _source_digest() -> str:
    simulation = Path(__file__).parents[1]
    folders = "kernel", "generator", "splitting", "../_model/equations"
    sources = [path for name in folders for path in sorted((simulation / name).rglob("*.py"))]
    return hashlib.sha256(b"".join(map(Path.read_bytes, sources))).hexdigest()[:12]


#: Of every source from which machine code is made.
SOURCE_DIGEST = _source_digest()


class _OptionalCache(FunctionCache):
    """Numba's cache, except that a full disk or a damaged file costs only a compilation."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # a damaged pickle can raise anything
            self._forget()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception:
            self._forget()  # the index is written first, and may now point to older code

    def _forget(self) -> None:
        with suppress(OSError):
            Path(self._cache_file._index_path).unlink()


def inlined(function: Callable) -> Any:
    """Compile a function that only other compiled functions call."""
    options: dict[str, Any] = {**_OPTIONS, "forceinline": True, "no_cpython_wrapper": True}
    return numba.njit(**options)(function)


def kernel(function: Callable) -> Any:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    # Numba only watches the kernel's own file, and would miss an edit to a function that it
    # inlines. It names the cache after the function, so the name carries all the sources.
    function.__qualname__ += f"_{SOURCE_DIGEST}"
    compiled: Any = numba.njit(nogil=True, **_OPTIONS)(function)
    with suppress(RuntimeError, OSError):  # no folder for a cache can be written
        compiled._cache = _OptionalCache(function)
    return compiled
