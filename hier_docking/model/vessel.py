"""A vessel: M dv/dt + C(v) v + D v = force, its hull and its thrusters."""

from typing import Literal

import numpy as np
from pydantic import field_validator, model_validator

from hier_docking.arrays import Floats
from hier_docking.model.fields import FieldError, Limits, Matrix, Positive, Section
from hier_docking.model.harbour import Ring
from hier_docking.model.simulation import Seakeeping
from hier_docking.model.thrusters import Thruster, box_load, deliverable_box


class Hull(Section):
    """A length x beam rectangle about the origin, or a polygon of (forward, starboard)."""

    length: Positive | None = None
    beam: Positive | None = None
    polygon: Ring | None = None

    @model_validator(mode="after")
    def _one_shape(self) -> "Hull":
        sides = [side for side in (self.length, self.beam) if side is not None]
        if len(sides) != (0 if self.polygon else 2):
            raise ValueError("takes either both length and beam, or a polygon")
        return self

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

    @field_validator("mass")
    @classmethod
    def _positive_definite(cls, mass: Matrix) -> Matrix:
        least = np.linalg.eigvalsh(np.array(mass) + np.transpose(mass))[0] / 2
        if least <= 0 or np.linalg.matrix_rank(mass) < 3:
            raise ValueError(
                f"is not positive definite: its symmetric part has the eigenvalue {least:.3g}"
            )
        return mass

    @field_validator("thrusters")
    @classmethod
    def _usable_layout(cls, thrusters: tuple[Thruster, ...]) -> tuple[Thruster, ...]:
        names = [unit.name for unit in thrusters]
        for index, name in enumerate(names):
            if name in names[:index]:
                raise FieldError(f"another thruster is called {name!r}", index, "name")
        if thrusters:
            deliverable_box(thrusters)  # Refuses a layout that cannot span all three axes.
        return thrusters

    @model_validator(mode="after")
    def _deliverable(self) -> "Vessel":
        self.check_deliverable(self.force_limit)
        return self

    def check_deliverable(self, force_limit: Limits | None) -> None:
        """Refuse a limit that would let a certificate count on force that is not there."""
        if force_limit and self.thrusters and box_load(self.thrusters, force_limit) > 1 + 1e-12:
            box = list(deliverable_box(self.thrusters))
            cause = f"is more than the thrusters can give on all axes at once; {box} is not"
            raise FieldError(cause, "force_limit")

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
