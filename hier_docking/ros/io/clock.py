"""The simulated clock, which two simulations must not share."""

from typing import Any

from hier_docking.errors import InputError
from hier_docking.ros.node import CLOCK, BaseNode

# How often, in real seconds, the simulator looks whether its topics are still its own.
_WATCH_INTERVAL = 0.2


class SimulatedClock:
    """Drives `clock_topic`. If that is not /clock, it drives /clock too while nothing else does."""

    def __init__(self, node: BaseNode[Any]) -> None:
        self._node = node
        self._name = node.resolve_topic_name(node.settings.clock_topic)
        if not node.claim(self._name):
            raise self._taken("another simulator")
        self._publishers = [node.advertise((CLOCK[0], node.settings.clock_topic))]
        shared = node.resolve_topic_name(CLOCK[1])
        if shared != self._name and node.claim(shared):
            self._publishers.append(node.advertise(CLOCK))
        node.every(_WATCH_INTERVAL, self._watch)

    def send(self, stamp: int) -> None:
        tick = self._node.builder.new(CLOCK[0], clock=self._node.builder.time(stamp))
        for publisher in self._publishers:
            publisher.publish(tick)

    def _watch(self) -> None:
        if others := self._node.other_publishers(self._name):
            raise self._taken(min(others))
        if self._publishers[1:] and self._node.other_publishers(self._publishers[1].topic_name):
            self._node.destroy_publisher(self._publishers.pop())

    def _taken(self, driver: str) -> InputError:
        return InputError(
            f"{driver} drives {self._name}; give this simulation's nodes another clock_topic"
        )
