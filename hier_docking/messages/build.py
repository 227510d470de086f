"""Messages out of numbers, for rclpy and for bags alike. Times are integer nanoseconds.

Every number passes through float(): rclpy sends an int in a float64 field as garbage.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import Any

import numpy as np

from hier_docking.messages.frames import NED, Frames
from hier_docking.messages.read import NANOSECONDS, Message, Status

_FRAME_IDS = {"ned": ("map_ned", "base_link_frd"), "enu": ("map", "base_link")}


class Builder:
    """`lookup` gives the class for a name such as "nav_msgs/msg/Odometry".

    States, poses and forces are the package's own, and are written in the given `frames`.
    """

    def __init__(
        self,
        lookup: Callable[[str], Any],
        frames: Frames = NED,
        world_frame: str = "",
        body_frame: str = "",
    ) -> None:
        self._class = cache(lambda name: lookup(name.replace("/", "/msg/")))
        self.frames = frames
        self.world_frame = world_frame or _FRAME_IDS[frames.world][0]
        self.body_frame = body_frame or _FRAME_IDS[frames.world][1]

    def new(self, kind: str, /, **fields: Any) -> Message:
        """Any message, such as "std_msgs/String". A bag's classes need every field."""
        return self._class(kind)(**fields)

    def time(self, stamp: int, kind: str = "Time") -> Message:
        """A Time, or with `kind` a Duration."""
        sec, nanosec = divmod(int(stamp), NANOSECONDS)
        return self.new(f"builtin_interfaces/{kind}", sec=sec, nanosec=nanosec)

    def header(self, stamp: int, frame_id: str | None = None) -> Message:
        """In the world frame unless told."""
        frame_id = self.world_frame if frame_id is None else frame_id
        return self.new("std_msgs/Header", stamp=self.time(stamp), frame_id=frame_id)

    def vector(self, xyz: Sequence[float], kind: str = "Vector3") -> Message:
        """A Vector3, or with `kind` a Point, of the numbers as they are."""
        x, y, z = map(float, xyz)
        return self.new(f"geometry_msgs/{kind}", x=x, y=y, z=z)

    def quaternion(self, xyzw: Sequence[float]) -> Message:
        x, y, z, w = map(float, xyzw)
        return self.new("geometry_msgs/Quaternion", x=x, y=y, z=z, w=w)

    def twist(self, linear: Sequence[float], angular: Sequence[float]) -> Message:
        """A Twist of the numbers as they are."""
        return self.new(
            "geometry_msgs/Twist", linear=self.vector(linear), angular=self.vector(angular)
        )

    def transform(self, translation: Sequence[float], xyzw: Sequence[float]) -> Message:
        """A Transform of the numbers as they are."""
        return self.new(
            "geometry_msgs/Transform",
            translation=self.vector(translation),
            rotation=self.quaternion(xyzw),
        )

    def pose(self, state: Sequence[float]) -> Message:
        """A Pose. Here and below, a state is whatever `Frames.measurement` takes."""
        return self._pose(*self.frames.measurement(state)[:2])

    def pose_stamped(self, stamp: int, state: Sequence[float]) -> Message:
        return self.new(
            "geometry_msgs/PoseStamped", header=self.header(stamp), pose=self.pose(state)
        )

    def pose_with_covariance_stamped(self, stamp: int, state: Sequence[float]) -> Message:
        return self.new(
            "geometry_msgs/PoseWithCovarianceStamped",
            header=self.header(stamp),
            pose=self._with_covariance("Pose", pose=self.pose(state)),
        )

    def odometry(self, stamp: int, state: Sequence[float]) -> Message:
        position, orientation, linear, angular = self.frames.measurement(state)
        return self.new(
            "nav_msgs/Odometry",
            header=self.header(stamp),
            child_frame_id=self.body_frame,
            pose=self._with_covariance("Pose", pose=self._pose(position, orientation)),
            twist=self._with_covariance("Twist", twist=self.twist(linear, angular)),
        )

    def wrench(self, force: Sequence[float]) -> Message:
        surge, sway, yaw = self.frames.force(force)
        return self.new(
            "geometry_msgs/Wrench",
            force=self.vector((surge, sway, 0)),
            torque=self.vector((0, 0, yaw)),
        )

    def wrench_stamped(self, stamp: int, force: Sequence[float]) -> Message:
        return self.new(
            "geometry_msgs/WrenchStamped",
            header=self.header(stamp, self.body_frame),
            wrench=self.wrench(force),
        )

    def path(self, stamp: int, poses: Iterable[Sequence[float]]) -> Message:
        stamped = [self.pose_stamped(stamp, pose) for pose in poses]
        return self.new("nav_msgs/Path", header=self.header(stamp), poses=stamped)

    def diagnostics(self, stamp: int, statuses: Iterable[Status]) -> Message:
        return self.new(
            "diagnostic_msgs/DiagnosticArray",
            header=self.header(stamp, ""),
            status=[self._status(status) for status in statuses],
        )

    def _pose(self, position: Sequence[float], orientation: Sequence[float]) -> Message:
        return self.new(
            "geometry_msgs/Pose",
            position=self.vector(position, "Point"),
            orientation=self.quaternion(orientation),
        )

    def _with_covariance(self, kind: str, **content: Message) -> Message:
        return self.new(f"geometry_msgs/{kind}WithCovariance", covariance=np.zeros(36), **content)

    def _status(self, status: Status) -> Message:
        kind = self._class("diagnostic_msgs/DiagnosticStatus")
        return kind(
            # The class's own constant, since that is bytes in rclpy and an int in a bag.
            level=getattr(kind, status.level),
            name=status.name,
            message=status.message,
            hardware_id=status.hardware_id,
            values=[
                self.new("diagnostic_msgs/KeyValue", key=key, value=str(value))
                for key, value in status.values.items()
            ],
        )
