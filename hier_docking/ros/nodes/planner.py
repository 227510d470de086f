"""The planner: the operator's start, goals and obstacles in, the reference out."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.task import Future
from std_srvs.srv import Trigger

from hier_docking.controller.supervisor.estimation.estimator import Estimator
from hier_docking.controller.supervisor.planner import Planner
from hier_docking.controller.supervisor.reference import Reference
from hier_docking.controller.supervisor.status import RefusedError, Report
from hier_docking.errors import HierDockingError, InputError
from hier_docking.messages import read
from hier_docking.messages.frames import NED, Frames
from hier_docking.messages.read import Message
from hier_docking.messages.reference import read_reference, reference_message
from hier_docking.ros.io.display import Display
from hier_docking.ros.io.obstacles import MarkedObstacles
from hier_docking.ros.io.peers import Peers
from hier_docking.ros.node import GOAL, LATCHED, OBSTACLES, REFERENCE
from hier_docking.ros.nodes.loop_node import PATIENCE, LoopNode
from hier_docking.ros.settings import PlannerSettings
from hier_docking.synthesis.on_demand import replan


@dataclass(frozen=True)
class _Question:
    """A start that the tracker has yet to answer, with its refusal or with nothing."""

    answered_before: str
    deadline: float
    answer: Future


class PlannerNode(LoopNode[PlannerSettings]):
    def __init__(self) -> None:
        super().__init__("planner", PlannerSettings)
        self.planner = Planner(self.controller, replan)
        self.estimator = Estimator(self.tolerances, bool(self.settings.witness_topic))
        self._peers = Peers(self, "tracker", on_report=self._on_tracker)
        self._tracker = self._peers["tracker"]
        self._question: _Question | None = None
        self._last_tick = 0.0
        self._refused_goal = ""
        self._obstacles = MarkedObstacles(self._frames_of)
        self._display = Display(self, self.controller)
        self._reference = self.advertise(REFERENCE, LATCHED)
        self.listen(REFERENCE, self._on_reference, LATCHED)
        self.listen_to_anyone(GOAL, self._on_goal)
        self.listen_to_anyone(OBSTACLES, self._on_obstacles)
        # A group of its own lets the other callbacks run while `start` awaits the tracker.
        self.create_service(
            Trigger, "start", self._start, callback_group=MutuallyExclusiveCallbackGroup()
        )
        self.every(PATIENCE / 10, self._give_up_waiting)
        self.begin(self.tolerances.heartbeat / 2)

    def tick(self, now: float) -> None:
        if now < self._last_tick:
            self.estimator.forget()
        self._last_tick = now
        state = self._state(now)
        self._send(self.planner.poll(now, state))
        if self.publish_report(now):
            self._display.show(now, self.sensor.frame_id, self.planner, state)

    def report(self) -> Report:
        report = self.planner.report()
        before_start = report.state == "ready" and not self.planner.reference
        if before_start and (hindrance := self._hindrance(self.now())):
            state = "alone" if self._tracker.silence > PATIENCE else "waiting"
            return replace(report, state=state, reason=hindrance)
        if self._refused_goal:
            return replace(report, reason=f"{report.reason}; {self._refused_goal}", warning=True)
        return report

    def _state(self, now: float) -> Sequence[float] | None:
        return None if self.estimator.doubt(now) else self.estimator.state(now)

    def _hindrance(self, now: float) -> str:
        """Why the tracker could not be given a reference now."""
        tracker = self._tracker
        if tracker.silence > PATIENCE:
            return "the tracker is not heard"
        if tracker.report.digest != self.controller.digest:
            return "the tracker works from another controller file"
        if tracker.skew > self.tolerances.clock_skew:
            return f"the tracker's clock disagrees with the planner's by {tracker.skew:.3g} s"
        return self.frame_conflict or self.estimator.doubt(now)

    async def _start(self, _: Message, response: Message) -> Message:
        self._peers.catch_up()
        now = self.catch_up()
        try:
            if hindrance := self._hindrance(now):
                raise RefusedError(hindrance)
            reference = self.planner.start(now, self.estimator.state(now))
            answered = self._tracker.report.details.get("answered", "")
            self._question = _Question(answered, time.monotonic() + PATIENCE, Future())
            self._send(reference)
            if refusal := await self._question.answer:
                self.planner.adopt(None)
                raise RefusedError(refusal)
            left = reference.start + reference.plan.end_time - now
            response.success, response.message = True, f"arriving in {max(left, 0):.0f} s"
        except HierDockingError as error:
            response.message = str(error)
            self.get_logger().warning(f"refused to start: {error}")
        return response

    def _on_tracker(self, _: str) -> None:
        details = self._tracker.report.details
        if self._question:
            if details.get("answered") == self._question.answered_before:
                return  # Written before the tracker saw the start.
            refusal = details.get("refusal")
            self._answer(refusal and f"the tracker refused: {refusal}")
        if details.get("following") != "reference":
            self.planner.adopt(None)

    def _give_up_waiting(self) -> None:
        self._peers.catch_up()
        if self._question and time.monotonic() > self._question.deadline:
            self._answer("the tracker did not answer")

    def _answer(self, refusal: str | None) -> None:
        question, self._question = self._question, None
        if question:
            question.answer.set_result(refusal)

    def _on_reference(self, message: Message) -> None:
        try:
            reference = read_reference(message)
        except InputError:
            return  # The tracker reports it.
        if reference.cause == "hold" and reference.amends(self.planner.reference):
            self.planner.adopt(reference)

    def _on_goal(self, message: Message) -> None:
        try:
            pose = read.pose(message, self._frames_of(message.header.frame_id))
            self._change(lambda now: self.planner.set_goal(now, pose, self.settings.goal_tolerance))
            self._refused_goal = ""
        except InputError as error:
            self._refused_goal = f"the last goal was refused: {error}"
        self.publish_report(self.now(), urgent=True)

    def _on_obstacles(self, message: Message) -> None:
        self._obstacles.update(message.markers)
        self._change(lambda now: self.planner.set_obstacles(now, *self._obstacles.current()))
        self.publish_report(self.now(), urgent=True)

    def _change(self, change: Callable[[float], Reference | None]) -> None:
        now, task = self.catch_up(), self.planner.task
        following = self._tracker.report.details.get("following") == "reference"
        unknown_run = following and not self.planner.reference
        self._send(change(now))
        if unknown_run and self.planner.task != task:  # An earlier planner began it.
            self._send(self.planner.brake(now, self._state(now) or (0.0, 0.0, 0.0)))

    def _frames_of(self, frame_id: str) -> Frames:
        """The convention of a goal or obstacle. There is no tf here to ask about other frames."""
        if frame_id.endswith("_ned"):
            return NED
        if frame_id and frame_id != (self.sensor.frame_id or frame_id):
            raise InputError(f"its frame {frame_id!r} is not {self.sensor.frame_id!r}")
        return Frames(self.settings.frames.world)

    def _send(self, reference: Reference | None) -> None:
        if reference:
            self._reference.publish(reference_message(self.builder, reference))
