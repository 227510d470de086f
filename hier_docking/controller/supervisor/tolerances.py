"""The supervisor's thresholds, derived so that they suit a model and a full-size ship alike."""

import math
from dataclasses import dataclass

import numpy as np

from hier_docking.controller.controller import Controller
from hier_docking.model.scenario import Loop

GRAVITY = 9.81
# A ship's mass over its length cubed, near enough for thresholds (kg/m^3). Not every vessel
# file gives a hull.
_FULLNESS = 7.0
_SHORTEST_TIMEOUT = 0.25
_LONGEST_HEARTBEAT = 1.0

#: One value for translation and one for rotation.
Pair = tuple[float, float]


@dataclass(frozen=True)
class Tolerances:
    """None of these enters the certificate: they decide when to stop relying on it."""

    loop: Loop
    #: The shortest time for which the planner holds an input.
    period: float
    #: The longest silence of a sensor, or of the tracker, that is bridged.
    timeout: float
    length: float
    inertia: tuple[float, ...]
    bound: Pair
    #: The fastest that the reference moves.
    speed: Pair
    #: What the force limit gives, along the weaker axis.
    acceleration: Pair

    @classmethod
    def of(cls, controller: Controller, timeout: float | None = None) -> "Tolerances":
        scenario, bound = controller.scenario, controller.error_bound
        inertia = np.diag(scenario.vessel.mass)
        length = float(inertia[0] / _FULLNESS) ** (1 / 3)
        surge, sway, yaw = np.abs([f.speeds for f in controller.funnels]).max(axis=(0, 2)).tolist()
        push = (np.array(scenario.limit) / inertia).tolist()
        loop = scenario.loop
        froude_time = math.sqrt(length / GRAVITY)
        return cls(
            loop=loop,
            period=min(funnel.period for funnel in controller.funnels),
            timeout=timeout
            or max(_SHORTEST_TIMEOUT, 0.6 * froude_time, loop.delay + 1 / loop.rate, 2 / loop.rate),
            length=length,
            inertia=tuple(inertia.tolist()),
            bound=(bound.position, bound.heading),
            speed=(math.hypot(surge, sway), yaw),
            acceleration=(min(push[:2]), push[2]),
        )

    @property
    def lead(self) -> float:
        """How long before it matters a change of reference is sent."""
        return self.period / 4

    @property
    def heartbeat(self) -> float:
        """How often planner and tracker report."""
        return min(self.period / 10, _LONGEST_HEARTBEAT)

    @property
    def clock_skew(self) -> float:
        """How far their clocks may differ; the rest of the lead is for the network."""
        return min(self.lead / 2, self.timeout)

    @property
    def pose_noise(self) -> Pair:
        return math.sqrt(2) * self.loop.noise.position, self.loop.noise.heading

    @property
    def velocity_noise(self) -> Pair:
        return math.sqrt(2) * self.loop.noise.velocity, self.loop.noise.yaw_rate
