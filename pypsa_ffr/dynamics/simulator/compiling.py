"""How the kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

_F = TypeVar("_F", bound=Callable[..., Any])


def compiled(**more: Any) -> Callable[[_F], _F]:
    """A decorator for functions that allocate nothing. `more` are further options of numba's."""
    # Their arrays need no reference counts, which would take most of the time.
    options: Any = {"nogil": True, "error_model": "numpy", "_nrt": False, "forceinline": True}

    def compile_(function: _F) -> _F:
        try:
            return numba.njit(cache=True, **options, **more)(function)
        except RuntimeError:  # no folder can be written, so it is compiled in each process
            return numba.njit(**options, **more)(function)

    return compile_
