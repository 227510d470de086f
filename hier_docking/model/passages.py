"""Finds the passages that a vessel fits through, but the transit's cells do not."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
import shapely

from hier_docking.arrays import Floats
from hier_docking.model.geometry import land, shape_of
from hier_docking.model.scenario import Scenario

_BISECTIONS = 8


def passages(scenario: Scenario, fits: float, resolved: float) -> Iterator[tuple[Floats, float]]:
    """The corners (2, 2) of a box about each passage, and the room on either side of a vessel
    there. The vessel needs `fits` from the shore, and the transit `resolved`."""
    water = shape_of(scenario.workspace) - land(scenario.obstacles)
    pools = [pool for pool in shapely.get_parts(water.buffer(-resolved)) if not pool.is_empty]
    rims = [pool.buffer(1.05 * (resolved - fits)) for pool in pools]
    necks = list(shapely.get_parts(water.buffer(-fits) - shapely.union_all(rims)))
    necks += [part for a, b in combinations(rims, 2) for part in shapely.get_parts(a & b)]
    for neck in necks:
        ends = [
            pool for pool, rim in zip(pools, rims, strict=True) if rim.dwithin(neck, fits / 100)
        ]
        if len(ends) > 1:
            nearby = water & neck.buffer(3 * resolved)
            yield np.reshape(neck.bounds, (2, 2)), _half_width(nearby, ends, fits, resolved) - fits


def _half_width(
    water: shapely.Geometry, ends: list[shapely.Geometry], low: float, high: float
) -> float:
    """The radius of the largest disc that can pass from one of these pools to another."""
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        parts = shapely.get_parts(water.buffer(-middle))
        joins = any(shapely.intersects(part, ends).sum() > 1 for part in parts)
        low, high = (middle, high) if joins else (low, middle)
    return low
