"""Chooses the current, wind and noise, always at their bounds, knowing the error and the plan.

Its choice is an array of signs, three for each of the channels below. The current may take
another value at the instant of a measurement than between measurements, and so can fool the
law about the vessel's velocity while it carries the vessel away.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from hier_docking.arrays import Floats
from hier_docking.controller.plan import HEADING, SURGE, SWAY, YAW_RATE
from hier_docking.portable import portable
from hier_docking.simulation.planar import Triple, to_body

CURRENT, WIND, SENSED_CURRENT, POSE_NOISE, VELOCITY_NOISE, SIGNS = range(0, 18, 3)

TACTICS = ("switching", "outward", "ambush")
SWITCHING, OUTWARD, AMBUSH = range(3)


class Adversary(NamedTuple):
    """`switching` flips each sign about once a `spell`. `outward` pushes along the error as it
    will be in `foresight` seconds, which also finds resonance. `ambush` pushes the way that the
    next change of input will. `erratic` varies the delay and the time between commands, which
    are otherwise the longest allowed.
    """

    tactic: int
    spell: float
    foresight: float
    deceit: float
    erratic: bool


def draw_adversary(period: float, rng: np.random.Generator) -> Adversary:
    return Adversary(
        tactic=int(rng.integers(len(TACTICS))),
        spell=period * 10 ** rng.uniform(-2, 1.5),
        foresight=period * 10 ** rng.uniform(-2, 0.5),
        deceit=-1.0 if rng.random() < 0.8 else 1.0,
        erratic=bool(rng.random() < 0.25),
    )


@portable
def flip_some(signs: Floats, chance: float, rng: Any) -> None:
    """Flip each sign with about this chance."""
    if rng.random() < chance * SIGNS:
        signs[int(rng.random() * SIGNS)] *= -1.0


@portable
def push(signs: Floats, way: Triple, heading: float, deceit: float) -> None:
    """Set every channel to move the vessel along `way`, given in the world frame."""
    in_body = to_body(way, heading)
    for axis in range(3):
        sign = math.copysign(1.0, way[axis])
        signs[CURRENT + axis] = signs[WIND + axis] = sign
        signs[SENSED_CURRENT + axis] = deceit * sign
        signs[POSE_NOISE + axis] = -sign
        signs[VELOCITY_NOISE + axis] = -math.copysign(1.0, in_body[axis])


@portable
def next_jump(rows: Floats, row: int, otherwise: Triple) -> Triple:
    """The coming change of input in the world frame, and `otherwise` where there is none."""
    if row + 1 >= len(rows):
        return otherwise
    surge = rows[row + 1, SURGE] - rows[row, SURGE]
    sway = rows[row + 1, SWAY] - rows[row, SWAY]
    turn = rows[row + 1, YAW_RATE] - rows[row, YAW_RATE]
    north, east, _ = to_body((surge, sway, turn), -rows[row + 1, HEADING])
    if surge == 0 and sway == 0:
        north, east = otherwise[0], otherwise[1]
    return north, east, turn if turn != 0 else otherwise[2]


@portable
def chosen(signs: Floats, sizes: Floats, channel: int) -> Triple:
    """The present value of a channel."""
    return (
        signs[channel] * sizes[channel],
        signs[channel + 1] * sizes[channel + 1],
        signs[channel + 2] * sizes[channel + 2],
    )
