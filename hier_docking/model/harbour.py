"""Obstacles and targets, in (north, east)."""

import math

from hier_docking.model.fields import Interval, Point, Positive, Section


class Box(Section):
    north: Interval
    east: Interval


class Polygon(Section):
    """A simple polygon, which may be concave. Its holes are water."""

    polygon: tuple[Point, ...]
    holes: tuple[tuple[Point, ...], ...] = ()


class Disc(Section):
    north: float
    east: float
    radius: Positive


class Circle(Section):
    circle: Disc


Obstacle = Box | Polygon | Circle


class Target(Box):
    """A box for the origin, and a clockwise arc for the heading (default: any)."""

    heading_deg: tuple[float, float] | None = None

    @property
    def heading_arc(self) -> tuple[float, float] | None:
        """(first, last) in radians with first <= last < first + 2 pi; None for any heading."""
        if self.heading_deg is None or self.heading_deg[1] - self.heading_deg[0] >= 360:
            return None
        first, last = self.heading_deg
        return math.radians(first), math.radians(first + (last - first) % 360)
