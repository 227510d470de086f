"""Marks the plain Python functions that campaigns compile, so both run one source."""

from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

PORTABLE: list[Callable[..., Any]] = []


def portable(function: Function) -> Function:
    """Promise that `function` is in numba's subset of Python. It is returned unchanged."""
    PORTABLE.append(function)
    return function
