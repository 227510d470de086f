"""The law of the SOS funnel: drag and turning cancelled, plus feedback on the held reference."""

import cmath
import math
from collections.abc import Sequence
from typing import Any

from hier_docking.controller.laws.interface import Kernel
from hier_docking.controller.laws.inverse_dynamics import force_for, vessel_parameters
from hier_docking.controller.plan import (
    SURGE,
    SWAY,
    TIME,
    YAW_RATE,
    Numbers,
    Plan,
    pose_along,
    wrap,
)
from hier_docking.portable import portable

# Where things are in the flat list of parameters: the position, the heading, then the vessel.
_KP, _KD, _REACH = range(3)
_HEADING, _VESSEL = 3, 6
# Beyond this many times the largest certified error the pull grows no more, so that a vessel
# far outside the funnel comes back slowly.
_REACH_FACTOR = 1.25


class SosLaw:
    def __init__(self, design: dict[str, Any]) -> None:
        self.kernel: Kernel = force
        self.reads_velocity = True
        self.memory_size = 0
        self._channels: list[dict[str, Any]] = design["channels"]
        self.parameters: list[float] = []
        for law in self._channels:
            reach = _REACH_FACTOR * (law["bound"][0] + law["noise"][0])
            self.parameters += [law["kp"], law["kd"], reach]
        self.parameters += vessel_parameters(design)

    def admits(self, velocity: Sequence[float], held: Sequence[float]) -> bool:
        surge, sway, yaw_rate = (a - b for a, b in zip(velocity, held, strict=True))
        position, heading = (law["admitted"] for law in self._channels)
        return bool(math.hypot(surge, sway) <= position and abs(yaw_rate) <= heading)

    def surely_holds(self, plan: Plan, t: float, state: Sequence[float]) -> bool:
        return False  # The storage function is not aboard, so only a new start can show it.

    def level(self, plan: Plan, t: float, state: Sequence[float]) -> float:
        errors = _errors(plan.row_lists[plan.index(t)], t, state)
        limits = (pair for c in self._channels for pair in zip(c["noise"], c["bound"], strict=True))
        shares = (
            (abs(e) - noise) / bound for e, (noise, bound) in zip(errors, limits, strict=False)
        )
        return float(max(0.0, *shares))


@portable
def _errors(
    row: Numbers, t: float, state: Numbers
) -> tuple[complex, complex, float, float, complex]:
    """The errors in position and velocity in world axes, the same for the heading, and the
    reference's acceleration."""
    north, east, heading = pose_along(row, t - row[TIME])
    velocity = complex(row[SURGE], row[SWAY]) * cmath.rect(1.0, heading)
    return (
        complex(state[0] - north, state[1] - east),
        complex(state[3], state[4]) * cmath.rect(1.0, state[2]) - velocity,
        wrap(state[2] - heading),
        state[5] - row[YAW_RATE],
        1j * row[YAW_RATE] * velocity,
    )


@portable
def force(
    p: Numbers, memory: Numbers, rows: Numbers, active: int, t: float, state: Numbers
) -> tuple[float, float, float]:
    error, rate, askew, yaw_rate, centripetal = _errors(rows[active], t, state)
    error *= min(1.0, p[_REACH] / max(abs(error), 1e-300))
    askew = min(max(askew, -p[_HEADING + _REACH]), p[_HEADING + _REACH])
    plane = (centripetal - p[_KP] * error - p[_KD] * rate) * cmath.rect(1.0, -state[2])
    yaw = -p[_HEADING + _KP] * askew - p[_HEADING + _KD] * yaw_rate
    return force_for(p, _VESSEL, (plane.real, plane.imag, yaw, state[3], state[4], state[5]))
