"""The finite abstraction of a model: for each cell and input, boxes of cells that it can reach."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hier_docking.arrays import Bools, Floats, Ints
from hier_docking.errors import InputError
from hier_docking.jit import jit
from hier_docking.model.grid import LOSING, Grid
from hier_docking.symbolic.memory import require_memory

Offsets = NDArray[np.int16]

#: Every face that moves is pushed outward by this part of a cell, to cover rounding.
SPARE = 1e-8
_FARTHEST = np.iinfo(np.int16).max // 2
_PAIRS_AT_ONCE = 1 << 13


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

    def invariant_axes(self, grid: Grid, inputs: Floats) -> tuple[int, ...]:
        """The axes along which cells share stencils. A box to sweep spans all of such an axis."""

    def sweep(
        self,
        lower: Floats,
        upper: Floats,
        inputs: Floats,
        period: float,
        invariant: tuple[int, ...],
    ) -> Sweep:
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
    _check(grid, held, period)
    axes, invariant = len(grid.shape), model.invariant_axes(grid, held)
    shape = tuple(1 if axis in invariant else n for axis, n in enumerate(grid.shape))
    boxes = math.prod(shape)
    require_memory(grid.shape, stencils=boxes * len(held))

    ends, tubes = np.zeros((2, boxes, len(held), axes, 2), dtype=np.int16)
    usable = np.ones((boxes, len(held)), dtype=bool)
    extent = grid.width * np.divide(grid.shape, shape)
    limit = np.where(grid.wraps, _FARTHEST, np.minimum(np.array(grid.shape) - 1, _FARTHEST))
    batch = max(1, _PAIRS_AT_ONCE // len(held))
    for first in range(0, boxes, batch):
        part = slice(first, min(first + batch, boxes))
        cells = np.column_stack(np.unravel_index(np.arange(part.start, part.stop), shape))
        lower = grid.lower + cells * grid.width
        sweep = model.sweep(lower, lower + extent, held, period, invariant)
        _round_outward(np.ascontiguousarray(sweep.end), grid.width, limit, ends[part], usable[part])
        if tube:
            moves = np.ascontiguousarray(sweep.tube)
            _round_outward(moves, grid.width, limit, tubes[part], usable[part])
    np.minimum(tubes[..., 0], 0, out=tubes[..., 0])
    np.maximum(tubes[..., 1], 0, out=tubes[..., 1])
    if not usable.any():
        raise InputError(
            "every input leaves the grid from every cell, or its reachable set could not be "
            "bounded; shorten the period, or integrate it in more steps"
        )
    stencils = (*shape, len(held), axes, 2)
    return Abstraction(
        grid, held, ends.reshape(stencils), tubes.reshape(stencils), usable.reshape(stencils[:-2])
    )


def _check(grid: Grid, inputs: Floats, period: float) -> None:
    if inputs.ndim != 2 or not inputs.size or not np.isfinite(inputs).all():
        raise InputError("the inputs must be finite numbers, with one row for each input")
    if len(inputs) >= LOSING:
        raise InputError(f"{len(inputs):,} inputs are too many: a table holds {LOSING - 1:,}")
    if not 0 < period < math.inf:
        raise InputError(f"the period must be positive, and is {period}")
    if min(grid.shape) < 1 or not (np.isfinite(grid.width) & (grid.width > 0)).all():
        raise InputError("each axis of the grid needs a cell, and an upper end above its lower")


@jit
def _round_outward(moves: Floats, width: Floats, limit: Ints, out: Offsets, usable: Bools) -> None:
    """Write moves of faces as whole cells. A box that is void or past the limit is not usable."""
    for box in range(moves.shape[0]):
        for held in range(moves.shape[1]):
            for axis in range(moves.shape[2]):
                low, high = moves[box, held, axis, 0], moves[box, held, axis, 1]
                # Cells are half-open, so a coordinate that does not change stays in its own.
                spare = 0.0 if low == 0 and high == 0 else SPARE
                first, last = (
                    np.floor(low / width[axis] - spare),
                    np.ceil(high / width[axis] + spare),
                )
                if -limit[axis] <= first <= last <= limit[axis]:
                    out[box, held, axis, 0], out[box, held, axis, 1] = first, last
                else:
                    usable[box, held] = False
