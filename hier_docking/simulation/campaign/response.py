"""The closed loop's impulse response at rest, measured with the law as a black box.

An input within a bound moves an output of a linear loop furthest when it takes the sign of the
impulse response, backwards in time. That is the script of the `resonant` adversary.
"""

import math

import numpy as np

from hier_docking.arrays import Floats
from hier_docking.controller.plan import FUNNEL
from hier_docking.model.scenario import Scenario
from hier_docking.simulation.campaign import adversary as foe
from hier_docking.simulation.campaign import loop
from hier_docking.simulation.planar import time_scale

#: A response has the state's six columns, and then the command's three.
OUTPUTS = loop.FORCE + 3

_PULSE = 1e-6  # so small that the loop is linear; in metres, m/s and shares of the force limit
_QUIET_HOLDS = 2  # a law may take its first measurement as the truth
_TAIL = 0.02  # of the summed response, which is left out
_FIRST_SPAN, _DOUBLINGS = 8, 5  # in the vessel's time scale


def impulse_response(sail: loop.Sail, rig: loop.Rig, scenario: Scenario, rest: Floats) -> Floats:
    """[m, channel, output]: the output, m holds after a unit of the channel acted for one hold.

    `rest` is a plan's last row. The response is cut off where the pose has all but settled.
    """
    sizes = np.full(foe.CHANNELS, _PULSE)
    sizes[foe.FORCE : foe.FORCE + 3] *= scenario.limit
    rows = np.array([[0.0] * FUNNEL + rest[FUNNEL:].tolist()])
    plant, rng = np.array(scenario.vessel.dynamics.parameters), np.random.default_rng(0)

    def after_pulse(channel: int, holds: int) -> Floats:
        script = np.zeros((_QUIET_HOLDS + 2, foe.CHANNELS))
        script[_QUIET_HOLDS, channel] = 1
        adversary = foe.Adversary(foe.SCRIPTED, script)
        passage = loop.Passage(plant, np.zeros(6), rows, rows, math.inf, holds, adversary)
        track = sail(rig._replace(sizes=sizes), passage, rng)
        return np.nan_to_num(track[_QUIET_HOLDS * rig.hold :: rig.hold, :OUTPUTS] / sizes[channel])

    holds = _QUIET_HOLDS + math.ceil(_FIRST_SPAN * time_scale(scenario.vessel) * scenario.loop.rate)
    for _ in range(_DOUBLINGS):
        response = np.stack([after_pulse(channel, holds) for channel in range(foe.CHANNELS)], 1)
        # Each axis of the pose under a force along it; noise decays by the same modes.
        summed = np.abs(response[:, foe.FORCE + np.arange(3), np.arange(3)]).cumsum(axis=0)
        settled = int((summed < (1 - _TAIL) * summed[-1]).any(axis=1).sum()) + 1
        if settled < holds / 2:
            break
        holds *= 2
    return response[:settled]
