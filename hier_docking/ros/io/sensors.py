"""The measurement topics, read into the package's own frame."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from hier_docking.messages import read
from hier_docking.messages.read import Message
from hier_docking.messages.transforms import SWAP_BODY, UnconnectedError, parts, pose_matrix
from hier_docking.ros.io import tf
from hier_docking.ros.node import SENSOR, BaseNode, Topic, pending
from hier_docking.ros.settings import MESSAGE_TYPES, VesselSettings

#: Where the tracker repeats the measurements that it has transformed into `map_frame`.
TRANSFORMED = "docking/measurement"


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
    """Keeps what arrives on one topic until it is taken.

    Once a message has come, `frame_id` names the frame of the samples, and `child_frame_id` the
    frame that is tracked. `on_transformed` is called with each message that was put in `map_frame`.
    """

    def __init__(
        self,
        node: BaseNode[Any],
        topic: Topic,
        on_arrival: Callable[[], None] | None = None,
        on_transformed: Callable[[Message], None] | None = None,
    ) -> None:
        settings = node.settings
        self.frame_id: str | None = None
        self.child_frame_id = ""
        #: Why the last message could not be put in `map_frame`.
        self.unconnected = ""
        #: The last change of the messages' own frames, in words, and when it was seen.
        self.frame_change = "", -math.inf
        self._own_frames: tuple[str, str] | None = None
        self._frames, self._builder, self._now = settings.frames, node.builder, node.now
        self._on_arrival, self._on_transformed = on_arrival, on_transformed
        self._waiting: deque[Message] = deque(maxlen=SENSOR.depth)
        self._subscription = node.listen(topic, self._arrive, SENSOR)
        # A witness only shows that its sensor is alive, so its frame does not matter.
        self._map_frame = settings.map_frame if topic[1] == settings.measurement_topic else ""
        if self._map_frame:
            self._tf = tf.Listener(node)

    def take(self) -> Iterator[Sample]:
        self._waiting.extend(message for message, _ in pending(self._subscription))
        while self._waiting:
            message = self._waiting.popleft()
            stamp = read.seconds(message.header.stamp)
            self._note_frames(message)
            pose = getattr(message.pose, "pose", message.pose)
            # Zeros are told here, since frame and offset would turn them into a likely pose.
            if not any(read.xyz(pose.position)) and not any(read.xyzw(pose.orientation)[:3]):
                yield Sample(stamp, (0.0, 0.0, 0.0))
            elif not self._map_frame or self._transform(message, pose, stamp):
                numbers = read.state if hasattr(message, "twist") else read.pose
                yield Sample(stamp, numbers(message, self._frames))

    def _arrive(self, message: Message) -> None:
        self._waiting.append(message)
        if self._on_arrival:
            self._on_arrival()

    def _note_frames(self, message: Message) -> None:
        frames = message.header.frame_id.lstrip("/"), getattr(message, "child_frame_id", "")
        for old, new in zip(self._own_frames or frames, frames, strict=True):
            if old != new:
                change = f"the measurement's frame changed from {old!r} to {new!r}"
                self.frame_change = change, self._now()
        self._own_frames = frames
        self.frame_id, self.child_frame_id = self._map_frame or frames[0], frames[1]

    def _transform(self, message: Message, pose: Message, stamp: float) -> bool:
        """Rewrite the message in `map_frame`, with the body axes that go with that."""
        try:
            transform = self._tf.lookup(self._map_frame, message.header.frame_id, stamp)
        except UnconnectedError as error:
            self.unconnected = f"the measurement cannot be placed: {error}"
            return False
        self.unconnected, build = "", self._builder
        placed = transform @ pose_matrix(pose)
        if not math.isfinite(placed.sum()):
            return True  # The outlier gate names it.
        turns_over = transform[2, 2] < 0
        position, orientation = parts(placed @ SWAP_BODY if turns_over else placed)
        pose.position = build.vector(position, "Point")
        pose.orientation = build.quaternion(orientation)
        if hasattr(message, "twist") and (turns_over or self._frames.twist == "world"):
            twist = message.twist.twist
            turn = (transform if self._frames.twist == "world" else SWAP_BODY)[:3, :3]
            rates = [(turn @ read.xyz(rate)).tolist() for rate in (twist.linear, twist.angular)]
            message.twist.twist = build.twist(*rates)
        message.header.frame_id = self._map_frame
        if self._on_transformed:
            self._on_transformed(message)
        return True
