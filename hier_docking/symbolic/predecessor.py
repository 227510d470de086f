"""The controllable predecessor of a packed set, by shifts and ANDs.

The unit of work is a *strip*: one word of one sheet, over a range of lanes. The set around a strip
is eroded once for all stencils of one size, after which each stencil costs one shift and one AND
for 64 cells. A tube is checked only for cells whose end box has passed.

Inner loops count in unsigned integers: a signed index might be negative, which stops LLVM from
using vector instructions.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy import uint64
from numpy.typing import NDArray

from hier_docking.arrays import Bools, Ints
from hier_docking.jit import jit, jit_inner
from hier_docking.symbolic.abstraction import Offsets
from hier_docking.symbolic.packing import Words
from hier_docking.symbolic.stencils import BITS, LANES, Stencils

_NONE, _ONE, _ALL = uint64(0), uint64(1), ~uint64(0)


class Board(NamedTuple):
    """The state of a game. Sets are (sheet, word, lane), and values are (lane, sheet, bit)."""

    winning: Words
    safe: Words  # where tubes may pass, for each zone
    undecided: Words
    flipped: Words  # the cells that this iteration adds to `winning`, or removes from it
    rank: NDArray[np.uint16]
    choice: NDArray[np.uint16]


class _Strip(NamedTuple):
    """A strip, and the window around it that its stencils can end in."""

    sheet: int
    word: int
    first: int
    lanes: int
    lane_low: int  # where the window starts, from the strip's first cell
    bit_low: int
    span: int  # the window's lanes
    rows: int  # and its words


class _Scratch(NamedTuple):
    sheets: Ints
    pending: Words  # the strip's cells that have no input yet
    window: Words  # the winning set, eroded along sheets and lanes
    eroded: Words  # and along bits too


def examine(board: Board, stencils: Stencils, strips: Ints, growing: bool) -> None:
    """Find an input into the winning set for each undecided cell of the strips.

    `strips` has rows of (sheet, word, first lane, end lane). A growing set flips the cells that
    have such an input, and a shrinking set those that have none.
    """
    sheets, _, lanes = board.winning.shape
    lane_extent, bit_extent = (high - low for low, high in stencils.around[LANES:].tolist())
    rows = bit_extent // 64 + 3  # one more than any window has, for shifts to read
    words = np.zeros((3, rows * (lanes + lane_extent)), dtype=uint64)
    _examine(board, stencils, strips, growing, _Scratch(np.empty(sheets, dtype=np.int64), *words))


@jit
def _examine(
    board: Board, stencils: Stencils, strips: Ints, growing: bool, scratch: _Scratch
) -> None:
    for index in range(len(strips)):
        kind = stencils.kind[strips[index, 0]]
        strip = _strip(strips[index], stencils.envelope[kind])
        undecided = board.undecided[strip.sheet, strip.word, strip.first :]
        for i in range(strip.lanes):
            scratch.pending[i] = undecided[i]
        for group in range(stencils.first_group[kind], stencils.first_group[kind + 1]):
            ends = stencils.end[stencils.first_stencil[group]]
            promising = _gather(board.winning, stencils, ends, strip, scratch)
            if promising and _try_group(board, stencils, group, strip, scratch):
                break
        flipped = board.flipped[strip.sheet, strip.word, strip.first :]
        for i in range(strip.lanes):
            flipped[i] = undecided[i] ^ scratch.pending[i] if growing else scratch.pending[i]


@jit_inner
def _strip(row: Ints, envelope: Ints) -> _Strip:
    lanes, lane_low, bit_low = row[3] - row[2], envelope[LANES, 0], envelope[BITS, 0]
    span, rows = lanes + envelope[LANES, 1] - lane_low, (envelope[BITS, 1] - bit_low + 127) // 64
    return _Strip(row[0], row[1], row[2], lanes, lane_low, bit_low, span, rows)


@jit_inner
def _try_group(
    board: Board, stencils: Stencils, group: int, strip: _Strip, scratch: _Scratch
) -> bool:
    """Try each stencil of a group. Returns whether every cell of the strip now has an input.

    Extents in lanes only rise within a group, so each such erosion goes on from the last.
    """
    pending, window, eroded = scratch.pending, scratch.window, scratch.eroded
    size, span = uint64(strip.rows * strip.span), uint64(strip.span)
    lane_extent, bit_extent = 0, -1
    for stencil in range(stencils.first_stencil[group], stencils.first_stencil[group + 1]):
        end = stencils.end[stencil]
        while lane_extent < end[LANES, 1] - end[LANES, 0]:
            for i in range(size):
                window[i] &= window[i + _ONE]
            lane_extent, bit_extent = lane_extent + 1, -1
        if bit_extent < end[BITS, 1] - end[BITS, 0]:
            bit_extent = end[BITS, 1] - end[BITS, 0]
            _erode_bits(window, size, span, bit_extent, eroded)
        rows, shift = divmod(end[BITS, 0] - strip.bit_low, 64)
        start = uint64(rows * strip.span + end[LANES, 0] - strip.lane_low)
        low, high, met = eroded[start:], eroded[start + span :], _NONE
        for i in range(strip.lanes):
            met |= pending[i] & _funnel(low[i], high[i], shift)
        if met:
            _claim(board, stencils, stencil, strip, scratch, low, high, shift)
    return not _any(pending, strip.lanes)


@jit_inner
def _erode_bits(window: Words, size: uint64, span: uint64, extent: int, eroded: Words) -> None:
    for i in range(size):
        eroded[i] = window[i]
    for _ in range(extent):
        for i in range(size):
            eroded[i] &= _funnel(eroded[i], eroded[i + span], 1)


@jit_inner
def _claim(
    board: Board,
    stencils: Stencils,
    stencil: int,
    strip: _Strip,
    scratch: _Scratch,
    low: Words,
    high: Words,
    shift: int,
) -> None:
    """Give the stencil's input to the pending cells whose end box wins and whose tube is safe."""
    tube, held = stencils.tube[stencil], stencils.inputs[stencil]
    count = _list_sheets(stencils.shape, stencils.wraps, strip.sheet, tube, scratch.sheets)
    safe, sheets = board.safe[stencils.zone[held]], scratch.sheets[:count]
    for i in range(strip.lanes if count else 0):
        cells = scratch.pending[i] & _funnel(low[i], high[i], shift)
        if cells:
            cells = _with_safe_tube(safe, sheets, tube, strip.word, strip.first + i, cells)
            scratch.pending[i] ^= cells
            _assign(board.choice[strip.first + i, strip.sheet], strip.word, cells, held)


@jit_inner
def _list_sheets(shape: Ints, wraps: Bools, sheet: int, box: Offsets, sheets: Ints) -> int:
    """List the sheets in a box about a sheet. Returns how many, or 0 if it leaves the grid."""
    sheets[0], count, stride = 0, 1, 1
    for axis in range(len(shape) - 1, -1, -1):
        size = shape[axis]
        sheet, place = divmod(sheet, size) if axis else (0, sheet)
        low, high = place + box[axis, 0], place + box[axis, 1]
        if (low < 0 or high >= size) and not wraps[axis]:
            return 0
        width = min(high - low + 1, size)
        for step in range(width - 1, -1, -1):
            place = low + step if 0 <= low + step < size else (low + step) % size
            for j in range(count):
                sheets[step * count + j] = sheets[j] + place * stride
        count, stride = count * width, stride * size
    return count


@jit_inner
def _gather(
    cells: Words, stencils: Stencils, box: Offsets, strip: _Strip, scratch: _Scratch
) -> bool:
    """Fill the window with the cells that are in all the box's sheets. Returns whether any is."""
    count = _list_sheets(stencils.shape, stencils.wraps, strip.sheet, box, scratch.sheets)
    if not count:
        return False
    sheets, window = scratch.sheets[:count], scratch.window
    lane = strip.first + strip.lane_low
    first, end = max(lane, 0), min(lane + strip.span, cells.shape[2])
    word, shift = divmod(64 * strip.word + strip.bit_low, 64)
    for i in range(strip.rows * strip.span):
        window[i] = _NONE
    for row in range(strip.rows):
        part = window[row * strip.span + first - lane :]
        for i in range(end - first):
            part[i] = _ALL
        for sheet in sheets:
            low = cells[sheet, _word_or_empty(cells, word + row), first:]
            high = cells[sheet, _word_or_empty(cells, word + row + 1), first:]
            for i in range(end - first):
                part[i] &= _funnel(low[i], high[i], shift)
    return _any(window, strip.rows * strip.span)


@jit_inner
def _with_safe_tube(
    safe: Words, sheets: Ints, tube: Offsets, word: int, lane: int, cells: uint64
) -> uint64:
    """Those of the cells of one word whose whole tube is safe."""
    first, last = lane + tube[LANES, 0], lane + tube[LANES, 1]
    if first < 0 or last >= safe.shape[2]:
        return _NONE
    low = _NONE
    for step in range(tube[BITS, 0] >> 6, (tube[BITS, 1] >> 6) + 2):
        high = _NONE
        if 0 <= word + step < safe.shape[1] - 1:
            high = _ALL
            for sheet in sheets:
                for other in range(uint64(first), uint64(last + 1)):
                    high &= safe[uint64(sheet), uint64(word + step), other]
        base = 64 * (step - 1)
        for shift in range(max(tube[BITS, 0] - base, 0), min(tube[BITS, 1] - base, 63) + 1):
            cells &= _funnel(low, high, shift)
        low = high
    return cells


@jit_inner
def _funnel(low: uint64, high: uint64, shift: int) -> uint64:
    """64 bits of a double word, from bit `shift` on."""
    return (low >> uint64(shift)) | ((high << _ONE) << uint64(63 - shift))


@jit_inner
def _word_or_empty(cells: Words, word: int) -> int:
    return word if 0 <= word < cells.shape[1] else cells.shape[1] - 1


@jit_inner
def _any(words: Words, count: int) -> bool:
    seen = _NONE
    for i in range(count):
        seen |= words[i]
    return bool(seen)


@jit_inner
def _assign(values: NDArray[np.uint16], word: int, cells: uint64, value: int) -> None:
    while cells:
        values[uint64(64 * word) + trailing_zeros(cells)] = value  # type: ignore[call-arg]
        cells &= cells - _ONE


@jit
def commit(board: Board, strips: Ints, rank: int, changed: Ints) -> bool:
    """Flip the strips' cells and give them the rank. `changed` gets the range of their lanes."""
    moved = False
    for index in range(len(strips)):
        sheet, word = strips[index, 0], strips[index, 1]
        for lane in range(strips[index, 2], strips[index, 3]):
            cells = board.flipped[sheet, word, lane]
            if cells:
                board.winning[sheet, word, lane] ^= cells
                board.undecided[sheet, word, lane] ^= cells
                _assign(board.rank[lane, sheet], word, cells, rank)
                changed[sheet, word, 0] = min(changed[sheet, word, 0], lane)
                changed[sheet, word, 1] = max(changed[sheet, word, 1], lane + 1)
                moved = True
    return moved
