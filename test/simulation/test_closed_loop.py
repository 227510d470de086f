import gc
import sys
from dataclasses import replace

import numpy as np
import pytest

from hier_docking.controller.plan import wrap
from hier_docking.model.geometry import clearance, in_target
from hier_docking.model.simulation import Simulation
from hier_docking.simulation.closed_loop import ClosedLoop

NEAR = [6.4, 2, 0.8, 0, 0, 0]


def simulating(controller, **settings):
    scenario = controller.scenario.model_copy(update={"simulation": Simulation(**settings)})
    return replace(controller, scenario_json=scenario.model_dump_json())


def sail(loop):
    """The clock and the true state at every tick."""
    rows = []
    while not loop.is_over:
        loop.tick()
        rows.append([loop.now, *loop.world.state])
    return np.array(rows)[:, 0], np.array(rows)[:, 1:]


@pytest.mark.parametrize(("name", "plant"), [("paper", "planar"), ("paper_real_loop", "six_dof")])
def test_the_ship_docks_within_its_bound_in_extreme_weather(shipped, name, plant):
    controller = simulating(shipped(name), weather="extreme", plant=plant)
    scenario, bound = controller.scenario, controller.error_bound
    loop = ClosedLoop(controller, scenario.start.state, seed=1)
    times, states = sail(loop)
    reference = loop.tracker.reference
    begun = times >= reference.start
    errors = (states - reference.plan.references(times - reference.start))[begun]
    assert np.hypot(errors[:, 0], errors[:, 1]).max() <= bound.position
    assert np.abs(wrap(errors[:, 2])).max() <= bound.heading
    assert clearance(scenario, states).min() > 0
    assert in_target(scenario.target, states[-1])
    assert (loop.tracker.state, loop.tracker.report().guarantee) == ("docked", True)
    assert loop.world.exceeded == {}


@pytest.mark.parametrize("kind", ["dropout", "zeros", "nan", "jump", "zero_stamps", "old_stamps"])
@pytest.mark.parametrize(("duration", "state"), [(0.09, "docked"), (None, "fault")])
def test_a_short_fault_is_bridged_and_a_long_one_cuts_the_thrust(shipped, kind, duration, state):
    faults = [{"kind": kind, "at": 4, "duration": duration}]
    loop = ClosedLoop(simulating(shipped("paper"), faults=faults), NEAR)
    sail(loop)
    assert loop.tracker.state == state
    assert loop.force.any() == (state == "docked")


def test_a_run_with_no_measurement_ends(shipped):
    loop = ClosedLoop(simulating(shipped("paper"), faults=[{"kind": "dropout", "at": 0}]), NEAR)
    sail(loop)
    assert (loop.tracker.state, loop.planner.reference) == ("fault", None)


@pytest.mark.slow
def test_an_hour_of_station_keeping_does_not_grow_in_memory(shipped):
    loop, blocks = ClosedLoop(shipped("paper"), NEAR), []
    for minutes in (5, 65):
        while loop.world.time < 60 * minutes:
            loop.tick()
            loop.tracker.report()
        gc.collect()
        blocks.append(sys.getallocatedblocks())
    assert (loop.tracker.state, loop.tracker.report().guarantee) == ("docked", True)
    assert blocks[1] - blocks[0] < 200  # 180,000 ticks lie between
