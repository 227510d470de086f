"""What the thrusters make of a command: saturation, lag, slewing and failure."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from hier_docking.arrays import Floats
from hier_docking.controller.allocation import Allocator
from hier_docking.errors import InputError
from hier_docking.model.dynamics import Triple, lagged_thrust
from hier_docking.model.scenario import Scenario
from hier_docking.model.thrusters import effect, loads


class Propulsion:
    """A vessel's thrusters, or for one with no layout a single force within the limit."""

    def __init__(
        self, scenario: Scenario, lag: Triple = (0, 0, 0), gain: Triple = (1, 1, 1)
    ) -> None:
        """`lag` and `gain` act on each axis of the body force, after the units."""
        self._axes = replace(scenario.vessel.dynamics, lags=lag, thrust_gains=gain).parameters
        self._force = [0.0, 0.0, 0.0]
        self._units = units = scenario.vessel.thrusters
        self._limit = np.array(scenario.limit)
        self._lag = scenario.simulation.thruster_lag
        self._losses = [fault for fault in scenario.simulation.faults if fault.thruster]
        names = [unit.name for unit in units]
        for fault in self._losses:
            if fault.thruster not in names:
                raise InputError(
                    f"simulation.faults: the vessel has no thruster named {fault.thruster!r}; "
                    f"it has {', '.join(names) or 'none'}"
                )
        self._allocator = Allocator(units) if units else None
        self._angles = list(self._allocator.angles) if self._allocator else []
        self._effect = effect(units)
        self._demand = self._thrust = np.zeros((len(units), 2) if units else 3)

    def command(self, force: ArrayLike) -> None:
        within = np.clip(_finite_or_zero(force), -self._limit, self._limit)
        self._demand = self._allocator.allocate(within) if self._allocator else within

    def command_thrusters(self, thrust: ArrayLike) -> None:
        demand = _finite_or_zero(thrust)
        if demand.shape != (len(self._units), 2) or not self._units:
            raise InputError(f"the vessel has {len(self._units)} thrusters, each with two numbers")
        self._demand = demand / np.maximum(loads(self._units, demand), 1)[:, None]

    def step(self, t: float, dt: float) -> Floats:
        """Run for dt, and return the mean body force over that time."""
        aim = self._along_units(t, dt) if self._units else self._demand
        mean = aim
        if self._lag:
            decay = math.exp(-dt / self._lag)
            mean = aim + (self._thrust - aim) * (self._lag * -math.expm1(-dt / self._lag) / dt)
            self._thrust = aim + (self._thrust - aim) * decay
        force = np.einsum("ni,nij->j", mean, self._effect) if self._units else mean.copy()
        for i in range(3):
            self._force[i], force[i] = lagged_thrust(self._axes, i, self._force[i], force[i], dt)
        return force

    def _along_units(self, t: float, dt: float) -> Floats:
        """The part of the demand that each unit can give from where it now points."""
        thrust = self._demand.copy()
        lost = {fault.thruster for fault in self._losses if fault.active(t)}
        for i, unit in enumerate(self._units):
            angle = self._angles[i]
            if unit.name in lost:
                thrust[i] = 0
            elif angle is not None and thrust[i].any():
                if unit.slew_rate:
                    # It reverses its propeller where that is nearer than turning round.
                    turn = math.remainder(math.atan2(thrust[i, 1], thrust[i, 0]) - angle, math.pi)
                    angle += math.copysign(min(abs(turn), unit.slew_rate * dt), turn)
                    self._angles[i] = angle
                line = np.array([math.cos(angle), math.sin(angle)])
                thrust[i] = line * (line @ thrust[i])
        return thrust


def _finite_or_zero(values: ArrayLike) -> Floats:
    array = np.array(values, dtype=float)
    return array if np.isfinite(array).all() else np.zeros_like(array)
