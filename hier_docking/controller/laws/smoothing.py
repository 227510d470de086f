"""The reference averaged over a short window, so that a vessel can follow it across a jump.

The window is a trapezoid: a box `ramp` wide convolved with a box `blend` wide. Averaging with
it is a second difference of the second antiderivative, which is known in closed form.
"""

import cmath

from hier_docking.controller.plan import EAST, HEADING, NORTH, SURGE, SWAY, TIME, YAW_RATE, Numbers
from hier_docking.portable import portable

Motion = tuple[complex, complex, complex]


@portable
def nearest_knot(rows: Numbers, active: int, t: float) -> int:
    """The row whose start is the only jump that the window at t can hold."""
    if active + 1 < len(rows) and (
        active == 0 or 2 * t > rows[active][TIME] + rows[active + 1][TIME]
    ):
        return active + 1
    return active


@portable
def smooth_position(rows: Numbers, knot: int, t: float, ramp: float, blend: float) -> Motion:
    """Position, velocity and acceleration, each as north + i east."""
    before, after = rows[max(knot - 1, 0)], rows[knot]
    position, velocity, acceleration = _average(
        complex(before[SURGE], before[SWAY]),
        before[YAW_RATE],
        complex(after[SURGE], after[SWAY]),
        after[YAW_RATE],
        t - after[TIME],
        ramp,
        blend,
    )
    frame = cmath.rect(1.0, after[HEADING])
    origin = complex(after[NORTH], after[EAST])
    return origin + frame * position, frame * velocity, frame * acceleration


@portable
def smooth_heading(
    rows: Numbers, knot: int, t: float, ramp: float, blend: float
) -> tuple[float, float, float]:
    """Heading, yaw rate and yaw acceleration."""
    before, after = rows[max(knot - 1, 0)][YAW_RATE], rows[knot][YAW_RATE]
    since = t - rows[knot][TIME]
    # The bend at the knot is even in time, and only the window's far side reaches past it.
    outer = max((ramp + blend) / 2 - abs(since), 0.0)
    inner = max((ramp - blend) / 2 - abs(since), 0.0)
    jump = (after - before) / (ramp * blend)
    lag = jump * (outer * outer - inner * inner) / 2
    held = after if since >= 0 else before
    return (
        rows[knot][HEADING] + held * since + jump * (outer**3 - inner**3) / 6,
        held - lag if since >= 0 else held + lag,
        jump * (outer - inner),
    )


@portable
def _average(
    velocity_before: complex,
    turn_before: float,
    velocity_after: complex,
    turn_after: float,
    since: float,
    ramp: float,
    blend: float,
) -> Motion:
    outer, inner = (ramp + blend) / 2, (ramp - blend) / 2
    position = velocity = acceleration = 0j
    for offset, sign in ((outer, 1.0), (inner, -1.0), (-inner, -1.0), (-outer, 1.0)):
        s = since + offset
        weight = (velocity_after if s >= 0 else velocity_before) * (sign * s / (ramp * blend))
        angle = 1j * ((turn_after if s >= 0 else turn_before) * s)
        third = _third_remainder(angle)
        second = 0.5 + angle * third
        acceleration += weight * (1 + angle * second)
        velocity += weight * s * second
        position += weight * (s * s) * third
    return position, velocity, acceleration


@portable
def _third_remainder(z: complex) -> complex:
    """(exp(z) - 1 - z - z^2 / 2) / z^3, by its series where the subtraction would cancel."""
    if abs(z.imag) > 0.05:
        return (cmath.exp(z) - 1 - z - z * z / 2) / (z * z * z)
    return 1 / 6 + z * (1 / 24 + z * (1 / 120 + z * (1 / 720 + z * (1 / 5040 + z / 40320))))
