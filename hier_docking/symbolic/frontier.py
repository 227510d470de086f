"""The strips of cells that the last iteration's changes can affect."""

import numpy as np

from hier_docking.arrays import Ints
from hier_docking.jit import jit, jit_inner
from hier_docking.symbolic.packing import Words
from hier_docking.symbolic.stencils import BITS, LANES, Stencils

#: An empty range of lanes is (_FAR, -_FAR), which any union overwrites.
_FAR = 1 << 30


def all_strips(sheets: int, words: int, lanes: int) -> Ints:
    """Rows of (sheet, word, first lane, end lane) that cover the grid."""
    return np.ascontiguousarray(np.mgrid[:sheets, :words, :1, lanes : lanes + 1].reshape(4, -1).T)


@jit
def next_strips(undecided: Words, stencils: Stencils, changed: Ints, strips: Ints) -> int:
    """Fill `strips` with the undecided cells whose stencils may meet a change. Returns how many.

    `changed[0]` holds a range of lanes for each sheet and
    word, and `changed[1]` is room for as many. Both are left empty.
    """
    stride, source = 1, 0
    for axis in range(len(stencils.shape) - 1, -1, -1):
        size, wraps = stencils.shape[axis], stencils.wraps[axis]
        _spread(changed[source], changed[1 - source], stride, size, wraps, stencils.around[axis])
        stride, source = stride * size, 1 - source
    count, ranges = 0, changed[source]
    for sheet in range(len(ranges)):
        envelope = stencils.envelope[stencils.kind[sheet]]
        for word in range(ranges.shape[1]):
            first, end = _lanes_due(undecided[sheet, word], ranges[sheet], word, envelope)
            if first < end:
                strips[count, 0], strips[count, 1] = sheet, word
                strips[count, 2], strips[count, 3] = first, end
                count += 1
        for word in range(ranges.shape[1]):
            ranges[sheet, word, 0], ranges[sheet, word, 1] = _FAR, -_FAR
    return count


def everything_changed(sheets: int, words: int, lanes: int) -> Ints:
    """The `changed` with which a game starts."""
    ranges = np.array([[0, lanes], [_FAR, -_FAR]], dtype=np.int32)
    return np.tile(ranges[:, None, None], (1, sheets, words, 1))


@jit_inner
def _spread(source: Ints, target: Ints, stride: int, size: int, wraps: bool, reach: Ints) -> None:
    """Move each sheet's changes to the sheets that reach it along one axis."""
    for sheet in range(len(source)):
        for word in range(source.shape[1]):
            first, end = source[sheet, word, 0], source[sheet, word, 1]
            if first >= end:
                continue
            source[sheet, word, 0], source[sheet, word, 1] = _FAR, -_FAR
            place = sheet // stride % size
            for origin in range(place - reach[1], place - reach[0] + 1):
                if wraps or 0 <= origin < size:
                    other = sheet + (origin % size - place) * stride
                    target[other, word, 0] = min(target[other, word, 0], first)
                    target[other, word, 1] = max(target[other, word, 1], end)


@jit_inner
def _lanes_due(undecided: Words, ranges: Ints, word: int, envelope: Ints) -> tuple[int, int]:
    first, end = _FAR, -_FAR
    low, high = word + (envelope[BITS, 0] >> 6), word + ((envelope[BITS, 1] + 63) >> 6)
    for source in range(max(low, 0), min(high + 1, len(ranges))):
        first, end = min(first, ranges[source, 0]), max(end, ranges[source, 1])
    first, end = max(first - envelope[LANES, 1], 0), min(end - envelope[LANES, 0], len(undecided))
    while first < end and not undecided[first]:
        first += 1
    while first < end and not undecided[end - 1]:
        end -= 1
    return first, end
