"""The two plants, behind one interface.

A pose is (north, east, down, roll, pitch, heading), a twist (u, v, w, p, q, r) in the body
frame, and a load the six body forces and moments. Both plants keep their velocity through
the water, and move with the current as Fossen's relative-velocity model does.
"""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np
from transforms3d.euler import euler2mat

from hier_docking.arrays import Floats
from hier_docking.model.vessel import Vessel
from hier_docking.simulation import planar
from hier_docking.simulation.hydrostatics import particulars

#: Where (surge, sway, yaw), and (heave, roll, pitch), lie among the six axes.
HORIZONTAL = [0, 1, 5]
VERTICAL = [2, 3, 4]


def in_six_axes(horizontal: Sequence[float] | Floats) -> Floats:
    return np.array([horizontal[0], horizontal[1], 0, 0, 0, horizontal[2]], dtype=float)


class Plant(Protocol):
    longest_step: float

    @property
    def pose(self) -> Floats: ...

    def twist(self, current: Floats) -> Floats:
        """The velocity over ground."""

    def step(self, load: Floats, current: Floats, wind: Floats, dt: float) -> None:
        """`current` and the force `wind` are along (north, east, heading)."""


class PlanarPlant:
    """The paper's model. `state` is through the water; `factors` scale M, C and D."""

    def __init__(
        self, vessel: Vessel, state: planar.State, factors: Sequence[float] = (1, 1, 1)
    ) -> None:
        self.longest_step = planar.longest_step(vessel)
        self._coefficients = planar.coefficients(vessel, factors)
        self._state = state

    @property
    def pose(self) -> Floats:
        return in_six_axes(self._state[:3])

    def twist(self, current: Floats) -> Floats:
        return in_six_axes(planar.with_current(self._state, current, 1)[3:])

    def step(self, load: Floats, current: Floats, wind: Floats, dt: float) -> None:
        inputs = load[HORIZONTAL].tolist(), current.tolist(), wind.tolist()
        self._state = planar.step(self._coefficients, self._state, *inputs, dt)


class SixDofPlant:
    """eta' = J(eta) v + current, M v' + C(v) v + D v + g(eta) = load, after Fossen.

    Its horizontal part is the vessel's own model, so in calm water it is the planar plant.
    """

    def __init__(
        self, vessel: Vessel, state: planar.State, factors: Sequence[float] = (1, 1, 1)
    ) -> None:
        hull = particulars(vessel)
        mass = _joined(np.array(vessel.mass), hull.inertia)
        self._coriolis = _kirchhoff_tensor(mass)
        self._coriolis[np.ix_(HORIZONTAL, HORIZONTAL, HORIZONTAL)] = vessel.coriolis_tensor
        self._coriolis *= factors[1]
        self._inverse_mass = np.linalg.inv(factors[0] * mass)
        self._damping = factors[2] * _joined(np.array(vessel.damping), hull.damping)
        self._stiffness = hull.stiffness
        fastest = np.max([np.sqrt(hull.stiffness / hull.inertia), hull.damping / hull.inertia])
        self.longest_step = min(planar.longest_step(vessel), planar.STEP_TIMES_RATE / fastest)
        self.state = np.concatenate([in_six_axes(state[:3]), in_six_axes(state[3:])])

    @property
    def pose(self) -> Floats:
        return self.state[:6].copy()

    def twist(self, current: Floats) -> Floats:
        return self.state[6:] + _in_body(rotation(self.state), current)

    def step(self, load: Floats, current: Floats, wind: Floats, dt: float) -> None:
        inputs = load, in_six_axes(current), wind
        k1 = self._rates(self.state, *inputs)
        k2 = self._rates(self.state + k1 * (dt / 2), *inputs)
        k3 = self._rates(self.state + k2 * (dt / 2), *inputs)
        k4 = self._rates(self.state + k3 * dt, *inputs)
        self.state = self.state + (k1 + 2 * (k2 + k3) + k4) * (dt / 6)

    def _rates(self, x: Floats, load: Floats, drift: Floats, wind: Floats) -> Floats:
        to_world, v = rotation(x), x[6:]
        heave, roll, pitch = x[2:5].tolist()
        force = load + _in_body(to_world, wind) - (self._coriolis @ v + self._damping) @ v
        force[:3] -= self._stiffness[0] * heave * to_world[2]
        force[3] -= self._stiffness[1] * math.sin(roll) * math.cos(roll) * math.cos(pitch)
        force[4] -= self._stiffness[2] * math.sin(pitch) * math.cos(pitch) * math.cos(roll)
        turn = (v[4] * math.sin(roll) + v[5] * math.cos(roll)) / math.cos(pitch)
        nod = v[4] * math.cos(roll) - v[5] * math.sin(roll)
        angle_rates = v[3] + turn * math.sin(pitch), nod, turn
        rates = np.concatenate([to_world @ v[:3], angle_rates, self._inverse_mass @ force])
        rates[:6] += drift
        return rates


def rotation(pose: Floats) -> Floats:
    """From the body frame to the world."""
    return np.asarray(euler2mat(*pose[3:6].tolist()))


def _in_body(to_world: Floats, horizontal: Floats) -> Floats:
    linear = horizontal[0] * to_world[0] + horizontal[1] * to_world[1]
    return np.concatenate([linear, horizontal[2] * to_world[2]])


def _joined(horizontal: Floats, vertical: Floats) -> Floats:
    matrix = np.zeros((6, 6))
    matrix[np.ix_(HORIZONTAL, HORIZONTAL)] = horizontal
    matrix[VERTICAL, VERTICAL] = vertical
    return matrix


def _kirchhoff_tensor(mass: Floats) -> Floats:
    """T with C(v) v = T @ v @ v = (w x p, w x h + u x p), for v = (u, w) and M v = (p, h)."""
    velocity, momentum = np.eye(6)[:, None], (mass + mass.T)[None] / 2
    force = np.cross(velocity[..., 3:], momentum[..., :3])
    moment = np.cross(velocity[..., 3:], momentum[..., 3:])
    moment += np.cross(velocity[..., :3], momentum[..., :3])
    return np.concatenate([force, moment], axis=-1).transpose(2, 0, 1).copy()
