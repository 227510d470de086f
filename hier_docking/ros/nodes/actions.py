"""Nav2's actions DockRobot and UndockRobot, where nav2_msgs has them."""

import math
from collections.abc import Awaitable, Callable
from contextlib import suppress
from importlib import import_module

from rclpy.action import ActionServer, CancelResponse
from rclpy.action.server import ServerGoalHandle
from std_srvs.srv import Trigger

from hier_docking.controller.supervisor.planner import Planner
from hier_docking.errors import HierDockingError, InputError
from hier_docking.messages.read import Message
from hier_docking.model.harbour import Target
from hier_docking.ros.channel import PATIENCE
from hier_docking.ros.io.operator import Operator
from hier_docking.ros.node import to_nanoseconds
from hier_docking.ros.nodes.loop_node import LoopNode
from hier_docking.ros.settings import PlannerSettings

# Real seconds between two messages of feedback.
_FEEDBACK_INTERVAL = 0.2


def are_available() -> bool:
    """Humble's nav2_msgs has no docking actions."""
    with suppress(ImportError):
        return hasattr(import_module("nav2_msgs.action"), "DockRobot")
    return False


class _Failure(Exception):
    """`code` names a constant of the action's result."""

    def __init__(self, code: str, reason: str) -> None:
        super().__init__(reason)
        self.code = code


class _Cancelled(Exception):
    """The client has cancelled the goal."""


class DockingActions:
    """A goal sets the target and starts. Cancelling it holds, and a new goal replaces it."""

    def __init__(
        self,
        node: LoopNode[PlannerSettings],
        planner: Planner,
        operator: Operator,
        begin_run: Callable[[], Awaitable[object]],
    ) -> None:
        self._node, self._planner, self._operator = node, planner, operator
        self._begin_run = begin_run
        self._tracker = node.peers["tracker"]
        self._hold = node.create_client(Trigger, "hold")
        self._active: ServerGoalHandle | None = None
        self._retries = 0
        types = import_module("nav2_msgs.action")
        self._dock, self._undock = types.DockRobot, types.UndockRobot
        self._servers = [
            ActionServer(node, kind, name, serve, cancel_callback=lambda _: CancelResponse.ACCEPT)
            for kind, name, serve in (
                (self._dock, "dock_robot", self._serve_dock),
                (self._undock, "undock_robot", self._serve_undock),
            )
        ]

    async def _serve_dock(self, goal: ServerGoalHandle) -> Message:
        request, began = goal.request, self._node.now()

        def choose() -> tuple[Target, str]:
            try:
                if request.use_dock_id:
                    return self._operator.berth(request.dock_id), request.dock_id
                return self._operator.place(request.dock_pose, began), ""
            except InputError as error:
                code = "DOCK_NOT_IN_DB" if request.use_dock_id else "DOCK_NOT_VALID"
                raise _Failure(code, str(error)) from error

        def inform(stage: str) -> None:
            feedback, elapsed = self._dock.Feedback, max(self._node.now() - began, 0.0)
            time = self._node.builder.time(to_nanoseconds(elapsed), "Duration")
            state = getattr(feedback, stage)
            goal.publish_feedback(
                feedback(state=state, docking_time=time, num_retries=self._retries)
            )

        result = self._dock.Result()
        await self._serve(goal, result, choose, request.max_staging_time, inform)
        result.num_retries = self._retries
        return result

    async def _serve_undock(self, goal: ServerGoalHandle) -> Message:
        def choose() -> tuple[Target, str]:
            given, start = self._node.settings.undock_pose, self._node.controller.scenario.start
            if given:
                return self._operator.target_about((*given[:2], math.radians(given[2]))), ""
            if start:
                return self._operator.target_about(start.state[:3].tolist()), ""
            raise _Failure("DOCK_NOT_VALID", "the scenario has no start; set undock_pose")

        result = self._undock.Result()
        await self._serve(goal, result, choose, goal.request.max_undocking_time, lambda _: None)
        return result

    async def _serve(
        self,
        goal: ServerGoalHandle,
        result: Message,
        choose: Callable[[], tuple[Target, str]],
        patience: float,
        inform: Callable[[str], None],
    ) -> None:
        """Bring the goal to its end, and fill in the result."""
        result.success, target = False, None
        try:
            target, berth = choose()
            self._active, self._retries = goal, 0
            self._operator.order(target, berth)
            await self._get_under_way(goal, patience, inform)
            await self._arrive(goal, target, inform)
        except _Cancelled:
            await self._stop(goal)
            goal.canceled()
        except _Failure as failure:
            result.error_code = getattr(result, failure.code, result.FAILED_TO_CONTROL)
            if hasattr(result, "error_msg"):  # Early releases of Jazzy lack it.
                result.error_msg = str(failure)
            self._node.get_logger().warning(f"the action failed: {failure}")
            if self._operator.target is target:  # Else the vessel is bound elsewhere.
                await self._stop(goal)
            goal.abort()
        else:
            result.success = True
            goal.succeed()

    async def _get_under_way(
        self, goal: ServerGoalHandle, patience: float, inform: Callable[[str], None]
    ) -> None:
        deadline = self._node.now() + patience if patience > 0 else math.inf

        def is_planned() -> bool:
            return not self._node.worker.busy and self._planner.report().state != "replanning"

        inform("INITIAL_PERCEPTION")
        while not await self._wait(goal, is_planned):
            inform("INITIAL_PERCEPTION")
            if self._node.now() > deadline:
                raise _Failure("FAILED_TO_STAGE", f"no plan was ready in {patience:g} s")
        if (report := self._planner.report()).state == "blocked":
            raise _Failure("DOCK_NOT_VALID", report.reason)
        try:
            await self._begin_run()
        except HierDockingError as error:
            raise _Failure("FAILED_TO_STAGE", str(error)) from error

    async def _arrive(
        self, goal: ServerGoalHandle, target: Target, inform: Callable[[str], None]
    ) -> None:
        stage = "CONTROLLING"
        inform(stage)
        while not await self._wait(goal, lambda: self._has_arrived() or self._trouble(target)):
            replanning = self._planner.report().state == "replanning"
            self._retries += replanning and stage != "RETRY"
            stage = "RETRY" if replanning else "CONTROLLING"
            inform(stage)
        if trouble := self._trouble(target):
            raise _Failure("FAILED_TO_CONTROL", trouble)

    def _has_arrived(self) -> bool:
        reference = self._planner.reference
        return self._tracker.last.state == "docked" and bool(reference and reference.plan.arrives)

    def _trouble(self, target: Target) -> str:
        reference, report = self._planner.reference, self._planner.report()
        if self._tracker.silence > PATIENCE:
            return "the tracker is not heard"
        if self._tracker.last.following != "reference":
            return self._tracker.last.reason
        if self._operator.target != target:
            return "another goal was given"
        if reference and reference.cause == "hold" and not self._has_arrived():
            return "the operator holds the vessel"
        return report.reason if report.state == "blocked" else ""

    async def _wait(self, goal: ServerGoalHandle, condition: Callable[[], object]) -> bool:
        """For one interval of feedback at most; say whether the condition holds."""

        def is_over() -> bool:
            return goal.is_cancel_requested or self._active is not goal

        met = await self._node.until(lambda: is_over() or condition(), _FEEDBACK_INTERVAL)
        if goal.is_cancel_requested:
            raise _Cancelled
        if is_over():
            raise _Failure("UNKNOWN", "a newer goal took its place")
        return met

    async def _stop(self, goal: ServerGoalHandle) -> None:
        """A vessel must not sail on to a goal whose action has ended."""
        if self._active is goal and self._tracker.last.following == "reference":
            call = self._hold.call_async(Trigger.Request())
            await self._node.until(call.done, PATIENCE)
