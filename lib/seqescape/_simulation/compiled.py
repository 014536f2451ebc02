"""The two ways in which the simulator's functions are handed to Numba.

Neither may allocate: without reference counts (``_nrt=False``) passing an array costs nothing.
"""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def _source_digest() -> str:
    sources = sorted(Path(__file__).parent.glob("*.py"))
    return hashlib.sha256(b"".join(map(Path.read_bytes, sources))).hexdigest()[:12]


_DIGEST = _source_digest()


def inlined(function: Callable) -> Any:
    """Compile a function that only other compiled functions call."""
    options: dict[str, Any] = {**_OPTIONS, "forceinline": True, "no_cpython_wrapper": True}
    return numba.njit(**options)(function)


def kernel(function: Callable) -> Any:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    # Numba only watches the kernel's own file, and would miss an edit to a function that it
    # inlines. It names the cache after the function, so the name carries all the sources.
    function.__qualname__ += f"_{_DIGEST}"
    try:
        return numba.njit(nogil=True, cache=True, **_OPTIONS)(function)
    except RuntimeError:  # neither the installation nor the user's cache folder is writable
        return numba.njit(nogil=True, **_OPTIONS)(function)
