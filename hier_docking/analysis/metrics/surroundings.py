"""The target and the obstacles in force at each time, as the planner announced them."""

import math
from dataclasses import dataclass

import numpy as np
from pydantic import TypeAdapter

from hier_docking.analysis.runlog.log import RunLog
from hier_docking.analysis.runlog.track import Track
from hier_docking.arrays import Floats
from hier_docking.model.geometry import clearance
from hier_docking.model.harbour import Obstacle, Target
from hier_docking.model.scenario import Scenario

_BATCH = 20_000
_OBSTACLES = TypeAdapter(tuple[Obstacle, ...])


@dataclass(frozen=True)
class Surroundings:
    """From `since` on. `added` obstacles come on top of the scenario's."""

    since: float
    target: Target | None
    added: tuple[Obstacle, ...] = ()

    def applied_to(self, scenario: Scenario) -> Scenario:
        obstacles = scenario.obstacles + self.added
        return scenario.model_copy(update={"target": self.target, "obstacles": obstacles})


def find_surroundings(log: RunLog, scenario: Scenario | None) -> list[Surroundings]:
    history = [Surroundings(-math.inf, scenario.target if scenario else None)]
    for event in log.events:
        said = event.status.values
        if not (event.is_from("planner") and "target" in said):
            continue
        try:
            target = Target.model_validate_json(said["target"])
            added = _OBSTACLES.validate_json(said.get("obstacles", "[]"))
        except ValueError:
            log.warnings.append(f"the planner's harbour at {event.time:.2f} s cannot be read")
            continue
        if (target, added) != (history[-1].target, history[-1].added):
            history.append(Surroundings(event.time, target, added))
    return history


def in_force(history: list[Surroundings], time: float) -> Surroundings:
    return [each for each in history if each.since <= time][-1]


def clearances(track: Track, scenario: Scenario, history: list[Surroundings]) -> Floats:
    """From the footprint to whatever was nearest at the time."""
    distances = np.empty(len(track.time))
    edges = [*np.searchsorted(track.time, [each.since for each in history]), len(track.time)]
    for each, first, last in zip(history, edges, edges[1:], strict=False):
        harbour = each.applied_to(scenario)
        for start in range(first, last, _BATCH):
            batch = slice(start, min(start + _BATCH, last))
            distances[batch] = clearance(harbour, track.states[batch])
    return distances
