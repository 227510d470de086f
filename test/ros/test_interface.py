"""Planner and tracker against a sensor and a clock that the test plays itself."""

import math
import time
from dataclasses import replace

import numpy as np
import pytest
from ros_probe import BEST_EFFORT, build, running
from supervision import quick_controller

from hier_docking.errors import InputError
from hier_docking.messages import read
from hier_docking.messages.reference import read_reference
from hier_docking.ros import node
from hier_docking.ros.launch.graph import NodeSpec

pytestmark = pytest.mark.ros


def aboard(file, tracker=None, **parameters):
    shared = {"controller": str(file), "use_sim_time": True} | parameters
    return [NodeSpec("planner", "", shared), NodeSpec("tracker", "", shared | (tracker or {}))]


class Bench:
    """Publishes best-effort measurements of a vessel that lies still, tick by tick."""

    def __init__(self, probe, kind="nav_msgs/Odometry", frame_id="world"):
        self.probe, self.kind, self.frame_id = probe, kind, frame_id
        self.stamp, self.position, self.orientation = 50 * 10**9, (2.5, 2.0, 0), (0, 0, 0, 1)
        self.thrust = probe.watch(*node.THRUST, lambda m: (read.stamp(m), read.force(m)))

    def tick(self, count=1):
        for _ in range(count):
            self.stamp += 20_000_000
            message = build.new(self.kind, header=build.header(self.stamp, self.frame_id))
            pose = getattr(message.pose, "pose", message.pose)
            pose.position = build.vector(self.position, "Point")
            pose.orientation = build.quaternion(self.orientation)
            self.probe.until(lambda message=message: self._is_answered(message))
        return np.array(self.thrust[-1][1][1])

    def _is_answered(self, message):
        self.probe.publish("odom", message, BEST_EFFORT, listeners=2)
        self.probe.publish("/clock", build.new(node.CLOCK[0], clock=build.time(self.stamp)))
        time.sleep(0.005)
        return self.thrust and self.thrust[-1][1][0] == self.stamp

    def until(self, name, state, words=""):
        def reached():
            self.tick()
            report = self.probe.report(name)
            return report.state == state and words in report.reason

        self.probe.until(reached)
        return self.probe.report(name)


def test_east_north_up_poses_with_an_offset_and_then_every_fault_of_the_clock(quick_file):
    settings = {"world_frame": "enu", "measurement_type": "pose", "offset": [1, 0, 0], "rate": 20}
    with running(aboard(quick_file, **settings)) as probe:
        references = probe.watch(*node.REFERENCE, read_reference, node.LATCHED)
        assert probe.await_state("tracker", "fault", "/clock is silent").broken == "clock"
        assert not probe.call("start").success

        bench = Bench(probe, "geometry_msgs/PoseStamped")
        bench.until("planner", "ready")
        assert not np.any([force for _, (_, force) in bench.thrust])
        assert probe.call("start").success
        probe.until(lambda: references)
        # Yaw 0 is east, and the origin is a metre ahead of the tracked point.
        assert references[0][1].plan.rows[0, 1:4] == pytest.approx([2, 3.5, math.pi / 2])

        for bench.orientation in (0, 0, 0, -1), (0, 0, 0, 1.02), (0, 0, 0, -0.99):
            assert bench.tick() == pytest.approx([0, 0, 0], abs=1e-6)
        bench.position = 2.5, 2.001, 0
        assert bench.tick()[1] < -0.01  # Pushed to its left, it is sent to its right.

        bench.position = 0, 0, 0
        bench.until("tracker", "fault", "all zeros")
        bench.position = 2.5, 2.0, 0
        bench.tick(30)
        bench.until("planner", "ready")
        assert probe.call("start").success

        bench.stamp -= 20 * 10**9
        assert bench.until("tracker", "fault", "stepped back").broken == "clock"
        bench.tick(30)
        bench.until("planner", "ready")
        assert probe.call("start").success
        probe.await_state("tracker", "fault", "/clock is silent")


def test_a_frame_that_does_not_say_which_way_z_points_is_not_believed(quick_file):
    with running(aboard(quick_file)) as probe:
        bench = Bench(probe)
        assert bench.until("tracker", "fault", "state world_frame").broken == "frame"
        bench.until("planner", "waiting", "state world_frame")
        assert "state world_frame" in probe.call("start").message
        bench.frame_id = "map_ned"
        bench.until("planner", "ready")
        assert probe.call("start").success


def test_different_controller_files_are_refused(quick_file, tmp_path):
    controller = quick_controller()
    other = controller.scenario.model_copy(update={"name": "other"}).model_dump_json()
    replace(controller, scenario_json=other).save(tmp_path / "other.npz")
    nodes = aboard(quick_file, {"controller": str(tmp_path / "other.npz")}, world_frame="ned")
    with running(nodes) as probe:
        Bench(probe).until("planner", "waiting", "another controller file")
        assert "another controller file" in probe.call("start").message


def test_clocks_that_disagree_are_refused(quick_file):
    with running(aboard(quick_file, {"use_sim_time": False})) as probe:
        tick = build.new(node.CLOCK[0], clock=build.time(10**9))
        probe.until(
            lambda: probe.publish("/clock", tick) or "disagrees" in probe.report("planner").reason
        )
        assert "clock disagrees" in probe.call("start").message


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"rate": -1}, "rate: .*greater than 0"),
        ({"world_fram": "ned"}, "did you mean world_frame"),
        ({"measurement_topic": "my odom"}, "no topic name"),
    ],
)
def test_a_bad_parameter_ends_the_node_with_its_name(quick_file, parameters, words):
    with (
        running(aboard(quick_file, parameters)[1:]) as probe,
        pytest.raises(InputError, match=words),
    ):
        probe.processes.wait()


def test_a_restarted_tracker_does_not_take_up_the_old_run(quick_file):
    planner, tracker = aboard(quick_file, world_frame="ned")
    with running([planner, tracker]) as probe:
        bench = Bench(probe)
        bench.until("planner", "ready")
        assert probe.call("start").success
        bench.tick(60)
        probe.processes.children["tracker"].terminate()
        probe.processes.children["tracker"].wait()
        probe.processes.start(tracker)
        probe.until(lambda: probe.report("tracker").details["refusal"])
        bench.position = 2.6, 2.0, 0
        assert not bench.tick(30).any()
        assert bench.until("planner", "ready", "ready to start")
        assert probe.call("start").success
