"""The measurement topics, read into the package's own frame."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from hier_docking.messages import read
from hier_docking.ros.node import SENSOR, BaseNode, Topic, pending
from hier_docking.ros.settings import MESSAGE_TYPES, VesselSettings


class Sample(NamedTuple):
    """A state, or a pose alone."""

    stamp: float
    numbers: Sequence[float]


def sensor_topics(settings: VesselSettings) -> list[Topic]:
    """The measurement, then its witness if there is one."""
    topics = [(MESSAGE_TYPES[settings.measurement_type], settings.measurement_topic)]
    if settings.witness_topic:
        topics.append((MESSAGE_TYPES[settings.witness_type], settings.witness_topic))
    return topics


class Sensor:
    """Keeps what arrives on one topic until it is taken. `frame_id` is the last one seen."""

    def __init__(
        self, node: BaseNode[Any], topic: Topic, on_arrival: Callable[[], None] | None = None
    ) -> None:
        self.frame_id: str | None = None
        self._frames = node.settings.frames
        self._on_arrival = on_arrival
        self._waiting: deque[read.Message] = deque(maxlen=SENSOR.depth)
        self._subscription = node.listen(topic, self._arrive, SENSOR)

    def take(self) -> Iterator[Sample]:
        self._waiting.extend(message for message, _ in pending(self._subscription))
        while self._waiting:
            message = self._waiting.popleft()
            self.frame_id = message.header.frame_id
            stamp = read.nanoseconds(message.header.stamp) / read.NANOSECONDS
            yield Sample(stamp, self._numbers(message))

    def _arrive(self, message: read.Message) -> None:
        self._waiting.append(message)
        if self._on_arrival:
            self._on_arrival()

    def _numbers(self, message: read.Message) -> Sequence[float]:
        pose = getattr(message.pose, "pose", message.pose)
        # Zeros are told here, since frame and offset would turn them into a likely pose.
        if not any(read.xyz(pose.position)) and not any(read.xyzw(pose.orientation)[:3]):
            return 0.0, 0.0, 0.0
        return (read.state if hasattr(message, "twist") else read.pose)(message, self._frames)
