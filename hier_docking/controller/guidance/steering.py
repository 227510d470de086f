"""Chooses the reference's inputs within one table.

The table's own input is safe from anywhere in a cell, but the reference's pose is known
exactly. Any input keeps the guarantee if its tube lies in winning cells and it lowers the rank,
so a beam search takes those that arrive soon and change little.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hier_docking.arrays import Floats, Ints
from hier_docking.controller.plan import advance
from hier_docking.controller.table import Table
from hier_docking.errors import CertificateError
from hier_docking.model.grid import LOSING

_BEAM_WIDTH = 4
# Tubes tested at each step, best first, before the table's own input is taken.
_TRIES = 60
# Sweeping one input from its least to its greatest value costs as much as this many periods.
_CHANGE_PRICE = 0.3
# Stopping at an edge of the goal costs this many periods: the middle forgives more.
_EDGE_PRICE = 0.45
_ROUNDING = 1e-9


@dataclass(frozen=True)
class _Path:
    pose: Floats
    rank: int
    inputs: tuple[Floats, ...]
    cost: float


def steer(table: Table, pose: Floats, held: Floats) -> list[Floats]:
    """Inputs that take a winning `pose`, reached with the input `held`, to the table's goal."""
    search = _Search(table)
    beam = [_Path(pose, int(table.rank_at(pose)), (held,), 0.0)]
    arrived: list[_Path] = []
    while beam:
        arrived += [path for path in beam if path.rank == 0]
        cheapest = min((path.cost for path in arrived), default=math.inf)
        beam = [path for path in beam if path.rank > 0 and path.cost + 1 < cheapest]
        beam = search.extend(beam) if beam else []
    return list(min(arrived, key=lambda path: path.cost).inputs[1:])


def tube_is_winning(table: Table, pose: Floats, held: ArrayLike) -> bool:
    """Whether holding an input for a period keeps the reference in winning cells."""
    held = np.asarray(held, dtype=float)
    if not held.any():
        return bool(table.rank_at(pose) != LOSING)
    return _arc_is_winning(table, pose, advance(pose, held, table.period), held)


class _Search:
    def __init__(self, table: Table) -> None:
        self._table = table
        spans = np.ptp(table.inputs, axis=0)
        self._prices = _CHANGE_PRICE / np.where(spans > 0, spans, np.inf)
        self._stops = np.abs(table.inputs) @ self._prices
        self._beside = 1.5 * table.grid.width * np.vstack([np.eye(3), -np.eye(3)])
        self._moves = advance(np.zeros(3), table.inputs, table.period)

    def extend(self, beam: list[_Path]) -> list[_Path]:
        """The best ways to go on for one more period."""
        table = self._table
        ends, ranks, costs, outlook = self._options(beam)

        def extended(i: int, j: int) -> _Path:
            inputs = (*beam[i].inputs, table.inputs[j])
            return _Path(ends[i, j], int(ranks[i, j]), inputs, costs[i, j])

        found: list[_Path] = []
        lower = np.flatnonzero(ranks < np.array([[path.rank] for path in beam]))
        for flat in lower[np.argsort(outlook.flat[lower], kind="stable")[:_TRIES]].tolist():
            i, j = divmod(flat, len(table.inputs))
            if _arc_is_winning(table, beam[i].pose, ends[i, j], table.inputs[j]):
                found.append(extended(i, j))
            if len(found) == _BEAM_WIDTH:
                break
        if found:
            return found
        cell, _ = table.grid.locate(table.align(beam[0].pose))
        fallback = extended(0, int(table.choice[tuple(cell)]))
        if fallback.rank >= beam[0].rank:
            raise CertificateError("the table makes no progress; run `hier-docking verify`")
        return [fallback]

    def _options(self, beam: list[_Path]) -> tuple[Floats, Ints, Floats, Floats]:
        """For each path and input: the end, its rank, the cost so far and that foreseen."""
        table = self._table
        poses = np.array([path.pose for path in beam])
        frames = np.exp(1j * poses[:, 2])
        moves = self._moves @ [
            [[f.real, f.imag, 0], [-f.imag, f.real, 0], [0, 0, 1]] for f in frames
        ]
        ends = poses[:, None] + moves
        ranks = table.rank_at(ends)
        changes = np.abs(table.inputs - np.array([path.inputs[-1] for path in beam])[:, None])
        costs = np.array([[path.cost + 1] for path in beam]) + changes @ self._prices
        arrivals = np.nonzero(ranks == 0)
        on_edge = table.rank_at(ends[arrivals][:, None] + self._beside) != 0
        costs[arrivals] += self._stops[arrivals[1]] + _EDGE_PRICE * on_edge.sum(axis=1)
        # Ranks are whole periods. Of equal ends, the better is about to reach a lower one.
        nearly = table.rank_at(ends + moves / 2) < ranks
        return ends, ranks, costs, costs + ranks - nearly / 2


def _arc_is_winning(table: Table, start: Floats, end: Floats, held: Floats) -> bool:
    surge, sway, yaw_rate = held.tolist()
    bulge = math.hypot(surge, sway) * abs(yaw_rate) * table.period**2 / 8
    grid, block = table.grid, table.rank
    for axis, (a, b) in enumerate(zip(start.tolist(), end.tolist(), strict=True)):
        low, high, lower, count = min(a, b), max(a, b), grid.lower[axis], grid.shape[axis]
        if axis == 2:
            lower += math.floor((low - lower) / math.tau) * math.tau
        else:
            low, high = low - bulge, high + bulge
        per_cell = count / (grid.upper[axis] - grid.lower[axis])
        first = math.floor((low - lower) * per_cell - _ROUNDING)
        last = math.floor((high - lower) * per_cell + _ROUNDING)
        if first >= 0 and last < count:
            block = block[(slice(None),) * axis + (slice(first, last + 1),)]
        elif grid.wraps[axis]:
            block = block.take(range(first, last + 1), axis=axis, mode="wrap")
        else:
            return False
    return bool(block.max() != LOSING)
