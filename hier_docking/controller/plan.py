"""The reference: inputs held one after another, ending at rest."""

import bisect
import cmath
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hier_docking.arrays import Floats
from hier_docking.portable import portable

# The columns of a row. FUNNEL indexes the funnel whose law and bound apply during the row.
TIME, NORTH, EAST, HEADING, SURGE, SWAY, YAW_RATE, FUNNEL = range(8)

# Lists in Python, where they are faster, and arrays once compiled.
Numbers = Any


class Plan:
    """Each row holds its input from its time to the next row's; the last rests for ever.

    The first row also stands for all earlier times. Headings are continuous, not wrapped.
    `arrives` says whether the plan ends in the target, and not merely at a stop.
    """

    def __init__(self, rows: Sequence[Sequence[float]] | Floats, arrives: bool) -> None:
        self.rows: Floats = np.array(rows, dtype=float)
        self.arrives = arrives
        self.row_lists: list[list[float]] = self.rows.tolist()
        self._times: list[float] = self.rows[:, TIME].tolist()

    @property
    def end_time(self) -> float:
        """When the reference comes to rest for good."""
        return self._times[-1]

    def index(self, t: float) -> int:
        """The row that is active at time t."""
        return max(bisect.bisect_right(self._times, t) - 1, 0)

    def reference(self, t: float) -> Floats:
        """The abstract state and input at time t, with the heading in [-pi, pi)."""
        row = self.row_lists[self.index(t)]
        north, east, heading = pose_along(row, t - row[TIME])
        return np.array([north, east, wrap(heading), row[SURGE], row[SWAY], row[YAW_RATE]])

    def references(self, times: ArrayLike) -> Floats:
        """`reference` at many times, shape (n, 6)."""
        t = np.asarray(times, dtype=float)
        rows = self.rows[np.maximum(np.searchsorted(self._times, t, side="right") - 1, 0)]
        inputs = rows[:, SURGE : YAW_RATE + 1]
        poses = advance(rows[:, NORTH : HEADING + 1], inputs, t - rows[:, TIME])
        poses[:, 2] = wrap(poses[:, 2])
        return np.hstack([poses, inputs])


@portable
def wrap(angle: Any) -> Any:
    """The same angle in [-pi, pi)."""
    return (angle + math.pi) % (2 * math.pi) - math.pi


@portable
def pose_along(row: Numbers, elapsed: float) -> tuple[float, float, float]:
    """The pose after holding the row's input for `elapsed` seconds."""
    half_turn = row[YAW_RATE] * elapsed / 2
    chord = elapsed * (math.sin(half_turn) / half_turn if half_turn != 0 else 1.0)
    step = complex(row[SURGE], row[SWAY]) * cmath.rect(chord, row[HEADING] + half_turn)
    return row[NORTH] + step.real, row[EAST] + step.imag, row[HEADING] + 2 * half_turn


def advance(poses: Floats, inputs: Floats, elapsed: Floats | float) -> Floats:
    """`pose_along` for arrays, which broadcast over all but their last axis."""
    turn = inputs[..., 2] * elapsed
    chord = elapsed * np.sinc(turn / math.tau) * np.exp(1j * (poses[..., 2] + turn / 2))
    step = (inputs[..., 0] + 1j * inputs[..., 1]) * chord
    return poses + np.stack(np.broadcast_arrays(step.real, step.imag, turn), axis=-1)
