"""A uniform partition of a box into half-open cells."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hier_docking.arrays import Bools, Floats, Ints

#: The rank of a cell from which a game is not won.
LOSING = 0xFFFF


@dataclass(frozen=True)
class Grid:
    """`shape` cells from `lower` to `upper`. An axis that wraps is a circle of that length."""

    lower: tuple[float, ...]
    upper: tuple[float, ...]
    shape: tuple[int, ...]
    wraps: tuple[bool, ...]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def width(self) -> Floats:
        return (np.array(self.upper) - self.lower) / self.shape

    def edges(self, axis: int) -> Floats:
        return np.linspace(self.lower[axis], self.upper[axis], self.shape[axis] + 1)

    def centres(self, axis: int) -> Floats:
        return self.edges(axis)[:-1] + self.width[axis] / 2

    def locate(self, points: ArrayLike) -> tuple[Ints, Bools]:
        """The cell of each point (last axis: coordinates), and whether it is on the grid."""
        coordinates = np.asarray(points, dtype=float)
        cell = np.empty(coordinates.shape, dtype=np.intp)
        inside = np.ones(coordinates.shape[:-1], dtype=bool)
        # Axis by axis, since numpy is slow along a short last one.
        for axis, (width, count) in enumerate(zip(self.width, self.shape, strict=True)):
            index = np.floor((coordinates[..., axis] - self.lower[axis]) / width)
            if self.wraps[axis]:
                index = index - np.floor(index / count) * count
            on_axis = (index >= 0) & (index < count)
            cell[..., axis] = np.where(on_axis, index, 0)
            inside &= on_axis
        return cell, inside
