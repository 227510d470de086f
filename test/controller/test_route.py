import math
import subprocess
import sys

import numpy as np
import pytest

import hier_docking as hd
from hier_docking.controller.guidance import steering
from hier_docking.controller.guidance.route import reroute, station, stop
from hier_docking.controller.plan import FUNNEL, SURGE, TIME
from hier_docking.controller.run import Run
from hier_docking.model.geometry import clearance, in_target
from hier_docking.model.harbour import Box, Target
from hier_docking.synthesis.pipeline import replan


def winning_starts(controller, count, seed=0):
    random, box = np.random.default_rng(seed), controller.scenario.workspace
    while count:
        state = [
            random.uniform(*box.north),
            random.uniform(*box.east),
            random.uniform(-4, 4),
            0,
            0,
            0,
        ]
        if controller.is_winning(state):
            count -= 1
            yield state


def assert_keeps_its_margin(controller, plan):
    times = np.linspace(0, plan.end_time + 1, 1500)
    run = Run(controller, plan)
    margins = [run.bound(t).position for t in times]
    assert np.all(clearance(controller.scenario, plan.references(times)) > margins)
    assert in_target(controller.scenario.target, plan.reference(plan.end_time))


@pytest.mark.parametrize("name", ["paper", pytest.param("berth", marks=pytest.mark.slow)])
def test_plans_keep_their_margin_and_end_at_rest_in_the_target(shipped, name):
    controller = shipped(name)
    for state in winning_starts(controller, 25):
        run = controller.start(state)
        assert run.reference(0)[:2] == pytest.approx(state[:2])
        assert not run.reference(1e6)[3:].any()
        assert_keeps_its_margin(controller, run.plan)


def test_the_tables_own_inputs_arrive_too_but_later_and_less_smoothly(shipped, monkeypatch):
    controller = shipped("paper")

    def totals():
        plans = [controller.start(state).plan for state in winning_starts(controller, 15)]
        assert_keeps_its_margin(controller, plans[0])
        changes = sum(np.abs(np.diff(plan.rows[:, SURGE:FUNNEL], axis=0)).sum() for plan in plans)
        return np.array([sum(plan.end_time for plan in plans), changes])

    steered = totals()
    monkeypatch.setattr(steering, "_TRIES", 0)
    assert np.all(steered < 0.95 * totals())


def test_a_hand_over_rests_for_the_settling_time(replayed_berth):
    controller = replayed_berth
    rows = controller.start(controller.scenario.start.state).plan.rows
    (last_wide,) = np.flatnonzero(np.diff(rows[:, FUNNEL]))
    assert not rows[last_wide : last_wide + 2, SURGE:FUNNEL].any()
    assert rows[last_wide + 1, TIME] - rows[last_wide, TIME] >= controller.settling[0][1] - 1e-9


def test_a_moving_vessel_may_start_but_not_one_beyond_the_planners_speeds(shipped):
    controller = shipped("paper")
    assert controller.start([3.5, 1.5, 0, 0.17, 0, 0]).reference(0)[3] == pytest.approx(0.17)
    with pytest.raises(hd.NotWinningError, match="too fast"):
        controller.start([3.5, 1.5, 0, 0.5, 0, 0])
    assert not controller.is_winning([1.7, 1.5, 0, 0.18, 0, 0])  # the pier is one period ahead


def test_a_refusal_gives_the_reason_and_a_start_that_wins(shipped):
    controller = shipped("paper")
    with pytest.raises(hd.NotWinningError, match="would touch an obstacle") as refusal:
        controller.start([2.2, 1, 0, 0, 0, 0])
    words = str(refusal.value).split("nearest winning start is")[1].split()
    north, east, heading = map(float, words[1::3])
    assert controller.is_winning([north, east, math.radians(heading), 0, 0, 0])
    assert math.hypot(north - 2.2, east - 1) < 0.8


@pytest.mark.parametrize("bad", [math.nan, math.inf, 1e300])
def test_a_state_that_is_no_number_gives_no_force_and_no_start(shipped, bad):
    controller = shipped("paper")
    run = controller.start(controller.scenario.start.state)
    for state in np.where(np.eye(6), bad, controller.scenario.start.state):
        assert not run.force(1.0, state).any()
        assert not controller.is_winning(state)
    with pytest.raises(hd.InputError, match="shape"):
        run.force(1.0, [0, 0, 0])


def test_far_from_the_reference_the_force_keeps_its_limit_and_points_back(shipped):
    controller = shipped("paper")
    run = Run(controller, station(controller, [1, 1, 0]))
    assert run.force(0, [50, 1, 0, 0, 0, 0])[0] < 0
    assert np.array_equal(np.abs(run.force(0, [1, 1, 0, 9, 9, 9]))[2], 20)
    assert run.level(0, [1, 1, 0, 0, 0, 0]) == 0
    assert run.level(0, [1 + controller.error_bound.position, 1, 0, 0, 0, 0]) > 1


@pytest.mark.parametrize("earliest", [0, 10.4, 10.6, 40, 52, 53.5, 60])
def test_stopping_and_resuming_leave_the_past_as_it_was(replayed_berth, earliest):
    controller = replayed_berth
    plan = controller.start(controller.scenario.start.state).plan
    stopped = stop(controller, plan, earliest)
    resumed = reroute(controller, stopped, earliest + 20)
    assert not stopped.arrives
    assert stopped.end_time < earliest + 2 * controller.funnels[0].period
    for before, after, until in (plan, stopped, earliest), (stopped, resumed, earliest + 20):
        for t in np.linspace(0, until, 200):
            state = before.reference(t)
            forces = [Run(controller, each).force(t, state) for each in (before, after)]
            assert forces[0] == pytest.approx(forces[1], abs=1e-6)
    assert_keeps_its_margin(controller, resumed)


def test_replanning_reaches_a_new_goal_and_refuses_a_closed_passage(shipped):
    controller = shipped("paper")
    plan = controller.start(controller.scenario.start.state).plan
    elsewhere = replan(controller, target=Target(north=(0.3, 1.5), east=(4, 6)))
    assert elsewhere.funnels == controller.funnels
    assert_keeps_its_margin(elsewhere, reroute(elsewhere, plan, 20))
    wall = Box(north=(5, 5.5), east=(0, 3.5))
    closed = replan(controller, obstacles=(*controller.scenario.obstacles, wall))
    with pytest.raises(hd.NotWinningError, match="no certified route"):
        reroute(closed, plan, 5)


def test_what_runs_aboard_needs_only_numpy(shipped_file):
    program = f"""
import sys
for name in "cvxpy numba scipy matplotlib pydantic shapely yaml rich".split():
    sys.modules[name] = None
import hier_docking as hd
controller = hd.load_controller({str(shipped_file("paper"))!r})
state = [0.9, 1.0, 1.2, 0, 0, 0]
print(abs(controller.start(state).force(3.0, state)).sum() > 0)
try:
    controller.start([2.2, 1, 0, 0, 0, 0])
except hd.NotWinningError:
    print("refused")
"""
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert result.stdout.split() == ["True", "refused"], result.stderr


def test_being_surely_inside_asks_more_than_not_being_proved_outside(shipped):
    controller = shipped("paper")
    run = Run(controller, station(controller, [1, 1, 0]))
    assert run.surely_holds(0, [1, 1, 0, 0, 0, 0])
    rate = controller.funnels[0].certificate["channels"][0]["rate"]
    doubtful = [1, 1, 0, 0.8 * rate, 0, 0]
    assert run.level(0, doubtful) < 1
    assert not run.surely_holds(0, doubtful)
