"""Bringing a checked plan to rest along its own path."""

import math
from collections.abc import Iterator

import numpy as np

from hier_docking.arrays import Floats
from hier_docking.controller.plan import SURGE, TIME, YAW_RATE, Plan, rows_through
from hier_docking.controller.tube.check import Clearance, PlanCheck, Verdict, room_along

# The first try brakes with this share of the force that the feedback leaves at rest, and each
# further one takes longer by this factor.
_FIRST_SHARE, _GENTLER, _TRIES = 0.8, 1.6, 6


def brake(
    check: PlanCheck, plan: Plan, instant: float, since: float, clearance: Clearance | None = None
) -> tuple[Floats, Verdict] | None:
    """The rows of the soonest stop that passes the check, if they may change from `instant` on.

    Without a `clearance`, the plan's tube tells how much room its path has.
    """
    knot = check.proof.design.knot
    for along in _slowings(check, plan, instant):
        poses = plan.poses(along)
        rows = np.vstack(
            [plan.rows[plan.rows[:, TIME] < instant - knot / 2], rows_through(instant, knot, poses)]
        )
        knots = instant + knot * np.arange(len(along))

        def inherited(
            times: Floats, _: Floats, along: Floats = along, knots: Floats = knots
        ) -> Floats:
            return room_along(
                plan, np.where(times < instant, times, np.interp(times, knots, along))
            )

        verdict = check.judge(rows, clearance or inherited)
        if verdict and verdict.passes(since):
            return rows, verdict
    return None


def _slowings(check: PlanCheck, plan: Plan, instant: float) -> Iterator[Floats]:
    """The times of the old plan at which the new one is at each knot, for ever gentler stops."""
    knot, model = check.proof.design.knot, check.proof.model
    speeds = np.abs(plan.rows[plan.index(instant - knot / 2), SURGE : YAW_RATE + 1])
    if not speeds.any():
        yield np.array([instant])
        return
    spare = check.spare_force + model.nominal(speeds[:, None])[:, 0] / 2
    duration = 1.5 * (np.abs(model.mass) @ speeds / spare).max() / _FIRST_SHARE
    for _ in range(_TRIES):
        steps = max(math.ceil(duration / knot), 2)
        share = np.linspace(0, 1, steps + 1)
        along = instant + steps * knot * (share - share**3 + share**4 / 2)
        if along[-1] >= plan.end_time > 0 and not plan.rows[-1, SURGE : YAW_RATE + 1].any():
            return  # The plan comes to rest as soon by itself.
        yield along
        duration = steps * knot * _GENTLER
