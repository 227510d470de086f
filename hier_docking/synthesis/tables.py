"""The symbolic step for the ship, on one grid."""

import time
from collections.abc import Sequence

from hier_docking.arrays import Bools, Floats
from hier_docking.controller.table import Table
from hier_docking.model.grid import Grid
from hier_docking.symbolic.abstraction import abstract
from hier_docking.symbolic.games import reach
from hier_docking.synthesis.kinematics import Kinematics


def solve_table(
    grid: Grid,
    period: float,
    inputs: Floats,
    drift: Sequence[float] | Floats,
    free: Bools,
    goal: Bools,
    stay: bool,
) -> tuple[Table, dict[str, float]]:
    """Solve reach-avoid, or reach-avoid-stay. Also returns the seconds that each part took."""
    started = time.perf_counter()
    abstraction = abstract(Kinematics(tuple(drift)), grid, inputs, period)
    abstracted = time.perf_counter()
    strategy = reach(abstraction, goal, free, stay=stay)
    table = Table(grid, period, abstraction.inputs, strategy.rank, strategy.choice, int(free.sum()))
    return table, {"abstraction": abstracted - started, "games": time.perf_counter() - abstracted}
