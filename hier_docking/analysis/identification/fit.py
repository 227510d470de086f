"""M and D from a recorded manoeuvre.

M dv/dt + C(v) v + D v = force is linear in M and D, since C is linear in M. Weighting it with a
smooth window and integrating by parts moves the derivative onto the window, so that no noisy
signal is differentiated twice. Each window then gives three equations for least squares.
"""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hier_docking.analysis.runlog.log import RunLog
from hier_docking.analysis.runlog.track import interpolate, pose_velocity
from hier_docking.arrays import Bools, Floats
from hier_docking.errors import InputError
from hier_docking.model.vessel import Vessel

Coriolis = Literal["full", "surge", "none"]

AXES = ("surge", "sway", "yaw")
# A hull that is the same to port and starboard: surge is not coupled to sway and yaw. The
# unknowns are these entries of a symmetric M, then these of D.
_MASS_ENTRIES = ((0, 0), (1, 1), (2, 2), (1, 2))
_DAMPING_ENTRIES = ((0, 0), (1, 1), (2, 2), (1, 2), (2, 1))
_ENTRIES = np.array([*_MASS_ENTRIES, *_DAMPING_ENTRIES])
_SHORTEST_WINDOW, _LONGEST_WINDOW = 16, 400  # samples
_OVERLAP = 4
# No axis is trusted to fit better than this share of its force, or one with a flaw in its model
# would pull the others along through the Coriolis terms.
_LEAST_MISFIT = 0.1
_FEWEST_WINDOWS = 6 * _OVERLAP
#: An axis is not excited if its own mass or damping is uncertain by more than this share, or if
#: the model leaves more than _UNEXPLAINED of its force unexplained.
_UNCERTAIN, _UNEXPLAINED = 0.2, 0.7


@dataclass(frozen=True, eq=False)
class Fit:
    """Errors are one standard deviation. Entries of an axis that is not excited are NaN."""

    mass: Floats
    damping: Floats
    mass_error: Floats
    damping_error: Floats
    coriolis: Coriolis
    #: For each axis, the root mean square of the force that is left unexplained, and of all.
    residual: Floats
    force: Floats
    excited: Bools


@dataclass(frozen=True, eq=False)
class _Windows:
    """Weighted means, one row a window. `products` are those of v[j] v[k]."""

    acceleration: Floats
    velocity: Floats
    products: Floats
    force: Floats


def identify(log: RunLog) -> Fit:
    """The fit, with the form of C that explains the manoeuvre best."""
    windows = _windows(log)
    fits = [_fit(windows, coriolis) for coriolis in get_args(Coriolis)]
    # The full form is the physical one, so another has to do clearly better.
    return min(fits, key=lambda fit: _misfit(fit) * (1 if fit.coriolis == "full" else 1.2))


def _misfit(fit: Fit) -> float:
    return float(np.sum(fit.residual[fit.force > 0] / fit.force[fit.force > 0]))


def _windows(log: RunLog) -> _Windows:
    track, commands, step = log.measured, log.commands, log.measured.interval
    if commands is None:
        raise InputError("the bag holds no Wrench or WrenchStamped with the force on the vessel")
    first, last = max(track.time[0], commands.time[0]), min(track.time[-1], commands.time[-1])
    count = int(min((last - first) / step, 4 * len(track.time))) if step else 0
    half = int(np.clip(count / 25, _SHORTEST_WINDOW, _LONGEST_WINDOW)) // 2
    time = np.linspace(first, last, max(count, 2 * half + 1))
    step = time[1] - time[0]
    firsts = np.arange(0, count - 2 * half, 2 * half // _OVERLAP)
    firsts = firsts[track.is_unbroken(time[firsts], time[firsts + 2 * half])]
    if len(firsts) < _FEWEST_WINDOWS:
        raise InputError("too little of the bag has both poses and forces; record for longer")
    if track.has_twist:
        velocity = track.at(time)[:, 3:]
    else:
        velocity = pose_velocity(time, interpolate(time, track.time, track.states), 2 * step)
    force = (commands.impulse(time + step / 2) - commands.impulse(time - step / 2)) / step
    phase = np.linspace(0, 2 * np.pi, 2 * half + 1)
    weight = (1 - np.cos(phase)) / (2 * half)
    slope = np.sin(phase) * np.pi / (2 * half**2 * step)

    def mean(values: Floats, weights: Floats) -> Floats:
        return sliding_window_view(values, len(weights), axis=0)[firsts] @ weights

    products = velocity[:, :, None] * velocity[:, None, :]
    return _Windows(
        -mean(velocity, slope), mean(velocity, weight), mean(products, weight), mean(force, weight)
    )


def _regressors(windows: _Windows, coriolis: Coriolis) -> Floats:
    """The force that one unit of each unknown asks for, shape (windows, 3, unknowns)."""
    columns = []
    for unit in np.eye(len(_ENTRIES)):
        mass, damping = _matrices(unit)
        tensor = Vessel.model_construct(
            mass=mass.tolist(), damping=damping.tolist(), coriolis=coriolis
        ).coriolis_tensor
        turning = np.einsum("ijk,njk->ni", tensor, windows.products)
        columns.append(windows.acceleration @ mass.T + turning + windows.velocity @ damping.T)
    return np.stack(columns, axis=-1)


def _matrices(unknowns: Floats) -> tuple[Floats, Floats]:
    mass, damping = np.zeros((2, 3, 3))
    rows, columns = np.transpose(_MASS_ENTRIES)
    mass[rows, columns] = mass[columns, rows] = unknowns[: len(rows)]
    damping[tuple(np.transpose(_DAMPING_ENTRIES))] = unknowns[len(rows) :]
    return mass, damping


def _fit(windows: _Windows, coriolis: Coriolis) -> Fit:
    regressors, force = _regressors(windows, coriolis), _rms(windows.force)
    # With no force, an axis's equation holds for any multiple of its M and D.
    driven = force > 1e-6 * force.max()
    unknowns, errors = np.zeros(len(_ENTRIES)), np.full(len(_ENTRIES), np.inf)
    # Real hulls seldom have the Munk moment that M implies. With an unknown of its own, the
    # difference ends up in the residual and not in M.
    munk = np.outer(windows.products[:, 0, 1], (0, 0, 1))
    residual, free = force, driven[_ENTRIES].all(axis=1)
    for _ in range(3 if driven.any() else 0):
        weights = driven / np.where(driven, residual + _LEAST_MISFIT * force, 1)
        columns = np.dstack([regressors[:, :, free], munk])
        found = _least_squares(columns * weights[:, None], windows.force * weights)
        unknowns[free], errors[free] = (values[:-1] for values in found)
        residual = _rms(windows.force - regressors @ unknowns)
    (mass, damping), (mass_error, damping_error) = _matrices(unknowns), _matrices(errors)
    # A damping near zero is known well enough if its error is small beside the forces in play.
    telling = np.maximum(np.abs(np.diag(damping)), force / (_rms(windows.velocity) + 1e-12))
    excited = (
        (np.diag(mass_error) < _UNCERTAIN * np.diag(mass))
        & (np.diag(damping_error) < _UNCERTAIN * telling)
        & (residual < _UNEXPLAINED * force)
    )
    unknown = _matrices(~excited[_ENTRIES].all(axis=1) * 1.0)[1] > 0
    known = np.where(unknown, np.nan, [mass, damping, mass_error, damping_error])
    return Fit(known[0], known[1], known[2], known[3], coriolis, residual, force, excited)


def _least_squares(regressors: Floats, force: Floats) -> tuple[Floats, Floats]:
    """The solution and its standard errors, for residuals that persist over a few windows.

    The last unknown is drawn to zero where the record cannot tell it from the others.
    """
    scale = np.linalg.norm(regressors, axis=(0, 1)) + 1e-150
    regressors = regressors / scale
    normal = np.einsum("nai,naj->ij", regressors, regressors)
    normal += np.diag([*[1e-12] * (len(scale) - 1), 1e-2])
    inverse = np.linalg.inv(normal)
    solution = inverse @ np.einsum("nai,na->i", regressors, force)
    # The jackknife: how far the solution moves when a stretch of the record is left out.
    stretches = np.array_split(np.arange(len(force)), min(len(force) // _OVERLAP, 20))
    moves = []
    for stretch in stretches:
        part, misfit = regressors[stretch], force[stretch] - regressors[stretch] @ solution
        rest = normal - np.einsum("nai,naj->ij", part, part)
        moves.append(np.linalg.solve(rest, np.einsum("nai,na->i", part, misfit)))
    # What the record cannot separate has no residual to show it, so count a floor of noise too.
    variance = np.square(moves).sum(axis=0) + 0.05**2 * np.diag(inverse)
    return solution / scale, np.sqrt(variance) / scale


def _rms(values: Floats) -> Floats:
    return np.sqrt(np.mean(values**2, axis=0))
