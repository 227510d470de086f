"""The messages of one topic, as arrays."""

import math
from array import array
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hier_docking.analysis.runlog import topics as kinds
from hier_docking.arrays import Bools, Floats, Ints
from hier_docking.bags.storage import Topic
from hier_docking.messages import read
from hier_docking.messages.read import NANOSECONDS, Message

#: A message's frame_id, and its child_frame_id if it has one.
FramePair = tuple[str, str]


@dataclass(frozen=True, eq=False)
class Stream:
    """One row a message, in the order of the file. Times are seconds; a missing stamp is NaN.

    `numbers` are raw. A motion has position, quaternion and perhaps linear and angular velocity;
    a fix has latitude, longitude and status. `pair` indexes `pairs`, the frames of each row.
    """

    topic: Topic
    received: Floats
    stamps: Floats
    numbers: Floats
    pair: Ints
    pairs: tuple[FramePair, ...]
    #: Whether the position is (north, east) in any world, as in a table with those columns.
    by_compass: bool = False

    @classmethod
    def of(
        cls,
        topic: Topic,
        received: Floats,
        stamps: Floats,
        numbers: Floats,
        frames: list[FramePair],
    ) -> "Stream":
        indices = {pair: index for index, pair in enumerate(dict.fromkeys(frames))}
        pair = np.array([indices[each] for each in frames], dtype=np.intp)
        return cls(topic, received, stamps, numbers, pair, tuple(indices))

    def __len__(self) -> int:
        return len(self.received)

    @property
    def frame_id(self) -> str:
        return self.pairs[self.pair[0]][0]

    @property
    def times(self) -> Floats:
        """The stamps, or the times of reception if most messages have none."""
        return self.stamps if np.mean(self.stamps > 0) >= 0.5 else self.received

    def taken(self, rows: Bools | Ints) -> "Stream":
        return replace(
            self,
            received=self.received[rows],
            stamps=self.stamps[rows],
            numbers=self.numbers[rows],
            pair=self.pair[rows],
        )


class Collector:
    """Gathers a stream from a bag's messages, in little memory."""

    def __init__(self, topic: Topic) -> None:
        self._topic, self._numbers = topic, _NUMBERS[topic.kind]
        self._content, self._count = array("d"), 0
        self._pairs: dict[FramePair, int] = {}

    def add(self, received: float, whole: Message) -> None:
        messages: Iterable[Message] = getattr(whole, "transforms", (whole,))
        for message in messages:
            stamp, frames = read.stamp(message), ("", "")
            if stamp is not None:
                frames = message.header.frame_id, getattr(message, "child_frame_id", "")
            seconds = math.nan if stamp is None else stamp / NANOSECONDS
            pair = self._pairs.setdefault(frames, len(self._pairs))
            self._content.extend((received, seconds, pair, *self._numbers(message)))
            self._count += 1

    def stream(self) -> Stream:
        table = np.frombuffer(self._content).reshape(self._count, -1 if self._count else 3)
        columns = table[:, 0], table[:, 1], table[:, 3:], table[:, 2].astype(np.intp)
        return Stream(self._topic, *columns, tuple(self._pairs))


def _pose(message: Message) -> tuple[float, ...]:
    pose = getattr(message.pose, "pose", message.pose)
    return *read.xyz(pose.position), *read.xyzw(pose.orientation)


def _odometry(message: Message) -> tuple[float, ...]:
    twist = message.twist.twist
    return *_pose(message), *read.xyz(twist.linear), *read.xyz(twist.angular)


def _transform(message: Message) -> tuple[float, ...]:
    return *read.xyz(message.transform.translation), *read.xyzw(message.transform.rotation)


def _attitude(message: Message) -> tuple[float, ...]:
    """An Imu with no orientation says so by a covariance of -1."""
    is_known = message.orientation_covariance[0] != -1
    return read.xyzw(message.orientation) if is_known else (math.nan,) * 4


_NUMBERS: dict[str, Callable[[Message], Sequence[float]]] = {
    kinds.ODOMETRY: _odometry,
    kinds.POSE: _pose,
    kinds.POSE_WITH_COVARIANCE: _pose,
    kinds.TRANSFORM: _transform,
    kinds.TF: _transform,
    kinds.FIX: lambda message: (message.latitude, message.longitude, message.status.status),
    kinds.IMU: _attitude,
    kinds.QUATERNION: lambda message: read.xyzw(message.quaternion),
    kinds.WRENCH_STAMPED: read.force,
    kinds.WRENCH: read.force,
}
