"""Numbers out of messages, whether rclpy or a bag made them. Times are integer nanoseconds."""

from dataclasses import dataclass, field
from typing import Any

from hier_docking.messages.frames import NED, Frames, State, Vector

Message = Any

NANOSECONDS = 1_000_000_000
LEVELS = ("OK", "WARN", "ERROR", "STALE")


@dataclass(frozen=True)
class Status:
    """One entry of a diagnostics array. `level` is one of LEVELS."""

    name: str
    level: str
    message: str
    values: dict[str, Any] = field(default_factory=dict)
    hardware_id: str = ""


def nanoseconds(time: Message) -> int:
    """Of a Time or a Duration."""
    return int(time.sec) * NANOSECONDS + int(time.nanosec)


def seconds(time: Message) -> float:
    """Of a Time or a Duration."""
    return nanoseconds(time) / NANOSECONDS


def stamp(message: Message) -> int | None:
    """The header's stamp; None for a message that has no header."""
    return nanoseconds(message.header.stamp) if hasattr(message, "header") else None


def state(message: Message, frames: Frames = NED) -> State:
    """The state in an Odometry; all NaN if it holds a NaN or no rotation."""
    pose, twist = message.pose.pose, message.twist.twist
    return frames.state(
        xyz(pose.position), xyzw(pose.orientation), xyz(twist.linear), xyz(twist.angular)
    )


def pose(message: Message, frames: Frames = NED) -> Vector:
    """(North, east, heading) of a Pose or of any message that wraps one; NaN as in `state`."""
    while hasattr(message, "pose"):
        message = message.pose
    return frames.state(xyz(message.position), xyzw(message.orientation))[:3]


def force(message: Message, frames: Frames = NED) -> Vector:
    """(Surge force, sway force, yaw moment) of a Wrench or a WrenchStamped."""
    wrench: Message = getattr(message, "wrench", message)
    return frames.force((wrench.force.x, wrench.force.y, wrench.torque.z))


def statuses(message: Message) -> list[Status]:
    """The entries of a DiagnosticArray. Their values are text."""
    return [
        Status(
            entry.name,
            _level(entry.level),
            entry.message,
            {pair.key: pair.value for pair in entry.values},
            entry.hardware_id,
        )
        for entry in message.status
    ]


def xyz(vector: Message) -> Vector:
    return vector.x, vector.y, vector.z


def xyzw(quaternion: Message) -> tuple[float, float, float, float]:
    return quaternion.x, quaternion.y, quaternion.z, quaternion.w


def _level(level: bytes | int) -> str:
    number = level[0] if isinstance(level, bytes) else int(level)
    return LEVELS[number] if 0 <= number < len(LEVELS) else "ERROR"
