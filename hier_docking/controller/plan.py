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

    A checked plan has a `tube`. Each of its rows is a time, and from then on the bound on the
    position, that on the heading, and the hull's least distance from the shore. Where there is no
    tube, or its bounds are zero, the bound is that of the row's funnel.
    """

    def __init__(
        self, rows: Sequence[Sequence[float]] | Floats, arrives: bool, tube: Floats | None = None
    ) -> None:
        self.tube = tube
        columns: list[list[float]] = [[], [], []] if tube is None else tube.T[:3].tolist()
        self._tube_times, *self._tube_bounds = columns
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

    def bound(self, t: float) -> tuple[float, float] | None:
        """The tube's bound on the position and the heading, if it has one for this time."""
        if self.tube is None:
            return None
        index = max(bisect.bisect_right(self._tube_times, t) - 1, 0)
        position, heading = self._tube_bounds[0][index], self._tube_bounds[1][index]
        return (position, heading) if position else None

    def poses(self, times: ArrayLike) -> Floats:
        """The poses at many times, shape (n, 3), with the heading not wrapped."""
        t = np.asarray(times, dtype=float)
        rows = self.rows_at(t)
        return advance(
            rows[:, NORTH : HEADING + 1], rows[:, SURGE : YAW_RATE + 1], t - rows[:, TIME]
        )

    def rows_at(self, times: ArrayLike) -> Floats:
        return self.rows[np.maximum(np.searchsorted(self._times, times, side="right") - 1, 0)]

    def references(self, times: ArrayLike) -> Floats:
        """`reference` at many times, shape (n, 6)."""
        poses = self.poses(times)
        poses[:, 2] = wrap(poses[:, 2])
        return np.hstack([poses, self.rows_at(times)[:, SURGE : YAW_RATE + 1]])


def rows_through(start: float, step: float, poses: Floats) -> Floats:
    """Rows that pass these poses (n, 3) one step apart, and then rest."""
    turns = np.diff(poses[:, 2])
    chords = np.diff(poses[:, :2] @ [1, 1j]) * np.exp(-1j * (poses[:-1, 2] + turns / 2))
    velocities = chords / np.sinc(turns / math.tau)
    rows = np.zeros((len(poses), FUNNEL + 1))
    rows[:, TIME] = step * (round(start / step) + np.arange(len(poses)))
    rows[:, NORTH:SURGE] = poses
    rows[:-1, SURGE:FUNNEL] = np.column_stack([velocities.real, velocities.imag, turns]) / step
    return rows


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
