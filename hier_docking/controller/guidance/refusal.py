"""Why a start is not winning, and where to start instead."""

import math
from collections.abc import Sequence

import numpy as np

from hier_docking.arrays import Floats
from hier_docking.controller.plan import wrap
from hier_docking.controller.run import is_usable
from hier_docking.controller.solution import Solution
from hier_docking.controller.table import Table
from hier_docking.model.grid import LOSING

# A turn of one radian counts as far as this many cells of the widest grid.
_CELLS_PER_RADIAN = 8


def explain(controller: Solution, state: Sequence[float]) -> str:
    """One sentence of reason and one of advice, for a state that is not winning."""
    if not is_usable(*state):
        return "the start is not winning: the state is not finite"
    pose = np.array(state[:3])
    opening = f"the start ({describe(pose)}) is not winning"
    if any(phase.table.rank_at(pose) != LOSING for phase in controller.phases):
        surge, sway, yaw_rate = state[3:]
        return (
            f"{opening}: the vessel moves too fast for a start here (surge {surge:.3g} m/s, "
            f"sway {sway:.3g} m/s, yaw rate {yaw_rate:.3g} rad/s). At rest, this pose is winning"
        )
    nearest = nearest_winning(controller, pose)
    advice = "" if nearest is None else f". The nearest winning start is {describe(nearest)}"
    return f"{opening}: {_reason(controller, pose)}{advice}"


def describe(pose: Floats) -> str:
    north, east, heading = pose
    return f"north {north:.3f} m, east {east:.3f} m, heading {math.degrees(wrap(heading)):.1f} deg"


def nearest_winning(controller: Solution, pose: Floats) -> Floats | None:
    """The centre of the nearest winning cell of any phase."""
    lever = _CELLS_PER_RADIAN * max(phase.table.grid.width[0] for phase in controller.phases)
    found = [hit for phase in controller.phases for hit in _nearest(phase.table, pose, lever)]
    return min(found, key=lambda hit: hit[0])[1] if found else None


def _nearest(table: Table, pose: Floats, lever: float) -> list[tuple[float, Floats]]:
    """The squared distance and centre of the nearest winning cell at each heading."""
    north, east, headings = (table.grid.centres(axis) for axis in range(3))
    apart = (north[:, None] - pose[0]) ** 2 + (east - pose[1]) ** 2
    turns = (lever * wrap(headings - pose[2])) ** 2
    hits: list[tuple[float, Floats]] = []
    for k in np.argsort(turns):
        if any(distance <= turns[k] for distance, _ in hits):
            break
        distances = np.where(table.rank[:, :, k] != LOSING, apart, np.inf)
        i, j = np.unravel_index(distances.argmin(), distances.shape)
        if distances[i, j] < np.inf:
            hits.append((distances[i, j] + turns[k], np.array([north[i], east[j], headings[k]])))
    return hits


def _reason(controller: Solution, pose: Floats) -> str:
    try:
        from hier_docking.model.geometry import clearance

        scenario = controller.scenario
    except ImportError:
        # Aboard there may be nothing but numpy.
        return "no certified route leads from it to the target"
    gap, bound = float(clearance(scenario, pose)), controller.error_bound
    table = max((phase.table for phase in controller.phases), key=lambda t: t.grid.width[0])
    cell = table.grid.width
    swing = scenario.arm * (bound.heading + cell[2])
    margin = bound.position + swing + math.hypot(cell[0], cell[1])
    if gap <= 0:
        return "the vessel would touch an obstacle or lie outside the workspace"
    if gap < margin:
        return (
            f"it is {gap:.3g} m from an obstacle or wall, and the error bound and the grid "
            f"take up to {margin:.3g} m"
        )
    if not table.grid.wraps[2] and table.align(pose)[2] >= table.grid.upper[2]:
        return "its heading is off the grid, since planner.wrap_heading is false"
    return "no certified route leads from it to the target"
