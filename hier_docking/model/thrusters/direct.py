"""Direct allocation, for layouts with a unit whose limits differ ahead and astern.

The forces that the units can give together are a polytope, the sum of one segment for each line
of thrust. Each vertex is the force of a known thrust. A demand is written as a combination of the
three vertices that its ray passes between, and gets the same combination of their thrusts. That is
exact, continuous and within every limit on the whole polytope. Units that cannot reverse work
against each other by just as much as the demand needs.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from hier_docking.arrays import Floats
from hier_docking.model.thrusters.boxes import balanced_box
from hier_docking.model.thrusters.least_squares import LEAST_AUTHORITY, missing_axes
from hier_docking.model.thrusters.unit import (
    Angles,
    Thruster,
    body_force,
    directions,
    effect,
    longest_arm,
)

_LACKS = (
    ("force ahead", "force astern"),
    ("force to starboard", "force to port"),
    ("moment to starboard", "moment to port"),
)
# A unit that turns at once gives the regular polygon that is the sum of this many segments. It
# holds 98% of the unit's circle.
_DISC_SEGMENTS = 8
_HOLDING_DEGREES = range(-165, 181, 15)
# The search is local, so it starts from fans of angles with each of these steps between units.
_FAN_DEGREES = (60, 105, 135, 165, 210, 255)
_MOST_SWEEPS = 6
# On forces scaled to about 1: below this, two lines are parallel or a triangle has no area.
_DEGENERATE = 1e-9


class Direct:
    """`lacking` names what the units cannot give. Only without it are the methods of use."""

    def __init__(self, thrusters: Sequence[Thruster], angles: Angles) -> None:
        self._thrusters = thrusters
        self._scale = max(unit.ahead for unit in thrusters) * np.array([1, 1, 1.0])
        self._scale[2] *= longest_arm(thrusters)
        segments = [
            (index, ends)
            for index, (unit, angle) in enumerate(zip(thrusters, angles, strict=True))
            for ends in _segments(unit, angle)
        ]
        #: For each segment, its unit, and that unit's thrust at its two ends.
        self._owners, self._ends = (np.array(column) for column in zip(*segments, strict=True))
        forces = self._ends @ effect(thrusters)[self._owners] / self._scale
        edges = forces[:, 1] - forces[:, 0]
        edges /= np.linalg.norm(edges, axis=1, keepdims=True)
        # Every face is parallel to two of the segments. Both of its sides are among these.
        normals = np.cross(edges[:, None], edges).reshape(-1, 3)
        sizes = np.linalg.norm(normals, axis=1, keepdims=True)
        self._normals = (normals / np.maximum(sizes, _DEGENERATE))[sizes[:, 0] > _DEGENERATE]
        self._distances = (forces @ self._normals.T).max(axis=1).sum(axis=0)

    @property
    def lacking(self) -> list[str]:
        blocked = self._normals[self._distances < LEAST_AUTHORITY]
        return [
            words
            for axis, pair in enumerate(_LACKS)
            for sign, words in zip((1, -1), pair, strict=True)
            if np.any(sign * blocked[:, axis] > 1e-3)
        ]

    @property
    def blocked_faces(self) -> int:
        """How many faces pass through zero force, which therefore is not inside."""
        return int(np.sum(self._distances < LEAST_AUTHORITY))

    def load(self, forces: Floats) -> Floats:
        loads: Floats = ((forces / self._scale) @ self._normals.T / self._distances).max(axis=-1)
        return loads

    def thrust(self, force: Floats) -> Floats:
        inverses, thrusts = self._triangles
        weights = inverses @ (force / self._scale)
        crossed = int(np.argmax(weights.min(axis=1)))
        thrust: Floats = np.tensordot(np.maximum(weights[crossed], 0), thrusts[crossed], 1)
        return thrust

    @cached_property
    def _triangles(self) -> tuple[Floats, Floats]:
        """Of each triangle of the surface: the inverse of its vertices, and their thrusts."""
        from scipy.spatial import ConvexHull  # Slow to import, and only an allocator needs it.

        thrusts = np.zeros((1, len(self._thrusters), 2))
        for owner, ends in zip(self._owners, self._ends, strict=True):
            steps = np.zeros((2, 1, *thrusts.shape[1:]))
            steps[:, 0, owner] = ends
            thrusts = np.concatenate(thrusts + steps)
            points = body_force(self._thrusters, thrusts) / self._scale
            if len(points) > 4:  # QJ copes with the flat sums of the first few segments.
                hull = ConvexHull(points, qhull_options="QJ")
                corners, triangles = points[hull.simplices], thrusts[hull.simplices]
                thrusts = thrusts[hull.vertices]
        solid = np.abs(np.linalg.det(corners)) > _DEGENERATE**1.5
        return np.linalg.inv(corners[solid].transpose(0, 2, 1)), triangles[solid]


def best_angles(thrusters: Sequence[Thruster], stated: Angles, open_units: list[int]) -> Angles:
    """`stated`, with angles for the `open_units` that a search finds to give the largest box."""

    def angles_of(degrees: Sequence[int]) -> Angles:
        chosen = dict(zip(open_units, map(math.radians, degrees), strict=True))
        return tuple(chosen.get(index, angle) for index, angle in enumerate(stated))

    def merit(degrees: Sequence[int]) -> tuple[float, float]:
        return _merit(thrusters, angles_of(degrees))

    def climb(degrees: list[int]) -> list[int]:
        for _ in range(_MOST_SWEEPS):
            before = degrees
            for i in range(len(degrees)):
                trials = ([*degrees[:i], each, *degrees[i + 1 :]] for each in _HOLDING_DEGREES)
                degrees = max([degrees, *trials], key=merit)
            if degrees == before:
                break
        return degrees

    places = range(len(open_units))
    fans = [[(45 + step * i + 165) % 360 - 165 for i in places] for step in _FAN_DEGREES]
    return angles_of(max(map(climb, fans), key=merit))


def _merit(thrusters: Sequence[Thruster], angles: Angles) -> tuple[float, float]:
    if missing_axes(thrusters, angles):
        return -math.inf, 0
    sharing = Direct(thrusters, angles)
    if sharing.blocked_faces:
        return -sharing.blocked_faces, 0
    # Rounded, so that mirror-image layouts tie on every computer and the first one wins.
    return 0, round(float(np.log(balanced_box(sharing.load)).sum()), 6)


def _segments(unit: Thruster, angle: float | None) -> Floats:
    """The thrust at both ends of each segment, shape (k, 2, 2)."""
    if angle is not None:
        return np.outer([unit.astern, unit.ahead], directions(angle))[None]
    step = math.pi / _DISC_SEGMENTS
    halves = unit.ahead * math.sin(step / 2) * directions(step * (np.arange(_DISC_SEGMENTS) + 0.5))
    return np.stack([-halves, halves], axis=1)
