"""One thruster, and what its thrust does to the hull."""

import math
from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import AfterValidator, model_validator

from hier_docking.arrays import Floats
from hier_docking.model.fields import AS_NUMBER, AS_OTHER, BY_FORM, Number, Point, Positive, Section

#: For each unit, the line on which it pushes; None for one that may push in any direction.
Angles = tuple[float | None, ...]


def _astern_then_ahead(limits: tuple[float, float]) -> tuple[float, float]:
    if not limits[0] <= 0 < limits[1]:
        raise ValueError(
            "is [astern, ahead] with signs, such as [-1, 1.5], or [0, 1.5] for a unit that "
            "cannot reverse"
        )
    return limits


_Signed = Annotated[tuple[Number, Number], AfterValidator(_astern_then_ahead)]


class Thruster(Section):
    """One unit, at `position` (forward, starboard) from the body origin.

    `limit` is its most thrust in newtons: one number for both ways, or signed [astern, ahead].
    `angle_deg` is its line of thrust, from the bow to starboard. An azimuth with neither an angle
    nor a `slew_rate` turns its thrust at once, as a Voith-Schneider unit does.
    """

    name: str
    type: Literal["tunnel", "fixed", "azimuth"]
    position: Point
    limit: Annotated[Annotated[Positive, AS_NUMBER] | Annotated[_Signed, AS_OTHER], BY_FORM]
    angle_deg: Number | None = None
    slew_rate: Positive | None = None

    @model_validator(mode="after")
    def _only_azimuths_slew(self) -> "Thruster":
        if self.slew_rate is not None and self.type != "azimuth":
            raise ValueError(f"a {self.type} thruster has no slew_rate; only an azimuth turns")
        return self

    @property
    def ahead(self) -> float:
        """The most thrust along the unit's own line."""
        return self.limit[1] if isinstance(self.limit, tuple) else self.limit

    @property
    def astern(self) -> float:
        """The least thrust along that line: negative, or zero if the unit cannot reverse."""
        return self.limit[0] if isinstance(self.limit, tuple) else -self.limit

    @property
    def stated_angle(self) -> float | None:
        """The line that the file gives or the type implies, in radians."""
        if self.angle_deg is not None:
            return math.radians(self.angle_deg)
        return {"tunnel": math.pi / 2, "fixed": 0.0, "azimuth": None}[self.type]


def directions(angles: ArrayLike) -> Floats:
    """The unit vectors (forward, starboard) at these angles."""
    return np.stack([np.cos(angles), np.sin(angles)], axis=-1)


def effect(thrusters: Sequence[Thruster]) -> Floats:
    """The body force of each unit's (forward, starboard) thrust, shape (n, 2, 3)."""
    return np.array([[[1, 0, -unit.position[1]], [0, 1, unit.position[0]]] for unit in thrusters])


def body_force(thrusters: Sequence[Thruster], thrust: Floats) -> Floats:
    """Surge force, sway force and yaw moment of the units' thrust, given as (..., n, 2)."""
    force: Floats = np.einsum("...ni,nij->...j", thrust, effect(thrusters))
    return force


def longest_arm(thrusters: Sequence[Thruster]) -> float:
    """The length by which a moment is divided to compare it with a force."""
    return max(math.hypot(*unit.position) for unit in thrusters) or 1.0
