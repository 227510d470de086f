"""The finite abstraction of a model: for each cell and input, boxes of cells that it can reach."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hier_docking.arrays import Bools, Floats
from hier_docking.controller.table import LOSING
from hier_docking.errors import InputError
from hier_docking.model.grid import Grid
from hier_docking.symbolic.memory import require_memory

Offsets = NDArray[np.int16]

#: Every face that moves is pushed outward by this part of a cell, to cover rounding.
SPARE = 1e-8
_FARTHEST = np.iinfo(np.int16).max // 2
_PAIRS_AT_ONCE = 1 << 14


class Sweep(NamedTuple):
    """How far the faces of boxes move in a period. Shape (boxes, inputs, axes, 2): lower, upper.

    At the end, the state is in the box moved by `end`. On the way, it is in the hull of the box
    and the box moved by `tube`. Two exact zeros promise that the coordinate does not change.
    A bound that is not finite forbids that input in that box.
    """

    end: Floats
    tube: Floats


class Model(Protocol):
    """An abstract model with interval reachability."""

    @property
    def invariant(self) -> tuple[int, ...]:
        """The axes on whose coordinates the dynamics do not depend."""

    def sweep(self, lower: Floats, upper: Floats, inputs: Floats, period: float) -> Sweep:
        """Bound the motion from each box (a row of `lower` and `upper`) under each held input."""


@dataclass(frozen=True, eq=False)
class Abstraction:
    """Stencils: the first and last cell reached on each axis, counted from the cell left.

    `usable` has the grid's shape and then an axis of inputs, but length 1 on invariant axes,
    along which all cells share their stencils. `end` and `tube` add the axes (axis, 2).
    """

    grid: Grid
    inputs: Floats
    end: Offsets
    tube: Offsets
    usable: Bools


def abstract(
    model: Model, grid: Grid, inputs: ArrayLike, period: float, *, tube: bool = True
) -> Abstraction:
    """Abstract a model whose inputs (one a row) are each held for a period.

    Without `tube`, the games look at sample times only, and a step can jump an obstacle.
    """
    held = np.array(inputs, dtype=float)
    _check(model, grid, held, period)
    axes = len(grid.shape)
    shape = tuple(1 if axis in model.invariant else n for axis, n in enumerate(grid.shape))
    boxes = math.prod(shape)
    require_memory(grid, stencils=boxes * len(held))

    ends, tubes = np.zeros((2, boxes, len(held), axes, 2), dtype=np.int16)
    usable = np.empty((boxes, len(held)), dtype=bool)
    batch = max(1, _PAIRS_AT_ONCE // len(held))
    for first in range(0, boxes, batch):
        part = slice(first, min(first + batch, boxes))
        cells = np.column_stack(np.unravel_index(np.arange(part.start, part.stop), shape))
        lower = grid.lower + cells * grid.width
        sweep = model.sweep(lower, lower + grid.width, held, period)
        ends[part], usable[part] = _round_outward(sweep.end, grid)
        if tube:
            passed, bounded = _round_outward(sweep.tube, grid)
            tubes[part, ..., 0] = np.minimum(passed[..., 0], 0)
            tubes[part, ..., 1] = np.maximum(passed[..., 1], 0)
            usable[part] &= bounded
    stencils = (*shape, len(held), axes, 2)
    return Abstraction(
        grid, held, ends.reshape(stencils), tubes.reshape(stencils), usable.reshape(stencils[:-2])
    )


def _check(model: Model, grid: Grid, inputs: Floats, period: float) -> None:
    if inputs.ndim != 2 or not inputs.size or not np.isfinite(inputs).all():
        raise InputError("the inputs must be finite numbers, with one row for each input")
    if len(inputs) >= LOSING:
        raise InputError(f"{len(inputs):,} inputs are too many: a table holds {LOSING - 1:,}")
    if not 0 < period < math.inf:
        raise InputError(f"the period must be positive, and is {period}")
    if min(grid.shape) < 1 or not (np.isfinite(grid.width) & (grid.width > 0)).all():
        raise InputError("each axis of the grid needs a cell, and an upper end above its lower")
    if not set(model.invariant) <= set(range(len(grid.shape))):
        raise InputError(f"the invariant axes {model.invariant} are not all axes of the grid")


def _round_outward(moves: Floats, grid: Grid) -> tuple[Offsets, Bools]:
    """Moves of faces as whole cells, and which boxes of them could fit on the grid."""
    low, high = moves[..., 0] / grid.width, moves[..., 1] / grid.width
    # Cells are half-open, so a coordinate that does not change stays in its own.
    spare = np.where((low == 0) & (high == 0), 0, SPARE)
    cells = np.stack([np.floor(low - spare), np.ceil(high + spare)], axis=-1)
    if (cells[..., 0] > cells[..., 1]).any():
        raise InputError("the model's reachable set has a lower bound above its upper bound")
    limit = np.where(grid.wraps, _FARTHEST, np.minimum(np.array(grid.shape) - 1, _FARTHEST))
    fits = (np.abs(cells) <= limit[:, None]).all(axis=(-2, -1))
    cells[~fits] = 0
    return cells.astype(np.int16), fits
