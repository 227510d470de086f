"""A change of goal or obstacles under way: what is asked, and its synthesis."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from hier_docking.controller.controller import Controller
from hier_docking.controller.plan import SURGE, SWAY, YAW_RATE, Plan
from hier_docking.controller.run import Run
from hier_docking.errors import HierDockingError, InputError, NoControllerError
from hier_docking.model.harbour import Obstacle, Target

# A goal's box is at least this many cells wider than the error bound, on each side.
_GOAL_CELLS = 3
_SWEEP_SAMPLES = 400


class Replanner(Protocol):
    """Computes new tables on the same funnels. `pose` is where the reference will be."""

    def __call__(
        self,
        controller: Controller,
        *,
        target: Target,
        obstacles: Sequence[Obstacle],
        pose: ArrayLike | None,
    ) -> Controller: ...


@dataclass(frozen=True)
class Task:
    """The target, and the obstacles beyond the scenario's own.

    `flaw` says why an obstacle could not be understood. No way is safe while there is one.
    """

    target: Target
    obstacles: tuple[Obstacle, ...] = ()
    flaw: str = ""

    @cached_property
    def as_json(self) -> dict[str, str]:
        return {
            "target": self.target.model_dump_json(),
            "obstacles": json.dumps([obstacle.model_dump() for obstacle in self.obstacles]),
        }


def solve(
    replanner: Replanner, controller: Controller, task: Task, pose: ArrayLike | None
) -> Controller:
    """The same funnels with tables for the task. Raises HierDockingError, whatever goes wrong."""
    if task == Task(controller.scenario.target):
        return controller
    try:
        return replanner(
            controller,
            target=task.target,
            obstacles=controller.scenario.obstacles + task.obstacles,
            pose=None if pose is None else np.asarray(pose)[:3],
        )
    except HierDockingError:
        raise
    except Exception as error:  # The vessel holds, and the planner lives to say why.
        raise NoControllerError(f"cannot replan aboard: {error!r}") from error


def goal_target(
    controller: Controller, pose: Sequence[float], tolerance: Sequence[float] | None
) -> Target:
    """A box about the pose: by default as tight as the scenario's target, or the grid allows."""
    if not math.isfinite(sum(pose)):
        raise InputError("the goal is not finite, or its orientation is no rotation")
    reach, turn = tolerance or _default_tolerance(controller)
    north, east, heading = pose
    return Target(
        north=(north - reach, north + reach),
        east=(east - reach, east + reach),
        heading_deg=(math.degrees(heading - turn), math.degrees(heading + turn)),
    )


def _default_tolerance(controller: Controller) -> tuple[float, float]:
    phase, target = controller.phases[-1], controller.scenario.target
    bound, cell = controller.funnels[phase.funnel].bound, phase.table.grid.width
    reach = min(target.half_widths)
    first, last = target.heading_arc or (-math.pi, math.pi)
    turn = (last - first) / 2
    if len(controller.phases) > 1:  # The approach was tuned to a berth of this very size.
        return reach, turn
    return (
        min(reach, bound.position + _GOAL_CELLS * float(cell[:2].max())),
        min(turn, bound.heading + _GOAL_CELLS * float(cell[2])),
    )


def is_too_near(
    controller: Controller, plan: Plan, t: float, obstacles: Sequence[Obstacle]
) -> bool:
    """Whether the hull, anywhere within its error bound, may touch an obstacle from time t on."""
    from hier_docking.model.geometry import footprints, land  # Only replanning needs shapely.

    scenario = controller.scenario
    times, step = np.linspace(t, max(t, plan.end_time), _SWEEP_SAMPLES, retstep=True)
    run = Run(controller, plan)
    arm = scenario.arm
    rows = plan.rows[plan.index(t) :]
    fastest = (np.hypot(rows[:, SURGE], rows[:, SWAY]) + arm * np.abs(rows[:, YAW_RATE])).max()
    # A later stop on a checked plan knows nothing of these obstacles, and may be wider than it.
    bounds = map(run.bound, times) if plan.tube is None else [controller.error_bound]
    margins = [bound.position + arm * bound.heading for bound in bounds]
    gap = land(obstacles).distance(footprints(scenario, plan.references(times))).min()
    return bool(gap <= max(margins) + fastest * step / 2)
