"""The law of the convex funnel: inverse dynamics on the smoothed reference, plus feedback."""

import cmath
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from hier_docking.controller.laws.interface import Kernel
from hier_docking.controller.laws.inverse_dynamics import (
    force_for,
    turning_tensor,
    vessel_parameters,
)
from hier_docking.controller.laws.smoothing import nearest_knot, smooth_heading, smooth_position
from hier_docking.controller.plan import Numbers, Plan, pose_along, wrap
from hier_docking.portable import portable

# Where things are in the flat list of parameters: two channels, the loop, then the vessel.
_KP, _KD, _RAMP, _BLEND, _REACH = range(5)
_HEADING, _HOLD, _DELAY, _VESSEL = 5, 10, 11, 12
# The feedback on an error stops growing at this many times the largest certified one, so that
# a vessel far outside the funnel comes back at a gentle speed.
_REACH_FACTOR = 2


class ConvexLaw:
    def __init__(self, design: dict[str, Any], period: float) -> None:
        self.kernel: Kernel = force
        self.reads_velocity = True
        self.memory_size = 0
        self._period = period
        self._channels: list[dict[str, Any]] = design["channels"]
        self.parameters: list[float] = []
        for channel in self._channels:
            self.parameters += [channel[key] for key in ("kp", "kd", "ramp", "blend")]
            self.parameters.append(_REACH_FACTOR * (channel["error"] + channel["noise"][0]))
        self.parameters += [design["hold"], design["delay"], *vessel_parameters(design)]
        self._noise_levels = [1 + math.sqrt(_on_box(c, *c["noise"])) for c in self._channels]

    def admits(self, velocity: Sequence[float], held: Sequence[float]) -> bool:
        first = [0.0, 0.0, 0.0, 0.0, *held]
        rows = [first, [self._period, *pose_along(first, self._period), *held]]
        return self.surely_holds(Plan(rows, arrives=False), 0.0, [0.0, 0.0, 0.0, *velocity])

    def surely_holds(self, plan: Plan, t: float, state: Sequence[float]) -> bool:
        errors = self._errors(plan, t, state)
        return all(
            _on_box(c, abs(error) + c["start_doubt"][0], abs(rate) + c["start_doubt"][1])
            <= 1 - c["start_history"]
            for c, error, rate in zip(self._channels, errors[::2], errors[1::2], strict=True)
        )

    def level(self, plan: Plan, t: float, state: Sequence[float]) -> float:
        errors = self._errors(plan, t, state)
        level = 0.0
        for index, channel in enumerate(self._channels):
            error, rate = errors[2 * index], errors[2 * index + 1]
            stored = math.sqrt(_in_worst_direction(channel, error, rate))
            offset = abs(error) / (channel["error"] + channel["noise"][0])
            level = max(level, offset, stored / self._noise_levels[index])
        return level

    def _errors(self, plan: Plan, t: float, state: Sequence[float]) -> tuple[complex, ...]:
        knot = nearest_knot(plan.row_lists, plan.index(t), t)
        return measured_errors(self.parameters, plan.row_lists, knot, t, state)


def coasts_gently(
    design: dict[str, Any], certificate: dict[str, Any], error: float, velocity: Sequence[float]
) -> bool:
    """Whether drag alone, until the first command, keeps to what the proof assumes of that time."""
    mass, speeds = np.array(design["mass"]), np.array(velocity)
    turning = turning_tensor(mass, np.array(design["coriolis"])) @ speeds @ speeds
    pulls = np.linalg.solve(mass, np.column_stack([np.array(design["damping"]) @ speeds, turning]))
    surge, sway, yaw = np.abs(pulls).sum(axis=1) * (1 + error) / (1 - error)
    plane = math.hypot(surge, sway) + 2 * abs(speeds[2]) * math.hypot(speeds[0], speeds[1])
    allowed = [channel["acceleration"] / 2 for channel in certificate["channels"]]
    return bool(plane <= allowed[0] and yaw <= allowed[1])


@portable
def measured_errors(
    p: Numbers, rows: Numbers, knot: int, t: float, state: Numbers
) -> tuple[complex, complex, float, float]:
    """Position error and its rate in world axes, then the same for the heading."""
    measured_at = t - p[_DELAY] / 2
    position, velocity, _ = smooth_position(rows, knot, measured_at, p[_RAMP], p[_BLEND])
    heading, yaw_rate, _ = smooth_heading(
        rows, knot, measured_at, p[_HEADING + _RAMP], p[_HEADING + _BLEND]
    )
    return (
        complex(state[0], state[1]) - position,
        complex(state[3], state[4]) * cmath.rect(1.0, state[2]) - velocity,
        wrap(state[2] - heading),
        state[5] - yaw_rate,
    )


@portable
def force(
    p: Numbers, memory: Numbers, rows: Numbers, active: int, t: float, state: Numbers
) -> tuple[float, float, float]:
    knot = nearest_knot(rows, active, t)
    error, rate, heading_error, yaw_rate_error = measured_errors(p, rows, knot, t, state)
    acts_at = t + p[_HOLD] / 2
    _, velocity, acceleration = smooth_position(rows, knot, acts_at, p[_RAMP], p[_BLEND])
    heading, yaw_rate, yaw = smooth_heading(
        rows, knot, acts_at, p[_HEADING + _RAMP], p[_HEADING + _BLEND]
    )
    to_body = cmath.rect(1.0, -heading - heading_error)
    error *= p[_REACH] / max(abs(error), p[_REACH])
    heading_error *= p[_HEADING + _REACH] / max(abs(heading_error), p[_HEADING + _REACH])
    plane = to_body * (acceleration - p[_KP] * error - p[_KD] * rate)
    yaw -= p[_HEADING + _KP] * heading_error + p[_HEADING + _KD] * yaw_rate_error
    body = to_body * (velocity + rate)
    motion = (plane.real, plane.imag, yaw, body.real, body.imag, yaw_rate + yaw_rate_error)
    return force_for(p, _VESSEL, motion)


def _on_box(channel: dict[str, Any], error: float, rate: float) -> float:
    """The largest storage on the box with these half-widths."""
    (a, b), (_, c) = channel["storage"]
    return float(a * error**2 + 2 * abs(b) * error * rate + c * rate**2)


def _in_worst_direction(channel: dict[str, Any], error: complex, rate: complex) -> float:
    """The largest storage of the error and its rate, both projected on one direction."""
    (a, b), (_, c) = channel["storage"]
    mean = a * abs(error) ** 2 + 2 * b * (error * rate.conjugate()).real + c * abs(rate) ** 2
    return float(mean + abs(a * error * error + 2 * b * error * rate + c * rate * rate)) / 2
