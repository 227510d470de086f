"""The strips of cells that the last iteration's changes can affect."""

import numpy as np

from hier_docking.arrays import Ints
from hier_docking.jit import jit
from hier_docking.symbolic.packing import Stencils, Words

#: An empty range of lanes is (FAR, -FAR), which any union overwrites.
FAR = 1 << 30


@jit
def next_strips(
    undecided: Words, stencils: Stencils, reach: Ints, changed: Ints, strips: Ints
) -> int:
    """Fill `strips` with the undecided cells whose stencils meet a change. Returns how many.

    `changed` holds a range of lanes for each (sheet, word), and is left empty. `reach` is a box
    around all stencils.
    """
    sheets, words = changed.shape[:2]
    stride = 1
    for axis in range(len(stencils.shape) - 1, -1, -1):
        size = stencils.shape[axis]
        _spread(changed, stride, size, stencils.wraps[axis], reach[axis, 0], reach[axis, 1])
        stride *= size
    count = 0
    for sheet in range(sheets):
        kind = stencils.kind[sheet]
        for word in range(words):
            first, end = FAR, -FAR
            low = word + (stencils.envelope[kind, -1, 0] >> 6)
            high = word + ((stencils.envelope[kind, -1, 1] + 63) >> 6)
            for source in range(max(low, 0), min(high + 1, words)):
                first = min(first, changed[sheet, source, 0])
                end = max(end, changed[sheet, source, 1])
            first = max(first - stencils.envelope[kind, -2, 1], 0)
            end = min(end - stencils.envelope[kind, -2, 0], undecided.shape[2])
            while first < end and not undecided[sheet, word, first]:
                first += 1
            while first < end and not undecided[sheet, word, end - 1]:
                end -= 1
            if first < end:
                strips[count, 0], strips[count, 1] = sheet, word
                strips[count, 2], strips[count, 3] = first, end
                count += 1
        for word in range(words):
            changed[sheet, word, 0], changed[sheet, word, 1] = FAR, -FAR
    return count


@jit
def _spread(changed: Ints, stride: int, size: int, wraps: bool, low: int, high: int) -> None:
    """Pass each sheet's changes to the sheets that reach it along one axis."""
    before = changed.copy()
    for sheet in range(len(changed)):
        for word in range(changed.shape[1]):
            first, end = before[sheet, word, 0], before[sheet, word, 1]
            if first >= end:
                continue
            place = sheet // stride % size
            for origin in range(place - high, place - low + 1):
                if wraps or 0 <= origin < size:
                    other = sheet + (origin % size - place) * stride
                    changed[other, word, 0] = min(changed[other, word, 0], first)
                    changed[other, word, 1] = max(changed[other, word, 1], end)
