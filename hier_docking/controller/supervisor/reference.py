"""A plan set in time, as the planner and the tracker exchange it."""

from dataclasses import dataclass
from typing import Literal

from hier_docking.controller.plan import Plan

#: `start` and `hold` are the operator's. `replan` is the planner's answer to a new goal or
#: obstacle, and `brake` its stop outside the guarantee when an obstacle is too near.
Cause = Literal["start", "hold", "replan", "brake"]

# Clock readings closer than this are one instant: seconds since 1970 round to a quarter of it.
INSTANT = 1e-6


@dataclass(frozen=True, eq=False)
class Reference:
    """`start` is the clock's reading, in seconds, at the plan's time zero.

    A reference with the start of the one before amends it; another start is another run.
    `digest` names the controller file that the sender loaded.
    """

    plan: Plan
    start: float
    digest: str
    cause: Cause = "start"

    def amends(self, other: "Reference | None") -> bool:
        return other is not None and abs(self.start - other.start) < INSTANT
