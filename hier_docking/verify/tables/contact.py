"""Whether cells are free: the footprint, anywhere in the cell and the bound, touches nothing.

A run of cells in one row sweeps a convex polygon, so one exact distance settles the whole run.
A concave hull counts as its convex hull.
"""

import math

import numpy as np
import shapely

from hier_docking.arrays import Bools, Floats, Ints
from hier_docking.controller.funnel import ErrorBound
from hier_docking.errors import CertificateError
from hier_docking.model.geometry import Shapes, place, rounded_shapes
from hier_docking.model.grid import Grid
from hier_docking.model.scenario import Scenario
from hier_docking.verify.tables.cells import describe_cell

Arc = tuple[float, float]

#: In metres. Coordinates are taken from the grid's corner, so rounding is far below this.
CLEARANCE = 1e-9

# How far, in hull radii, the polygon around a turning vertex may stand off its arc. A run that
# seems to touch is tried again with the next.
_STANDOFFS = (3e-5, 1e-7, 1e-9, 1e-11)
_RUNS_AT_ONCE = 2000


def check_free(scenario: Scenario, bound: ErrorBound, grid: Grid, cells: Bools) -> None:
    """Raise CertificateError, naming a cell, unless all of `cells` are free."""
    harbour = _Harbour(scenario, bound, grid)
    edges = grid.edges(2)
    is_point = len(scenario.outline) == 1
    for heading in range(1 if is_point else grid.shape[2]):
        runs = _runs(np.asarray(cells.any(axis=2)) if is_point else cells[:, :, heading])
        arc = edges[heading] - bound.heading, edges[heading + 1] + bound.heading
        if (hit := _first_contact(harbour, scenario.outline, arc, runs)) is not None:
            layer = int(cells[hit].argmax()) if is_point else heading
            raise CertificateError(
                f"the reference can be in {describe_cell(grid, (*hit, layer))}, where the "
                "vessel may touch an obstacle or a wall"
            )


class _Harbour:
    """The walls and obstacles, seen from the grid's lower corner."""

    def __init__(self, scenario: Scenario, bound: ErrorBound, grid: Grid) -> None:
        origin = np.array(grid.lower[:2])
        self._width = grid.width[:2]
        self._box = np.array(bound.box or (0, 0))
        self._margin = CLEARANCE + (0 if bound.box else bound.position)
        self._walls = np.transpose([scenario.workspace.north, scenario.workspace.east]) - origin
        obstacles = rounded_shapes(scenario.obstacles)
        shapes = np.array([shape for shape, _ in obstacles], dtype=object)
        self._shapes = shapely.transform(shapes, lambda points: points - origin)
        self._keep_off = np.array([radius for _, radius in obstacles]) + self._margin
        spread = np.outer(self._keep_off + CLEARANCE, [-1, -1, 1, 1])
        self._tree = shapely.STRtree(shapely.box(*(shapely.bounds(self._shapes) + spread).T))
        shapely.prepare(self._shapes)

    def touches(self, body: Floats, runs: Ints) -> Bools:
        """For each run, whether the body's vertices, moved over it, come too near anything."""
        low = runs[:, [0, 1]] * self._width - self._box
        high = (runs[:, [0, 2]] + 1) * self._width + self._box
        clear = (low + body.min(axis=0) - self._margin >= self._walls[0]) & (
            high + body.max(axis=0) + self._margin <= self._walls[1]
        )
        touching: Bools = ~np.all(clear, axis=1)
        extents = shapely.box(*(low + body.min(axis=0)).T, *(high + body.max(axis=0)).T)
        run, obstacle = self._tree.query(extents)
        near, position = np.unique(run, return_inverse=True)
        swept, shapes = _swept(body, low[near], high[near])[position], self._shapes[obstacle]
        hits = shapely.intersects(shapes, swept) | shapely.dwithin(
            shapes, swept, self._keep_off[obstacle]
        )
        touching[run[hits]] = True
        return touching


def _swept(body: Floats, low: Floats, high: Floats) -> Shapes:
    """The convex hull of the body as it moves over each box."""
    corners = np.where([[0, 0], [0, 1], [1, 1], [1, 0]], high[:, None], low[:, None])
    points = (corners[:, :, None] + body).reshape(len(low), 4 * len(body), 2)
    hulls: Shapes = shapely.convex_hull(shapely.linestrings(points))
    return hulls


def _runs(mask: Bools) -> Ints:
    """(row, first column, last column) of each run of cells."""
    steps = np.diff(np.pad(mask, ((0, 0), (1, 1))).astype(np.int8), axis=1)
    rows, firsts = np.nonzero(steps == 1)
    return np.column_stack([rows, firsts, np.nonzero(steps == -1)[1] - 1])


def _turned(outline: Floats, arc: Arc, standoff: float, around: bool = True) -> Floats:
    """The vertices of a convex polygon just around, or just within, the turning outline."""
    if len(outline) == 1:
        return outline
    span = min(arc[1] - arc[0], math.tau)
    pieces = math.ceil(span / math.sqrt(8 * standoff))
    poses = np.zeros((pieces + 2, 3))
    poses[:, 2] = arc[0] + span * np.r_[0, (np.arange(pieces) + 0.5) / pieces, 1]
    points = place(outline, poses)
    if around:
        # A piece of arc lies between its ends and the point where their tangents meet.
        points[1:-1] /= math.cos(span / pieces / 2)
    hull = shapely.linestrings(points.reshape(-1, 2)).convex_hull
    vertices: Floats = shapely.get_coordinates(hull)
    return vertices


def _first_contact(
    harbour: _Harbour, outline: Floats, arc: Arc, runs: Ints
) -> tuple[int, int] | None:
    coarse = _turned(outline, arc, _STANDOFFS[0])
    for at in range(0, len(runs), _RUNS_AT_ONCE):
        batch = runs[at : at + _RUNS_AT_ONCE]
        for row, first, last in batch[harbour.touches(coarse, batch)].tolist():
            cells = np.array([(row, column, column) for column in range(first, last + 1)])
            for cell in cells[harbour.touches(coarse, cells)]:
                if not _clears_on_a_closer_look(harbour, outline, arc, cell[None]):
                    return row, int(cell[1])
    return None


def _clears_on_a_closer_look(harbour: _Harbour, outline: Floats, arc: Arc, run: Ints) -> bool:
    for standoff in _STANDOFFS:
        if not harbour.touches(_turned(outline, arc, standoff), run).any():
            return True
        if harbour.touches(_turned(outline, arc, standoff, around=False), run).any():
            break
    return False
