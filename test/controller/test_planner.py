import json
import math
import sys

import numpy as np
import pytest
from supervision import Voyage

from hier_docking.controller.supervisor.status import RefusedError
from hier_docking.errors import InputError, NotWinningError
from hier_docking.model.geometry import clearance, in_target
from hier_docking.model.harbour import Box

PIER = Box(north=(4.0, 4.3), east=(0, 3.2))
GATE = Box(north=(4.0, 4.3), east=(3.2, 5))


def least_clearance(voyage, *obstacles):
    harbour = voyage.controller.scenario.model_copy(update={"obstacles": obstacles})
    return clearance(harbour, voyage.states).min()


def block(voyage, *obstacles, flaw=""):
    voyage.send(voyage.planner.set_obstacles(voyage.now, obstacles, flaw))
    return voyage


def test_refuses_a_start_that_is_not_winning():
    voyage = Voyage((-1.0, 2.5, 0.0)).sail(1)
    with pytest.raises(NotWinningError):
        voyage.start()
    assert voyage.tracker.state == "idle"


def test_goes_round_a_new_pier_without_a_stop_when_the_tables_come_in_time():
    voyage = block(Voyage().under_way(), PIER).replan().sail(120, until="docked")
    assert voyage.tracker.state == "docked"
    assert voyage.guaranteed
    assert least_clearance(voyage, PIER) > 0
    assert np.abs(voyage.tracker.reference.plan.rows[1:-1, 4:7]).max(axis=1).min() > 0
    assert json.loads(voyage.planner.report().details["obstacles"])[0]["north"] == [4.0, 4.3]


def test_rests_short_of_a_new_pier_for_as_long_as_the_tables_take():
    voyage = block(Voyage().under_way(), PIER).sail(40)
    assert voyage.is_at_rest
    assert least_clearance(voyage, PIER) > 0
    with pytest.raises(RefusedError, match="being computed"):
        voyage.start()
    assert voyage.replan().sail(120, until="docked").tracker.state == "docked"
    assert voyage.guaranteed


def test_holds_while_the_passage_is_closed_and_goes_on_when_it_opens():
    voyage = block(Voyage().under_way(), PIER, GATE).replan().sail(20)
    report = voyage.planner.report()
    assert (voyage.tracker.state, report.state, report.severity) == ("holding", "blocked", "WARN")
    assert voyage.guaranteed
    assert block(voyage, PIER).replan().sail(120, until="docked").tracker.state == "docked"
    assert least_clearance(voyage, PIER) > 0


def test_tables_for_an_outdated_task_are_never_used():
    voyage = block(Voyage().under_way(), PIER)
    voyage.planner.poll(voyage.now)
    assert block(voyage, PIER, GATE).replan().sail(20).tracker.state == "holding"


def test_the_same_obstacles_again_change_nothing():
    voyage = block(Voyage().under_way(), PIER).replan()
    assert voyage.planner.set_obstacles(voyage.now, [PIER]) is None
    assert voyage.planner.report().state == "ready"


def test_brakes_and_says_so_when_a_new_obstacle_is_too_near():
    voyage = Voyage().under_way(8)
    ahead = voyage.world.state[0] + 0.3
    wall = Box(north=(ahead, ahead + 0.1), east=(0, 5))
    block(voyage, wall).replan().sail(20)
    assert "too near" in voyage.planner.report().reason
    assert (voyage.tracker.state, voyage.reports[-1].broken) == ("holding", "obstacle")
    assert least_clearance(voyage, wall) > 0
    assert block(voyage).replan().start().sail(90, until="docked").tracker.state == "docked"


def test_an_obstacle_that_cannot_be_read_stops_the_ship():
    voyage = block(Voyage().under_way(), flaw="it has no area").replan().sail(15)
    assert voyage.is_at_rest
    with pytest.raises(RefusedError, match="no area"):
        voyage.start()


def test_a_docked_ship_leaves_for_a_new_goal():
    voyage = Voyage().under_way().sail(90, until="docked").sail(5)
    voyage.send(voyage.planner.set_goal(voyage.now, (3.0, 3.5, math.pi / 2)))
    assert voyage.tracker.state == "holding"
    voyage.replan().sail(120, until="docked")
    assert in_target(voyage.planner.task.target, voyage.world.state)
    assert voyage.guaranteed


def test_new_tables_do_not_end_the_operators_hold():
    voyage = Voyage().under_way()
    voyage.planner.adopt(voyage.tracker.hold(voyage.now))
    assert block(voyage, PIER).replan().sail(15).is_at_rest
    assert least_clearance(voyage.start().sail(120, until="docked"), PIER) > 0


def test_a_goal_on_land_holds_the_ship_and_one_of_nan_is_refused():
    voyage = Voyage().under_way()
    with pytest.raises(InputError):
        voyage.planner.set_goal(voyage.now, (math.nan, 1.0, 0.0))
    voyage.send(voyage.planner.set_goal(voyage.now, (30.0, 1.0, 0.0)))
    assert voyage.replan().planner.report().state == "blocked"
    assert voyage.sail(15).is_at_rest


def test_without_numba_only_replanning_is_lost(monkeypatch):
    voyage = Voyage()
    monkeypatch.setitem(sys.modules, "hier_docking.synthesis.pipeline", None)
    block(voyage.under_way(), PIER).replan().sail(15)
    assert "cannot replan aboard" in voyage.planner.report().reason
    assert voyage.is_at_rest
    assert block(voyage).replan().sail(90, until="docked").tracker.state == "docked"
