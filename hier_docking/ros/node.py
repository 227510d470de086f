"""What every node shares: parameters, topics, diagnostics and its main loop."""

import difflib
from array import array
from collections.abc import Callable, Iterator
from functools import reduce
from importlib import import_module
from typing import Any, Generic

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.clock import Clock, ClockType
from rclpy.duration import Duration
from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
from rclpy.exceptions import InvalidTopicNameException
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.validate_topic_name import validate_topic_name

from hier_docking.controller.supervisor.status import Report
from hier_docking.errors import InputError
from hier_docking.messages.build import Builder
from hier_docking.messages.read import NANOSECONDS, Message, Status
from hier_docking.ros.settings import KNOWN_NAMES, Chosen, validate

RELIABLE = QoSProfile(depth=50)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
#: Hears every publisher, and never waits for a lost sample to be sent again.
SENSOR = QoSProfile(depth=20, reliability=ReliabilityPolicy.BEST_EFFORT)

DIAGNOSTICS = "diagnostic_msgs/DiagnosticArray", "/diagnostics"
REFERENCE = "trajectory_msgs/MultiDOFJointTrajectory", "reference"
THRUST = "geometry_msgs/WrenchStamped", "thrust"
CLOCK = "rosgraph_msgs/Clock", "/clock"
GROUND_TRUTH = "nav_msgs/Odometry", "ground_truth"
GOAL = "geometry_msgs/PoseStamped", "goal_pose"
OBSTACLES = "visualization_msgs/MarkerArray", "obstacles"
PLAN = "nav_msgs/Path", "plan"
MARKERS = "visualization_msgs/MarkerArray", "markers"

#: A message type, such as "nav_msgs/Odometry", and a name.
Topic = tuple[str, str]

# A signal is noticed only between waits.
_LONGEST_WAIT = 0.05
_LONGEST_FLUSH = 0.3


def message_class(name: str) -> Any:
    """Of "nav_msgs/Odometry" or "nav_msgs/msg/Odometry"."""
    package, *_, kind = name.split("/")
    return getattr(import_module(f"{package}.msg"), kind)


def to_nanoseconds(seconds: float) -> int:
    return round(seconds * NANOSECONDS)


def pending(subscription: Any) -> Iterator[tuple[Message, dict[str, int]]]:
    """Take what has arrived, each with its delivery information, ahead of the executor."""
    while True:
        with subscription.handle:
            taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
        if taken is None:
            return
        yield taken


class BaseNode(Node, Generic[Chosen]):
    """`settings` holds the parameters, which are read once and cannot be changed."""

    def __init__(self, name: str, kind: type[Chosen]) -> None:
        super().__init__(name)
        self.settings = self._read_settings(kind)
        self.builder = Builder(message_class)
        self._spinner = SingleThreadedExecutor()
        self._spinner.add_node(self)
        self._steady = Clock(clock_type=ClockType.STEADY_TIME)
        self._diagnostics = self.advertise(DIAGNOSTICS)
        self._logged: tuple[str, ...] = ()

    def run(self, stopping: Callable[[], bool]) -> None:
        while not stopping():
            self.spin()

    def spin(self, longest: float = _LONGEST_WAIT) -> None:
        """Run one callback, waiting this long at most for one."""
        self._spinner.spin_once(min(max(longest, 0.0), _LONGEST_WAIT))

    def close(self) -> None:
        self._spinner.shutdown()
        self.destroy_node()

    def flush(self, *publishers: Any) -> None:
        """Give the last messages a moment to be received before the process ends."""
        for publisher in publishers:
            publisher.wait_for_all_acked(Duration(seconds=_LONGEST_FLUSH / len(publishers)))

    def now(self) -> float:
        return self.get_clock().now().nanoseconds / NANOSECONDS

    def every(self, seconds: float, callback: Callable[[], None]) -> Any:
        """A timer that keeps real time, whatever /clock or the date does."""
        return self.create_timer(seconds, callback, clock=self._steady)

    def advertise(self, topic: Topic, qos: QoSProfile = RELIABLE) -> Any:
        # Each default event handler would slow down every turn of the executor.
        events = PublisherEventCallbacks(use_default_callbacks=False)
        return self.create_publisher(*_resolve(topic), qos, event_callbacks=events)

    def listen(
        self, topic: Topic, callback: Callable[..., None], qos: QoSProfile, raw: bool = False
    ) -> Any:
        events = SubscriptionEventCallbacks(use_default_callbacks=False)
        return self.create_subscription(
            *_resolve(topic), callback, qos, event_callbacks=events, raw=raw
        )

    def listen_to_anyone(self, topic: Topic, callback: Callable[[Message], None]) -> None:
        """Reliably, until a publisher turns up that offers only its best effort."""

        def settle_for_less(_: object) -> None:
            if self.destroy_subscription(subscription):
                self.listen(topic, callback, SENSOR)

        events = SubscriptionEventCallbacks(
            incompatible_qos=settle_for_less, use_default_callbacks=False
        )
        subscription = self.create_subscription(
            *_resolve(topic), callback, RELIABLE, event_callbacks=events
        )

    def entry_name(self, node: str) -> str:
        """The name in /diagnostics of a node of this vessel."""
        return f"{self.get_namespace().rstrip('/')}/{node}"

    def announce(self, role: str, now: float, report: Report) -> None:
        """Publish the report, and log it if it is news."""
        entry = Status(
            self.entry_name(role),
            report.severity,
            report.reason,
            report.values,
            self.get_namespace(),
        )
        self._diagnostics.publish(self.builder.diagnostics(to_nanoseconds(now), [entry]))
        news = report.state, report.broken, "" if report.broken else report.reason
        if news != self._logged:
            self._logged = news
            # Two calls, since rclpy ties a severity to each line that logs.
            if report.severity == "OK":
                self.get_logger().info(f"{report.state}: {report.reason}")
            else:
                self.get_logger().warning(f"{report.state}: {report.reason}")

    def _read_settings(self, kind: type[Chosen]) -> Chosen:
        self._refuse_misspellings()
        values: dict[str, Any] = {}
        for name, field in kind.model_fields.items():
            default = None if field.is_required() or field.default_factory else field.default
            if isinstance(default, tuple):
                default = list(default) or None
            # Any type is let in, so that `rate: 20` is the number that it is.
            descriptor = ParameterDescriptor(
                description=field.description, dynamic_typing=True, read_only=True
            )
            # ROS flattens a mapping into dotted names, such as thrusters.tunnel.scale.
            dotted = [given for given in self._parameter_overrides if given.startswith(f"{name}.")]
            for each in dotted or [name]:
                value = self.declare_parameter(each, default, descriptor).value
                if value is not None:
                    *outer, last = each.split(".")
                    holder = reduce(lambda inner, key: inner.setdefault(key, {}), outer, values)
                    holder[last] = list(value) if isinstance(value, array) else value
        return validate(kind, values)

    def _refuse_misspellings(self) -> None:
        for name in {given.partition(".")[0] for given in self._parameter_overrides} - KNOWN_NAMES:
            if near := difflib.get_close_matches(name, KNOWN_NAMES, 1, cutoff=0.8):
                raise InputError(f"there is no parameter {name}; did you mean {near[0]}?")
            if not self.has_parameter(name):  # The file may serve other packages too.
                self.get_logger().warning(f"the parameter {name} is not used")


def _resolve(topic: Topic) -> tuple[Any, str]:
    kind, name = topic
    try:
        validate_topic_name(name)
    except InvalidTopicNameException as error:
        raise InputError(f"{name!r} is no topic name: {error}") from error
    return message_class(kind), name
