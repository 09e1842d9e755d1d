"""The decorator that makes a public function of a measure's definition."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import mne

from .. import _checks as checks
from .._docs import fill
from .._typing import Container
from .analysis import Analysis
from .jobs import interruptible, single_threaded_blas

_P = ParamSpec("_P")
_R = TypeVar("_R")


def public(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Apply ``verbose``, and document the shared options that a function has."""

    @functools.wraps(function)
    def call(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        with (
            mne.use_log_level(kwargs.get("verbose")),
            single_threaded_blas(),
            interruptible(),
        ):
            return function(*args, **kwargs)

    call.__doc__ = fill(function)
    return call


def measure(define: Callable[_P, Analysis]) -> Callable[_P, Container]:
    """Run the `Analysis` that a definition returns. `analysis_of` gets it unrun."""

    @functools.wraps(define)
    def run(*args: _P.args, **kwargs: _P.kwargs) -> Container:
        return define(*args, **kwargs).run()

    function: Any = public(run)
    function._define = define
    function.__annotations__ = define.__annotations__ | {"return": Container}
    function.__signature__ = inspect.signature(define).replace(return_annotation=Container)
    return function


def analysis_of(function: Any, data: Any, **options: Any) -> Analysis:
    """Return what a measure, or a `functools.partial` of one, would run."""
    if isinstance(function, functools.partial):
        return analysis_of(function.func, data, **(function.keywords | options))
    if not hasattr(function, "_define"):
        raise TypeError(
            "measure must be one of this package's measures, the function itself, such "
            f"as mne_syncmeasures.coherence. Pass its options beside it. Got {function!r}."
        )
    known = inspect.signature(function).parameters
    for name in options.keys() - known:
        raise TypeError(
            f"{name} is no option of {function.__name__}, nor of the calling function."
            + checks.suggestion(name, [*known, "n_surrogates", "rng"])
        )
    return function._define(data, **options)
