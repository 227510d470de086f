"""tf and Nav2's actions, on the messages that `make test-interfaces` generates."""

import json
import math
from contextlib import contextmanager

import numpy as np
import pytest
from ros_probe import Bench, aboard, box_marker, build, markers, running
from supervision import quick_controller

from hier_docking.analysis.analyze import analyze
from hier_docking.messages import read
from hier_docking.messages.reference import read_reference
from hier_docking.messages.transforms import SWAP_BODY, SWAP_WORLD, TransformTree
from hier_docking.model.geometry import in_target
from hier_docking.ros import node
from hier_docking.ros.io import tf
from hier_docking.ros.launch import graph

pytest.importorskip("tf2_msgs.msg")
actions = pytest.importorskip("nav2_msgs.action")

from action_msgs.msg import GoalStatus  # noqa: E402
from rclpy.action import ActionClient  # noqa: E402
from rclpy.qos import QoSProfile  # noqa: E402

pytestmark = [pytest.mark.ros, pytest.mark.interfaces]

Dock, Undock = actions.DockRobot, actions.UndockRobot
EVERY_STATIC = QoSProfile(depth=100, durability=node.LATCHED.durability)


def link(parent, child, x=0.0, y=0.0, yaw=0.0, stamp=0):
    return build.new(
        "geometry_msgs/TransformStamped",
        header=build.header(stamp, parent),
        child_frame_id=child,
        transform=build.transform((x, y, 0), (0, 0, math.sin(yaw / 2), math.cos(yaw / 2))),
    )


def send_static(probe, *links):
    probe.publish("/tf_static", build.new(tf.TF[0], transforms=list(links)), node.LATCHED)


def watch_tree(probe):
    tree = TransformTree(tolerance=math.inf)
    for topic, qos, static in (tf.TF, node.RELIABLE, False), (tf.TF_STATIC, EVERY_STATIC, True):
        probe.watch(*topic, lambda m, s=static: [tree.add(t, s) for t in m.transforms], qos)
    return tree


def test_publishes_the_vessel_and_takes_goals_and_obstacles_in_any_frame(quick_file):
    with running(aboard(quick_file, world_frame="enu")) as probe:
        tree, bench = watch_tree(probe), Bench(probe, frame_id="map")
        bench.until("planner", "ready")
        probe.until(lambda: bench.tick().size and tree.connects("map_ned", "base_link_frd"))
        assert [tree.parent(frame) for frame in ("map_ned", "base_link")] == ["map", "map"]
        assert tree.lookup("map_ned", "map", 0) == pytest.approx(SWAP_WORLD)
        assert tree.lookup("base_link", "base_link_frd", 0) == pytest.approx(SWAP_BODY)
        # The bench lies at east 2.5, north 2, and heads east.
        placed = tree.lookup("map_ned", "base_link_frd", math.inf)
        assert pytest.approx(np.array([[0, 1, 0], [2, 2.5, 0]])) == placed[:3, [0, 3]].T

        # A marker waits for its frame, here 1 m ahead of the vessel and looking to port.
        probe.publish("obstacles", markers(box_marker(1, (2, 3), (-0.5, 0.5), "lidar")))
        assert "does not connect" in bench.until("planner", "blocked").reason
        send_static(probe, link("base_link", "lidar", x=1, yaw=math.pi / 2))
        (obstacle,) = json.loads(bench.until("planner", "ready").details["obstacles"])
        corners = np.array(obstacle["polygon"])
        assert [*corners.min(0), *corners.max(0)] == pytest.approx([4, 3, 5, 4])

        goal = build.pose_stamped(0, (-1.0, -4.0, -math.pi / 2))  # Astern and to port.
        goal.header.frame_id = "base_link_frd"
        before = probe.report("planner").details["target"]
        probe.publish("goal_pose", goal)
        probe.until(
            lambda: bench.tick().size and probe.report("planner").details["target"] != before
        )
        target = json.loads(probe.report("planner").details["target"])
        middle = [np.mean(target[key]) for key in ("north", "east", "heading_deg")]
        assert middle == pytest.approx([6, 1.5, 0], abs=1e-6)

        # Once a localization places the vessel, the planner gives it no second parent.
        parents = probe.watch(*tf.TF, lambda message: message.transforms[0].header.frame_id)
        localized = build.new(tf.TF[0], transforms=[link("odom", "base_link")])

        def only_the_localization_is_heard():
            probe.publish("/tf", localized)
            bench.tick(3)
            return [parent for _, parent in parents[-10:]] == ["odom"] * 10

        probe.until(only_the_localization_is_heard)


@pytest.mark.parametrize(("world", "harbour"), [("enu", "map"), ("ned", "map_ned")])
def test_a_measurement_is_transformed_into_the_map_frame(quick_file, world, harbour):
    settings = {"world_frame": world, "map_frame": harbour, "offset": [0.0, 0.5, 0.0]}
    with running(aboard(quick_file, **settings)) as probe:
        references = probe.watch(*node.REFERENCE, read_reference, node.LATCHED)
        bench = Bench(probe, frame_id="odom")
        assert bench.until("tracker", "fault", "does not connect").broken == "frame"
        send_static(probe, link("map", "odom", x=4, y=0.5, yaw=math.pi / 2))
        bench.until("planner", "ready")
        bench.until("tracker", "idle")
        assert probe.call("start").success
        probe.until(lambda: references)
        # (2.5, 2) in odom is east 2, north 3, heading north. The origin lies to starboard of it.
        assert references[0][1].plan.rows[0, 1:4] == pytest.approx([3, 2.5, 0], abs=1e-9)


class Errand:
    """One goal of an action, from its sending to its result."""

    def __init__(self, probe, client, goal):
        self.probe, self.feedback = probe, []
        probe.until(client.server_is_ready)
        sent = client.send_goal_async(goal, lambda message: self.feedback.append(message.feedback))
        probe.until(sent.done)
        self.handle = sent.result()
        self._outcome = self.handle.get_result_async()

    def under_way(self):
        self.probe.until(lambda: any(f.state == f.CONTROLLING for f in self.feedback))
        return self

    def end(self):
        self.probe.until(self._outcome.done)
        return self._outcome.result().status, self._outcome.result().result

    def fails(self, code, words):
        status, result = self.end()
        assert (status, result.success) == (GoalStatus.STATUS_ABORTED, False)
        assert (result.error_code, words in result.error_msg) == (code, True), result.error_msg

    def succeeds(self):
        status, result = self.end()
        assert (status, result.success, result.error_code) == (GoalStatus.STATUS_SUCCEEDED, True, 0)


@contextmanager
def awaiting_goals(file, bag=None, **simulator):
    with running(
        graph.simulation(file, "ship", bag, autostart=False, linger=-1, **simulator)
    ) as probe:
        dock = ActionClient(probe.node, Dock, "dock_robot")
        undock = ActionClient(probe.node, Undock, "undock_robot")
        probe.dock = lambda **goal: Errand(probe, dock, Dock.Goal(max_staging_time=0.0, **goal))
        probe.undock = lambda: Errand(probe, undock, Undock.Goal(max_undocking_time=0.0))
        probe.truth = probe.watch(*node.GROUND_TRUTH, read.state)
        probe.await_state("planner", "ready")
        yield probe


def test_docks_by_name_and_by_pose_and_undocks(quick_file, tmp_path):
    scenario = quick_controller().scenario
    with awaiting_goals(quick_file, tmp_path / "bag", speed=10) as probe:
        probe.await_state("recorder", "recording")
        probe.dock(dock_id="hom").fails(Dock.Result.DOCK_NOT_IN_DB, "did you mean 'home'")
        errand = probe.dock(dock_id="home")
        errand.succeeds()
        assert in_target(scenario.berths["home"], probe.truth[-1][1])
        times = [read.seconds(each.docking_time) for each in errand.feedback]
        assert times == sorted(times)
        assert times[-1] > 5

        pose = build.pose_stamped(0, (3.0, 3.5, math.pi / 2))
        pose.header.frame_id = "map"
        probe.dock(use_dock_id=False, dock_pose=pose).succeeds()
        assert math.dist(probe.truth[-1][1][:2], (3.5, 3.0)) < 1
        probe.undock().succeeds()
        assert math.dist(probe.truth[-1][1][:2], scenario.start.state[:2]) < 1
    analysis = analyze(tmp_path / "bag", quick_controller(), out=tmp_path)
    assert analysis.summary["guarantee"] != "broken", analysis.text
    assert "/tf_static" in (tmp_path / "bag" / "metadata.yaml").read_text()


def test_a_goal_is_cancelled_replaced_or_fails_with_its_code(quick_file):
    with awaiting_goals(quick_file, speed=2) as probe:
        errand = probe.dock(dock_id="home").under_way()
        errand.handle.cancel_goal_async()
        assert errand.end()[0] == GoalStatus.STATUS_CANCELED
        # At this speed, a loaded machine may miss a tick.
        assert probe.await_state("tracker", "holding").broken in ("", "rate")

        errand = probe.dock(dock_id="home").under_way()
        nowhere = build.pose_stamped(0, (1, 1, 0))
        nowhere.header.frame_id = "nowhere"
        invalid = probe.dock(use_dock_id=False, dock_pose=nowhere)
        invalid.fails(Dock.Result.DOCK_NOT_VALID, "does not connect")
        assert probe.report("tracker").state == "tracking"
        newer = probe.dock(dock_id="home").under_way()
        errand.fails(Dock.Result.UNKNOWN, "newer goal")
        assert probe.call("abort").success
        newer.fails(Dock.Result.FAILED_TO_CONTROL, "aborted")

        ashore = probe.dock(use_dock_id=False, dock_pose=build.pose_stamped(0, (40, 1, 0)))
        ashore.fails(Dock.Result.DOCK_NOT_VALID, "")
        probe.processes.children["tracker"].terminate()
        probe.until(lambda: "not heard" in probe.call("start").message)
        probe.dock(dock_id="").fails(Dock.Result.FAILED_TO_STAGE, "not heard")
