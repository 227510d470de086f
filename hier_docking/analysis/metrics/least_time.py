"""A lower limit on the time to dock, to set a run's time beside."""

import itertools
import math

import numpy as np
import shapely

from hier_docking.arrays import Floats
from hier_docking.model.geometry import shape_of
from hier_docking.model.scenario import Scenario

# Drag helps to brake, but at a speed that thrust has reached it is no more than the thrust.
_BRAKING = 2.0


def least_time(scenario: Scenario, start: Floats, speed: float) -> float:
    """The seconds from a pose to rest in the target, for a point mass in calm, open water.

    It goes straight, with the most acceleration that the force limit gives in any direction and no
    drag against it, and turns meanwhile. `speed` is its first, taken to be towards the target.
    """
    corners = np.array(list(itertools.product((1, -1), repeat=3))) * scenario.limit
    accelerations = corners @ np.linalg.inv(scenario.vessel.mass).T
    distance = shape_of(scenario.target).distance(shapely.Point(start[:2]))
    top = scenario.speed_limit or math.inf
    seconds = _to_rest(distance, np.hypot(*accelerations.T[:2]).max(), min(speed, top), top)
    if (arc := scenario.target.heading_arc) is not None:
        past = (start[2] - arc[0]) % math.tau
        turn = max(min(past - (arc[1] - arc[0]), math.tau - past), 0)
        seconds = max(seconds, _to_rest(turn, accelerations[:, 2].max(), 0, math.inf))
    return float(seconds)


def _to_rest(distance: float, acceleration: float, first: float, top: float) -> float:
    """Full acceleration, perhaps a cruise at the top speed, and full braking."""
    braking = _BRAKING * acceleration
    peak = math.sqrt(braking * (2 * acceleration * distance + first**2) / (acceleration + braking))
    if (peak := min(peak, top)) <= first:
        return max(first / braking, distance / first if first else 0)
    changing = (peak**2 - first**2) / (2 * acceleration) + peak**2 / (2 * braking)
    return (peak - first) / acceleration + peak / braking + (distance - changing) / peak
