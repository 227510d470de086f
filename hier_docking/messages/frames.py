"""Between the conventions of a sensor's messages and the package's own.

The package is north-east-down, its bodies forward-starboard-down. An east-north-up world has
forward-left-up bodies (REP 103). Quaternions are (x, y, z, w), as in ROS.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from transforms3d.euler import euler2quat
from transforms3d.quaternions import quat2mat

from hier_docking.errors import InputError

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]
State = tuple[float, float, float, float, float, float]

ZERO: Vector = (0.0, 0.0, 0.0)
UNUSABLE: State = (math.nan,) * 6
# A quaternion whose length lies outside this range is corrupt, not merely rounded.
_SHORTEST, _LONGEST = 0.5, 2.0


@dataclass(frozen=True)
class Frames:
    """How to read a message.

    `world` is "ned" or "enu". `twist` says whether velocities are in the "body" or the "world"
    frame. `offset` leads from the tracked point to the body origin, in metres forward,
    starboard and down whatever the world.
    """

    world: str = "ned"
    twist: str = "body"
    offset: Vector = ZERO

    def __post_init__(self) -> None:
        if self.world not in ("ned", "enu"):
            raise InputError(f"the world frame is 'ned' or 'enu', not {self.world!r}")
        if self.twist not in ("body", "world"):
            raise InputError(f"the twist is in the 'body' or 'world' frame, not {self.twist!r}")
        if len(self.offset) != 3 or not all(map(math.isfinite, self.offset)):
            raise InputError(f"the offset needs three finite numbers, not {self.offset!r}")

    def state(
        self,
        position: Sequence[float],
        orientation: Sequence[float],
        linear: Sequence[float] = ZERO,
        angular: Sequence[float] = ZERO,
    ) -> State:
        """The planar state of the body origin; all NaN unless the numbers describe a motion.

        Under roll and pitch the velocities are those of the level track: north, east and
        heading change at exactly R(heading) times (surge, sway, yaw rate).
        """
        x, y, z, w = orientation
        total = sum(position) + sum(linear) + sum(angular)
        if not (is_rotation(orientation) and math.isfinite(total)):
            return UNUSABLE
        rotation = quat2mat((w, x, y, z)).tolist()
        if self.twist == "body":
            linear, angular = _turn(rotation, linear), _turn(rotation, angular)
        bow = self._swap_world([row[0] for row in rotation])
        level = bow[0] ** 2 + bow[1] ** 2
        if level < 1e-6:  # The bow points straight up or down.
            return UNUSABLE
        north, east, _ = self._swap_world(position)
        north_rate, east_rate, _ = self._swap_world(linear)
        spin = self._swap_world(angular)
        if any(self.offset):
            arm = self._swap_world(_turn(rotation, self._swap_body(self.offset)))
            swing = _cross(spin, arm)
            north, east = north + arm[0], east + arm[1]
            north_rate, east_rate = north_rate + swing[0], east_rate + swing[1]
        heading = math.atan2(bow[1], bow[0])
        cos, sin = math.cos(heading), math.sin(heading)
        yaw_rate = spin[2] - bow[2] * (spin[0] * bow[0] + spin[1] * bow[1]) / level
        surge, sway = cos * north_rate + sin * east_rate, cos * east_rate - sin * north_rate
        return north, east, heading, surge, sway, yaw_rate

    def measurement(self, state: Sequence[float]) -> tuple[Vector, Quaternion, Vector, Vector]:
        """The inverse of `state`: position, orientation, linear and angular velocity.

        It takes a pose (3 numbers), a planar state (6) or Fossen's eta and nu (12).
        """
        if len(state) != 12:
            north, east, heading, surge, sway, yaw_rate = (*state, *ZERO)[:6]
            state = (north, east, 0, 0, 0, heading, surge, sway, 0, 0, 0, yaw_rate)
        roll, pitch, yaw = state[3:6]
        if self.world == "enu":
            pitch, yaw = -pitch, math.pi / 2 - yaw
        w, x, y, z = euler2quat(roll, pitch, yaw).tolist()
        position = self._swap_world(state[:3])
        linear, angular = self._swap_body(state[6:9]), self._swap_body(state[9:])
        if any(self.offset) or self.twist == "world":
            rotation = quat2mat((w, x, y, z)).tolist()
            arm = self._swap_body(self.offset)
            position = _minus(position, _turn(rotation, arm))
            linear = _minus(linear, _cross(angular, arm))
            if self.twist == "world":
                linear, angular = _turn(rotation, linear), _turn(rotation, angular)
        return position, (x, y, z, w), linear, angular

    def force(self, force: Sequence[float]) -> Vector:
        """(Surge force, sway force, yaw moment) in the other convention; its own inverse."""
        return self._swap_body(force)

    def _swap_world(self, v: Sequence[float]) -> Vector:
        return (v[1], v[0], -v[2]) if self.world == "enu" else (v[0], v[1], v[2])

    def _swap_body(self, v: Sequence[float]) -> Vector:
        return (v[0], -v[1], -v[2]) if self.world == "enu" else (v[0], v[1], v[2])


NED = Frames()


def is_rotation(quaternion: Sequence[float]) -> bool:
    return _SHORTEST <= math.hypot(*quaternion) <= _LONGEST


# Plain floats: on three numbers, numpy's overhead is ten times the arithmetic.
def _turn(rotation: list[list[float]], v: Sequence[float]) -> Vector:
    (a, b, c), (d, e, f), (g, h, i) = rotation
    x, y, z = v
    return a * x + b * y + c * z, d * x + e * y + f * z, g * x + h * y + i * z


def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


def _minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]
