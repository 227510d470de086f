"""How a run's vessel and adversary are drawn. The shares favour what is worst for most laws."""

import cmath
import math

import numpy as np

from hier_docking.arrays import Floats
from hier_docking.model.dynamics import Dynamics
from hier_docking.model.scenario import Scenario
from hier_docking.simulation.campaign import adversary as foe
from hier_docking.simulation.campaign.loop import FORCE
from hier_docking.simulation.campaign.response import OUTPUTS
from hier_docking.simulation.uncertainty import true_dynamics

_TACTIC_SHARES = (0.1, 0.15, 0.1, 0.65)  # in the order of TACTICS
_TIMING_SHARES = (0.6, 0.15, 0.25)  # oldest, freshest, erratic
_AIM_SHARES = {"position": 0.55, "heading": 0.15, "force": 0.25, "speed": 0.05}
_CORNER_SHARES = {"alike": 0.35, "each its own": 0.55, "inside": 0.1}
_FULL_WINDAGE_SHARE = 0.85
_ALIGNED_SHARE = 0.6
_DECEIT_SHARE = 0.8


def draw_vessel(scenario: Scenario, rng: np.random.Generator) -> Dynamics:
    """Mostly at a corner: with all unknowns of a kind at the same end, or each at its own."""
    kind = _one_of(_CORNER_SHARES, rng)

    def draw(count: int) -> Floats:
        values = rng.uniform(-1, 1, count)
        if kind == "alike" and not scenario.loop.common_factor:
            values[:] = values[0]
        return values if kind == "inside" else np.copysign(1.0, values)

    windage = np.ones(2) if rng.random() < _FULL_WINDAGE_SHARE else (1 + draw(2)) / 2
    return true_dynamics(scenario, draw, windage)


def draw_adversary(
    scenario: Scenario,
    scale: float,
    response: Floats,
    strike: tuple[float, float],
    drift: complex,
    rng: np.random.Generator,
) -> foe.Adversary:
    """The steady weather is arranged for `strike`, a time and the reference's heading then.

    The current begins as `drift`, unless that is zero. `scale` multiplies current and wind.
    """
    weather, (when, heading) = scenario.weather, strike
    aim, bearing = _draw_aim(rng)
    courses = heading + bearing + rng.normal(0, math.pi / 8, 2)
    if rng.random() >= _ALIGNED_SHARE:
        courses = rng.uniform(0, math.tau, 2)
    current, wind = (
        _draw_steady(cmath.rect(scale * speed, course), when, weather.change_time, rng)
        for speed, course in zip((weather.current, weather.wind), courses, strict=True)
    )
    if drift and scale:
        current = foe.Steady(scale * drift, current.last, 0.0, 2.0 * weather.change_time)
    settling = len(response) / scenario.loop.rate
    return foe.Adversary(
        tactic=int(rng.choice(len(foe.TACTICS), p=_TACTIC_SHARES)),
        script=np.ascontiguousarray(response[::-1] @ aim),
        spell=settling * 10 ** rng.uniform(-2.5, 1),
        foresight=settling * 10 ** rng.uniform(-2.5, 0),
        deceit=-1.0 if rng.random() < _DECEIT_SHARE else 1.0,
        timing=int(rng.choice(len(_TIMING_SHARES), p=_TIMING_SHARES)),
        current=current,
        wind=wind,
        gust=float(scale * weather.gust * weather.wind),
    )


def _draw_aim(rng: np.random.Generator) -> tuple[Floats, float]:
    """The weights of the outputs to drive up, and the bearing towards which weather helps."""
    aim, kind = np.zeros(OUTPUTS), _one_of(_AIM_SHARES, rng)
    sign = rng.choice((-1, 1))
    quartering = math.pi / 4 + int(rng.integers(4)) * math.pi / 2  # where the moment is largest
    if kind == "position":
        # Sway is the weak axis of nearly every hull.
        bearing = sign * math.pi / 2 if rng.random() < 0.5 else rng.uniform(0, math.tau)
        aim[:2] = math.cos(bearing), math.sin(bearing)
    elif kind == "heading":
        aim[2], bearing = sign, quartering
    elif kind == "speed":
        aim[3], bearing = 1, 0.0
    else:
        axis = int(rng.integers(3))
        aim[FORCE + axis] = sign
        bearing = (math.pi * (sign > 0), -sign * math.pi / 2, quartering)[axis]
    return aim, bearing


def _draw_steady(
    last: complex, when: float, change_time: float, rng: np.random.Generator
) -> foe.Steady:
    """`last` at the time `when`: always so, or after veering or reversing as fast as it may."""
    turn = (0, math.pi, rng.uniform(-1, 1))[rng.choice(3, p=(0.45, 0.1, 0.45))]
    lasts = change_time * abs(cmath.rect(1, turn) - 1) or 1.0
    return foe.Steady(last * cmath.rect(1, turn), last, when - lasts, lasts)


def _one_of(shares: dict[str, float], rng: np.random.Generator) -> str:
    return list(shares)[rng.choice(len(shares), p=list(shares.values()))]
