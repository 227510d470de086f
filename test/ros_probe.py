"""A node in the test's own process, with which it watches and drives the nodes under test."""

import math
import threading
import time
from collections import defaultdict
from contextlib import contextmanager

import pytest

rclpy = pytest.importorskip("rclpy")

from rclpy.executors import SingleThreadedExecutor  # noqa: E402
from rclpy.qos import QoSProfile, ReliabilityPolicy  # noqa: E402
from rclpy.signals import SignalHandlerOptions  # noqa: E402
from std_srvs.srv import Trigger  # noqa: E402

from hier_docking.controller.supervisor.status import Report  # noqa: E402
from hier_docking.messages import read  # noqa: E402
from hier_docking.messages.build import Builder  # noqa: E402
from hier_docking.ros.launch.runner import Processes, private_domain  # noqa: E402
from hier_docking.ros.node import DIAGNOSTICS, message_class  # noqa: E402

BEST_EFFORT = QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)
build = Builder(message_class)


class Probe:
    """`reports` holds each node's diagnostics, by the node's name."""

    def __init__(self, node, processes, domain):
        self.node, self.processes, self.domain = node, processes, domain
        self.reports = defaultdict(list)
        self._publishers, self._clients = {}, {}
        node.create_subscription(
            message_class(DIAGNOSTICS[0]), DIAGNOSTICS[1], self._on_diagnostics, BEST_EFFORT
        )

    def watch(self, kind, name, convert=lambda message: message, qos=BEST_EFFORT):
        """A list that grows by (time received, converted message)."""
        heard = []

        def keep(message, info):
            heard.append((info["received_timestamp"] / 1e9, convert(message)))

        self.node.create_subscription(message_class(kind), name, keep, qos)
        return heard

    def publish(self, name, message, qos=10, listeners=1):
        if name not in self._publishers:
            publisher = self._publishers[name] = self.node.create_publisher(
                type(message), name, qos
            )
            self.until(lambda: publisher.get_subscription_count() >= listeners)
        self._publishers[name].publish(message)

    def call(self, name):
        if name not in self._clients:
            self._clients[name] = self.node.create_client(Trigger, name)
        self.until(self._clients[name].service_is_ready)
        future = self._clients[name].call_async(Trigger.Request())
        self.until(future.done)
        return future.result()

    def report(self, name):
        return self.reports[name][-1] if self.reports[name] else Report("", "", False, "", "")

    def await_state(self, name, state, words=""):
        self.until(lambda: self.report(name).state == state and words in self.report(name).reason)
        return self.report(name)

    def until(self, condition, seconds=90):
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline, f"timed out; the nodes said:\n{self.output}"
            assert "Traceback" not in self.output, self.output
            time.sleep(0.01)

    @property
    def output(self):
        return "\n".join(line for lines in self.processes.output.values() for line in list(lines))

    def _on_diagnostics(self, message):
        for entry in read.statuses(message):
            self.reports[entry.name.rpartition("/")[2]].append(
                Report.parse(entry.message, entry.values)
            )


@contextmanager
def running(nodes):
    """The nodes as processes in a domain of their own, and a probe in their namespace."""
    with private_domain() as domain, Processes(nodes, domain) as processes:
        context = rclpy.Context()
        rclpy.init(
            context=context, domain_id=domain, signal_handler_options=SignalHandlerOptions.NO
        )
        node = rclpy.create_node("probe", namespace=nodes[0].namespace, context=context)
        executor, done = SingleThreadedExecutor(context=context), threading.Event()
        executor.add_node(node)

        def spin():
            while not done.is_set():
                executor.spin_once(0.05)

        probe, spinner = Probe(node, processes, domain), threading.Thread(target=spin)
        spinner.start()
        try:
            yield probe
        finally:
            done.set()
            spinner.join()
            executor.shutdown()
            node.destroy_node()
            context.shutdown()
    assert "Traceback" not in probe.output, probe.output


def box_marker(number, north, east, frame_id="map_ned", **fields):
    middle = sum(north) / 2, sum(east) / 2, 0
    size = build.vector((north[1] - north[0], east[1] - east[0], 1))
    shape = {"type": 1, "pose": build.pose(middle), "scale": size} | fields
    return build.new(
        "visualization_msgs/Marker", header=build.header(0, frame_id), id=number, **shape
    )


def markers(*each):
    return build.new("visualization_msgs/MarkerArray", markers=list(each))


def zero_since(forces):
    """When the watched forces became zero for good; infinity if the last is not."""
    since = math.inf
    for received, force in reversed(list(forces)):
        if any(force):
            break
        since = received
    return since
