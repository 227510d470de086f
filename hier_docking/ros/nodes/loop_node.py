"""What planner and tracker share: a controller, measurements, a clock and a heartbeat."""

import math
import time
from dataclasses import replace
from typing import TypeVar

from hier_docking.controller.controller import load_controller
from hier_docking.controller.supervisor.estimation.estimator import Estimator
from hier_docking.controller.supervisor.reference import INSTANT
from hier_docking.controller.supervisor.status import Report
from hier_docking.controller.supervisor.tolerances import Tolerances
from hier_docking.messages import read
from hier_docking.ros.io.sensors import Sample, Sensor, sensor_topics
from hier_docking.ros.node import CLOCK, SENSOR, BaseNode, pending
from hier_docking.ros.settings import VesselSettings

Chosen = TypeVar("Chosen", bound=VesselSettings)

#: Real seconds without /clock, or without a peer, before it counts as gone.
PATIENCE = 3.0


class LoopNode(BaseNode[Chosen]):
    """Calls `tick`: under sim time on each /clock message, which makes lock-step repeatable;
    otherwise on each measurement, and whenever `interval` has passed without one."""

    estimator: Estimator

    def __init__(self, role: str, kind: type[Chosen]) -> None:
        super().__init__(role, kind)
        self.controller = load_controller(self.settings.controller)
        self.tolerances = Tolerances.of(self.controller, self.settings.timeout)
        self.on_sim_time = bool(self.get_parameter("use_sim_time").value)
        self._role = role
        self._sim_time = 0.0
        self._clock_heard = time.monotonic()
        # The last report: its gist, its stamp, and when it went out in real time.
        self._gist = "", ""
        self._report_stamp = self._reported_at = -math.inf
        measurement, *witness = sensor_topics(self.settings)
        self.sensor = Sensor(self, measurement, None if self.on_sim_time else self._tick)
        self._witnesses = [Sensor(self, topic) for topic in witness]

    def begin(self, interval: float) -> None:
        if self.on_sim_time:
            self._clock_input = self.listen(CLOCK, self._on_clock, SENSOR)
            self._timer = self.every(PATIENCE / 10, self._watch_clock)
        else:
            self._timer = self.every(interval, self._tick)

    def tick(self, now: float) -> None:
        raise NotImplementedError

    def report(self) -> Report:
        raise NotImplementedError

    def measure(self, now: float, sample: Sample) -> None:
        self.estimator.measure(now, *sample)

    def lose_clock(self, reason: str) -> None:
        """Called again and again while /clock is missing."""

    def now(self) -> float:
        return self._sim_time if self.on_sim_time else super().now()

    @property
    def frame_conflict(self) -> str:
        frame_id = self.sensor.frame_id
        return "" if frame_id is None else self.settings.frame_conflict(frame_id)

    def catch_up(self) -> float:
        """Take in the measurements that have arrived, and return the time."""
        witnessed = [sample for sensor in self._witnesses for sample in sensor.take()]
        samples = [sample for sample in self.sensor.take() if not self.frame_conflict]
        now = self.now()
        for sample in witnessed:
            self.estimator.witness(now, sample.stamp, sample.numbers[:3])
        for sample in samples:
            self.measure(now, sample)
        return now

    def publish_report(self, now: float, urgent: bool = False) -> bool:
        """On a change and at each heartbeat; say whether it went out."""
        report = self.report()
        gist = report.state, report.broken
        due = abs(now - self._report_stamp) > self.tolerances.heartbeat - INSTANT
        if not (urgent or due or gist != self._gist):
            return False
        self._gist, self._report_stamp, self._reported_at = gist, now, time.monotonic()
        hears = all(sensor.frame_id is not None for sensor in (self.sensor, *self._witnesses))
        details = report.details | {"connected": str(hears).lower()}
        self.announce(self._role, now, replace(report, details=details))
        return True

    def _tick(self) -> None:
        if not self.on_sim_time:
            self._timer.reset()
        self.tick(self.catch_up())

    def _on_clock(self, message: read.Message) -> None:
        *_, newest = message, *(later for later, _ in pending(self._clock_input))
        before, self._sim_time = self._sim_time, read.nanoseconds(newest.clock) / read.NANOSECONDS
        self._clock_heard = time.monotonic()
        self._tick()
        if self._sim_time == before:  # The simulator is waiting to hear from us.
            self.publish_report(before, urgent=True)

    def _watch_clock(self) -> None:
        for message, _ in pending(self._clock_input):
            self._on_clock(message)
        if time.monotonic() - self._clock_heard > PATIENCE:
            self.lose_clock("use_sim_time is set, but /clock is silent")
        # Simulated time may stand still, and the others still have to find this node.
        if time.monotonic() - self._reported_at > PATIENCE / 10:
            self.publish_report(self.now(), urgent=True)
