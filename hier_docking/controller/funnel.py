"""A tracking law with the error bound that is certified for it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from hier_docking.controller.laws.convex import ConvexLaw
from hier_docking.controller.laws.interface import Law
from hier_docking.controller.laws.sos import SosLaw
from hier_docking.errors import InputError

Speeds = tuple[tuple[float, float], ...]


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
        if self.method == "convex":
            return ConvexLaw(self.design, self.period)
        if self.method == "sos":
            return SosLaw(self.design)
        raise InputError(
            "this controller has no tracking law, since its error bound was given "
            "(funnel.method: given); follow run.reference(t) with your own tracker"
        )
