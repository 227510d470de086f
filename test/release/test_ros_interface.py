"""The release's executables, parameters, topics and services, used from outside with rclpy."""

import ast
import os
import signal
import subprocess
import sys
import time
from collections import defaultdict
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import parse_qs

import pytest
import yaml
from ros_probe import private_domain, rclpy

pytestmark = pytest.mark.ros

ROOT = Path(__file__).parents[2]
NODES = "synthesis", "planner", "tracker", "allocator", "simulator", "recorder"
TOPICS = {
    "/ship/measurement/odom": "nav_msgs/msg/Odometry",
    "/ship/measurement/pose": "geometry_msgs/msg/PoseWithCovarianceStamped",
    "/ship/reference": "trajectory_msgs/msg/MultiDOFJointTrajectory",
    "/ship/thrust": "geometry_msgs/msg/WrenchStamped",
    "/ship/thruster/tunnel/command": "geometry_msgs/msg/Wrench",
    "/ship/goal_pose": "geometry_msgs/msg/PoseStamped",
    "/ship/obstacles": "visualization_msgs/msg/MarkerArray",
    "/ship/plan": "nav_msgs/msg/Path",
    "/ship/markers": "visualization_msgs/msg/MarkerArray",
    "/ship/ground_truth": "nav_msgs/msg/Odometry",
    "/diagnostics": "diagnostic_msgs/msg/DiagnosticArray",
}
SHARED = """controller world_frame twist_frame offset measurement_topic measurement_type
    witness_topic witness_type timeout output output_topic normalized use_sim_time"""
PARAMETERS = {
    "planner": f"{SHARED} goal_tolerance",
    "tracker": f"{SHARED} rate",
    "allocator": f"{SHARED} lost_thrusters",
    "recorder": f"{SHARED} bag",
    "simulator": f"{SHARED} scenario start seed speed autostart linger stand_in bag",
}
LAUNCH_ARGUMENTS = {
    "synthesis": "scenario controller namespace",
    "simulation": "scenario controller start seed speed linger namespace record",
    "hardware": "parameters controller namespace record nodes",
}


class Client:
    """A user's node, and the package's nodes as processes around it."""

    def __init__(self, node, executor, environment):
        self.node, self.executor, self.environment = node, executor, environment
        self.children = []

    def run(self, name, *arguments):
        words = [sys.executable, "-m", f"hier_docking.ros.{name}", "--ros-args", "-r"]
        words += ["__ns:=/ship", *map(str, arguments)]
        self.children.append(subprocess.Popen(words, env=self.environment))
        return self.children[-1]

    def until(self, condition):
        deadline = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < deadline
            assert not any(child.poll() for child in self.children)
            self.executor.spin_once(0.02)

    def call(self, kind, name):
        client = self.node.create_client(kind, name)
        self.until(client.service_is_ready)
        future = client.call_async(kind.Request())
        self.until(future.done)
        return future.result()


@contextmanager
def client_in(folder):
    from rclpy.executors import SingleThreadedExecutor
    from rclpy.signals import SignalHandlerOptions

    with private_domain() as domain:
        context = rclpy.Context()
        rclpy.init(
            context=context, domain_id=domain, signal_handler_options=SignalHandlerOptions.NO
        )
        node = rclpy.create_node("client", namespace="ship", context=context)
        executor = SingleThreadedExecutor(context=context)
        executor.add_node(node)
        own = {"ROS_DOMAIN_ID": str(domain), "ROS_LOG_DIR": str(folder / "log")}
        client = Client(node, executor, os.environ | own)
        try:
            yield client
        finally:
            for child in client.children:
                child.kill()
                child.wait()
            executor.shutdown()
            node.destroy_node()
            context.shutdown()


@pytest.mark.parametrize("name", NODES)
def test_a_node_has_its_executable(name):
    assert (ROOT / "scripts" / name).exists()


@pytest.mark.parametrize("name", LAUNCH_ARGUMENTS)
def test_a_launch_file_keeps_its_arguments(name):
    """They are read from the source, since `launch` cannot be installed from PyPI."""
    tree = ast.parse((ROOT / "launch" / f"{name}.launch.py").read_text())
    keys = {key.value for d in ast.walk(tree) if isinstance(d, ast.Dict) for key in d.keys if key}
    assert keys >= set(LAUNCH_ARGUMENTS[name].split())


def test_the_synthesis_node_writes_a_controller(files, command, tmp_path):
    with client_in(tmp_path) as client:
        scenario, file = files / "convex.yaml", tmp_path / "new.npz"
        child = client.run("synthesis", "-p", f"scenario:={scenario}", "-p", f"controller:={file}")
        assert child.wait(300) == 0
    assert command("verify", file)["passed"]


@pytest.mark.parametrize("name", ["ship", pytest.param("mclab", marks=pytest.mark.slow)])
def test_check_reads_a_stored_parameter_file(files, command, tmp_path, monkeypatch, name):
    text = (files / f"{name}.yaml").read_text().replace('world_frame: ""', "world_frame: ned")
    (tmp_path / "edited.yaml").write_text(text)
    options = "--parameters", tmp_path / "edited.yaml", "--namespace", "ship", "--seconds", 0.2
    with private_domain() as domain:
        monkeypatch.setenv("ROS_DOMAIN_ID", str(domain))
        monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path))
        result = command("check", files / "convex.npz", *options, code=1)
    assert "measurement/odom" in result["checks"][0]["detail"]


def test_the_nodes_serve_a_stored_controller_and_parameter_file(files, tmp_path):
    from diagnostic_msgs.msg import DiagnosticArray
    from geometry_msgs.msg import Wrench
    from rcl_interfaces.srv import ListParameters
    from rclpy.qos import DurabilityPolicy, QoSProfile
    from std_srvs.srv import Trigger
    from trajectory_msgs.msg import MultiDOFJointTrajectory

    shared = yaml.safe_load((files / "ship.yaml").read_text())["/**"]["ros__parameters"]
    shared |= {"controller": str(files / "convex.npz"), "offset": [0.1, 0.0, 0.0]}
    (tmp_path / "ros.yaml").write_text(yaml.safe_dump({"/**": {"ros__parameters": shared}}))
    own = {"simulator": ["-p", "stand_in:=true"], "recorder": ["-p", f"bag:={tmp_path / 'bag'}"]}
    entries, references, tunnel = defaultdict(dict), [], []

    def on_diagnostics(message):
        for status in message.status:
            entries[status.name] = {each.key: each.value for each in status.values}

    with client_in(tmp_path) as client:
        node, latched = (
            client.node,
            QoSProfile(depth=5, durability=DurabilityPolicy.TRANSIENT_LOCAL),
        )
        node.create_subscription(DiagnosticArray, "/diagnostics", on_diagnostics, 50)
        for name in PARAMETERS:
            client.run(name, "--params-file", tmp_path / "ros.yaml", *own.get(name, []))
        client.until(lambda: entries["/ship/tracker"].get("state") == "idle")
        client.until(lambda: entries["/ship/planner"].get("state") == "ready")
        assert entries["/ship/tracker"].keys() >= {"guarantee", "broken"}
        for name, expected in PARAMETERS.items():
            listed = client.call(ListParameters, f"{name}/list_parameters").result.names
            assert set(listed) >= set(expected.split())
        client.until(lambda: dict(node.get_topic_names_and_types()).keys() >= TOPICS.keys())
        offered = dict(node.get_topic_names_and_types())
        assert {name: offered[name][0] for name in TOPICS} == TOPICS

        node.create_subscription(MultiDOFJointTrajectory, "reference", references.append, latched)
        node.create_subscription(Wrench, "thruster/tunnel/command", tunnel.append, 50)
        response = client.call(Trigger, "start")
        assert response.success, response.message
        client.until(lambda: references and any(each.force.y for each in tunnel))
        assert all(each.force.x == pytest.approx(0) and abs(each.force.y) <= 1 for each in tunnel)
        assert entries["/ship/planner"].keys() >= {"target", "obstacles"}
        client.call(Trigger, "hold")
        assert client.call(Trigger, "abort").success
        for child in client.children:
            child.send_signal(signal.SIGINT)
        assert [child.wait(60) for child in client.children] == [0] * len(PARAMETERS)

    reference = references[0]
    joint, _, query = reference.joint_names[0].partition("?")
    label = {key: value for key, (value,) in parse_qs(query).items()}
    assert (joint, reference.header.frame_id) == ("vessel", "map_ned")
    assert (
        label.items() >= {"cause": "start", "arrives": "1", "turns": "0", "funnels": "0.0"}.items()
    )
    assert label["controller"].startswith("c6c5c2b1")
    first, last = reference.points[0], reference.points[-1]
    assert first.transforms[0].translation.x == pytest.approx(5.6, abs=0.5)
    assert any(point.velocities[0].linear.x > 0 for point in reference.points)
    assert last.velocities[0].linear.x == 0
    assert list((tmp_path / "bag").glob("*.mcap"))
