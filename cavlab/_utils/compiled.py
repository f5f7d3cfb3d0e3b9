"""The decorator for loops that numba compiles."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba
from numba.core.caching import FunctionCache

_NEWEST_TRIED = (0, 68)
"""The quick cache relies on numba's inner workings, so a later numba keeps its own cache."""


def compiled(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """As `numba.njit`. The code releases the GIL, and is kept on the disk for later runs."""
    if function is None:
        return partial(compiled, **options)
    options = {"nogil": True} | options
    if numba.version_info.short > _NEWEST_TRIED or numba.config.DISABLE_JIT:
        return numba.njit(function, cache=True, **options)
    dispatcher = numba.njit(function, no_cfunc_wrapper=True, **options)
    dispatcher._cache = _QuickCache(function)
    return dispatcher


brief = partial(compiled, nogil=False)
"""For a loop that is over sooner than the GIL could pass to another thread and back."""


class _QuickCache(FunctionCache):
    """numba's own cache first loads the whole compiler, although stored code does not need it."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        from numba.core.runtime import rtsys

        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            try:
                return self._load_overload(signature, context)
            except (ImportError, AttributeError):
                # An earlier cavlab left this code behind, and it names a class that has moved.
                self.flush()
        return None
