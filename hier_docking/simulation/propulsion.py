"""What the thrusters make of a command: saturation, slewing, lag and failure."""

import math

import numpy as np
from numpy.typing import ArrayLike

from hier_docking.arrays import Floats
from hier_docking.controller.allocation import Allocator, Setpoints
from hier_docking.errors import InputError
from hier_docking.model.scenario import Scenario
from hier_docking.model.simulation import Fault
from hier_docking.model.thrusters import Thruster, directions, effect


class Propulsion:
    """A vessel's thrusters, or for one with no layout a single force within the limit.

    `lag` and `gain` are the true `thrust_lag` and thrust factor of each axis. They act on the
    body force, after whatever the scenario's `simulation` does to each unit.
    """

    def __init__(
        self, scenario: Scenario, lag: ArrayLike = (0, 0, 0), gain: ArrayLike = (1, 1, 1)
    ) -> None:
        units, settings = scenario.vessel.thrusters, scenario.simulation
        for fault in settings.faults:
            if fault.thruster not in (None, *(unit.name for unit in units)):
                raise InputError(f"the vessel has no thruster named {fault.thruster!r}")
        self._limit, self._gain = np.array(scenario.limit), np.asarray(gain, dtype=float)
        self._units = _Units(units, settings.faults) if units else None
        self._force = np.zeros(3)
        lags = settings.thruster_lag
        each = [lags.get(unit.name, 0) for unit in units] if isinstance(lags, dict) else lags
        self._unit_lag, self._axis_lag = _Lag(np.reshape(each or 0, (-1, 1))), _Lag(lag)

    def command(self, force: ArrayLike) -> None:
        self._force = np.clip(_finite_or_zero(force), -self._limit, self._limit)
        if self._units:
            self._units.command(self._units.allocator.setpoints(self._force), idles=False)

    def command_thrusters(self, thrust: ArrayLike | Setpoints) -> None:
        """Setpoints are obeyed to the letter. Given vectors of shape (n, 2), an azimuth turns to
        the nearer end of that line if it can reverse, and meanwhile gives what lies along it."""
        numbers = _finite_or_zero(np.transpose(thrust) if isinstance(thrust, Setpoints) else thrust)
        count = len(self._units.thrusters) if self._units else 0
        if not self._units or numbers.shape != (count, 2):
            raise InputError(f"the vessel has {count} thrusters, each with two numbers")
        if isinstance(thrust, Setpoints):
            self._units.command(Setpoints(*numbers.T), idles=False)
        else:
            self._units.command(self._units.nearest_setpoints(numbers), idles=True)

    def step(self, t: float, dt: float) -> Floats:
        """Run for dt, and return the mean body force over that time."""
        forces = self._units.step(t, dt) if self._units else self._force[None]
        return self._axis_lag.step(self._gain * self._unit_lag.step(forces, dt).sum(axis=0), dt)


class _Lag:
    """First-order lags, integrated exactly from zero."""

    def __init__(self, seconds: ArrayLike) -> None:
        self._seconds, self._output = np.asarray(seconds, dtype=float), np.zeros(1)
        self._lags = bool(self._seconds.any())

    def step(self, aim: Floats, dt: float) -> Floats:
        """The mean output while `aim` is held for dt."""
        if not self._lags:
            return aim
        with np.errstate(divide="ignore"):
            closed = -np.expm1(-dt / self._seconds)
        gap = self._output - aim
        self._output = self._output - closed * gap
        mean: Floats = aim + gap * closed * self._seconds / dt
        return mean


class _Units:
    """They begin at the angles at which the allocator wants them."""

    def __init__(self, thrusters: tuple[Thruster, ...], faults: tuple[Fault, ...]) -> None:
        self.thrusters, self.allocator = thrusters, Allocator(thrusters)
        self._places = {unit.name: index for index, unit in enumerate(thrusters)}
        self._faults = [fault for fault in faults if fault.thruster is not None]
        self._effect = effect(thrusters)
        self._steers = np.array([unit.type == "azimuth" for unit in thrusters])
        self._rates = np.array([unit.slew_rate or math.inf for unit in thrusters])
        self._limits = np.array([(unit.astern, unit.ahead) for unit in thrusters]).T
        self._wanted, self._idles = self.allocator.setpoints((0, 0, 0)), False
        self._angles = self._wanted.angles

    def command(self, setpoints: Setpoints, idles: bool) -> None:
        """With `idles`, a unit that points off its setpoint holds its thrust back."""
        self._wanted, self._idles = setpoints, idles

    def nearest_setpoints(self, vectors: Floats) -> Setpoints:
        turn = _wrapped(np.arctan2(vectors[:, 1], vectors[:, 0]) - self._angles)
        reverses = (self._limits[0] < 0) & np.isfinite(self._rates)
        turn = np.where(reverses, _wrapped(2 * turn) / 2, turn)
        angles = self._angles + np.where(self._steers & vectors.any(axis=1), turn, 0)
        return Setpoints(np.sum(vectors * directions(angles), axis=1), angles)

    def step(self, t: float, dt: float) -> Floats:
        """The body force of each unit, shape (n, 3)."""
        (thrust, wanted), gains = self._miswired(t)
        turn = np.where(self._steers, _wrapped(wanted - self._angles), 0)
        self._angles = self._angles + np.clip(turn, -self._rates * dt, self._rates * dt)
        thrust = np.clip(thrust, *self._limits)
        if self._idles:
            thrust = thrust * np.maximum(np.cos(wanted - self._angles), 0)
        vectors = Setpoints(gains * thrust, self._angles).vectors
        forces: Floats = np.einsum("ni,nij->nj", vectors, self._effect)
        return forces

    def _miswired(self, t: float) -> tuple[Setpoints, Floats]:
        """The setpoints that reach the units, and the share of its thrust that each gives."""
        thrust, angles = (part.copy() for part in self._wanted)
        gains = np.ones(len(thrust))
        for fault in filter(lambda fault: fault.active(t), self._faults):
            one = self._places[str(fault.thruster)]
            if fault.other is None:
                gains[one] *= fault.gain or 0.0
                continue
            pair = [one, self._places[fault.other]]
            thrust[pair], angles[pair] = thrust[pair[::-1]], angles[pair[::-1]]
            for unit, source in (pair, pair[::-1]):
                if self._steers[source] and not self._steers[unit]:
                    thrust[unit] *= math.cos(angles[unit] - self._angles[unit])
        return Setpoints(thrust, angles), gains


def _wrapped(angles: Floats) -> Floats:
    return (angles + math.pi) % math.tau - math.pi


def _finite_or_zero(values: ArrayLike) -> Floats:
    array = np.array(values, dtype=float)
    return array if np.isfinite(array).all() else np.zeros_like(array)
