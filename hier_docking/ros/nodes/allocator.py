"""The allocator: the tracker's thrust in, the vessel's commands out."""

import time

from hier_docking.controller.controller import load_controller
from hier_docking.controller.supervisor.tolerances import Tolerances
from hier_docking.controller.supervisor.watchdog import Watchdog
from hier_docking.messages import read
from hier_docking.ros.io.outputs import Outputs
from hier_docking.ros.node import SENSOR, THRUST, BaseNode, pending
from hier_docking.ros.settings import AllocatorSettings

_WATCHES_PER_TIMEOUT = 4


class AllocatorNode(BaseNode[AllocatorSettings]):
    """Whenever it has no fresh and sound demand it sends zero, again and again."""

    def __init__(self) -> None:
        super().__init__("allocator", AllocatorSettings)
        controller = load_controller(self.settings.controller)
        scenario = controller.scenario
        self._frames = self.settings.frames
        timeout = Tolerances.of(controller, self.settings.timeout).timeout
        self._outputs = Outputs(self, scenario.vessel.thrusters, self.settings.lost_thrusters)
        self._watchdog = Watchdog(scenario.limit, timeout, controller.digest)
        self._input = self.listen(THRUST, self._on_thrust, SENSOR)
        self.every(timeout / _WATCHES_PER_TIMEOUT, self._watch)

    def close(self) -> None:
        self._outputs.send(self.now(), (0, 0, 0))
        self.flush(*self._outputs.publishers)
        super().close()

    def _on_thrust(self, message: read.Message) -> None:
        now, demand = self.now(), read.force(message, self._frames)
        age = now - read.nanoseconds(message.header.stamp) / read.NANOSECONDS
        if (force := self._watchdog.admit(time.monotonic(), demand, age)) is None:
            return
        self._outputs.send(now, force)
        allocator = self._outputs.allocator
        if allocator and allocator.share(force) < 1:
            self._watchdog.note_scaled(time.monotonic())

    def _watch(self) -> None:
        for message, _ in pending(self._input):
            self._on_thrust(message)
        now, monotonic = self.now(), time.monotonic()
        if self._watchdog.has_expired(monotonic):
            self._outputs.send(now, (0, 0, 0))
        self.announce("allocator", now, self._watchdog.report(monotonic))
