"""Following the stored input of many cells: do they make progress, and what do they pass?"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hier_docking.arrays import Bools, Floats, Ints
from hier_docking.controller.table import Table
from hier_docking.errors import CertificateError
from hier_docking.verify.tables.cells import describe_cell
from hier_docking.verify.tables.motion import enclose

_CORNERS = np.array(list(itertools.product((0, 1), repeat=3)))
_CORNER_SIGNS = (-1) ** _CORNERS.sum(axis=1)
_LOOKUPS_AT_ONCE = 1 << 22


@dataclass(frozen=True, eq=False)
class _Move:
    """The cells of one heading that store one input, with its boxes of offsets, shape (2, 3)."""

    north: Ints
    east: Ints
    heading: int
    tube: Ints
    end: Ints

    def cell(self, which: int) -> tuple[int, int, int]:
        return int(self.north[which]), int(self.east[which]), self.heading


def follow_inputs(table: Table, drift: Floats, cells: Bools) -> Bools:
    """Every cell that the tubes from `cells` pass through.

    Raises CertificateError unless each tube stays on the grid and ends in cells of lower
    rank, or at rank 0.
    """
    north, east, headings = table.grid.shape
    # Heading first, so that the cells of one move lie close in memory.
    ranks = np.ascontiguousarray(table.rank.transpose(2, 0, 1))
    # Each tube adds +-1 at its corners; summing along every axis then counts the tubes on a cell.
    corners = np.zeros((headings + 1, north + 1, east + 1), dtype=np.int32)
    for move in _moves(table, drift, cells):
        _check_on_grid(table, move)
        _check_progress(table, ranks, move)
        _mark_tube(corners, move)
    for axis in range(3):
        np.cumsum(corners, axis=axis, out=corners)
    return (corners[:-1, :-1, :-1] != 0).transpose(1, 2, 0)


def _moves(table: Table, drift: Floats, cells: Bools) -> Iterator[_Move]:
    for heading in np.flatnonzero(cells.any(axis=(0, 1))).tolist():
        north, east = np.nonzero(cells[:, :, heading])
        choices = table.choice[north, east, heading]
        order = np.argsort(choices, kind="stable")
        used, starts = np.unique(choices[order], return_index=True)
        boxes = enclose(table, drift, heading, table.inputs[used])
        for group, tube, end in zip(
            np.split(order, starts[1:]), boxes.tube, boxes.end, strict=True
        ):
            yield _Move(north[group], east[group], heading, tube, end)


def _check_on_grid(table: Table, move: _Move) -> None:
    for axis, index in enumerate((move.north, move.east, np.array([move.heading]))):
        first, last = move.tube[:, axis]
        outside = (index + first < 0) | (index + last >= table.grid.shape[axis])
        if not table.grid.wraps[axis] and outside.any():
            cell = describe_cell(table.grid, move.cell(int(outside.argmax())))
            raise CertificateError(f"the input of {cell} can leave the grid")


def _check_progress(table: Table, ranks: Ints, move: _Move) -> None:
    headings, rows, columns = ranks.shape
    (north, east, turn), (last_north, last_east, last_turn) = move.end.tolist()
    layers = (move.heading + turn + np.arange(min(last_turn - turn + 1, headings))) % headings
    lines = layers[:, None] * rows + np.arange(north, last_north + 1)
    offsets = (lines[..., None] * columns + np.arange(east, last_east + 1)).reshape(-1, 1)
    starts = move.north * columns + move.east
    worst = np.zeros(len(starts), dtype=ranks.dtype)
    batch = max(_LOOKUPS_AT_ONCE // len(starts), 1)
    for at in range(0, len(offsets), batch):
        worst = np.maximum(worst, ranks.take(offsets[at : at + batch] + starts).max(axis=0))
    own = ranks[move.heading].take(starts)
    if (stuck := (worst >= own) & (worst > 0)).any():
        which = int(stuck.argmax())
        cell = describe_cell(table.grid, move.cell(which))
        wanted = "of lower rank" if own[which] else "of the goal"
        raise CertificateError(
            f"the input of {cell}, of rank {own[which]}, can end outside the cells {wanted}"
        )


def _mark_tube(corners: Ints, move: _Move) -> None:
    headings = corners.shape[0] - 1
    first = (move.heading + move.tube[0, 2]) % headings
    beyond = first + min(move.tube[1, 2] - move.tube[0, 2] + 1, headings)
    arcs = [(first, beyond)] if beyond <= headings else [(first, headings), (0, beyond - headings)]
    _, rows, columns = corners.shape
    north, east = (move.tube[:, :2] + [[0], [1]]).T
    starts, flat = move.north * columns + move.east, corners.reshape(-1)
    for arc in np.array(arcs):
        lines = arc[_CORNERS[:, 0]] * rows + north[_CORNERS[:, 1]]
        offsets = lines * columns + east[_CORNERS[:, 2]]
        for offset, sign in zip(offsets.tolist(), _CORNER_SIGNS.tolist(), strict=True):
            flat[starts + offset] += sign
