"""The hardware launch's nodes and the laboratory's profile, against a stand-in in real time."""

import json
import math
import signal
import time
from contextlib import contextmanager

import numpy as np
import pytest
import yaml
from ros_probe import build, running, zero_since
from supervision import FAR_START, QUICK, quick_controller

from hier_docking.analysis.analyze import analyze
from hier_docking.cli import main
from hier_docking.errors import InputError
from hier_docking.messages import read
from hier_docking.model.files.shipped import config_directory
from hier_docking.model.geometry import in_target
from hier_docking.ros import node
from hier_docking.ros.launch import graph
from hier_docking.ros.launch.graph import NodeSpec
from hier_docking.ros.launch.parameter_file import read_parameters
from hier_docking.ros.launch.runner import Processes

pytestmark = pytest.mark.ros

FORCE = "geometry_msgs/Wrench", "control/force/command/docking"
THRUSTERS = {
    "output": "thrusters",
    "output_topic": "thruster/{name}/command",
    "output_delay": 0,
    "thrusters": {"tunnel": {"message": "axial"}},
}
# The default tests ride out the stalls of a loaded machine; the slow ones need a quiet one.
PATIENT = {"timeout": 1.5}
# The parameters, and the seconds within which thrust has to be zero.
DEADLINES = pytest.mark.parametrize(
    ("edits", "deadline"), [(PATIENT, 3.0), pytest.param({}, 0.5, marks=pytest.mark.slow)]
)


def edited_profile(folder, controller, **edits):
    profile = yaml.safe_load((config_directory() / "ros" / "mclab.yaml").read_text())
    profile["/**"]["ros__parameters"] |= {
        "controller": str(controller),
        "world_frame": "ned",
    } | edits
    (folder / "vessel.yaml").write_text(yaml.safe_dump(profile))
    return folder / "vessel.yaml"


@pytest.fixture
def basin(quick_file, tmp_path):
    @contextmanager
    def launch(faults=(), bag=None, start=None, **edits):
        profile = edited_profile(tmp_path, quick_file, **edits)
        world = {"extends": str(QUICK), "simulation": {"faults": list(faults)}}
        (tmp_path / "world.yaml").write_text(yaml.safe_dump(world))
        own = {"stand_in": True, "scenario": str(tmp_path / "world.yaml")}
        own |= {"start": list(start)} if start else {}
        with running(graph.hardware(profile, "voyager", bag=bag)) as probe:
            probe.truth = probe.watch(*node.GROUND_TRUTH, read.state)
            probe.forces = probe.watch(*FORCE, read.force)
            probe.await_state("tracker", "fault", "has not been heard")
            probe.processes.start(
                NodeSpec("simulator", "voyager", read_parameters(profile, "simulator") | own)
            )
            probe.await_state("tracker", "idle")
            probe.await_state("planner", "ready")
            probe.until(lambda: probe.truth)
            yield probe

    return launch


def get_under_way(probe):
    assert not np.any([force for _, force in probe.forces])
    response = probe.call("start")
    assert response.success, response.message
    probe.until(lambda: abs(probe.truth[-1][1][3]) > 0.02)
    assert probe.report("tracker").state == "tracking"


def assert_zero_within(deadline, probe, since):
    probe.until(lambda: probe.forces[-1][0] > since + deadline + 0.2)
    seconds = zero_since(probe.forces) - since
    print(f"zero thrust after {seconds:.2f} s")
    assert 0 < seconds < deadline


def test_docks_in_real_time_and_ctrl_c_leaves_zero_thrust(basin, tmp_path):
    with basin(bag=tmp_path / "bag", world_frame="enu", offset=[0.3, 0, 0.1], **PATIENT) as probe:
        get_under_way(probe)
        probe.await_state("tracker", "docked")
        assert in_target(quick_controller().scenario.target, probe.truth[-1][1])
        children = probe.processes.children.values()
        for child in [*children] * 2:  # Under launch, Ctrl-C arrives twice.
            child.send_signal(signal.SIGINT)
        assert [child.wait(30) for child in children] == [0] * 5
        probe.until(lambda: not any(probe.forces[-1][1]), seconds=2)
    assert analyze(tmp_path / "bag", quick_controller(), out=tmp_path).summary["docked"]
    listed = yaml.safe_load((tmp_path / "bag" / "metadata.yaml").read_text())
    topics = listed["rosbag2_bagfile_information"]["topics_with_message_count"]
    filled = {topic["topic_metadata"]["name"] for topic in topics if topic["message_count"]}
    assert {"/voyager/markers", f"/voyager/{FORCE[1]}"} <= filled


@pytest.mark.parametrize(
    ("edits", "stall"), [(PATIENT, 2.0), pytest.param({}, 0.4, marks=pytest.mark.slow)]
)
def test_a_second_launch_a_foreign_publisher_and_a_stall(basin, tmp_path, edits, stall):
    with basin(start=FAR_START, **edits) as probe:
        get_under_way(probe)
        since = len(probe.forces)
        with Processes(graph.hardware(tmp_path / "vessel.yaml", "voyager"), probe.domain) as second:
            with pytest.raises(InputError, match="already running in the namespace /voyager"):
                second.wait()
            assert [child.wait(60) for child in second.children.values()] == [2, 2, 2]
        assert probe.report("tracker").state == "tracking"
        assert all(any(force) for _, force in probe.forces[since:])

        tracker = probe.processes.children["tracker"]
        tracker.send_signal(signal.SIGSTOP)
        time.sleep(stall)
        resumed = time.time()
        tracker.send_signal(signal.SIGCONT)
        assert probe.await_state("tracker", "fault", "stalled").broken == "stall"
        probe.until(lambda: probe.forces[-1][0] > resumed + 0.5)
        assert not np.any([force for received, force in probe.forces if received > resumed])
        assert "clocks" not in probe.output

        probe.until(lambda: probe.call("start").success)
        probe.node.create_publisher(node.message_class(FORCE[0]), FORCE[1], 1)
        assert probe.await_state("tracker", "fault", "/voyager/probe").broken == "publisher"
        assert "publishes on" in probe.call("start").message


@DEADLINES
@pytest.mark.parametrize(
    ("victim", "witness", "words"),
    [
        ("tracker", "allocator", "tracker is silent"),
        ("allocator", "tracker", "allocator is silent"),
        ("simulator", "tracker", "fell silent"),
    ],
)
def test_a_killed_node_leaves_zero_thrust(basin, victim, witness, words, edits, deadline):
    with basin(start=FAR_START, **edits) as probe:
        get_under_way(probe)
        probe.processes.children[victim].kill()
        assert_zero_within(deadline, probe, time.time())
        probe.await_state(witness, "fault", words)


def test_with_the_planner_killed_the_ship_docks_on_the_thrusters(basin):
    with basin(**THRUSTERS, **PATIENT) as probe:
        tunnel = probe.watch(FORCE[0], "thruster/tunnel/command", read.force)
        port = probe.watch(FORCE[0], "thruster/port/command", read.force)
        get_under_way(probe)
        probe.processes.children["planner"].kill()
        probe.await_state("tracker", "docked")
        assert in_target(quick_controller().scenario.target, probe.truth[-1][1])
        assert 0 < max(math.hypot(*force) for _, force in port) <= 60
        assert {force[1:] for _, force in tunnel} == {(0, 0)}
        assert probe.call("hold").success
        assert probe.call("abort").success
        probe.until(lambda: not any(port[-1][1]), seconds=2)


@DEADLINES
def test_a_short_dropout_is_bridged_and_a_long_one_cuts_the_thrust(basin, edits, deadline):
    faults = [{"kind": "dropout", "at": 6, "duration": 0.09}, {"kind": "dropout", "at": 8}]
    with basin(faults, start=FAR_START, **edits) as probe:
        poses = probe.watch("geometry_msgs/PoseWithCovarianceStamped", "measurement/pose")
        filtered = probe.watch("nav_msgs/Odometry", "measurement/odom")
        get_under_way(probe)
        probe.await_state("tracker", "fault", "behind the filter fell silent")
        assert_zero_within(deadline, probe, poses[-1][0])
        assert filtered[-1][0] > poses[-1][0] + deadline
        assert np.diff([read.stamp(pose) for _, pose in poses]).max() > 0.09e9


def test_a_lost_thruster_ends_the_guarantee_and_the_ship_stops(basin):
    faults = [{"kind": "lost_thruster", "thruster": "tunnel", "at": 0}]
    with basin(faults, start=(1.0, 1.0, 86.0), **THRUSTERS, **PATIENT) as probe:
        assert probe.call("start").success
        report = probe.await_state("tracker", "holding", "left the funnel")
        assert (report.guarantee, report.details["following"]) == (False, "station")
        since = len(probe.truth)
        probe.until(lambda: len(probe.truth) > since + 200)
        assert math.hypot(*probe.truth[-1][1][3:5]) < 0.03
        assert probe.report("tracker").state == "holding"


def test_the_allocator_scales_a_demand_and_drops_what_is_unsound(quick_file, tmp_path):
    profile = edited_profile(tmp_path, quick_file, **PATIENT)
    limit = np.array(quick_controller().scenario.limit)
    with running(graph.hardware(profile)[-1:]) as probe:
        forces = probe.watch(*FORCE, read.force)

        def demand(force, age=0.0):
            probe.publish("thrust", build.wrench_stamped(time.time_ns() - int(age * 1e9), force))

        probe.until(
            lambda: demand((math.nan, 1, 1)) or "finite" in probe.report("allocator").reason
        )
        probe.until(lambda: demand((1, 1, 1), 60) or "stamped" in probe.report("allocator").reason)
        assert not np.any([force for _, force in forces])
        probe.until(lambda: demand(limit * [4, -2, 1]) or (forces and any(forces[-1][1])))
        assert forces[-1][1] == pytest.approx(limit * [1, -0.5, 0.25])


def test_check_hears_the_stand_in_and_sends_no_thrust(quick_file, tmp_path, monkeypatch, capsys):
    profile = edited_profile(tmp_path, quick_file, **PATIENT)
    stand_in = read_parameters(profile, "simulator") | {"stand_in": True}
    with running([NodeSpec("simulator", "voyager", stand_in)]) as probe:
        probe.await_state("simulator", "running")
        forces = probe.watch(*FORCE)
        monkeypatch.setenv("ROS_DOMAIN_ID", str(probe.domain))
        command = ["check", "--parameters", str(profile), "--namespace", "voyager", "--json"]
        code = main([*command, "--seconds", "3"])
    result = json.loads(capsys.readouterr().out)
    assert code == (0 if result["passed"] else 1)
    assert {"witness", "rate", "delay", "start"} < {each["name"] for each in result["checks"]}
    # A loaded machine may well be late.
    assert all(each["passed"] or each["name"] == "delay" for each in result["checks"]), result
    assert not forces
