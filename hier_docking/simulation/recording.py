"""A run in one process, recorded as the nodes' recorder would."""

from pathlib import Path

from hier_docking.bags.message_types import message_class
from hier_docking.bags.writer import BagWriter
from hier_docking.messages.build import Builder
from hier_docking.messages.read import NANOSECONDS, Message, Status
from hier_docking.messages.reference import reference_message
from hier_docking.simulation.closed_loop import ClosedLoop
from hier_docking.simulation.results import TRUTH_TOPIC
from hier_docking.simulation.sensors import Measurement

_TOPICS = {
    "/odom": "nav_msgs/msg/Odometry",
    f"/{TRUTH_TOPIC}": "nav_msgs/msg/Odometry",
    "/reference": "trajectory_msgs/msg/MultiDOFJointTrajectory",
    "/thrust": "geometry_msgs/msg/WrenchStamped",
    "/diagnostics": "diagnostic_msgs/msg/DiagnosticArray",
}


def record(loop: ClosedLoop, folder: Path) -> None:
    """Run the loop until it is over, into a new bag."""
    build = Builder(message_class)
    reported, due = None, loop.now
    with BagWriter(folder) as bag:
        for name, kind in _TOPICS.items():
            bag.add_topic(name, kind, latched=name == "/reference")
        while not loop.is_over:
            loop.tick()
            now = round(loop.now * NANOSECONDS)
            bag.write(f"/{TRUTH_TOPIC}", now, _odometry(build, loop.world.truth))
            for frame in loop.readings.odometry:
                bag.write("/odom", now, _odometry(build, frame))
            if loop.sent:
                bag.write("/reference", now, reference_message(build, loop.sent))
            bag.write("/thrust", now, build.wrench_stamped(now, loop.force.tolist()))
            report = loop.tracker.report()
            if (report.state, report.broken) != reported or loop.now >= due:
                reported = report.state, report.broken
                due = loop.now + loop.tracker.tolerances.heartbeat
                bag.write("/diagnostics", now, build.diagnostics(now, _statuses(loop)))


def _odometry(build: Builder, frame: Measurement) -> Message:
    message = build.odometry(round(frame.clock * NANOSECONDS), [*frame.pose, *frame.twist])
    if frame.blank:
        message.pose.pose.orientation = build.quaternion((0, 0, 0, 0))
    return message


def _statuses(loop: ClosedLoop) -> list[Status]:
    reports = {
        "/tracker": loop.tracker.report(),
        "/planner": loop.planner.report(),
        "/simulator": loop.world.report(),
    }
    return [Status(name, each.severity, each.reason, each.values) for name, each in reports.items()]
