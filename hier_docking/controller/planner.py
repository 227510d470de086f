"""Decides which reference to send, and when. The node and the in-process loop both run this."""

import json
from collections.abc import Sequence
from dataclasses import replace

from hier_docking.controller.controller import Controller
from hier_docking.controller.plan import NORTH, SURGE, Plan
from hier_docking.controller.reference import Cause, Reference
from hier_docking.controller.replanning import Replanning, Task, goal_target, is_too_near
from hier_docking.controller.route import reroute, station, stop
from hier_docking.controller.status import RefusedError, Report
from hier_docking.controller.tolerances import Tolerances
from hier_docking.errors import HierDockingError, NotWinningError
from hier_docking.model.harbour import Obstacle


class Planner:
    """Each method returns the reference to send to the tracker, if there is a new one.

    A new goal or obstacle first stops the reference at the next instant that can change.
    When the new tables are ready in time, `poll` replaces that stop before it takes effect.
    """

    def __init__(self, controller: Controller) -> None:
        self.controller = controller
        self.tolerances = Tolerances.of(controller)
        self.reference: Reference | None = None
        self._loaded = controller
        self._task = Task(controller.scenario.target, ())
        self._solved: Task | None = self._task
        self._replanning: Replanning | None = None
        self._obstruction = ""
        self._too_near = False

    def start(self, now: float, state: Sequence[float]) -> Reference:
        """Resume the present run, or begin one from the measured state.

        Raises NotWinningError or RefusedError, with the reason.
        """
        if self._solved != self._task:
            raise RefusedError(self.report().reason)
        if self.reference:
            self._reroute(now, "start")
        else:
            self.reference = Reference(self.controller.start(state).plan, now, self._loaded.digest)
        self._obstruction, self._too_near = "", False
        return self.reference

    def adopt(self, reference: Reference | None) -> None:
        """Learn that the tracker holds on this reference, or follows none any more."""
        self.reference = reference

    def set_goal(
        self, now: float, pose: Sequence[float], tolerance: Sequence[float] | None = None
    ) -> Reference | None:
        """Make for this pose, give or take (metres, radians)."""
        target = goal_target(self._loaded, pose, tolerance)
        return self._change(now, replace(self._task, target=target))

    def set_obstacles(self, now: float, obstacles: Sequence[Obstacle]) -> Reference | None:
        """Avoid these as well as the scenario's own."""
        new = [obstacle for obstacle in obstacles if obstacle not in self._task.obstacles]
        stopping = self._change(now, replace(self._task, obstacles=tuple(obstacles)))
        if not (stopping and new):
            return stopping
        t = now - stopping.start
        if not is_too_near(self._loaded, stopping.plan, t, new):
            return stopping
        self._too_near, self.reference = True, None
        rest = station(self._loaded, stopping.plan.reference(t)[:3])
        return Reference(rest, now, stopping.digest, "brake")

    def poll(self, now: float, state: Sequence[float] | None = None) -> Reference | None:
        """Call often: switches to new tables once they are ready.

        The measured state tells where a run would begin, while none is going on.
        """
        if self._replanning is None:
            if self._solved != self._task and not self._obstruction:
                pose = self.reference.plan.rows[-1, NORTH:SURGE] if self.reference else state
                self._replanning = Replanning(self._loaded, self._task, pose)
            return None
        if not self._replanning.done:
            return None
        finished, self._replanning = self._replanning, None
        if finished.task != self._task:
            return None
        try:
            self.controller, self._solved = finished.result(), finished.task
            if self.reference and self.reference.cause != "hold":
                return self._reroute(now, "replan")
        except HierDockingError as error:
            self._obstruction = str(error)
        return None

    def report(self) -> Report:
        if self._obstruction:
            state, reason = "blocked", self._obstruction
        elif self._replanning or self._solved != self._task:
            state, reason = "replanning", "new tables are being computed"
        else:
            state, reason = "ready", "the reference is sent" if self.reference else "ready to start"
        if self._too_near:
            reason = f"a new obstacle is too near for the guarantee; {reason}"
        return Report(
            state,
            reason,
            guarantee=self.reference is not None,
            broken="obstacle" if self._too_near else "",
            digest=self._loaded.digest,
            details={
                "target": self._task.target.model_dump_json(),
                "obstacles": json.dumps([each.model_dump() for each in self._task.obstacles]),
            },
            warning=state == "blocked",
        )

    def _change(self, now: float, task: Task) -> Reference | None:
        if task == self._task:
            return None
        self._task, self._solved, self._obstruction = task, None, ""
        if self.reference is None:
            return None
        rows = stop(self.controller, self.reference.plan, self._earliest(now)).rows
        cause: Cause = "hold" if self.reference.cause == "hold" else "replan"
        self.reference = replace(self.reference, plan=Plan(rows, arrives=False), cause=cause)
        return self.reference

    def _reroute(self, now: float, cause: Cause) -> Reference:
        assert self.reference is not None
        try:
            plan = reroute(self.controller, self.reference.plan, self._earliest(now))
        except NotWinningError as error:
            raise NotWinningError(f"no way on from where the reference rests: {error}") from error
        self.reference = replace(self.reference, plan=plan, cause=cause)
        return self.reference

    def _earliest(self, now: float) -> float:
        assert self.reference is not None
        return now - self.reference.start + self.tolerances.lead
