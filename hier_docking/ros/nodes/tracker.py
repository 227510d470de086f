"""The tracker: measurements and the reference in, thrust out."""

from dataclasses import replace
from typing import Any

from std_srvs.srv import Trigger

from hier_docking.controller.supervisor.reference import Reference
from hier_docking.controller.supervisor.status import ACTIVE, RefusedError, Report
from hier_docking.controller.supervisor.tracker import Tracker
from hier_docking.errors import HierDockingError
from hier_docking.messages.build import Builder
from hier_docking.messages.read import Message
from hier_docking.messages.reference import read_reference, reference_message
from hier_docking.ros.io.outputs import Outputs
from hier_docking.ros.io.peers import Peers
from hier_docking.ros.io.sensors import Sample
from hier_docking.ros.node import LATCHED, REFERENCE, THRUST, message_class, to_nanoseconds
from hier_docking.ros.nodes.loop_node import LoopNode
from hier_docking.ros.settings import TrackerSettings


class TrackerNode(LoopNode[TrackerSettings]):
    """It serves `hold` and `abort` itself, so that they work with the planner gone."""

    def __init__(self) -> None:
        super().__init__("tracker", TrackerSettings)
        settings, scenario = self.settings, self.controller.scenario
        self.tracker = Tracker(self.controller, settings.timeout, bool(settings.witness_topic))
        self.estimator = self.tracker.estimator
        self._body = Builder(message_class, settings.frames)
        self._thrust = self.advertise(THRUST)
        self._reference = self.advertise(REFERENCE, LATCHED)
        self._answered, self._refusal = 0, ""
        self._outputs = None
        if settings.output != "none":  # Then there is an allocator, and each watches the other.
            self._outputs = Outputs(self, scenario.vessel.thrusters)
            self._peers = Peers(self, "allocator")
        self.listen(REFERENCE, self._on_reference, LATCHED)
        self.create_service(Trigger, "hold", self._hold)
        self.create_service(Trigger, "abort", self._abort)
        # Half the interval, so that a late timer still keeps the rate.
        self.begin(0.5 / (settings.rate or scenario.loop.rate))

    def measure(self, now: float, sample: Sample) -> None:
        self.tracker.measure(now, *sample)

    def tick(self, now: float) -> None:
        self.tracker.obstruct(now, "frame", self.frame_conflict)
        self._watch_allocator(now)
        self.tracker.obstruct(now, "clock", "")
        self._send(now, self.tracker.step(now))
        self.publish_report(now)

    def lose_clock(self, reason: str) -> None:
        self.tracker.obstruct(self.now(), "clock", reason)
        self._send(self.now(), (0, 0, 0))

    def report(self) -> Report:
        report, frames = self.tracker.report(), self.settings.frames
        details = {
            "answered": str(self._answered),
            "refusal": self._refusal,
            "world_frame": frames.world,
            "twist_frame": frames.twist,
            "offset": " ".join(map(str, frames.offset)),
        }
        return replace(report, details=report.details | details)

    def close(self) -> None:
        now = self.now()
        self.tracker.abort(now)
        self._send(now, (0, 0, 0))
        self.flush(self._thrust)
        super().close()

    def _send(self, now: float, force: Any) -> None:
        self._thrust.publish(self._body.wrench_stamped(to_nanoseconds(now), force))

    def _watch_allocator(self, now: float) -> None:
        if self._outputs is None:
            return
        allocator = self._peers["allocator"]
        if allocator.silence > self.tolerances.timeout:
            self._peers.catch_up()
        if allocator.silence > self.tolerances.timeout:
            self.tracker.obstruct(now, "allocator", "the allocator is silent")
            self._outputs.stop(now)
        elif allocator.report.digest != self.controller.digest:
            self.tracker.obstruct(now, "allocator", "the allocator has another controller file")
        else:
            self.tracker.obstruct(now, "allocator", "")
            if allocator.report.broken:
                self.tracker.monitor.note(now, allocator.report.broken, allocator.report.reason)

    def _on_reference(self, message: Message) -> None:
        now = self.catch_up()
        try:
            reference = read_reference(message)
            if reference.cause == "hold":  # Our own.
                return
            self.tracker.follow(now, reference)
            self._refusal = ""
        except HierDockingError as error:
            self._refusal = str(error)
            self.get_logger().warning(f"refused a reference: {error}")
            if self.tracker.reference and self.tracker.reference.cause == "hold":
                self._share(self.tracker.reference)
        self._answered += 1
        if self.tracker.state in ACTIVE:
            self.tick(now)
        self.publish_report(now, urgent=True)

    def _share(self, reference: Reference | None) -> None:
        if reference:
            self._reference.publish(reference_message(self.builder, reference))

    def _hold(self, _: Message, response: Message) -> Message:
        now = self.now()
        try:
            self._share(self.tracker.hold(now))
            response.success, response.message = True, "holding until the next start"
        except RefusedError as error:
            response.message = str(error)
        self.publish_report(now, urgent=True)
        return response

    def _abort(self, _: Message, response: Message) -> Message:
        now = self.now()
        self.tracker.abort(now)
        self._send(now, (0, 0, 0))
        self.publish_report(now, urgent=True)
        response.success, response.message = True, "thrust is zero until the next start"
        return response
