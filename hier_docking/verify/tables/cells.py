"""Which cells lie wholly in a target, or wholly in the winning cells of another grid."""

import math
from collections.abc import Sequence
from itertools import product

import numpy as np

from hier_docking.arrays import Bools, Floats, Ints
from hier_docking.controller.funnel import ErrorBound
from hier_docking.controller.table import Table
from hier_docking.model.grid import Grid
from hier_docking.model.harbour import Target

# How many units in the last place a computed edge is taken to be off by.
_ULPS = 8
# The relative error of a point turned by a bearing of up to two turns.
_TURN_ERROR = _ULPS * math.ulp(2 * math.tau)


def describe_cell(grid: Grid, cell: Sequence[int]) -> str:
    north, east, heading = (grid.centres(axis)[cell[axis]] for axis in range(3))
    return f"the cell at north {north:.6g}, east {east:.6g}, {math.degrees(heading):.4g} degrees"


def cells_in_target(grid: Grid, target: Target, bound: ErrorBound) -> Bools:
    """The cells from which any error within the bound leaves the vessel in the target."""
    errors = *bound.along(0, target.heading_arc), bound.heading
    north, east, heading = (_widened(grid, axis, errors[axis]) for axis in range(3))
    if box := target.box:
        in_north = (north[0] >= box.north[0]) & (north[1] <= box.north[1])
        in_place = in_north[:, None] & (east[0] >= box.east[0]) & (east[1] <= box.east[1])
    else:
        in_place = _in_turned(grid, target, bound)
    in_heading = np.ones(grid.shape[2], dtype=bool)
    if (arc := target.heading_arc) is not None:
        in_heading = _turned_past(heading, arc[0])[1] <= arc[1]
    inside: Bools = in_place[..., None] & in_heading
    return inside


def _in_turned(grid: Grid, target: Target, bound: ErrorBound) -> Bools:
    """A rectangle is convex, so it holds a cell if it holds the cell's four corners."""
    north, east = (_widened(grid, axis, 0.0) - target.centre[axis] for axis in range(2))
    cos, sin = math.cos(target.bearing), math.sin(target.bearing)
    along, across = np.subtract(target.half_widths, bound.along(target.bearing, target.heading_arc))
    inside = np.ones(grid.shape[:2], dtype=bool)
    for n, e in product(north[:, :, None], east):
        # Each term is off by a few units in its last place, and so is the bearing.
        spare = _TURN_ERROR * (np.abs(n) + np.abs(e) + bound.position)
        inside &= np.abs(n * cos + e * sin) + spare <= along
        inside &= np.abs(e * cos - n * sin) + spare <= across
    return inside


def cells_winning_in(grid: Grid, other: Table) -> Bools:
    """The cells of `grid` whose every pose is winning in the other table."""
    inside = other.winning
    for axis in range(3):
        ends = _widened(grid, axis, _rounding(other.grid, axis))
        if axis == 2:
            ends = _turned_past(ends, other.grid.lower[2])
        index = np.floor((ends - other.grid.lower[axis]) / other.grid.width[axis])
        inside = _all_between(inside, axis, index, other.grid.wraps[axis])
    return inside


def _rounding(grid: Grid, axis: int) -> float:
    return _ULPS * math.ulp(max(abs(grid.lower[axis]), abs(grid.upper[axis]), 2 * math.tau))


def _widened(grid: Grid, axis: int, by: float) -> Floats:
    """The two ends of each cell, moved apart and rounded outward: shape (2, cells)."""
    edges, spare = grid.edges(axis), by + _rounding(grid, axis)
    return np.array([edges[:-1] - spare, edges[1:] + spare])


def _turned_past(arcs: Floats, angle: float) -> Floats:
    """The arcs, moved by whole turns to begin within a turn after the angle."""
    return arcs - np.floor((arcs[0] - angle) / math.tau) * math.tau


def _all_between(mask: Bools, axis: int, index: Floats, wraps: bool) -> Bools:
    """Along one axis, whether the mask holds from each index[0] to index[1]. Off it, none does."""
    layers = np.moveaxis(mask, axis, 0)
    result = np.zeros((index.shape[1], *layers.shape[1:]), dtype=bool)
    for cell, (first, last) in enumerate(index.T.tolist()):
        if wraps or 0 <= first <= last < len(layers):
            between: Ints = (int(first) + np.arange(int(last - first) + 1)) % len(layers)
            result[cell] = layers[between].all(axis=0)
    return np.moveaxis(result, 0, axis)
