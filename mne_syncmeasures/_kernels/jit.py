"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

import numba
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
_F = TypeVar("_F", bound=Callable[..., Any])


def _compile(function: _F, **options: Any) -> _F:
    options.update(nogil=True, error_model="numpy")
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        # Neither the package's folder nor the user's cache can be written.
        return numba.njit(**options)(function)


def kernel(function: _F) -> _F:
    """Compile with strict floating-point order."""
    return _compile(function)


def summing_kernel(function: _F) -> _F:
    """Compile with freedom to reorder sums, which lets them vectorize."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz"})


def inline(function: _F) -> _F:
    """Compile a helper of hot loops, which must not allocate."""
    return _compile(function, forceinline=True, _nrt=False)
