"""The allocator: the tracker's thrust in, the vessel's commands out. It is the watchdog too."""

import math
import time

from hier_docking.controller.file import load_controller
from hier_docking.controller.status import Report
from hier_docking.controller.tolerances import Tolerances
from hier_docking.messages import read
from hier_docking.ros.node import SENSOR, THRUST, BaseNode, pending
from hier_docking.ros.outputs import Outputs
from hier_docking.ros.settings import AllocatorSettings

_WATCHES_PER_TIMEOUT = 4


class AllocatorNode(BaseNode[AllocatorSettings]):
    """Whenever it has no fresh and sound demand it sends zero, again and again."""

    def __init__(self) -> None:
        super().__init__("allocator", AllocatorSettings)
        controller = load_controller(self.settings.controller)
        scenario = controller.scenario
        self._digest, self._limit = controller.digest, scenario.limit
        self._frames = self.settings.frames
        self._timeout = Tolerances.of(controller, self.settings.timeout).timeout
        self._outputs = Outputs(self, scenario.vessel.thrusters, self.settings.lost_thrusters)
        self._heard = self._scaled_at = -math.inf
        self._complaint = ""
        self._input = self.listen(THRUST, self._on_thrust, SENSOR)
        self.every(self._timeout / _WATCHES_PER_TIMEOUT, self._watch)

    def close(self) -> None:
        self._outputs.send(self.now(), (0, 0, 0))
        self.flush(*self._outputs.publishers)
        super().close()

    def _on_thrust(self, message: read.Message) -> None:
        now, demand = self.now(), read.force(message, self._frames)
        age = now - read.nanoseconds(message.header.stamp) / read.NANOSECONDS
        if not math.isfinite(sum(demand)):
            self._complaint = "the demand is not finite"
        elif abs(age) > self._timeout:
            self._complaint = f"the demand is stamped {age:.3g} s ago"
        else:
            self._heard, self._complaint = time.monotonic(), ""
            self._deliver(now, demand)

    def _deliver(self, now: float, demand: tuple[float, float, float]) -> None:
        excess = max(1.0, *(abs(f) / limit for f, limit in zip(demand, self._limit, strict=True)))
        force = [component / excess for component in demand]
        self._outputs.send(now, force)
        allocator = self._outputs.allocator
        if excess > 1 or (allocator and allocator.share(force) < 1):
            self._scaled_at = time.monotonic()

    def _watch(self) -> None:
        for message, _ in pending(self._input):
            self._on_thrust(message)
        now, broken = self.now(), ""
        if time.monotonic() - self._heard > self._timeout:
            self._outputs.send(now, (0, 0, 0))
            state = "waiting" if math.isinf(self._heard) else "fault"
            reason = f"{self._complaint or 'the tracker is silent'}; sending zero"
        elif time.monotonic() - self._scaled_at < self._timeout:
            state, broken, reason = "passing", "force", "the allocator had to scale a demand down"
        else:
            state, reason = "passing", "passing the thrust on"
        self.announce("allocator", now, Report(state, reason, False, broken, self._digest))
