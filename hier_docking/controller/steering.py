"""Chooses the reference's inputs within one table.

The table's own input is safe from anywhere in a cell, but the reference's pose is known
exactly. Any input keeps the guarantee if its tube lies in winning cells and it lowers the rank,
so a beam search takes those that arrive soon and change little.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hier_docking.arrays import Floats
from hier_docking.controller.plan import advance
from hier_docking.controller.table import LOSING, Table
from hier_docking.errors import CertificateError

BEAM_WIDTH = 6
# Tubes tested at each step, best first, before the table's own input is taken.
_TRIES = 60
# Sweeping one input from its least to its greatest value costs as much as this many periods.
_CHANGE_PRICE = 0.8
# Ranks count the worst case, of which an exact pose needs about this share.
_RANK_PRICE = 0.75
_ROUNDING = 1e-9


@dataclass(frozen=True)
class _Path:
    pose: Floats
    rank: int
    inputs: tuple[Floats, ...]
    cost: float


def steer(table: Table, pose: Floats, held: Floats) -> list[Floats]:
    """Inputs that take a winning `pose`, reached with the input `held`, to the table's goal."""
    spans = np.ptp(table.inputs, axis=0)
    prices = _CHANGE_PRICE / np.where(spans > 0, spans, np.inf)
    beam = [_Path(pose, int(table.rank_at(pose)), (held,), 0.0)]
    best: _Path | None = None
    while beam:
        for path in beam:
            if path.rank == 0 and (best is None or path.cost < best.cost):
                best = path
        beam = [p for p in beam if p.rank > 0 and (best is None or p.cost + 1 < best.cost)]
        beam = _extend(table, beam, prices) if beam else []
    assert best is not None
    return list(best.inputs[1:])


def tube_is_winning(table: Table, pose: Floats, held: ArrayLike) -> bool:
    """Whether holding an input for a period keeps the reference in winning cells."""
    held = np.asarray(held, dtype=float)
    if not held.any():
        return bool(table.rank_at(pose) != LOSING)
    return _arc_is_winning(table, pose, advance(pose, held, table.period), held)


def _extend(table: Table, beam: list[_Path], prices: Floats) -> list[_Path]:
    """The best ways to go on for one more period."""
    ends = advance(np.array([path.pose for path in beam])[:, None], table.inputs, table.period)
    ranks = table.rank_at(ends)
    changes = np.abs(table.inputs - np.array([path.inputs[-1] for path in beam])[:, None])
    stops = np.abs(table.inputs) @ prices
    costs = np.array([[path.cost + 1] for path in beam]) + changes @ prices + (ranks == 0) * stops
    # The stop comes sooner or later, so a faster path must not look cheaper for that alone.
    outlook = costs + _RANK_PRICE * ranks + (ranks > 0) * stops / 2
    outlook[ranks >= np.array([[path.rank] for path in beam])] = np.inf

    def extended(i: int, j: int) -> _Path:
        return _Path(ends[i, j], int(ranks[i, j]), (*beam[i].inputs, table.inputs[j]), costs[i, j])

    found: list[_Path] = []
    for flat in np.argsort(outlook, axis=None, kind="stable")[:_TRIES].tolist():
        i, j = divmod(flat, len(table.inputs))
        if len(found) == BEAM_WIDTH or outlook[i, j] == np.inf:
            break
        if _arc_is_winning(table, beam[i].pose, ends[i, j], table.inputs[j]):
            found.append(extended(i, j))
    if found:
        return found
    cell, _ = table.grid.locate(table.align(beam[0].pose))
    fallback = extended(0, int(table.choice[tuple(cell)]))
    if fallback.rank >= beam[0].rank:
        raise CertificateError(
            "the controller's table makes no progress; run `hier-docking verify`"
        )
    return [fallback]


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
