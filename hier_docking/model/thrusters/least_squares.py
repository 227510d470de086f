"""Sharing a force by a weighted pseudo-inverse, among units that push equally both ways."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hier_docking.arrays import Floats
from hier_docking.model.thrusters.boxes import CORNERS, balanced_box
from hier_docking.model.thrusters.unit import Angles, Thruster, directions, effect, longest_arm

#: An axis with less than this share of the strongest one's force counts as having none.
LEAST_AUTHORITY = 1e-4

_AXES = ("surge force", "sway force", "yaw moment")
_HOLDING_ANGLES = tuple(math.radians(angle) for angle in range(-75, 91, 15))
_BALANCING_ROUNDS = 30
# A lightly loaded unit counts as loaded this much, so that its weight does not run to zero.
_LEAST_LOAD = 0.7


@dataclass(frozen=True, eq=False)
class LeastSquares:
    """Unit i gives the thrust `matrix[i] @ force`, and together they give the force."""

    matrix: Floats
    limits: Floats

    @classmethod
    def balanced(cls, thrusters: Sequence[Thruster], angles: Angles) -> "LeastSquares":
        """By Lawson's iteration, which spares the units that the box loads most."""
        weights = np.ones(len(thrusters))
        candidates = []
        for _ in range(_BALANCING_ROUNDS):
            sharing = cls.weighted(thrusters, angles, weights)
            box = balanced_box(sharing.load)
            candidates.append((float(np.prod(box)), sharing))
            worst = sharing.unit_loads(CORNERS * box).max(axis=0)
            weights *= np.sqrt(np.maximum(worst, _LEAST_LOAD))
        return max(candidates, key=lambda candidate: candidate[0])[1]

    @classmethod
    def weighted(
        cls, thrusters: Sequence[Thruster], angles: Angles, weights: Floats
    ) -> "LeastSquares":
        reach = _reach(thrusters, angles) / np.sqrt(weights)[:, None, None]
        columns = (reach @ effect(thrusters)).reshape(-1, 3).T
        matrix = reach @ np.linalg.pinv(columns).reshape(-1, 2, 3)
        return cls(matrix, np.array([unit.ahead for unit in thrusters]))

    def thrust(self, force: Floats) -> Floats:
        return self.matrix @ force

    def load(self, forces: Floats) -> Floats:
        loads: Floats = self.unit_loads(forces).max(axis=-1)
        return loads

    def unit_loads(self, forces: Floats) -> Floats:
        thrust = np.einsum("nij,cj->cni", self.matrix, forces)
        loads: Floats = np.hypot(thrust[..., 0], thrust[..., 1]) / self.limits
        return loads


def best_angles(thrusters: Sequence[Thruster], stated: Angles, open_units: list[int]) -> Angles:
    """`stated`, with lines for the `open_units` that a search finds to give the largest box."""
    angles = list(stated)
    for count, i in enumerate(open_units):
        angles[i] = math.radians(60 if count % 2 else -60)
    for i in open_units * 3:
        trials = [(*angles[:i], angle, *angles[i + 1 :]) for angle in _HOLDING_ANGLES]
        angles[i] = max(trials, key=lambda trial: _merit(thrusters, trial))[i]
    return tuple(angles)


def missing_axes(thrusters: Sequence[Thruster], angles: Angles) -> list[str]:
    """The axes on which no thrust acts alone, even if every unit could reverse."""
    rows = (_reach(thrusters, angles) @ effect(thrusters)).reshape(-1, 3)
    rows /= [1, 1, longest_arm(thrusters)]
    strength, bearings = np.linalg.eigh(rows.T @ rows)
    unreached = bearings[:, strength < LEAST_AUTHORITY**2 * strength[-1]]
    return [axis for axis, row in zip(_AXES, unreached, strict=True) if np.any(abs(row) > 1e-3)]


def _reach(thrusters: Sequence[Thruster], angles: Angles) -> Floats:
    """For each unit, the map from the unit disc onto the thrusts that it gives at once."""
    shapes = [np.eye(2) if a is None else np.outer(directions(a), directions(a)) for a in angles]
    return np.array(shapes) * np.array([unit.ahead for unit in thrusters])[:, None, None]


def _merit(thrusters: Sequence[Thruster], angles: Angles) -> float:
    if missing_axes(thrusters, angles):
        return -math.inf
    sharing = LeastSquares.weighted(thrusters, angles, np.ones(len(thrusters)))
    # Rounded, so that mirror-image layouts tie on every computer and the first one wins.
    return round(float(np.log(balanced_box(sharing.load)).sum()), 6)
