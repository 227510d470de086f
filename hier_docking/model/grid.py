"""A uniform partition of a box into half-open cells."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hier_docking.arrays import Bools, Floats, Ints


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
        index = np.floor((np.asarray(points, dtype=float) - self.lower) / self.width)
        index = np.where(self.wraps, index % self.shape, index)
        on_axis = (index >= 0) & (index < self.shape)
        return np.where(on_axis, index, 0).astype(np.intp), on_axis.all(axis=-1)
