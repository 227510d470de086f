"""What a vessel's own software makes of the messages on its command topics, for the stand-in.

The laboratory's and VRX's drivers follow their sources, and know nothing of how our commands are
made. A mistake in a parameter file therefore shows on dry land.
"""

import math
from abc import ABC, abstractmethod

import numpy as np

from hier_docking.controller.allocation import Setpoints
from hier_docking.messages.frames import Frames
from hier_docking.model.thrusters import Thruster, directions
from hier_docking.ros.thrust.commands import FLOAT64, WRENCH, Channel, Commands, Numbers
from hier_docking.ros.thrust.settings import LABORATORY_ALLOCATOR_PERIOD, OutputSettings
from hier_docking.simulation.world import World

# After this many seconds with no command, each of the laboratory's drivers outputs zero.
_LABORATORY_WATCHDOG = 2.0
_TRACE = 1e-30


class Drivers(ABC):
    """`hear` takes a message from one of the `channels`, and `drive` commands the world.

    Only the laboratory's can be switched off, with `enabled`.
    """

    def __init__(self, world: World, channels: list[Channel]) -> None:
        self.world, self.channels, self.enabled = world, channels, True
        self._last: list[Numbers] = [(0.0, 0.0, 0.0)] * len(channels)
        self._heard = [-math.inf] * len(channels)

    def hear(self, channel: int, numbers: Numbers) -> None:
        self._last[channel], self._heard[channel] = numbers, self.world.time

    @abstractmethod
    def drive(self) -> None:
        """Call it before the world sails on."""


class BodyForce(Drivers):
    """Holds the last force for ever."""

    def __init__(self, world: World, channel: Channel, frames: Frames) -> None:
        super().__init__(world, [channel])
        self._frames = frames

    def drive(self) -> None:
        self.world.command(self._frames.force(self._last[0]))


class LaboratoryAllocator(Drivers):
    """Repeats the last force for ever, from a timer. Its body is forward-starboard-down."""

    def __init__(self, world: World, topic: str) -> None:
        super().__init__(world, [Channel(WRENCH, topic)])
        self._tick = -1

    def drive(self) -> None:
        if (tick := math.floor(self.world.time / LABORATORY_ALLOCATOR_PERIOD + 1e-9)) > self._tick:
            self._tick = tick
            self.world.command(self._last[0] if self.enabled else (0, 0, 0))


class LaboratoryThrusters(Drivers):
    """After `cybership_thrusters` in NTNU-MCS/cybership_software_suite, at c8d0a24.

    The `force_max` and `force_min` of a fixed or Voith-Schneider unit are taken to be its limits.
    """

    def __init__(self, world: World, thrusters: tuple[Thruster, ...]) -> None:
        super().__init__(world, [Channel(WRENCH, f"thruster/{u.name}/command") for u in thrusters])
        self._thrusters, self._servos = thrusters, [0.0] * len(thrusters)

    def drive(self) -> None:
        each = [self._unit(index) for index in range(len(self._thrusters))]
        self.world.command_thrusters(Setpoints(*np.transpose(each)))

    def _unit(self, index: int) -> tuple[float, float]:
        unit, (x, y, _) = self._thrusters[index], self._last[index]
        if not self.enabled or self.world.time - self._heard[index] > _LABORATORY_WATCHDOG:
            x = y = self._servos[index] = 0.0
        if unit.type != "azimuth":  # It reads force.x alone, along its own line.
            return x, unit.stated_angle or 0.0
        if not unit.slew_rate:  # Voith-Schneider: each component is clamped by itself.
            x, y = np.clip((x, y), -unit.ahead, unit.ahead)
            return math.hypot(x, y), math.atan2(y, x)
        if x or y:  # An azimuth runs ahead at the magnitude, of which 1 is full speed.
            self._servos[index] = math.atan2(y, x)
        return math.hypot(x, y) * unit.ahead, self._servos[index]


class VrxThrusters(Drivers):
    """After `wamv_gazebo_thruster_config.xacro` in osrf/vrx: newtons, and a joint angle that runs
    anticlockwise from the unit's mounting, which is taken to be its `angle_deg`."""

    def __init__(self, world: World, thrusters: tuple[Thruster, ...]) -> None:
        topics = [f"thrusters/{u.name}/{part}" for u in thrusters for part in ("thrust", "pos")]
        super().__init__(world, [Channel(FLOAT64, topic) for topic in topics])
        self._mountings = np.array([unit.stated_angle or 0.0 for unit in thrusters])

    def drive(self) -> None:
        thrust, joints = np.reshape([numbers[0] for numbers in self._last], (-1, 2)).T
        angles = self._mountings - np.clip(joints, -math.pi, math.pi)
        self.world.command_thrusters(Setpoints(thrust, angles))


class IdealThrusters(Drivers):
    """For any other vessel: each unit does just what the parameters say that it does."""

    def __init__(self, world: World, commands: Commands) -> None:
        super().__init__(world, commands.channels)
        assert commands.allocator
        self._commands, self._lines = commands, commands.allocator.angles

    def drive(self) -> None:
        frames, vectors = self._commands.frames, []
        for each, line in zip(self._commands.units, self._lines, strict=True):
            first = self.channels.index(each.channels[0])
            command, angle = self._last[first][0], line or 0.0
            if each.settings.message == "wrench":
                x, y, _ = frames.force(self._last[first])
                reverses = each.unit.astern and not each.is_steered
                sign = -1 if reverses and directions(angle) @ (x, y) < 0 else 1
                command, angle = sign * math.hypot(x, y), math.atan2(sign * y, sign * x)
            elif each.settings.angle_topic:
                turn = frames.force((0, 0, self._last[first + 1][0]))[2]
                angle = math.radians(each.settings.angle_zero_deg) + turn
            if math.isfinite(self._heard[first]):
                # A trace of thrust carries an idle unit's angle.
                trace = _TRACE if each.settings.angle_topic else 0.0
                vectors.append((each.thrust_of(command) or trace) * directions(angle))
            else:
                vectors.append(np.zeros(2))
        self.world.command_thrusters(vectors)


def drivers_for(
    settings: OutputSettings, world_frame: str, thrusters: tuple[Thruster, ...], world: World
) -> Drivers:
    """Raises InputError if the settings do not fit the thrusters."""
    commands = Commands(settings, world_frame, thrusters)
    if not commands.units:
        if settings.drivers == "mclab":
            return LaboratoryAllocator(world, settings.output_topic)
        return BodyForce(world, commands.channels[0], commands.frames)
    if settings.drivers == "ideal":
        return IdealThrusters(world, commands)
    return (LaboratoryThrusters if settings.drivers == "mclab" else VrxThrusters)(world, thrusters)
