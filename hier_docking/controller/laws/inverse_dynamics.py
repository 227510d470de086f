"""The force that gives a vessel a wanted acceleration, which every law ends in."""

from typing import Any

import numpy as np

from hier_docking.arrays import Floats
from hier_docking.controller.plan import Numbers
from hier_docking.portable import portable

# Each force axis has a row of M, a row of D, six products of velocities, and a limit.
_PER_AXIS = 13


def turning_tensor(mass: Floats, coriolis: Floats) -> Floats:
    """C(v) v, less the force that the turning of the body frame accounts for."""
    turning = coriolis.copy()
    turning[:, 1, 2] += mass[:, 0]
    turning[:, 0, 2] -= mass[:, 1]
    return turning


def vessel_parameters(design: dict[str, Any]) -> list[float]:
    """The block of a law's parameters that `force_for` reads."""
    turning = turning_tensor(np.array(design["mass"]), np.array(design["coriolis"]))
    products = [(form + form.T - np.diag(np.diag(form)))[np.triu_indices(3)] for form in turning]
    block = np.column_stack([design["mass"], design["damping"], products, design["limit"]])
    parameters: list[float] = block.ravel().tolist()
    return parameters


@portable
def force_for(p: Numbers, first: int, motion: Numbers) -> tuple[float, float, float]:
    """The force, within the limit, from the block at p[first].

    `motion` is the acceleration seen from the world and then the velocity, both in body axes.
    """
    return (
        _on_axis(p, first, motion),
        _on_axis(p, first + _PER_AXIS, motion),
        _on_axis(p, first + 2 * _PER_AXIS, motion),
    )


@portable
def _on_axis(p: Numbers, i: int, motion: Numbers) -> float:
    du, dv, dr, u, v, r = motion
    total: float = (
        p[i] * du
        + p[i + 1] * dv
        + p[i + 2] * dr
        + u * (p[i + 3] + p[i + 6] * u + p[i + 7] * v + p[i + 8] * r)
        + v * (p[i + 4] + p[i + 9] * v + p[i + 10] * r)
        + r * (p[i + 5] + p[i + 11] * r)
    )
    return min(max(total, -p[i + 12]), p[i + 12])
