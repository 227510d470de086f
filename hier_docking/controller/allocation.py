"""Sharing a body force among the thrusters."""

from collections.abc import Collection

import numpy as np
from numpy.typing import ArrayLike

from hier_docking.arrays import Floats
from hier_docking.errors import InputError
from hier_docking.model.thrusters import Thruster, held_angles, loads, sharing_matrix


class Allocator:
    """Delivers every force in `deliverable_box(thrusters)` exactly, with no unit turning.

    The units named in `lost` get no thrust, and the rest keep their angles. `angles` holds
    the line along which each unit pushes, or None for one that turns its thrust at once.
    """

    def __init__(self, thrusters: tuple[Thruster, ...], lost: Collection[str] = ()) -> None:
        names = [unit.name for unit in thrusters]
        if unknown := sorted(set(lost) - set(names)):
            raise InputError(f"no thruster is named {unknown[0]!r}; there are {', '.join(names)}")
        self.thrusters = thrusters
        self.angles = held_angles(thrusters)
        working = [i for i, name in enumerate(names) if name not in lost]
        self._matrix = np.zeros((len(thrusters), 2, 3))
        self._matrix[working] = sharing_matrix(
            tuple(thrusters[i] for i in working), tuple(self.angles[i] for i in working)
        )

    def share(self, force: ArrayLike) -> float:
        """How much of this force `allocate` delivers, from 0 to 1."""
        demand = np.asarray(force, dtype=float)
        if not np.isfinite(demand).all():
            return 0.0
        size = max(float(np.abs(demand).max()), 1.0)  # taken out, so that nothing overflows
        load = float(loads(self.thrusters, self._matrix @ (demand / size)).max())
        return 1.0 if load <= 1 / size else 1 / load / size

    def allocate(self, force: ArrayLike) -> Floats:
        """Each unit's thrust in newtons along (forward, starboard), shape (n, 2).

        A demand beyond the thrusters is scaled with its direction kept, and one that is not
        finite gets no thrust.
        """
        return self._matrix @ (self.share(force) * np.nan_to_num(np.asarray(force, dtype=float)))
