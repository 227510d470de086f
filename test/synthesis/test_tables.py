import itertools
import math

import numpy as np
import pytest

from hier_docking.errors import InputError
from hier_docking.model.grid import Grid
from hier_docking.symbolic import cells
from hier_docking.symbolic.abstraction import abstract
from hier_docking.symbolic.games import reach
from hier_docking.symbolic.memory import require_memory
from hier_docking.synthesis.free_space import free_cells
from hier_docking.synthesis.kinematics import Kinematics
from hier_docking.synthesis.tables import solve_table

GRID = Grid((0, 0, -math.pi), (6, 4, math.pi), (70, 45, 36), (False, False, True))
INPUTS = np.array(list(itertools.product([0, 0.1, 0.2], [-0.05, 0, 0.05], [-0.1, 0, 0.1])))
GOAL = cells.inside(GRID, (4.5, 1, 2.6), (5.8, 3, 3.8))
PERIOD, STILL = 3.0, (0, 0, 0)


def wall(east):
    """No thicker than a line, and a seventh of a step once it is cells."""
    return ~cells.touching(GRID, (3.04, 0, -np.inf), (3.04, east, np.inf))


def test_the_paper_grid_wins_as_much_as_scots(shipped):
    controller = shipped("paper_bound")
    scenario, table = controller.scenario, controller.phases[0].table
    assert table.free_cells == 102_050
    assert table.winning.sum() >= 96_900

    model = Kinematics(scenario.planner.disturbance)
    at_samples = abstract(model, table.grid, table.inputs, table.period, tube=False)
    free = free_cells(scenario, table.grid, controller.error_bound)
    assert reach(at_samples, table.rank == 0, free).winning.sum() >= 97_957


def test_no_thin_wall_is_crossed():
    table, seconds = solve_table(GRID, PERIOD, INPUTS, STILL, wall(east=4), GOAL, stay=False)
    assert table.winning[GRID.centres(0) > 3.1].mean() > 0.5
    assert not table.winning[GRID.centres(0) < 3].any()
    assert set(seconds) == {"abstraction", "games"}


def test_stored_inputs_lead_round_a_wall_and_then_stay():
    free, rng = wall(east=2.5), np.random.default_rng(0)
    table, _ = solve_table(GRID, PERIOD, INPUTS, STILL, free, GOAL, stay=True)
    np.testing.assert_array_equal(table.rank == 0, GOAL)
    poses = (
        GRID.lower
        + (rng.choice(np.argwhere(table.winning), 300) + rng.random((300, 3))) * GRID.width
    )
    assert (poses[:, 0] < 3).sum() > 50
    for _ in range(table.rank_at(poses).max() + 3):
        rank, cell = table.rank_at(poses), tuple(GRID.locate(poses)[0].T)
        surge, sway, yaw_rate = table.inputs[table.choice[cell]].T
        for _ in range(12):
            turn = yaw_rate * PERIOD / 12
            chord = PERIOD / 12 * np.sinc(turn / math.tau) * np.exp(1j * (poses[:, 2] + turn / 2))
            step = chord * (surge + 1j * sway)
            poses = poses + np.column_stack([step.real, step.imag, turn])
            passed, on_grid = GRID.locate(poses)
            assert (on_grid & free[tuple(passed.T)] & (GOAL[tuple(passed.T)] | (rank > 0))).all()
        assert (table.rank_at(poses) < np.maximum(rank, 1)).all()


def test_a_grid_beyond_any_memory_is_refused_with_its_size():
    with pytest.raises(InputError, match=r"360,000,000,000,000 cells needs about [\d,.]+ GiB"):
        require_memory((10**6, 10**6, 360))
    require_memory(GRID.shape)
