"""Which cells the reference can pass through and end in, while it holds an input for a period.

The reference obeys d(north + i east)/dt = (surge + i sway) exp(i heading) and
d(heading)/dt = yaw rate, each plus any drift within its bound.
"""

import math
from dataclasses import dataclass

import numpy as np

from hier_docking.arrays import Floats, Ints
from hier_docking.controller.table import Table

_STEPS = 32

# In cells. The sums below lose under 1e-13 of the distance travelled to rounding.
_SPARE = 1e-9
_RELATIVE_SPARE = 1e-13
_FAR = 2**40


@dataclass(frozen=True, eq=False)
class Boxes:
    """For each input, the first and last cell as offsets from the start: shape (inputs, 2, 3)."""

    tube: Ints
    end: Ints


def enclose(table: Table, drift: Floats, heading_cell: int, inputs: Floats) -> Boxes:
    """Boxes that hold every motion from any pose in a cell with this heading index."""
    first, last = table.grid.edges(2)[heading_cell : heading_cell + 2]
    surge, sway, yaw_rate = inputs.T[:, :, None]
    times = np.linspace(0, table.period, _STEPS + 1)
    least_turn, most_turn = (yaw_rate - drift[2]) * times, (yaw_rate + drift[2]) * times
    speed, slip = np.hypot(surge, sway), np.arctan2(sway, surge)
    low = first + slip + np.minimum(least_turn[:, :-1], least_turn[:, 1:])
    high = last + slip + np.maximum(most_turn[:, :-1], most_turn[:, 1:])

    def travel(course: float, drift: float) -> Floats:
        """The furthest that it can get along a course, after each step."""
        rates = speed * _largest_cosine(low - course, high - course) + drift
        return np.cumsum(rates, axis=1) * table.period / _STEPS

    forward = [travel(0, drift[0]), travel(math.pi / 2, drift[1]), most_turn[:, 1:]]
    backward = [travel(math.pi, drift[0]), travel(-math.pi / 2, drift[1]), -least_turn[:, 1:]]
    reach = np.stack([np.stack(backward, -1), np.stack(forward, -1)], -2) / table.grid.width
    pace = np.hstack([speed, speed, abs(yaw_rate)]) + drift
    spare = _SPARE + _RELATIVE_SPARE * pace * table.period / table.grid.width
    # An axis with no motion has no rounding either: a stopped reference keeps its cell.
    reach += np.where(pace > 0, spare, 0)[:, None, None]
    cells = np.ceil(np.nan_to_num(reach, nan=_FAR).clip(-_FAR, _FAR)).astype(np.int64)
    # Each bound is linear in time within a step, so it peaks at a step's end or at the start.
    signs = np.array([[-1], [1]])
    return Boxes(tube=signs * np.maximum(cells.max(axis=1), 0), end=signs * cells[:, -1])


def _largest_cosine(low: Floats, high: Floats) -> Floats:
    holds_peak = np.floor(high / math.tau) * math.tau >= low
    return np.where(holds_peak, 1.0, np.maximum(np.cos(low), np.cos(high)))
