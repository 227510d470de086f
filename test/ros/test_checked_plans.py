"""The default law's fast plans, each with a tube of its own, through the nodes."""

import math

import numpy as np
import pytest
from ros_probe import build, running

from hier_docking.analysis.analyze import analyze
from hier_docking.controller.supervisor.status import ACTIVE
from hier_docking.messages import read
from hier_docking.messages.reference import read_reference
from hier_docking.ros import node
from hier_docking.ros.launch import graph
from hier_docking.ros.launch.graph import NodeSpec
from hier_docking.ros.launch.runner import run_simulation

pytestmark = pytest.mark.ros


def speed(probe):
    return math.hypot(*probe.truth[-1][1][3:5]) if probe.truth else 0.0


def alarms(probe):
    return {report.broken for report in probe.reports["tracker"] if report.state in ACTIVE} - {""}


@pytest.mark.slow
def test_a_hold_an_obstacle_and_a_goal_at_speed_keep_the_guarantee(shipped, shipped_file, tmp_path):
    bag = tmp_path / "bag"
    with running(graph.simulation(shipped_file("berth"), bag=bag, speed=3, linger=-1)) as probe:
        probe.truth = probe.watch(*node.GROUND_TRUTH, read.state)
        references = probe.watch(*node.REFERENCE, read_reference, node.LATCHED)
        labels = probe.watch(*node.MARKERS, lambda array: "".join(m.text for m in array.markers))
        probe.until(lambda: speed(probe) > 0.3)
        assert references[0][1].plan.tube is not None
        assert probe.call("hold").success
        probe.until(lambda: probe.report("tracker").state == "holding" and speed(probe) < 0.01)
        assert probe.truth[-1][1][0] < 9
        assert any(label.endswith("m to stop") for _, label in labels)

        assert probe.call("start").success
        probe.until(lambda: speed(probe) > 0.2)
        assert probe.set_parameter("obstacles", "[{north: [12, 13], east: [0, 1]}]").successful
        probe.publish("goal_pose", build.pose_stamped(0, (9.0, 3.5, 0.0)))
        probe.until(lambda: math.dist(probe.truth[-1][1][:2], (9.0, 3.5)) < 0.1, 180)
        probe.await_state("tracker", "docked")
    assert alarms(probe) <= {"rate"}  # At this speed, a loaded machine may miss a tick.
    analysis = analyze(bag, shipped("berth"), out=tmp_path)
    assert analysis.summary["guarantee"] == ("unknown" if alarms(probe) else "kept"), analysis.text


@pytest.mark.slow
@pytest.mark.parametrize("name", ["outdoor_milliampere", "tank_psv"])
def test_a_real_vessel_docks_in_its_weather_with_no_alarm(shipped, shipped_file, tmp_path, name):
    lines = []
    run_simulation(shipped_file(name), tmp_path / "bag", seed=1, progress=lines.append)
    states = {line.split(": ")[1] for line in lines if line.startswith("tracker: ")}
    assert states == {"idle", "tracking", "docked"}
    analysis = analyze(tmp_path / "bag", shipped(name), out=tmp_path)
    assert (analysis.summary["guarantee"], analysis.summary["docked"]) == ("kept", True)


@pytest.mark.slow
def test_planning_in_real_time_delays_no_command(shipped_file):
    """This needs a quiet machine."""
    shared = {"controller": str(shipped_file("basin_berth")), "world_frame": "ned"}
    nodes = [NodeSpec(name, "", shared) for name in ("planner", "tracker")]
    with running([*nodes, NodeSpec("simulator", "", shared | {"stand_in": True})]) as probe:
        probe.truth = probe.watch(*node.GROUND_TRUTH, read.state)
        stamps = probe.watch(*node.THRUST, read.stamp)
        probe.await_state("planner", "ready")
        probe.await_state("tracker", "idle")
        stamps.clear()
        assert probe.call("start").success
        probe.until(lambda: speed(probe) > 0.1)
        assert probe.call("hold").success
        assert probe.call("start").success
        probe.until(lambda: probe.report("tracker").state == "docked", 300)
    print(f"longest gap {np.diff([stamp for _, stamp in stamps]).max() / 1e6:.0f} ms")
    assert not alarms(probe), probe.output
