"""A thruster layout, and the box of forces that it can always deliver.

The force is shared out by one constant matrix, so each unit's load is a convex function of
the demand: a box is deliverable exactly when its eight corners are. A unit that takes time to
turn is held at one angle and reverses its thrust, since a demand can swing faster than any slew.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import model_validator

from hier_docking.arrays import Floats
from hier_docking.errors import InputError
from hier_docking.model.fields import Number, Point, Positive, Section

Angles = tuple[float | None, ...]

_AXES = ("surge force", "sway force", "yaw moment")
_CORNERS = np.array(list(itertools.product((1, -1), repeat=3)), dtype=float)
_HOLDING_ANGLES = tuple(math.radians(angle) for angle in range(-75, 91, 15))
_LEAST_AUTHORITY = 1e-4
_BALANCING_ROUNDS = 30


class Thruster(Section):
    """One unit, at (forward, starboard) from the body origin, with `limit` newtons either way.

    `angle_deg` runs from the bow to starboard. An azimuth with neither an angle nor a
    `slew_rate` turns its thrust at once, as a Voith-Schneider unit does.
    """

    name: str
    type: Literal["tunnel", "fixed", "azimuth"]
    position: Point
    limit: Positive
    angle_deg: Number | None = None
    slew_rate: Positive | None = None

    @model_validator(mode="after")
    def _only_azimuths_slew(self) -> "Thruster":
        if self.slew_rate is not None and self.type != "azimuth":
            raise ValueError(f"a {self.type} thruster has no slew_rate; only an azimuth turns")
        return self


def effect(thrusters: Sequence[Thruster]) -> Floats:
    """The body force of each unit's (forward, starboard) thrust, shape (n, 2, 3)."""
    return np.array([[[1, 0, -unit.position[1]], [0, 1, unit.position[0]]] for unit in thrusters])


def loads(thrusters: Sequence[Thruster], thrust: Floats) -> Floats:
    """The share of its limit that each unit gives, for thrust of shape (..., n, 2)."""
    return np.hypot(thrust[..., 0], thrust[..., 1]) / [unit.limit for unit in thrusters]


def deliverable_box(thrusters: tuple[Thruster, ...]) -> tuple[float, float, float]:
    """Limits on (surge force, sway force, yaw moment) that can be met all at once."""
    matrix = sharing_matrix(thrusters, held_angles(thrusters))
    surge, sway, yaw = (_round_down(limit) for limit in _widest_box(thrusters, matrix))
    return surge, sway, yaw


def box_load(thrusters: tuple[Thruster, ...], box: Sequence[float]) -> float:
    """The largest load that any force in the box asks of a unit. At most 1 is deliverable."""
    matrix = sharing_matrix(thrusters, held_angles(thrusters))
    return float(_corner_loads(thrusters, matrix, np.array(box)).max())


@functools.lru_cache(maxsize=16)
def held_angles(thrusters: tuple[Thruster, ...]) -> Angles:
    """The line along which each unit pushes; None for one that turns at once."""
    angles = [_stated_angle(unit) for unit in thrusters]
    open_units = [i for i, unit in enumerate(thrusters) if unit.slew_rate and angles[i] is None]
    for count, i in enumerate(open_units):
        angles[i] = math.radians(60 if count % 2 else -60)
    for i in open_units * 3:
        trials = [(*angles[:i], angle, *angles[i + 1 :]) for angle in _HOLDING_ANGLES]
        angles[i] = max(trials, key=lambda trial: _merit(thrusters, trial))[i]
    return tuple(angles)


@functools.lru_cache(maxsize=16)
def sharing_matrix(thrusters: tuple[Thruster, ...], angles: Angles) -> Floats:
    """K of shape (n, 2, 3): unit i gives the thrust K[i] @ force, and together they give it."""
    _require_three_axes(thrusters, angles)
    weights = np.ones(len(thrusters))
    candidates = []
    for _ in range(_BALANCING_ROUNDS):
        # Lawson's iteration: spare the units that the box loads most.
        matrix = _least_squares(thrusters, angles, weights)
        box = _balanced_box(thrusters, matrix)
        candidates.append((float(np.prod(box)), matrix))
        weights *= np.sqrt(np.maximum(_corner_loads(thrusters, matrix, box), 0.7))
    return max(candidates, key=lambda candidate: candidate[0])[1]


def _stated_angle(unit: Thruster) -> float | None:
    if unit.angle_deg is not None:
        return math.radians(unit.angle_deg)
    return {"tunnel": math.pi / 2, "fixed": 0.0, "azimuth": None}[unit.type]


def _reach(thrusters: Sequence[Thruster], angles: Angles) -> Floats:
    """For each unit, the map from the unit disc onto the thrusts that it gives at once."""
    lines = [None if a is None else np.array([math.cos(a), math.sin(a)]) for a in angles]
    shapes = np.array([np.eye(2) if line is None else np.outer(line, line) for line in lines])
    return shapes * np.array([unit.limit for unit in thrusters])[:, None, None]


def _least_squares(thrusters: Sequence[Thruster], angles: Angles, weights: Floats) -> Floats:
    reach = _reach(thrusters, angles) / np.sqrt(weights)[:, None, None]
    columns = (reach @ effect(thrusters)).reshape(-1, 3).T
    return reach @ np.linalg.pinv(columns).reshape(-1, 2, 3)


def _missing_axes(thrusters: Sequence[Thruster], angles: Angles) -> list[str]:
    """The axes on which no thrust acts alone."""
    arm = max(math.hypot(*unit.position) for unit in thrusters) or 1.0
    rows = (_reach(thrusters, angles) @ effect(thrusters)).reshape(-1, 3) / [1, 1, arm]
    strength, directions = np.linalg.eigh(rows.T @ rows)
    unreached = directions[:, strength < _LEAST_AUTHORITY**2 * strength[-1]]
    return [axis for axis, row in zip(_AXES, unreached, strict=True) if np.any(abs(row) > 1e-3)]


def _require_three_axes(thrusters: Sequence[Thruster], angles: Angles) -> None:
    if not thrusters:
        raise InputError("the vessel has no thruster to share the force among")
    if missing := _missing_axes(thrusters, angles):
        names = ", ".join(unit.name for unit in thrusters)
        raise InputError(
            f"the thrusters ({names}) cannot span all three axes: "
            f"they give no independent {' or '.join(missing)}"
        )


def _merit(thrusters: Sequence[Thruster], angles: Angles) -> float:
    if _missing_axes(thrusters, angles):
        return -math.inf
    matrix = _least_squares(thrusters, angles, np.ones(len(thrusters)))
    # Rounded, so that mirror-image layouts tie on every computer and the first one wins.
    return round(float(np.log(_balanced_box(thrusters, matrix)).sum()), 6)


def _corner_loads(thrusters: Sequence[Thruster], matrix: Floats, box: Floats) -> Floats:
    return loads(thrusters, np.einsum("nij,cj->cni", matrix, _CORNERS * box)).max(axis=0)


def _balanced_box(thrusters: Sequence[Thruster], matrix: Floats) -> Floats:
    """The largest box that gives each axis the same share of what it could have alone."""
    alone = 1 / loads(thrusters, matrix.transpose(2, 0, 1)).max(axis=1)
    return alone / _corner_loads(thrusters, matrix, alone).max()


def _widest_box(thrusters: Sequence[Thruster], matrix: Floats) -> Floats:
    """The balanced box, with each axis then widened into whatever thrust is left."""
    box = _balanced_box(thrusters, matrix)
    for axis in np.eye(3)[::-1]:
        for step in 0.5 ** np.arange(12):
            wider = box * (1 + step * axis)
            if _corner_loads(thrusters, matrix, wider).max() <= 1 + 1e-12:
                box = wider
    return box


def _round_down(value: float) -> float:
    """To four digits, and by more than the rounding error of the allocation."""
    exponent = math.floor(math.log10(value)) - 3
    return float(f"{math.floor(value * (1 - 1e-9) / 10.0**exponent)}e{exponent}")
