"""The paper's plant: eta' = R v + current, M v' + C(v) v + D v = force + R' wind.

A state is (north, east, heading) and the velocity v through the water. The functions are
portable, so the simulator and the compiled campaigns integrate one model.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from hier_docking.controller.plan import Numbers
from hier_docking.model.vessel import Vessel
from hier_docking.portable import portable

Triple = tuple[float, float, float]
State = tuple[float, float, float, float, float, float]

#: The step times the fastest rate. Runge-Kutta then errs by about 3e-6 of the motion a step.
STEP_TIMES_RATE = 0.2


def coefficients(vessel: Vessel, factors: Sequence[float] = (1, 1, 1)) -> list[float]:
    """For each axis, its acceleration per (force, v, products of v), with M, C, D scaled."""
    inverse = np.linalg.inv(factors[0] * np.array(vessel.mass))
    tensor = factors[1] * vessel.coriolis_tensor
    first, second = np.triu_indices(3)
    products = tensor[:, first, second] + tensor[:, second, first] * (first != second)
    forces = np.hstack([np.eye(3), -factors[2] * np.array(vessel.damping), -products])
    flat: list[float] = (inverse @ forces).ravel().tolist()
    return flat


def time_scale(vessel: Vessel) -> float:
    """Seconds in which the weather changes; it grows with the vessel by Froude's law."""
    radius_of_gyration = math.sqrt(vessel.mass[2][2] / vessel.mass[1][1])
    return 6 * math.sqrt(radius_of_gyration)


def longest_step(vessel: Vessel) -> float:
    """The longest integration step that resolves both the vessel and the weather."""
    rates = np.abs(np.linalg.eigvals(np.linalg.solve(vessel.mass, vessel.damping)))
    return STEP_TIMES_RATE / max(float(rates.max()), 10 / time_scale(vessel))


@portable
def to_body(vector: Any, heading: float) -> Triple:
    """R' vector."""
    cos, sin = math.cos(heading), math.sin(heading)
    return cos * vector[0] + sin * vector[1], cos * vector[1] - sin * vector[0], vector[2]


@portable
def with_current(x: Any, current: Any, sign: float) -> State:
    """The state over ground (sign 1) of one through the water, or the reverse (sign -1)."""
    surge, sway, yaw_rate = to_body(current, x[2])
    return x[0], x[1], x[2], x[3] + sign * surge, x[4] + sign * sway, x[5] + sign * yaw_rate


@portable
def _acceleration(c: Numbers, at: int, force: Triple, x: State) -> float:
    u, v, r = x[3], x[4], x[5]
    return (
        (c[at] * force[0] + c[at + 1] * force[1] + c[at + 2] * force[2])
        + u * (c[at + 3] + c[at + 6] * u + c[at + 7] * v + c[at + 8] * r)
        + v * (c[at + 4] + c[at + 9] * v + c[at + 10] * r)
        + r * (c[at + 5] + c[at + 11] * r)
    )


@portable
def _rates(c: Numbers, x: State, thrust: Any, current: Any, wind: Any) -> State:
    cos, sin = math.cos(x[2]), math.sin(x[2])
    force = (
        thrust[0] + cos * wind[0] + sin * wind[1],
        thrust[1] + cos * wind[1] - sin * wind[0],
        thrust[2] + wind[2],
    )
    return (
        cos * x[3] - sin * x[4] + current[0],
        sin * x[3] + cos * x[4] + current[1],
        x[5] + current[2],
        _acceleration(c, 0, force, x),
        _acceleration(c, 12, force, x),
        _acceleration(c, 24, force, x),
    )


@portable
def moved(x: State, rate: State, dt: float) -> State:
    """x + rate dt."""
    return (
        x[0] + rate[0] * dt,
        x[1] + rate[1] * dt,
        x[2] + rate[2] * dt,
        x[3] + rate[3] * dt,
        x[4] + rate[4] * dt,
        x[5] + rate[5] * dt,
    )


@portable
def step(c: Numbers, x: State, thrust: Any, current: Any, wind: Any, dt: float) -> State:
    """One Runge-Kutta step, with the thrust, current and wind held."""
    k1 = _rates(c, x, thrust, current, wind)
    k2 = _rates(c, moved(x, k1, dt / 2), thrust, current, wind)
    k3 = _rates(c, moved(x, k2, dt / 2), thrust, current, wind)
    k4 = _rates(c, moved(x, k3, dt), thrust, current, wind)
    return moved(x, moved(moved(k1, k4, 1.0), moved(k2, k3, 1.0), 2.0), dt / 6)
