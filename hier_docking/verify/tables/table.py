"""The recheck of one phase: from every winning cell the reference reaches the goal safely."""

import math

import numpy as np

from hier_docking.arrays import Bools
from hier_docking.controller.controller import Controller
from hier_docking.controller.funnel import Funnel
from hier_docking.controller.table import Table
from hier_docking.errors import CertificateError
from hier_docking.model.grid import Grid
from hier_docking.verify.tables.cells import cells_in_target, cells_winning_in, describe_cell
from hier_docking.verify.tables.contact import check_free
from hier_docking.verify.tables.moves import follow_inputs

_TURN_ROUNDING = 1e-14


def check_phase(controller: Controller, index: int) -> str:
    """What was shown; raises CertificateError with a cell at which it fails."""
    scenario, phase = controller.scenario, controller.phases[index]
    table, funnel = phase.table, controller.funnels[phase.funnel]
    _check_heading_axis(table.grid)
    _check_inputs(table, funnel)
    winning, goal = table.winning, table.rank == 0
    drift = np.array(scenario.planner.disturbance)
    visited = winning | follow_inputs(table, drift, winning & ~goal)
    if index + 1 < len(controller.phases):
        # Such a cell is free under both bounds, since the next phase's cells are checked too.
        following = controller.phases[index + 1]
        aim = f"the winning cells of {following.name}"
        _check_within(table.grid, goal, cells_winning_in(table.grid, following.table), aim)
    else:
        if scenario.stay:
            goal |= follow_inputs(table, drift, goal)
        inside = cells_in_target(table.grid, scenario.target, funnel.bound)
        _check_within(table.grid, goal, inside, "the target shrunk by the bound")
        aim = "the target and stay in it" if scenario.stay else "the target"
    check_free(scenario, funnel.bound, table.grid, visited | goal)
    return f"all {np.count_nonzero(winning):,} winning cells keep clear and reach {aim}"


def _check_heading_axis(grid: Grid) -> None:
    excess = grid.upper[2] - grid.lower[2] - math.tau
    if excess > _TURN_ROUNDING or abs(grid.lower[2]) > 4 * math.tau:
        raise CertificateError("its headings span more than a turn, or lie many turns from north")
    if grid.wraps[2] and excess < -_TURN_ROUNDING:
        raise CertificateError("its headings wrap, but span less than a turn")


def _check_inputs(table: Table, funnel: Funnel) -> None:
    if table.period != funnel.period:
        raise CertificateError(f"its period is {table.period} s, its funnel's {funnel.period} s")
    low, high = np.transpose(funnel.speeds)
    # Every plan ends at rest, whether or not the table lists that input.
    for speeds in (*table.inputs, np.zeros(3)):
        if (speeds < low).any() or (speeds > high).any():
            raise CertificateError(f"the input {speeds.tolist()} is beyond its funnel's speeds")


def _check_within(grid: Grid, goal: Bools, allowed: Bools, name: str) -> None:
    if not goal.any():
        raise CertificateError("it has no goal cell")
    if (outside := goal & ~allowed).any():
        cell = describe_cell(grid, np.argwhere(outside)[0].tolist())
        raise CertificateError(f"the reference can end up in {cell}, which is not within {name}")
