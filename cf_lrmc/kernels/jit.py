"""How every kernel is compiled."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

import numba
import numpy as np
from numpy.typing import DTypeLike, NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.signedinteger[Any]]
# numba infers a kernel's types from each call, so its annotations only guide the reader.
Function = Callable[..., Any]

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    # Sums may be reordered, but NaN and infinity must survive so that divergence is seen.
    "fastmath": {"reassoc", "contract", "nsz"},
    # Kernels never allocate. Without reference counts, a slice costs no atomic write that
    # the threads would fight over.
    "_nrt": False,
    "no_cfunc_wrapper": True,
}

_SOURCES = zlib.crc32(b"".join(map(Path.read_bytes, sorted(Path(__file__).parent.glob("*.py")))))


def plain(array: NDArray[Any], dtype: DTypeLike | None = None) -> NDArray[Any]:
    """Contiguous and writable, since numba would compile a kernel again for any other kind."""
    array = np.ascontiguousarray(array, dtype)
    return array if array.flags.writeable else array.copy()


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the result on disk wherever a folder is writable."""
    # numba notices a change in the kernel's own file, but not in the helpers that it inlines.
    function.__qualname__ += f"_{_SOURCES:08x}"
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Compile a helper into each kernel that calls it."""
    compiler = numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)
    return cast(Function, compiler(function))
