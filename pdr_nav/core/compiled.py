"""Compilation of per-sample loops, which run as plain Python where numba is missing."""

import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

try:
    import numba
except ImportError:
    numba = None  # type: ignore[assignment]

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile `function` on its first call, and keep the machine code on disk."""
    if numba is None:
        return function
    try:
        dispatcher = numba.njit(cache=True, error_model="numpy")(function)
    except RuntimeError:  # neither the package nor the home folder is writable
        return cast(Function, numba.njit(error_model="numpy")(function))
    # numba checks only the function's own file, and would keep code inlined from any other one
    # after an update. It has no public way to say so; without this one, its own check remains.
    with suppress(AttributeError):
        index = cast(Any, dispatcher)._cache._cache_file
        index._source_stamp = index._source_stamp, _core_fingerprint()
    return cast(Function, dispatcher)


@cache
def _core_fingerprint() -> int:
    sources = sorted(Path(__file__).parent.rglob("*.py"))
    return zlib.crc32(b"".join(source.read_bytes() for source in sources))
