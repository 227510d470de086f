"""Obstacles and targets, in (north, east)."""

import math
from typing import Annotated, Any

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from hier_docking.model.fields import (
    FieldError,
    Interval,
    Number,
    Point,
    Positive,
    Section,
)

Vertices = tuple[Point, ...]
Degrees = Annotated[float, Field(ge=-720, le=720)]


def _polygon_fault(outline: Vertices, holes: tuple[Vertices, ...] = ()) -> str | None:
    import shapely  # Here, so that a harbour of boxes loads without it.

    reason: str = shapely.is_valid_reason(shapely.Polygon(outline, holes))
    return None if reason == "Valid Geometry" else reason


def _simple(vertices: Vertices) -> Vertices:
    """The vertices with no repeats, so the first may be written again at the end."""
    ring = tuple(a for a, b in zip(vertices, vertices[1:] + vertices[:1], strict=True) if a != b)
    if len(ring) < 3:
        raise ValueError("a polygon needs at least three different vertices")
    if fault := _polygon_fault(ring):
        where = fault.partition("[")[2].replace(" ", ", ")
        raise ValueError(f"the polygon crosses or touches itself at [{where}")
    return ring


Ring = Annotated[Vertices, AfterValidator(_simple)]


class Box(Section):
    north: Interval
    east: Interval


class Polygon(Section):
    """A simple polygon, which may be concave. Its holes are water."""

    polygon: Ring
    holes: tuple[Ring, ...] = ()

    @model_validator(mode="after")
    def _holes_inside(self) -> "Polygon":
        if self.holes and (fault := _polygon_fault(self.polygon, self.holes)):
            raise FieldError(f"must lie inside the polygon and apart ({fault})", "holes")
        return self


class Disc(Section):
    north: Number
    east: Number
    radius: Positive


class Circle(Section):
    circle: Disc


def _kind(obstacle: Any) -> str:
    """Tell the kinds apart by their keys, loosely, so that a misspelt one gets its hint."""
    if not isinstance(obstacle, dict):
        return type(obstacle).__name__ if isinstance(obstacle, Polygon | Circle) else "Box"
    initials = {str(key)[:1].lower() for key in obstacle}
    return "Polygon" if "p" in initials else "Circle" if "c" in initials else "Box"


Obstacle = Box | Polygon | Circle
ObstacleEntry = Annotated[
    Annotated[Box, Tag("Box")]
    | Annotated[Polygon, Tag("Polygon")]
    | Annotated[Circle, Tag("Circle")],
    Discriminator(_kind),
]


class Target(Box):
    """A box for the origin, and a clockwise arc for the heading (default: any)."""

    heading_deg: tuple[Degrees, Degrees] | None = None

    @property
    def heading_arc(self) -> tuple[float, float] | None:
        """(first, last) in radians with first <= last < first + 2 pi; None for any heading."""
        if self.heading_deg is None or self.heading_deg[1] - self.heading_deg[0] >= 360:
            return None
        first, last = self.heading_deg
        return math.radians(first), math.radians(first + (last - first) % 360)
