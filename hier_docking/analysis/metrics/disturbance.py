"""The force that the model does not explain, against what the certificate allows for.

Velocities over ground cannot tell a current from a wind or from a wrong model. So all are taken
as one force in the body frame, M dv/dt + C(v) v + D v - command, averaged over a window, and the
scenario's bounds are turned into the most that this average can be.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid

from hier_docking.analysis.runlog.track import DIFFERENCE_SPAN, Track, interpolate
from hier_docking.analysis.runlog.voyage import Commands, Voyage
from hier_docking.arrays import Floats
from hier_docking.model.scenario import Scenario

# For the sampling of the velocities, as a share of the forces in play.
_QUADRATURE_SHARE = 0.02
_WINDOWS_A_PERIOD = 10


@dataclass(frozen=True, eq=False)
class Disturbance:
    """The mean force over the `window` seconds before each time, shape (n, 3), and its bound."""

    time: Floats
    window: float
    force: Floats
    allowed: Floats


def estimate_disturbance(voyage: Voyage, scenario: Scenario, window: float) -> Disturbance | None:
    track, commands = voyage.track, voyage.commands
    if commands is None:
        return None
    ends = _window_ends(track, commands, window)
    if not len(ends):
        return None

    def mean(values: Floats) -> Floats:
        integral = cumulative_trapezoid(values, track.time, axis=0, initial=0)
        return _change(track.time, integral, ends, window) / window

    vessel, velocity = scenario.vessel, track.states[:, 3:]
    inertial = _change(track.time, velocity, ends, window) @ np.transpose(vessel.mass) / window
    coriolis = mean(np.einsum("ijk,nj,nk->ni", vessel.coriolis_tensor, velocity, velocity))
    damping = mean(velocity) @ np.transpose(vessel.damping)
    command = (commands.impulse(ends) - commands.impulse(ends - window)) / window
    in_play = np.abs(inertial) + np.abs(coriolis) + np.abs(damping)
    allowed = _allowed(scenario, _velocity_error(voyage, scenario), mean(np.abs(velocity)), window)
    allowed += (scenario.loop.errors.mass + _QUADRATURE_SHARE) * in_play
    # Differenced poses blur the velocity at both ends of a window.
    blur = 0 if track.has_twist else max(DIFFERENCE_SPAN, 2 * track.interval) / (2 * window)
    allowed += (_QUADRATURE_SHARE + blur) * np.abs(command).max(axis=0)
    return Disturbance(ends, window, inertial + coriolis + damping - command, allowed)


def _window_ends(track: Track, commands: Commands, window: float) -> Floats:
    """Of windows that have commands and poses throughout."""
    first, last = max(track.time[0], commands.time[0]), min(track.time[-1], commands.time[-1])
    inside = track.time[(track.time >= first + window) & (track.time <= last)]
    _, spaced = np.unique(inside // (window / _WINDOWS_A_PERIOD), return_index=True)
    ends = inside[spaced]
    return ends[track.is_unbroken(ends - window, ends)]


def _change(time: Floats, values: Floats, ends: Floats, window: float) -> Floats:
    return interpolate(ends, time, values) - interpolate(ends - window, time, values)


def _in_body(bounds: tuple[float, float, float]) -> Floats:
    """Bounds along north and east, as bounds along any heading."""
    radius = math.hypot(bounds[0], bounds[1])
    return np.array([radius, radius, bounds[2]])


def _velocity_error(voyage: Voyage, scenario: Scenario) -> Floats:
    """The most by which a recorded velocity differs from that through the water."""
    noise, current = scenario.loop.noise, _in_body(scenario.disturbance.current)
    if voyage.has_truth:
        return current
    if voyage.track.has_twist:
        return current + np.array([noise.velocity, noise.velocity, noise.yaw_rate])
    return current + _in_body((noise.position, noise.position, noise.heading)) * 2 / DIFFERENCE_SPAN


def _allowed(scenario: Scenario, slip: Floats, speeds: Floats, window: float) -> Floats:
    vessel = scenario.vessel
    tensor = np.abs(vessel.coriolis_tensor)
    linear = (2 * np.abs(vessel.mass) / window + np.abs(vessel.damping)) @ slip
    quadratic = speeds @ ((tensor + tensor.swapaxes(1, 2)) @ slip).T + tensor @ slip @ slip
    allowed: Floats = (1 + scenario.loop.errors.mass) * (linear + quadratic)
    return allowed + _in_body(scenario.disturbance.wind)
