"""Obstacles and targets, in (north, east)."""

import difflib
import math
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag, model_validator

from hier_docking.arrays import Floats
from hier_docking.model.fields import (
    FieldError,
    Interval,
    Number,
    Point,
    Positive,
    Section,
)

_SHAPES = (
    "must be a box (`north` and `east`), a `polygon` (a list of [north, east]) or a `circle` "
    "(`north`, `east` and `radius`)"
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


def _kind(obstacle: Any) -> str | None:
    """Tell the kinds apart by their keys, loosely, so that a misspelt one gets its hint."""
    if not isinstance(obstacle, dict):
        return type(obstacle).__name__ if isinstance(obstacle, Polygon | Circle) else "Box"
    for kind, keys in (("Polygon", ["polygon"]), ("Circle", ["circle"]), ("Box", Box.model_fields)):
        if any(difflib.get_close_matches(str(key)[:99].lower(), keys) for key in obstacle):
            return kind
    return "Box" if not obstacle else None


def _not_geojson(obstacle: Any) -> Any:
    if isinstance(obstacle, dict) and {"type", "coordinates", "geometry"} & obstacle.keys():
        raise ValueError(
            f"looks like GeoJSON, which belongs in a file that `chart` names; an obstacle {_SHAPES}"
        )
    return obstacle


Obstacle = Box | Polygon | Circle
ObstacleEntry = Annotated[
    Annotated[Box, Tag("Box")]
    | Annotated[Polygon, Tag("Polygon")]
    | Annotated[Circle, Tag("Circle")],
    Discriminator(_kind, custom_error_type="shape", custom_error_message=_SHAPES),
    BeforeValidator(_not_geojson),
]


def _form(value: Any) -> str:
    return "interval" if isinstance(value, list | tuple) else "number"


_Place = Annotated[
    Annotated[Interval, Tag("interval")] | Annotated[Number, Tag("number")], Discriminator(_form)
]
_Heading = Annotated[
    Annotated[tuple[Degrees, Degrees], Tag("interval")] | Annotated[Degrees, Tag("number")],
    Discriminator(_form),
]


class BerthTolerance(Section):
    """The room on either side of a berth's pose: along its heading, across it, and in heading."""

    along: Positive
    across: Positive
    heading_deg: Annotated[float, Field(gt=0, le=180)]


class Target(Section):
    """A rectangle for the vessel's origin and an arc for its heading, in one of two forms.

    A box gives intervals of `north` and `east`, and a clockwise arc `heading_deg` (default: any).
    A pose gives one number for each, and a `tolerance`. The properties serve both forms.
    """

    north: _Place
    east: _Place
    heading_deg: _Heading | None = None
    tolerance: BerthTolerance | None = None

    @model_validator(mode="after")
    def _one_form(self) -> "Target":
        for key in ("north", "east", "heading_deg"):
            value = getattr(self, key)
            if self.tolerance is None and isinstance(value, float):
                cause = "must be a list in [brackets], or else the berth needs a `tolerance`"
                raise FieldError(f"{cause}: {{along, across, heading_deg}}", key)
            if self.tolerance is not None and not isinstance(value, float):
                raise FieldError("must be one number, since the berth has a `tolerance`", key)
        return self

    @property
    def box(self) -> Box | None:
        """The rectangle, if it was given as a box."""
        if isinstance(self.north, tuple) and isinstance(self.east, tuple):
            return Box(north=self.north, east=self.east)
        return None

    @property
    def centre(self) -> tuple[float, float]:
        """The middle of the rectangle, as (north, east)."""
        return _middle(self.north), _middle(self.east)

    @property
    def bearing(self) -> float:
        """The direction of the rectangle's first axis in radians; north for a box."""
        return math.radians(self.heading_deg) if isinstance(self.heading_deg, float) else 0.0

    @property
    def half_widths(self) -> tuple[float, float]:
        """Half the rectangle's size along its bearing, and across it."""
        if self.tolerance is not None:
            return self.tolerance.along, self.tolerance.across
        return float(np.ptp(self.north)) / 2, float(np.ptp(self.east)) / 2

    @property
    def axes(self) -> Floats:
        """Unit vectors along and across the rectangle, as rows of (north, east)."""
        cos, sin = math.cos(self.bearing), math.sin(self.bearing)
        return np.array([[cos, sin], [-sin, cos]])

    @property
    def corners(self) -> Floats:
        """The rectangle's corners in order, shape (4, 2)."""
        signs = np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]])
        corners: Floats = self.centre + (signs * self.half_widths) @ self.axes
        return corners

    @property
    def heading_arc(self) -> tuple[float, float] | None:
        """(first, last) in radians with first <= last < first + 2 pi; None for any heading."""
        if self.heading_deg is None:
            return None
        if isinstance(self.heading_deg, tuple):
            first, last = self.heading_deg
        else:
            room = self.tolerance.heading_deg if self.tolerance else 0.0
            first, last = self.heading_deg - room, self.heading_deg + room
        if last - first >= 360 or (self.tolerance and self.tolerance.heading_deg == 180):
            return None
        return math.radians(first), math.radians(first + (last - first) % 360)


def _middle(value: tuple[float, float] | float) -> float:
    return sum(value) / 2 if isinstance(value, tuple) else value


class Origin(Section):
    """Where north 0, east 0 lies on the WGS 84 ellipsoid, in degrees."""

    latitude: Annotated[float, Field(ge=-90, le=90)]
    longitude: Annotated[float, Field(ge=-180, le=360)]
