"""The settings of Algorithm 1."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real

from hier_docking.errors import InputError

_LEAST = {
    "storage_degree": 2,
    "law_degree": 1,
    "multiplier_degree": 0,
    "time_degree": 1,
    "pieces": 1,
    "iterations": 0,
    "largest_gram": 1,
}


@dataclass(frozen=True)
class Settings:
    """Degrees, the stopping rule and the solver."""

    #: Of the storage function V in the error; even.
    storage_degree: int = 2
    #: Of the law in the error and the abstract state and input.
    law_degree: int = 1
    #: The least degree of the multipliers of V in the error; even.
    multiplier_degree: int = 0
    #: Of V and the law in time, on each piece of the period.
    time_degree: int = 1
    pieces: int = 8
    time_varying_law: bool = True
    #: Of each error in the sum of bounds that is minimised. The default is 1 for each.
    weights: Sequence[float] | None = None
    #: Stop once an iteration lowers that sum by less than this fraction.
    tolerance: float = 0.005
    iterations: int = 20
    #: Refuse a program that needs more memory than one Gram matrix of this size.
    largest_gram: int = 80
    solver: str = "auto"

    def __post_init__(self) -> None:
        for name, least in _LEAST.items():
            value = getattr(self, name)
            if not isinstance(value, Integral) or value < least:
                raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}")
        if self.storage_degree % 2 or self.multiplier_degree % 2:
            raise InputError("storage_degree and multiplier_degree must be even")
        if not _is_size(self.tolerance):
            raise InputError(f"tolerance must be a number, 0 or more, not {self.tolerance!r}")
        if self.weights is not None and not (
            all(map(_is_size, self.weights)) and any(self.weights)
        ):
            raise InputError("weights must be numbers, 0 or more, and not all 0")


def _is_size(value: object) -> bool:
    return isinstance(value, Real) and 0 <= float(value) < math.inf
