"""One closed loop in portable Python, and its compiled form."""

import functools
import hashlib
import inspect
import math
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from hier_docking.arrays import Floats, Ints
from hier_docking.controller.laws.interface import Kernel
from hier_docking.controller.plan import FUNNEL, TIME, pose_along, wrap
from hier_docking.jit import jit
from hier_docking.portable import PORTABLE, portable
from hier_docking.simulation.campaign import adversary as foe
from hier_docking.simulation.planar import State, Triple, step, with_current

# The columns of a track after the state through the water: how far any point of the hull can
# have moved so far, the errors as shares of their bounds, and the commanded force.
SWEPT, POSITION_SHARE, HEADING_SHARE, FORCE, COLUMNS = 6, 7, 8, 9, 12


class Rig(NamedTuple):
    """What all the runs of a campaign share.

    Funnel f has the law `parameters[offsets[f]:offsets[f + 1]]` and the (position, heading)
    bound `bounds[f]`. `sizes` are those of the adversary's channels. A step takes `dt`;
    `hold` and `delay` are in steps. `radius` is that of the footprint.
    """

    parameters: Floats
    offsets: Ints
    bounds: Floats
    sizes: Floats
    dt: float
    hold: int
    delay: float
    radius: float


class Voyage(NamedTuple):
    """One run: the plant's coefficients, the plan's rows, and the start as it was measured."""

    plant: Floats
    rows: Floats
    start: Floats
    steps: int
    adversary: foe.Adversary


@portable
def sail(kernel: Kernel, rig: Rig, voyage: Voyage, rng: Any) -> Floats:
    """The track, one row a step. The vessel first coasts while the start's measurement ages."""
    rows, adversary, dt, sizes = voyage.rows, voyage.adversary, rig.dt, rig.sizes
    first = int(rig.delay)
    track = np.zeros((first + voyage.steps, COLUMNS))
    signs = np.sign(rng.random(foe.SIGNS) - 0.5)
    x = _true_start(voyage.start, signs, sizes)
    measured = np.empty(6)
    force = error = (0.0, 0.0, 0.0)
    row, due, swept = 0, first, 0.0
    for k in range(len(track)):
        t = (k - first) * dt
        while row + 1 < len(rows) and rows[row + 1, TIME] <= t:
            row += 1
        funnel = int(rows[row, FUNNEL])
        before, error = error, _error(x, pose_along(rows[row], t - rows[row, TIME]))
        for i in range(6):
            track[k, i] = x[i]
        if adversary.tactic == foe.SWITCHING:
            foe.flip_some(signs, dt / adversary.spell, rng)
        else:
            way = _extrapolated(before, error, adversary.foresight / dt)
            if adversary.tactic == foe.AMBUSH:
                way = foe.next_jump(rows, row, error)
            foe.push(signs, way, x[2], adversary.deceit)
        if k == due:
            age = rig.delay * (rng.random() if adversary.erratic else 1.0)
            _measure(measured, track, max(k - age, 0.0), signs, sizes)
            law = rig.parameters[rig.offsets[funnel] : rig.offsets[funnel + 1]]
            force = kernel(law, rows, row, t, measured)
            due += 1 + int(rng.random() * rig.hold) if adversary.erratic else rig.hold
        track[k, SWEPT] = swept
        track[k, POSITION_SHARE] = math.sqrt(error[0] ** 2 + error[1] ** 2) / rig.bounds[funnel, 0]
        track[k, HEADING_SHARE] = abs(error[2]) / rig.bounds[funnel, 1]
        track[k, FORCE], track[k, FORCE + 1], track[k, FORCE + 2] = force
        current = foe.chosen(signs, sizes, foe.CURRENT)
        after = step(voyage.plant, x, force, current, foe.chosen(signs, sizes, foe.WIND), dt)
        swept += dt * _top_speed(x, after, current, rig.radius)
        x = after
    return track[first:]


@portable
def _true_start(seen: Floats, signs: Floats, sizes: Floats) -> State:
    north, east, heading = foe.chosen(signs, sizes, foe.POSE_NOISE)
    surge, sway, yaw_rate = foe.chosen(signs, sizes, foe.VELOCITY_NOISE)
    pose = seen[0] - north, seen[1] - east, seen[2] - heading
    velocity = seen[3] - surge, seen[4] - sway, seen[5] - yaw_rate
    return with_current(pose + velocity, foe.chosen(signs, sizes, foe.SENSED_CURRENT), -1.0)


@portable
def _measure(measured: Floats, track: Floats, when: float, signs: Floats, sizes: Floats) -> None:
    """Fill in what the sensors saw at a step that need not be whole."""
    earlier, later = math.floor(when), math.ceil(when)
    for i in range(6):
        measured[i] = track[earlier, i] + (when - earlier) * (track[later, i] - track[earlier, i])
    over_ground = with_current(measured, foe.chosen(signs, sizes, foe.SENSED_CURRENT), 1.0)
    for i in range(6):
        measured[i] = over_ground[i] + signs[foe.POSE_NOISE + i] * sizes[foe.POSE_NOISE + i]
    measured[2] = wrap(measured[2])


@portable
def _error(x: State, reference: Triple) -> Triple:
    return x[0] - reference[0], x[1] - reference[1], wrap(x[2] - reference[2])


@portable
def _extrapolated(before: Triple, now: Triple, steps: float) -> Triple:
    return (
        now[0] + steps * (now[0] - before[0]),
        now[1] + steps * (now[1] - before[1]),
        now[2] + steps * (now[2] - before[2]),
    )


@portable
def _top_speed(x: State, after: State, current: Triple, radius: float) -> float:
    """Of any point of the hull in a step, allowing for the step's whole change of velocity."""
    surge = abs(x[3]) + 2 * abs(after[3] - x[3])
    sway = abs(x[4]) + 2 * abs(after[4] - x[4])
    turn = abs(x[5] + current[2]) + 2 * abs(after[5] - x[5])
    drift = math.sqrt(current[0] ** 2 + current[1] ** 2)
    return math.sqrt(surge**2 + sway**2) + drift + radius * turn


@functools.cache
def compiled(kernel: Kernel) -> Callable[[Rig, Voyage, np.random.Generator], Floats]:
    """`sail` with this law, as machine code."""
    for function in PORTABLE:
        _register(function)

    def sail_with_law(rig: Rig, voyage: Voyage, rng: np.random.Generator) -> Floats:
        return sail(kernel, rig, voyage, rng)

    # Numba's cache watches this file only, but is filed by name. With a digest of every
    # portable source in the name, an edited law is never run stale.
    homes = sorted({function.__module__ for function in PORTABLE})
    sources = [kernel.__module__, *(inspect.getsource(sys.modules[home]) for home in homes)]
    sail_with_law.__qualname__ = f"sail_{hashlib.sha256(repr(sources).encode()).hexdigest()[:16]}"
    return jit(sail_with_law)


_register = functools.cache(register_jitable)
