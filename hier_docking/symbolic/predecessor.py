"""The controllable predecessor of a packed set, by shifts and ANDs.

The unit of work is a *strip*: one word of one sheet, over a range of lanes. The set around a strip
is eroded once for all stencils of one size, after which each stencil costs one shift and one AND
for 64 cells. A tube is checked only for cells whose end box has passed.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray

from hier_docking.arrays import Ints
from hier_docking.jit import jit
from hier_docking.symbolic.abstraction import Offsets
from hier_docking.symbolic.packing import Stencils, Words

_NONE, _ONE, _ALL = np.uint64(0), np.uint64(1), ~np.uint64(0)


class Board(NamedTuple):
    """The state of a game. Sets are (sheet, word, lane), and values are (sheet, lane, bit)."""

    winning: Words
    safe: Words  # where tubes may pass
    undecided: Words
    flipped: Words  # the cells that this iteration adds to `winning`, or removes from it
    rank: NDArray[np.uint16]
    choice: NDArray[np.uint16]


@jit
def examine(board: Board, stencils: Stencils, strips: Ints, growing: bool) -> None:
    """Find an input into the winning set for each undecided cell of the strips.

    `strips` has rows of (sheet, word, first lane, end lane). A growing set flips the cells that
    have such an input, and a shrinking set flips those that have none.
    """
    lanes = board.winning.shape[2]
    envelope = stencils.envelope
    sheets = np.empty(len(board.winning), dtype=np.int64)
    pending = np.empty(lanes, dtype=np.uint64)
    scratch = np.empty((2, 0), dtype=np.uint64)
    for strip in range(len(strips)):
        sheet, word, first, end = strips[strip]
        kind = stencils.kind[sheet]
        lane_low, bit_low = envelope[kind, -2, 0], envelope[kind, -1, 0]
        span = end - first + envelope[kind, -2, 1] - lane_low
        rows = (envelope[kind, -1, 1] - bit_low + 127) // 64
        size = rows * span
        if scratch.shape[1] < size + span + 1:
            scratch = np.zeros((2, 2 * (size + span + 1)), dtype=np.uint64)
        by_lanes, by_both = scratch[0], scratch[1]
        for i in range(end - first):
            pending[i] = board.undecided[sheet, word, first + i]
        left = end - first
        ends = stencils.end[kind]
        alive, lane_extent, bit_extent, missed = False, 0, -1, False
        for k in range(stencils.count[kind]):
            box = ends[k]
            if k == 0 or not _same(box, ends[k - 1], len(box) - 2):
                count = _list_sheets(stencils, sheet, box, sheets)
                alive = count > 0 and _gather(
                    board.winning,
                    sheets,
                    count,
                    64 * word + bit_low,
                    first + lane_low,
                    rows,
                    span,
                    by_lanes,
                )
                lane_extent, bit_extent = 0, -1
            elif missed and _same(box, ends[k - 1], len(box)):
                continue
            if not alive:
                continue
            while lane_extent < box[-2, 1] - box[-2, 0]:
                _erode_lanes(by_lanes, size)
                lane_extent, bit_extent = lane_extent + 1, -1
            if bit_extent < 0:
                for i in range(size):
                    by_both[i] = by_lanes[i]
                bit_extent = 0
            while bit_extent < box[-1, 1] - box[-1, 0]:
                _erode_bits(by_both, size, span)
                bit_extent += 1
            shift = box[-1, 0] - bit_low
            start = (shift >> 6) * span + box[-2, 0] - lane_low
            missed = not _meets(pending, end - first, by_both, start, span, shift & 63)
            if missed:
                continue
            tube = stencils.tube[kind, k]
            count = _list_sheets(stencils, sheet, tube, sheets)
            if count == 0:
                continue
            left = 0
            for i in range(end - first):
                cells = pending[i] & _funnel(
                    by_both[start + i], by_both[start + span + i], shift & 63
                )
                if cells:
                    cells = _tube_safe(board.safe, sheets, count, tube, word, first + i, cells)
                    pending[i] ^= cells
                    _assign(board.choice, sheet, word, first + i, cells, stencils.inputs[kind, k])
                left += pending[i] != 0
            if left == 0:
                break
        for i in range(end - first):
            undecided = board.undecided[sheet, word, first + i]
            board.flipped[sheet, word, first + i] = (
                undecided ^ pending[i] if growing else pending[i]
            )


@jit
def _same(box: Offsets, other: Offsets, axes: int) -> bool:
    for axis in range(axes):
        if box[axis, 0] != other[axis, 0] or box[axis, 1] != other[axis, 1]:
            return False
    return True


@jit
def _funnel(low: np.uint64, high: np.uint64, shift: int) -> np.uint64:
    """64 bits of a double word, from bit `shift` on."""
    return (low >> np.uint64(shift)) | ((high << _ONE) << np.uint64(63 - shift))


@jit
def _list_sheets(stencils: Stencils, sheet: int, box: Offsets, sheets: Ints) -> int:
    """List the sheets in a box about a sheet. Returns how many, or 0 if it leaves the grid."""
    sheets[0], count, stride = 0, 1, 1
    for axis in range(len(stencils.shape) - 1, -1, -1):
        size = stencils.shape[axis]
        sheet, place = divmod(sheet, size)
        low, high = place + box[axis, 0], place + box[axis, 1]
        if (low < 0 or high >= size) and not stencils.wraps[axis]:
            return 0
        width = min(high - low + 1, size)
        for step in range(width - 1, -1, -1):
            place = low + step
            if not 0 <= place < size:
                place %= size
            for j in range(count):
                sheets[step * count + j] = sheets[j] + place * stride
        count, stride = count * width, stride * size
    return count


@jit
def _word_or_empty(cells: Words, word: int) -> int:
    return word if 0 <= word < cells.shape[1] else cells.shape[1] - 1


@jit
def _gather(
    cells: Words, sheets: Ints, count: int, bit: int, lane: int, rows: int, span: int, out: Words
) -> bool:
    """AND the sheets over `rows` words from a bit and `span` lanes. Returns whether any is set."""
    first, end = max(lane, 0), min(lane + span, cells.shape[2])
    seen = _NONE
    for i in range(rows * span):
        out[i] = _NONE
    for row in range(rows):
        low, high = (
            _word_or_empty(cells, (bit >> 6) + row),
            _word_or_empty(cells, (bit >> 6) + row + 1),
        )
        target, source = np.uint64(row * span + first - lane), np.uint64(first)
        for i in range(np.uint64(max(end - first, 0))):
            out[target + i] = _ALL
        for j in range(count):
            sheet = sheets[j]
            for i in range(np.uint64(max(end - first, 0))):
                out[target + i] &= _funnel(
                    cells[sheet, low, source + i], cells[sheet, high, source + i], bit & 63
                )
    for i in range(rows * span):
        seen |= out[i]
    return seen != 0


@jit
def _erode_lanes(cells: Words, size: int) -> None:
    for i in range(size):
        cells[i] &= cells[i + 1]


@jit
def _erode_bits(cells: Words, size: int, span: int) -> None:
    for i in range(np.uint64(size)):
        cells[i] &= _funnel(cells[i], cells[i + np.uint64(span)], 1)


@jit
def _meets(pending: Words, lanes: int, eroded: Words, start: int, span: int, shift: int) -> bool:
    low, high, seen = np.uint64(start), np.uint64(start + span), _NONE
    for i in range(np.uint64(lanes)):
        seen |= pending[i] & _funnel(eroded[low + i], eroded[high + i], shift)
    return seen != 0


@jit
def _tube_safe(
    safe: Words, sheets: Ints, count: int, tube: Offsets, word: int, lane: int, cells: np.uint64
) -> np.uint64:
    """Those of the cells of one word whose whole tube is safe."""
    first, last = lane + tube[-2, 0], lane + tube[-2, 1]
    if first < 0 or last >= safe.shape[2]:
        return _NONE
    low = _NONE
    for step in range(tube[-1, 0] >> 6, (tube[-1, 1] >> 6) + 2):
        source, high = _word_or_empty(safe, word + step), _NONE
        if source < safe.shape[1] - 1:
            high = _ALL
            for j in range(count):
                for other in range(first, last + 1):
                    high &= safe[sheets[j], source, other]
        base = 64 * (step - 1)
        for shift in range(max(tube[-1, 0] - base, 0), min(tube[-1, 1] - base, 63) + 1):
            cells &= _funnel(low, high, shift)
        low = high
    return cells


@jit
def _assign(
    values: NDArray[np.uint16], sheet: int, word: int, lane: int, cells: np.uint64, value: int
) -> None:
    while cells:
        values[sheet, lane, 64 * word + np.int64(trailing_zeros(cells))] = value
        cells &= cells - _ONE


@jit
def commit(board: Board, strips: Ints, rank: int, changed: Ints) -> bool:
    """Apply the flips and give those cells the rank. `changed` gets their range of lanes."""
    moved = False
    for strip in range(len(strips)):
        sheet, word, first, end = strips[strip]
        for lane in range(first, end):
            cells = board.flipped[sheet, word, lane]
            if cells:
                board.winning[sheet, word, lane] ^= cells
                board.undecided[sheet, word, lane] ^= cells
                _assign(board.rank, sheet, word, lane, cells, rank)
                changed[sheet, word, 0] = min(changed[sheet, word, 0], lane)
                changed[sheet, word, 1] = max(changed[sheet, word, 1], lane + 1)
                moved = True
    return moved
