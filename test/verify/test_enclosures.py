"""The parts of the table check, against sampling and against cases worked by hand."""

import math

import numpy as np
import pytest

from hier_docking import CertificateError, load_scenario
from hier_docking.controller.funnel import ErrorBound
from hier_docking.controller.plan import advance
from hier_docking.controller.table import Table
from hier_docking.model.geometry import clearance
from hier_docking.model.grid import LOSING, Grid
from hier_docking.model.harbour import Box, Circle, Disc, Polygon, Target
from hier_docking.verify.tables.cells import cells_in_target, cells_winning_in
from hier_docking.verify.tables.contact import check_free
from hier_docking.verify.tables.motion import enclose
from hier_docking.verify.tables.moves import follow_inputs

GRID = Grid((0, 0, -math.pi), (6, 6, math.pi), (40, 40, 24), (False, False, True))
NO_DRIFT = np.zeros(3)


def table_of(grid, inputs=((0, 0, 0),), rank=None):
    zeros = np.zeros(grid.shape, np.uint16)
    return Table(grid, 3.0, np.array(inputs, float), zeros if rank is None else rank, zeros, 0)


def only(grid, cell):
    mask = np.zeros(grid.shape, bool)
    mask[tuple(cell)] = True
    return mask


def poses_in(grid, cell, rng, count=200):
    """Mostly on the cell's faces, where enclosures fail first."""
    shares = rng.uniform(-1, 2, (count, 3)).clip(1e-9, 1 - 1e-9)
    return grid.lower + (np.array(cell) + shares) * grid.width


def is_free(scenario, bound, grid, cell):
    try:
        check_free(scenario, bound, grid, only(grid, cell))
    except CertificateError:
        return False
    return True


@pytest.mark.parametrize("seed", range(12))
def test_sampled_motions_stay_in_the_marked_tube_and_the_end_box(seed):
    rng = np.random.default_rng(seed)
    held, drift = rng.uniform(-0.5, 0.5, 3), rng.uniform(0, 0.03, 3) * (seed % 2)
    table, cell = table_of(GRID, [held]), np.array([20, 20, (0, 23, 7)[seed % 3]])
    tube = follow_inputs(table, drift, only(GRID, cell))
    poses, push = poses_in(GRID, cell, rng), rng.choice([-1, 1], (200, 3)) * drift * 3 / 400
    for _ in range(200):
        poses = advance(poses + push, held, 3 / 200) + push
        assert tube[tuple(GRID.locate(poses)[0].T)].all()
    offsets = np.floor((poses - GRID.lower) / GRID.width) - cell
    first, last = enclose(table, drift, cell[2], table.inputs).end[0]
    assert (offsets >= first).all()
    assert (offsets <= last).all()
    assert (last - first <= np.ptp(offsets, axis=0) + 2).all()


def test_a_stopped_reference_keeps_its_cell_unless_it_drifts():
    cell = only(GRID, (0, 0, 0))
    assert (follow_inputs(table_of(GRID), NO_DRIFT, cell) == cell).all()
    with pytest.raises(CertificateError, match="can leave the grid"):
        follow_inputs(table_of(GRID), np.array([1e-12, 0, 0]), cell)


def test_a_cell_that_may_stay_where_it_is_makes_no_progress():
    rank = only(GRID, (9, 9, 12)).astype(np.uint16)
    follow_inputs(table_of(GRID, [(0.1, 0, 0)], rank), NO_DRIFT, rank == 1)
    with pytest.raises(CertificateError, match="of lower rank"):
        follow_inputs(table_of(GRID, [(0.04, 0, 0)], rank), NO_DRIFT, rank == 1)


@pytest.mark.parametrize("bound", [ErrorBound(0.1, 0.05), ErrorBound.per_axis(0.15, 0.02, 0.1)])
@pytest.mark.parametrize("footprint", ["hull", "point"])
def test_free_cells_agree_with_sampled_clearance(footprint, bound):
    obstacles = (
        Polygon(polygon=((1, 0), (3, 0), (3, 2), (2.6, 0.5))),
        Circle(circle=Disc(north=4, east=4, radius=0.3)),
        Box(north=(5, 5), east=(0, 2)),
    )
    scenario = load_scenario("berth").model_copy(
        update={"obstacles": obstacles, "footprint": footprint}
    )
    rng, verdicts = np.random.default_rng(1), set()
    for cell in rng.integers(GRID.shape, size=(60, 3)):
        error = rng.choice([-1.0, 1.0], (200, 3)) * bound.half_widths
        if bound.box is None:
            angle = rng.uniform(0, math.tau, 200)
            error[:, :2] = bound.position * np.column_stack([np.cos(angle), np.sin(angle)])
        least = clearance(scenario, poses_in(GRID, cell, rng) + error).min()
        verdicts.add(free := is_free(scenario, bound, GRID, cell))
        assert least > 0 or not free
        # The convex hull of a turning hull is wider amidships than what the hull sweeps.
        assert free or least < (0.25 if footprint == "hull" else 0.02)
    assert verdicts == {True, False}


@pytest.mark.parametrize(("gap", "free"), [(2e-9, True), (0, False)])
def test_a_turning_corner_is_judged_to_the_nanometre(gap, free):
    # Within the cell's headings a bow corner points due north, where it reaches furthest.
    reach = 3 + math.hypot(1.15, 0.225) + 0.1
    quay = Box(north=(reach + gap, 9), east=(0, 6))
    scenario = load_scenario("berth").model_copy(update={"obstacles": (quay,)})
    assert is_free(scenario, ErrorBound(0.1, 0.01), GRID, (19, 20, 12)) == free


def test_a_cell_deep_inside_land_is_not_free():
    island = Box(north=(0, 9), east=(0, 6.4))
    scenario = load_scenario("berth").model_copy(update={"obstacles": (island,)})
    assert not is_free(scenario, ErrorBound(0, 0), GRID, (20, 20, 0))


def test_a_target_through_south_shrunk_by_the_bound():
    target = Target(north=(0, 0.6), east=(3, 3.4), heading_deg=(149, -160))
    cells = np.argwhere(cells_in_target(GRID, target, ErrorBound(0.05, math.radians(2))))
    assert [sorted(set(axis)) for axis in cells.T.tolist()] == [[1, 2], [21], [0, 23]]


def test_a_hand_over_cell_needs_every_fine_cell_under_it():
    fine = Grid((1.01, 1.01, 2.5), (2.01, 2.01, 3.9), (25, 25, 30), (False, False, False))
    rank = np.where(only(fine, (12, 12, 14)), LOSING, 0).astype(np.uint16)
    table, rng = table_of(fine, rank=rank), np.random.default_rng(2)
    covered = cells_winning_in(GRID, table)
    for cell in np.argwhere(covered):
        assert (table.rank_at(poses_in(GRID, cell, rng)) == 0).all()
    # 6 x 6 x 4 cells lie on the fine grid, and the losing cell straddles four of them.
    assert np.count_nonzero(covered) == 6 * 6 * 4 - 2 * 2
