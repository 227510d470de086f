"""A docking problem, whole in itself: it refers to no other file."""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from hier_docking.arrays import Floats
from hier_docking.model.fields import (
    Bounds,
    Counts,
    Interval,
    Limits,
    NonNegative,
    Positive,
    Section,
)
from hier_docking.model.harbour import Box, Obstacle, Target
from hier_docking.model.simulation import Simulation
from hier_docking.model.thrusters import deliverable_box
from hier_docking.model.vessel import Vessel


class Start(Section):
    north: float
    east: float
    heading_deg: float = 0.0

    @property
    def state(self) -> Floats:
        """The vessel at rest in this pose."""
        return np.array([self.north, self.east, math.radians(self.heading_deg), 0, 0, 0])


class Disturbance(Section):
    """Bounds on the current and the wind force, along north, east and heading."""

    current: Bounds = (0, 0, 0)
    wind: Bounds = (0, 0, 0)


class Motion(Section):
    """How the reference may move, and on what grid. What is left out is derived."""

    period: Positive | None = None
    surge: Interval | None = None
    sway: Interval | None = None
    yaw_rate: Interval | None = None
    inputs: Counts | None = None
    cells: Counts | None = None


class Approach(Motion):
    """The slow phase. Its cells span `reach` (north, east, heading) either side of the berth."""

    reach: Limits | None = None


class Planner(Motion):
    disturbance: Bounds = (0, 0, 0)
    wrap_heading: bool = True
    approach: Approach | None = None


class FunnelSettings(Section):
    method: Literal["convex", "sos", "given"] = "convex"
    error_bound: Bounds | None = None
    solver: Literal["auto", "clarabel", "mosek"] = "auto"


class Noise(Section):
    """Bounds on the error of each measured coordinate."""

    position: NonNegative = 0
    heading: NonNegative = 0
    velocity: NonNegative = 0
    yaw_rate: NonNegative = 0


class Loop(Section):
    """Commands at most 1 / rate apart, each from a measurement at most `delay` old."""

    rate: Positive = 50
    delay: NonNegative = 0
    noise: Noise = Noise()
    model_error: Annotated[float, Field(ge=0, lt=1)] = 0


class Scenario(Section):
    format: Literal[1] = 1
    name: str = "scenario"
    vessel: Vessel
    force_limit: Limits | None = None
    footprint: Literal["hull", "point"] = "hull"
    workspace: Box
    obstacles: tuple[Obstacle, ...] = ()
    berths: dict[str, Target] = {}
    target: Target
    stay: bool = False
    start: Start | None = None
    disturbance: Disturbance = Disturbance()
    planner: Planner = Planner()
    funnel: FunnelSettings = FunnelSettings()
    loop: Loop = Loop()
    simulation: Simulation = Simulation()

    @property
    def limit(self) -> tuple[float, float, float]:
        """The force limit that applies: the scenario's, the vessel's or its thrusters'."""
        return self.force_limit or self.vessel.force_limit or deliverable_box(self.vessel.thrusters)

    @property
    def outline(self) -> Floats:
        """The footprint's vertices in the body frame, shape (n, 2); one for a point."""
        if self.footprint == "point" or self.vessel.hull is None:
            return np.zeros((1, 2))
        return self.vessel.hull.outline
