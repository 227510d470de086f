"""Scanline rasterisation of a convex shape that slides along line segments."""

import math

import numpy as np

from hier_docking.arrays import Bools, Floats
from hier_docking.jit import jit, jit_inner


@jit
def strike_swept(segments: Floats, shape: Floats, kept: Bools) -> None:
    """Clear each `kept[i, j]` whose point (i, j) lies in a segment plus the shape.

    `segments` is (n, 2, 2). `shape` is a closed convex ring, turning from axis 0 to axis 1.
    """
    rows, columns = kept.shape
    left, right = np.full(rows, np.inf), np.full(rows, -np.inf)
    for segment in segments:
        first, last = _trace_sum(segment, shape, left, right)
        for row in range(first, last + 1):
            start = math.ceil(min(max(left[row], 0.0), columns))
            stop = math.floor(max(min(right[row], columns - 1.0), -1.0))
            for column in range(start, stop + 1):
                kept[row, column] = False
            left[row], right[row] = np.inf, -np.inf


@jit_inner
def _trace_sum(segment: Floats, shape: Floats, left: Floats, right: Floats) -> tuple[int, int]:
    """Trace the outline of a segment plus the shape, and return the rows that it spans."""
    along_x, along_y = segment[1, 0] - segment[0, 0], segment[1, 1] - segment[0, 1]
    sides = len(shape) - 1
    top, bottom, previous = np.inf, -np.inf, -1
    for step in range(sides + 1):
        k = step % sides
        x0, y0, x1, y1 = shape[k, 0], shape[k, 1], shape[k + 1, 0], shape[k + 1, 1]
        # Each side of the shape bounds the sum at the end of the segment that it faces.
        end = 1 if (y1 - y0) * along_x > (x1 - x0) * along_y else 0
        x, y = segment[end, 0], segment[end, 1]
        if previous == 1 - end:
            other_x, other_y = segment[previous, 0], segment[previous, 1]
            _trace_line(x0 + other_x, y0 + other_y, x0 + x, y0 + y, left, right)
        _trace_line(x0 + x, y0 + y, x1 + x, y1 + y, left, right)
        top, bottom, previous = min(top, x0 + x, x1 + x), max(bottom, x0 + x, x1 + x), end
    return _rows_between(top, bottom, len(left))


@jit_inner
def _trace_line(x0: float, y0: float, x1: float, y1: float, left: Floats, right: Floats) -> None:
    """Widen each row's interval to the point where the line crosses it."""
    if x0 == x1:
        return  # the lines before and after it mark both of its ends
    first, last = _rows_between(min(x0, x1), max(x0, x1), len(left))
    for row in range(first, last + 1):
        y = y0 + (y1 - y0) * ((row - x0) / (x1 - x0))
        left[row], right[row] = min(left[row], y), max(right[row], y)


@jit_inner
def _rows_between(top: float, bottom: float, rows: int) -> tuple[int, int]:
    return math.ceil(min(max(top, 0.0), rows)), math.floor(max(min(bottom, rows - 1.0), -1.0))
