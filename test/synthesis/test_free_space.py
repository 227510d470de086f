import itertools
import math

import numpy as np
import pytest

import hier_docking as hd
from hier_docking.controller.funnel import ErrorBound
from hier_docking.model.geometry import clearance, in_target
from hier_docking.model.grid import Grid
from hier_docking.model.harbour import Box, Circle, Disc, Polygon, Target
from hier_docking.model.vessel import Hull
from hier_docking.synthesis.free_space import free_cells, target_cells

CORNERS = np.array(list(itertools.product([-1, 1], repeat=3)))
POINTED = ((0.7, 0), (0.4, 0.2), (-0.5, 0.2), (-0.5, -0.2), (0.4, -0.2))


def harbour(footprint, scale=1.0, shift=0.0):
    """A concave pier, a lagoon, an island, a pile smaller than a cell and a wall with no width."""

    def at(*values):
        return tuple(shift + scale * value for value in values)

    def ring(*points):
        return tuple(at(*point) for point in points)

    base = hd.load_scenario("berth")
    hull = Hull(polygon=tuple((scale * x, scale * y) for x, y in POINTED))
    obstacles = (
        Polygon(polygon=ring((1, -1), (4, -1), (4, 2), (3.5, 2.2), (3.3, 0.4), (1.2, 0.7))),
        Polygon(
            polygon=ring((7, 1), (7, 7), (13, 7), (13, 1)),
            holes=(ring((8, 3), (11, 2.8), (11.5, 6), (8.2, 6)),),
        ),
        Circle(circle=Disc(north=at(2)[0], east=at(6)[0], radius=scale)),
        Circle(circle=Disc(north=at(5)[0], east=at(4.03)[0], radius=0.004 * scale)),
        Box(north=at(5.5, 5.5), east=at(6, 8)),
    )
    changes = {
        "footprint": footprint,
        "vessel": base.vessel.model_copy(update={"hull": hull}),
        "workspace": Box(north=at(0, 12), east=at(0, 8)),
        "obstacles": obstacles,
    }
    return base.model_copy(update=changes), at


def extreme_poses(grid, bound, cells):
    """Poses (cell, sample, 3) on the rim of what each cell and the error allow."""
    if bound.box:
        errors = CORNERS[::2, :2] * bound.box
    else:
        angles = np.arange(8) * math.tau / 8
        errors = bound.position * np.column_stack([np.cos(angles), np.sin(angles)])
    places = (CORNERS[::2, None, :2] * grid.width[:2] / 2 + errors).reshape(-1, 2)
    turns = np.linspace(-1, 1, 3) * (grid.width[2] / 2 + bound.heading)
    offsets = [(*place, turn) for place in places for turn in turns]
    return (grid.lower + (cells + 0.5) * grid.width)[:, None] + offsets


def at_the_edge(cells, rng, count=250):
    """A sample of the cells of a set that have a neighbour outside it."""
    inner = np.all([np.roll(cells, step, axis) for step in (-1, 1) for axis in (0, 1)], axis=0)
    return rng.choice(np.argwhere(cells & ~inner), count)


@pytest.mark.parametrize(
    ("footprint", "box", "headings", "scale", "shift"),
    [
        ("point", False, None, 1, 0),
        ("point", True, None, 1, 0),
        ("hull", False, None, 1, 0),
        ("hull", True, (2.9, 3.6), 1, 0),
        ("hull", False, (-0.2, 0.4), 60, 7e6),
    ],
)
def test_free_cells_are_safe_and_tight_by_exact_geometry(footprint, box, headings, scale, shift):
    scenario, at = harbour(footprint, scale, shift)
    first, last = headings or (-math.pi, math.pi)
    shape = (170, 110, 14 if headings else 120)
    grid = Grid(
        (*at(-0.2, 0.3), first), (*at(11.7, 8.1), last), shape, (False, False, not headings)
    )
    bound = ErrorBound.per_axis(0.04, 0.11, 0.01) if box else ErrorBound(0.08 * scale, 0.01)
    free, rng = free_cells(scenario, grid, bound), np.random.default_rng(0)

    kept = np.vstack([at_the_edge(free, rng), rng.choice(np.argwhere(free), 100)])
    assert clearance(scenario, extreme_poses(grid, bound, kept)).min() >= 1e-9
    nearest = clearance(scenario, extreme_poses(grid, bound, at_the_edge(~free, rng))).min(axis=1)
    assert nearest.max() < 0.08 * scale  # the samples can straddle the pile or the thin wall
    assert np.mean(nearest <= 0) > 0.85
    centres = grid.lower + (np.argwhere(free)[::37] + 0.5) * grid.width
    assert clearance(scenario, centres).min() > 0


def test_a_pile_under_the_hull_blocks_it():
    scenario, _ = harbour("hull")
    around = Grid((4.9, 3.95, -math.pi), (5.1, 4.1, math.pi), (5, 5, 36), (False, False, True))
    assert not free_cells(scenario, around, ErrorBound(0, 0)).any()
    assert free_cells(scenario.model_copy(update={"obstacles": ()}), around, ErrorBound(0, 0)).all()


def test_a_cell_that_only_touches_a_wall_is_not_free():
    scenario, _ = harbour("point")
    scenario = scenario.model_copy(update={"obstacles": (Box(north=(4, 6), east=(0, 8)),)})
    grid = Grid((0, 0, 0), (12, 8, 1), (12, 8, 1), (False,) * 3)
    free = free_cells(scenario, grid, ErrorBound(0, 0))
    assert np.flatnonzero(free[:, 3, 0]).tolist() == [1, 2, 7, 8, 9, 10]


@pytest.mark.parametrize("arc", [None, (60, 120), (170, -170), (-30, 290)])
@pytest.mark.parametrize("headings", [(-math.pi, math.pi), (1.0, 4.0)])
def test_target_cells_are_those_whose_corners_are_in_the_target(arc, headings):
    target = Target(north=(2, 3), east=(1, 1.5), heading_deg=arc)
    grid = Grid((1.71, 0.83, headings[0]), (3.3, 1.7, headings[1]), (9, 11, 75), (False,) * 3)
    bound = ErrorBound(0.05, 0.02)
    centres = grid.lower + (np.argwhere(np.ones(grid.shape)) + 0.5) * grid.width
    corners = centres[:, None] + CORNERS * (grid.width / 2 + bound.half_widths)
    expected = in_target(target, corners).all(axis=1).reshape(grid.shape)
    assert expected.any()
    np.testing.assert_array_equal(target_cells(target, grid, bound), expected)
