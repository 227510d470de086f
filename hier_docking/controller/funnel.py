"""A tracking law with the error bound that is certified for it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from typing import Any, Protocol

from hier_docking.controller.plan import Numbers, Plan
from hier_docking.errors import InputError

Kernel = Callable[[Numbers, Numbers, int, float, Numbers], tuple[float, float, float]]
Speeds = tuple[tuple[float, float], ...]

_LAW_MODULES = {"convex": "convex_law", "sos": "sos_law"}


class Law(Protocol):
    """What runs aboard for one funnel. Each law module builds it with `build_law(funnel)`."""

    #: Portable (parameters, plan rows, active row, t, measured state) -> force within the limit.
    kernel: Kernel
    parameters: list[float]

    def admits(self, velocity: Sequence[float], held: Sequence[float]) -> bool:
        """Whether a vessel at this measured velocity is surely in the funnel of a reference
        that starts a period at its measured pose with the input `held`."""

    def surely_holds(self, plan: Plan, t: float, state: Sequence[float]) -> bool:
        """Whether this measurement shows the vessel to be in the funnel, as one does at a start."""

    def level(self, plan: Plan, t: float, state: Sequence[float]) -> float:
        """How far out in the funnel the vessel is at least. Over 1 proves that it has left."""


@dataclass(frozen=True)
class ErrorBound:
    """How far the vessel can be from the reference: a radius in metres, and radians.

    A bound that the user gives per axis keeps its (north, east) half-widths in `box`.
    """

    position: float
    heading: float
    box: tuple[float, float] | None = None

    @classmethod
    def per_axis(cls, north: float, east: float, heading: float) -> "ErrorBound":
        return cls(math.hypot(north, east), heading, (north, east))

    @property
    def half_widths(self) -> tuple[float, float, float]:
        """The bound along north, east and heading."""
        return *(self.box or (self.position, self.position)), self.heading


@dataclass(frozen=True, eq=False)
class Funnel:
    """Holds for references whose inputs lie in `speeds` and change once a `period` at most.

    `design` is all that the law needs and `certificate` the rest of the proof, as JSON data.
    """

    method: str
    period: float
    speeds: Speeds
    bound: ErrorBound
    design: dict[str, Any]
    certificate: dict[str, Any]

    @cached_property
    def law(self) -> Law:
        if self.method not in _LAW_MODULES:
            raise InputError(
                "this controller has no tracking law, since its error bound was given "
                "(funnel.method: given); follow run.reference(t) with your own tracker"
            )
        law: Law = import_module(f"{__package__}.{_LAW_MODULES[self.method]}").build_law(self)
        return law
