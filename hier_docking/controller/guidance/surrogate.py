"""A cheap estimate of what the check will say of a motion, for the optimiser. It proves nothing."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from hier_docking.arrays import Floats
from hier_docking.controller.tube.check import PlanCheck
from hier_docking.controller.tube.motion import sustained

_SAMPLES, _SCALINGS = 160, 3


@dataclass(frozen=True, eq=False)
class Surrogate:
    """The share used of each force limit by the feedback, of the speed limit, and of the bound on
    the position and the heading: `at_rest`, plus `slopes` times `features`."""

    at_rest: Floats
    slopes: Floats
    #: A usual speed, acceleration and jerk on each axis.
    usual: Floats

    @classmethod
    def of(cls, check: PlanCheck) -> "Surrogate":
        """Fitted to sustained motions that just about use up one of the limits."""
        model, knot = check.proof.model, check.proof.design.knot
        acceleration = check.spare_force / np.diag(model.mass)
        ramp = check.proof.memory * knot / 8
        speed = np.minimum(check.top_speeds, 4 * ramp * acceleration)
        usual = np.array([speed, acceleration, acceleration / ramp])
        random = np.random.default_rng(0)
        mix = random.random((3, 3, _SAMPLES)) * (random.random((3, 3, _SAMPLES)) < 0.5)
        mix[0, 0] += 2 * random.random(_SAMPLES)
        samples = usual[..., None] * mix / 4
        at_rest = _shares(check, np.zeros((3, 3, 1)))[0]
        for _ in range(_SCALINGS):
            shares, feedforward = _shares(check, samples)
            shares[:3] += feedforward
            used = ((shares - at_rest) / np.maximum(1 - at_rest, 0.01)).max(axis=0)
            samples *= np.clip(0.9 / np.nan_to_num(used, nan=3), 0.3, 3) ** 0.8
        shares, feedforward = _shares(check, samples)
        is_near = (shares.max(axis=0) < 1.1) | (np.arange(_SAMPLES) == 0)
        table = features(samples / usual[..., None]).T[is_near]
        slopes = np.array([nnls(table, np.nan_to_num(row[is_near]))[0] for row in shares - at_rest])
        return cls(at_rest, slopes, usual)

    def shares(self, sizes: Floats) -> Floats:
        """For the sizes of the speed, the acceleration and the jerk, with the shape (3, 3, n)."""
        shares: Floats = self.at_rest + self.slopes @ features(sizes / self.usual[..., None])
        return shares


def features(sizes: Floats) -> Floats:
    surge, sway, turn = sizes[0]
    return np.vstack([sizes.reshape(9, -1), surge**2, surge * turn, surge * sway, sway**2, turn**2])


def _shares(check: PlanCheck, sizes: Floats) -> tuple[Floats, Floats]:
    proof, (speed, acceleration, jerk) = check.proof, sizes
    variances = proof.design.knot**2 * (np.square(proof.design.smoothing)[[0, 0, 1], None] + 6) / 24
    plane = np.hypot(acceleration[0], acceleration[1])
    deviation = variances * np.array([plane, plane, acceleration[2]])
    motion = sustained(proof.model, proof.design.knot, speed, acceleration, jerk, deviation)
    outcome = proof.estimate(motion)
    feedforward = motion.feedforward / proof.model.limit
    ceiling = np.array([[check.ceiling.position], [check.ceiling.heading]])
    return np.vstack(
        [outcome.loads[:3] - feedforward, outcome.loads[3], outcome.bounds / ceiling]
    ), feedforward
