"""A vessel: M dv/dt + C(v) v + D v = force, its hull and its thrusters."""

from typing import Literal

import numpy as np

from hier_docking.arrays import Floats
from hier_docking.model.fields import Limits, Matrix, Point, Positive, Section
from hier_docking.model.simulation import Seakeeping
from hier_docking.model.thrusters import Thruster


class Hull(Section):
    """A length x beam rectangle about the origin, or a polygon of (forward, starboard)."""

    length: Positive | None = None
    beam: Positive | None = None
    polygon: tuple[Point, ...] | None = None

    @property
    def outline(self) -> Floats:
        """The vertices in the body frame, shape (n, 2)."""
        if self.polygon is not None:
            return np.array(self.polygon)
        corners = np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]])
        return corners * np.array([self.length, self.beam], dtype=float) / 2


class Vessel(Section):
    """The axes are surge, sway and yaw."""

    mass: Matrix
    damping: Matrix
    coriolis: Literal["surge", "full", "none"] = "full"
    hull: Hull | None = None
    force_limit: Limits | None = None
    thrusters: tuple[Thruster, ...] = ()
    seakeeping: Seakeeping = Seakeeping()

    @property
    def coriolis_tensor(self) -> Floats:
        """T such that row i of C(v) v is the sum of T[i, j, k] v[j] v[k]."""
        mass = np.array(self.mass)
        momentum = (mass + mass.T) / 2
        tensor = np.zeros((3, 3, 3))
        if self.coriolis == "surge":
            tensor[1:, 0, 2] = momentum[1, 1:]
        elif self.coriolis == "full":
            tensor[0, 2] = -momentum[1]
            tensor[1, 2] = momentum[0]
            tensor[2, 0] = momentum[1]
            tensor[2, 1] = -momentum[0]
        return tensor
