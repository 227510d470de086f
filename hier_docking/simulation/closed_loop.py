"""One run in one process, on the planner, tracker and world that the nodes run."""

import numpy as np
from numpy.typing import ArrayLike

from hier_docking.arrays import Floats
from hier_docking.controller.controller import Controller
from hier_docking.controller.supervisor.planner import Planner
from hier_docking.controller.supervisor.reference import Reference
from hier_docking.controller.supervisor.tracker import Tracker
from hier_docking.simulation.sensors import EPOCH, Measurement
from hier_docking.simulation.world import Readings, World
from hier_docking.synthesis.on_demand import replan

_SECONDS_AT_REST = 2.0


class ClosedLoop:
    """Starts as soon as the tracker trusts its measurements. `now` is the clock's reading.

    After each `tick`, `readings` is what the sensors gave in it, `sent` the reference if a
    new one was sent, and `force` the command.
    """

    def __init__(self, controller: Controller, start: ArrayLike, seed: int = 0) -> None:
        scenario = controller.scenario
        filtered = scenario.simulation.motion_capture.filter_rate is not None
        self.world = World(scenario, start, seed)
        self.planner = Planner(controller, replan)
        self.tracker = Tracker(controller, witnessed=filtered)
        self.readings = Readings()
        self.sent: Reference | None = None
        self.force: Floats = np.zeros(3)
        self._rate = scenario.loop.rate
        self._ticks = 0
        self._last_under_way = 0.0

    @property
    def now(self) -> float:
        return EPOCH + self.world.time

    @property
    def is_over(self) -> bool:
        """Whether the vessel has for a while been docked, or stopped by a fault."""
        patience = max(_SECONDS_AT_REST, self.tracker.tolerances.period)
        return self.world.time - self._last_under_way > patience

    def tick(self) -> None:
        """Sail to the next command and give it. Raises NotWinningError at the start."""
        self.readings = self.world.advance_to(self._ticks / self._rate)
        self._ticks += 1
        now, estimator = self.now, self.tracker.estimator
        for frame in self.readings.poses:
            estimator.witness(now, frame.clock, _as_heard(frame)[:3])
        for frame in self.readings.odometry:
            self.tracker.measure(now, frame.clock, _as_heard(frame))
        self.sent = None
        if self.planner.reference is None and not estimator.why_unusable(now):
            self.sent = self.planner.start(now, estimator.state(now))
            self.tracker.follow(now, self.sent)
        self.force = self.tracker.step(now)
        self.world.command(self.force)
        if self.tracker.state == "tracking":
            self._last_under_way = self.world.time


def _as_heard(frame: Measurement) -> list[float]:
    """A message with a quaternion of zeros is read as NaN."""
    state: list[float] = [np.nan] * 6 if frame.blank else frame.state.tolist()
    return state
