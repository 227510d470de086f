"""The topics on which the vessel takes its commands."""

from typing import Any

from numpy.typing import ArrayLike

from hier_docking.messages import read
from hier_docking.model.thrusters import Thruster
from hier_docking.ros.node import BaseNode, Topic, to_nanoseconds
from hier_docking.ros.settings import VesselSettings
from hier_docking.ros.thrust.commands import FLOAT64, WRENCH, Commands, Numbers


def output_topics(settings: VesselSettings, thrusters: tuple[Thruster, ...]) -> list[Topic]:
    """Every topic that commands the vessel."""
    return list(Commands(settings, settings.frames.world, thrusters).channels)


def numbers_in(message: read.Message) -> Numbers:
    """What a message on one of those topics holds."""
    return (message.data,) if hasattr(message, "data") else read.force(message)


class Outputs:
    """Publishes a body force as the node's settings say that the vessel takes it."""

    def __init__(self, node: BaseNode[Any], thrusters: tuple[Thruster, ...]) -> None:
        self.commands = Commands(node.settings, node.settings.frames.world, thrusters)
        self.publishers = [node.advertise(channel) for channel in self.commands.channels]
        self._builder = node.builder
        self._body_frame = node.settings.body_frame_in(
            node.get_namespace(), self.commands.frames.world
        )

    def send(self, now: float, force: ArrayLike) -> None:
        """A force of zero keeps the azimuths at their angles."""
        self.publish(now, self.commands.of_force(force))

    def stop(self, now: float) -> None:
        """Send no thrust at all."""
        self.publish(now, self.commands.stop())

    def publish(self, now: float, numbers: list[Numbers]) -> None:
        for publisher, (kind, _), each in zip(
            self.publishers, self.commands.channels, numbers, strict=True
        ):
            publisher.publish(self._message(now, kind, each))

    def _message(self, now: float, kind: str, numbers: Numbers) -> read.Message:
        if kind == FLOAT64:
            return self._builder.new(kind, data=float(numbers[0]))
        wrench = self._builder.wrench(numbers)
        if kind == WRENCH:
            return wrench
        header = self._builder.header(to_nanoseconds(now), self._body_frame)
        return self._builder.new(kind, header=header, wrench=wrench)
