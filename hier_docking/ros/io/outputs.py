"""The topics on which the vessel takes its commands."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hier_docking.controller.allocation import Allocator
from hier_docking.errors import InputError
from hier_docking.messages.build import Builder
from hier_docking.model.thrusters import Thruster
from hier_docking.ros.node import BaseNode, Topic, message_class, to_nanoseconds
from hier_docking.ros.settings import VesselSettings


def output_topics(settings: VesselSettings, thrusters: tuple[Thruster, ...]) -> list[Topic]:
    """One for the body force, or one for each thruster."""
    if settings.output == "wrench_stamped":
        return [("geometry_msgs/WrenchStamped", settings.output_topic)]
    if settings.output == "wrench":
        return [("geometry_msgs/Wrench", settings.output_topic)]
    if not thrusters:
        raise InputError("parameter output is thrusters, but the controller's vessel lists none")
    names = (settings.output_topic.replace("{name}", unit.name) for unit in thrusters)
    return [("geometry_msgs/Wrench", name) for name in names]


def command_units(settings: VesselSettings, thrusters: tuple[Thruster, ...]) -> list[float]:
    """The newtons for which a command of 1 stands, by thruster."""
    return [unit.limit if settings.normalized else 1.0 for unit in thrusters]


class Outputs:
    """Sends a body force as it is, or shared out among the thrusters."""

    def __init__(
        self, node: BaseNode[Any], thrusters: tuple[Thruster, ...], lost: tuple[str, ...] = ()
    ) -> None:
        self._settings = settings = node.settings
        self.publishers = [node.advertise(topic) for topic in output_topics(settings, thrusters)]
        self._builder = Builder(message_class, settings.frames)
        self._units = command_units(settings, thrusters)
        self.allocator = Allocator(thrusters, lost) if settings.output == "thrusters" else None

    def send(self, now: float, force: ArrayLike) -> None:
        demand = np.asarray(force, dtype=float).tolist()
        if self.allocator:
            thrust = self.allocator.allocate(demand) / np.array(self._units)[:, None]
            messages = [self._builder.wrench((*each, 0.0)) for each in thrust.tolist()]
        elif self._settings.output == "wrench":
            messages = [self._builder.wrench(demand)]
        else:
            messages = [self._builder.wrench_stamped(to_nanoseconds(now), demand)]
        for publisher, message in zip(self.publishers, messages, strict=True):
            publisher.publish(message)
