"""A thruster layout, and the box of forces that it can always deliver."""

from typing import Literal

from hier_docking.model.fields import Point, Positive, Section


class Thruster(Section):
    """One unit, at (forward, starboard) from the body origin."""

    name: str
    type: Literal["tunnel", "fixed", "azimuth"]
    position: Point
    limit: Positive


def deliverable_box(thrusters: tuple[Thruster, ...]) -> tuple[float, float, float]:
    """Limits on (surge force, sway force, yaw moment) that can be met all at once."""
    raise NotImplementedError
