"""What the pulses did: each input's body force, and the delay and lag of all of them.

The equation of motion is integrated twice, so that only poses are needed and their noise is not
differentiated. With q the distance moved along the body axes and u the inputs,

    M q + double integral of resistance(q') = B (double integral of u, delayed and lagged) + drift.

For a given delay and lag that is linear in B. The drift is a cubic of its own during each pulse,
which takes up the motion before it and a slowly changing wind or current.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import least_squares

from hier_docking.arrays import Floats
from hier_docking.model.vessel import Vessel

_DRIFT_DEGREE = 3
# What the fit leaves over is smooth, so a pulse counts as only this many independent samples.
_SAMPLES_PER_PULSE = 3
# In beats: where the search for the delay and the lag starts, and the most of each that it finds.
_FIRST_GUESS, _LONGEST = 0.1, 1.0


class Sent(NamedTuple):
    """One pulse as it went out: `levels[i]` from `times[i]` on, with one more time for its end."""

    times: Floats
    levels: Floats


@dataclass(frozen=True)
class Response:
    """`forces[i]` is the body force that one newton of input i gave, give or take `errors[i]`.

    `delay` runs from a command to the stamps of the poses. It trades against the first-order
    `lag`, so that their sum is known best: to within `timing_error`.
    """

    forces: Floats
    errors: Floats
    delay: float
    lag: float
    timing_error: float


def fit_response(
    vessel: Vessel, stamps: Floats, poses: Floats, pulses: Sequence[Sent], beat: float
) -> Response:
    """The standard errors come from the part of the motion that stays unexplained."""
    moved = _twice_integrated_force(vessel, stamps, poses)
    windows = [(stamps >= pulse.times[0]) & (stamps <= pulse.times[-1]) for pulse in pulses]
    observed = np.vstack([_without_drift(stamps[each], moved[each]) for each in windows])
    freedom = _SAMPLES_PER_PULSE * len(pulses)

    def regress(timing: Floats) -> tuple[Floats, Floats, Floats]:
        inputs = np.vstack(
            [
                _without_drift(stamps[each], _twice_integrated_inputs(stamps[each], pulse, *timing))
                for each, pulse in zip(windows, pulses, strict=True)
            ]
        )
        forces = np.asarray(np.linalg.lstsq(inputs, observed, rcond=None)[0], dtype=float)
        return inputs, forces, observed - inputs @ forces

    guess = np.full(2, _FIRST_GUESS * beat)
    scale = np.linalg.norm(regress(guess)[2], axis=0) + 1e-12
    search = least_squares(
        lambda timing: (regress(timing)[2] / scale).ravel(), guess, bounds=(0, _LONGEST * beat)
    )
    inputs, forces, left = regress(search.x)
    spread = np.sqrt(np.diag(np.linalg.pinv(inputs.T @ inputs)))
    errors = np.outer(spread, np.linalg.norm(left, axis=0)) / np.sqrt(freedom)
    timing_error = np.sqrt(
        2 * search.cost / (3 * freedom) / (np.sum(search.jac[:, 0] ** 2) + 1e-12)
    )
    return Response(forces, errors, float(search.x[0]), float(search.x[1]), float(timing_error))


def _twice_integrated_force(vessel: Vessel, stamps: Floats, poses: Floats) -> Floats:
    heading = np.unwrap(poses[:, 2])
    steps = np.diff(poses[:, 0] + 1j * poses[:, 1]) * np.exp(-0.5j * (heading[1:] + heading[:-1]))
    along = np.concatenate([[0], np.cumsum(steps)])
    distance = np.column_stack([along.real, along.imag, heading - heading[0]])
    force = vessel.dynamics.resistance(np.gradient(distance, stamps, axis=0))
    for _ in range(2):
        force = cumulative_trapezoid(force, stamps, axis=0, initial=0)
    total: Floats = distance @ np.transpose(vessel.mass) + force
    return total


def _twice_integrated_inputs(stamps: Floats, pulse: Sent, delay: float, lag: float) -> Floats:
    since = np.maximum(stamps[:, None] - pulse.times[:-1] - delay, 0)
    lag = max(lag, 1e-9)
    after_a_step = since**2 / 2 - lag * since - lag**2 * np.expm1(-since / lag)
    integrated: Floats = after_a_step @ np.diff(pulse.levels, axis=0, prepend=0)
    return integrated


def _without_drift(stamps: Floats, values: Floats) -> Floats:
    basis = np.vander((stamps - stamps.mean()) / np.ptp(stamps), _DRIFT_DEGREE + 1)
    rest: Floats = values - basis @ np.linalg.lstsq(basis, values, rcond=None)[0]
    return rest
