"""The cells in which the reference keeps the vessel clear of the harbour, or in the target.

For each heading cell, one convex polygon about a cell's centre covers the vessel at every pose in
the cell and every error within the bound. A cell is free if that polygon touches nothing.
"""

import math

import numpy as np
import shapely

from hier_docking.arrays import Bools, Floats
from hier_docking.controller.funnel import ErrorBound
from hier_docking.model.grid import Grid
from hier_docking.model.harbour import Box, Circle, Obstacle, Target
from hier_docking.model.scenario import Scenario
from hier_docking.synthesis.raster import strike_swept

#: Kept from every edge, in metres and radians, so that rounding decides nothing.
MARGIN = 2e-9
#: The polygon around an arc strays from it by at most this part of a cell.
_ARC_TOLERANCE = 0.01
_MOST_SIDES = 4096
_CORNERS = np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]])


def free_cells(scenario: Scenario, grid: Grid, bound: ErrorBound) -> Bools:
    """The cells from which the footprint stays in the workspace and off every obstacle."""
    tolerance = _ARC_TOLERANCE * grid.width[:2].min()
    covers = _covers(scenario.outline, grid, bound, tolerance)
    obstacles = [_polygon(obstacle, tolerance) for obstacle in scenario.obstacles]
    reach = max(np.abs(cover).max() for cover in covers)
    origin, width = np.array(grid.lower[:2]) + grid.width[:2] / 2, grid.width[:2]
    shore = (_edges_near(obstacles, grid, reach) - origin) / width
    afloat = _centres_afloat(obstacles, grid)

    free = np.empty((len(covers), *grid.shape[:2]), dtype=bool)
    for plane, cover in zip(free, covers, strict=True):
        plane[:] = afloat & _fits(scenario.workspace, grid, cover.min(axis=0), cover.max(axis=0))
        strike_swept(shore, -cover / width, plane)
    return np.broadcast_to(np.moveaxis(free, 0, -1), grid.shape)


def target_cells(target: Target, grid: Grid, bound: ErrorBound) -> Bools:
    """The cells from which the vessel's origin and heading are in the target."""
    reach = grid.width / 2 + bound.half_widths + _margin(grid)
    if box := target.box:
        reach[:2] = grid.width[:2] / 2 + bound.along(0, target.heading_arc) + _margin(grid)
        inside = _fits(box, grid, -reach[:2], reach[:2])[..., None]
    else:
        inside = _fits_turned(target, grid, bound)[..., None]
    if target.heading_arc is None:
        return np.broadcast_to(inside, grid.shape)
    first, last = target.heading_arc
    past_first = (grid.centres(2) - reach[2] - first) % math.tau
    on_arc = past_first + 2 * reach[2] <= last - first
    return np.moveaxis(on_arc[:, None, None] & inside[..., 0], 0, -1)


def _margin(grid: Grid) -> float:
    """MARGIN, plus the rounding of coordinates as large as the grid's."""
    return MARGIN + 8 * math.ulp(max(map(abs, grid.lower + grid.upper)))


def _fits(box: Box, grid: Grid, low: Floats, high: Floats) -> Bools:
    """The (north, east) cells whose centre, moved by anything from low to high, is in the box."""
    north, east = (
        (grid.centres(axis) + low[axis] >= first) & (grid.centres(axis) + high[axis] <= last)
        for axis, (first, last) in enumerate((box.north, box.east))
    )
    return north[:, None] & east


def _fits_turned(target: Target, grid: Grid, bound: ErrorBound) -> Bools:
    """The (north, east) cells that lie in a turned rectangle with the bound to spare."""
    north, east = (grid.centres(axis) - target.centre[axis] for axis in range(2))
    rounding = 4 * _margin(grid) + 32 * math.ulp(max(map(abs, target.centre)))
    inside = np.ones(grid.shape[:2], dtype=bool)
    errors = bound.along(target.bearing, target.heading_arc)
    for axis, room, error in zip(target.axes, target.half_widths, errors, strict=True):
        reach = np.abs(axis) @ grid.width[:2] / 2 + error + rounding
        inside &= np.abs(north[:, None] * axis[0] + east * axis[1]) + reach <= room
    return inside


def _covers(outline: Floats, grid: Grid, bound: ErrorBound, tolerance: float) -> list[Floats]:
    """The covering polygon of each heading cell; a single one if the heading does not matter."""
    error = _CORNERS * bound.box if bound.box else _around_disc(bound.position, tolerance)
    slack = _convex_sum(error, _CORNERS * (grid.width[:2] / 2 + _margin(grid)))
    if not outline.any():
        return [slack]
    # With the origin in it, a cover that meets no shore is afloat exactly if its centre is.
    hull = _convex_sum(np.vstack([outline, [0, 0]]), np.zeros((1, 2))) @ [1, 1j]
    swing = min(grid.width[2] / 2 + bound.heading + MARGIN, math.pi)
    swept = np.outer(hull, _around_arc(swing, np.abs(hull).max(), tolerance)).ravel()
    swept = _convex_sum(_points(swept), np.zeros((1, 2))) @ [1, 1j]
    return [_convex_sum(_points(swept * turn), slack) for turn in np.exp(1j * grid.centres(2))]


def _points(numbers: np.ndarray) -> Floats:
    """Complex numbers north + i east as (north, east) pairs."""
    return np.column_stack([numbers.real, numbers.imag])


def _sides(angle: float, radius: float, tolerance: float) -> int:
    """How many tangents follow an arc to within the tolerance."""
    step = 2 * math.acos(radius / (radius + tolerance))
    return math.ceil(angle / min(max(step, math.tau / _MOST_SIDES), math.pi / 8))


def _around_arc(swing: float, radius: float, tolerance: float) -> np.ndarray:
    """Complex points whose convex hull holds the unit arc from -swing to swing."""
    sides = _sides(2 * swing, radius, tolerance)
    half_step = swing / sides
    corners = np.exp(1j * np.linspace(half_step - swing, swing - half_step, sides))
    return np.append(corners / math.cos(half_step), np.exp([-1j * swing, 1j * swing]))


def _around_disc(radius: float, tolerance: float) -> Floats:
    """A regular polygon around a disc, which it touches due north, east, south and west."""
    sides = 4 * _sides(math.pi / 2, radius, tolerance)
    corners = np.exp(1j * math.tau * (np.arange(sides) + 0.5) / sides)
    return _points(corners * radius / math.cos(math.pi / sides))


def _convex_sum(first: Floats, second: Floats) -> Floats:
    """The convex hull of the Minkowski sum, as a closed ring that turns from north to east."""
    sums = (first[:, None] + second).reshape(-1, 2)
    hull = shapely.convex_hull(shapely.linestrings(sums))
    ring: Floats = shapely.get_coordinates(hull)
    return ring if shapely.is_ccw(hull.boundary) else ring[::-1].copy()


def _polygon(obstacle: Obstacle, tolerance: float) -> shapely.Polygon:
    """The obstacle, or for a circle a polygon around it."""
    if isinstance(obstacle, Box):
        return shapely.box(obstacle.north[0], obstacle.east[0], obstacle.north[1], obstacle.east[1])
    if isinstance(obstacle, Circle):
        disc = obstacle.circle
        centre = np.array([disc.north, disc.east])
        return shapely.Polygon(centre + _around_disc(disc.radius, tolerance))
    return shapely.Polygon(obstacle.polygon, obstacle.holes)


def _edges_near(obstacles: list[shapely.Polygon], grid: Grid, reach: float) -> Floats:
    """The edges, shape (n, 2, 2), that may come within reach of the grid."""
    rings = shapely.get_rings(np.array(obstacles, dtype=object))
    points, ring = shapely.get_coordinates(rings, return_index=True)
    edges = np.stack([points[:-1], points[1:]], axis=1)[ring[:-1] == ring[1:]]
    near = (edges.max(axis=1) + reach >= grid.lower[:2]) & (
        edges.min(axis=1) - reach <= grid.upper[:2]
    )
    return edges[near.all(axis=1)]


def _centres_afloat(obstacles: list[shapely.Polygon], grid: Grid) -> Bools:
    """The (north, east) cells whose centre is in no obstacle."""
    north, east = grid.centres(0), grid.centres(1)
    afloat = np.ones(grid.shape[:2], dtype=bool)
    for obstacle in obstacles:
        rows = slice(*np.searchsorted(north, obstacle.bounds[0::2]))
        columns = slice(*np.searchsorted(east, obstacle.bounds[1::2]))
        shapely.prepare(obstacle)
        afloat[rows, columns] &= ~shapely.contains_xy(obstacle, north[rows, None], east[columns])
    return afloat
