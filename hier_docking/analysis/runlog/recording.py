"""One pass through a bag, keeping only the numbers that an analysis needs."""

import math
import os
import re
import struct
from array import array
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from rosbags.serde import SerdeError

from hier_docking.analysis.runlog.topics import Parts, choose_parts
from hier_docking.arrays import Floats
from hier_docking.bags.bag import Bag, open_bag
from hier_docking.bags.message_types import typestore
from hier_docking.bags.storage import Topic
from hier_docking.controller.supervisor.reference import Reference
from hier_docking.errors import InputError
from hier_docking.messages import read
from hier_docking.messages.read import NANOSECONDS, Message, Status
from hier_docking.messages.reference import read_reference

# rosbags checks a message's length with an assertion.
_UNREADABLE = (SerdeError, AssertionError, struct.error, ValueError, LookupError, OverflowError)
# A diagnostics entry is news when its level, its wording or one of these values changes.
_TELLING_KEYS = ("state", "broken", "following", "target", "obstacles")


class Stream:
    """The messages of one topic as rows of numbers. Times are seconds."""

    def __init__(self, topic: Topic, numbers: Callable[[Message], Sequence[float]]) -> None:
        self.topic = topic
        self.frame_id = ""
        self._numbers = numbers
        self._content = array("d")
        self.count = 0

    def add(self, received: float, message: Message) -> None:
        stamp = read.stamp(message)
        if stamp is not None and not self.frame_id:
            self.frame_id = message.header.frame_id
        seconds = math.nan if stamp is None else stamp / NANOSECONDS
        self._content.extend((received, seconds, *self._numbers(message)))
        self.count += 1

    def columns(self) -> tuple[Floats, Floats, Floats]:
        """The bag's time, the header's stamp (NaN if none) and the numbers, as received."""
        table = np.frombuffer(self._content).reshape(self.count, -1)
        if (np.diff(table[:, 0]) < 0).any():
            table = table[np.argsort(table[:, 0], kind="stable")]
        return table[:, 0], table[:, 1], table[:, 2:]


@dataclass
class Recording:
    """Motion is kept raw: position, quaternion and, for odometry, linear and angular velocity."""

    motion: Stream
    truth: Stream | None
    thrust: Stream | None
    topics: dict[str, str]
    #: Each with the bag's time.
    references: list[tuple[float, Reference]] = field(default_factory=list)
    #: Only the changes, each with the bag's time and its stamp.
    statuses: list[tuple[float, float, Status]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def read_recording(source: str | os.PathLike[str], choices: Sequence[str] = ()) -> Recording:
    with open_bag(source) as bag:
        try:
            parts = choose_parts(bag.topics, choices)
        except InputError as error:
            raise InputError("; ".join([f"{bag.path}: {error}", *bag.warnings])) from error
        recording = _read(bag, parts)
    if not recording.motion.count:
        problem = f"{source}: no message on {parts.motion.name!r} can be read"
        raise InputError("; ".join([problem, *bag.warnings]))
    return recording


def _read(bag: Bag, parts: Parts) -> Recording:
    roles = ("motion", "truth", "thrust", "reference")
    recording = Recording(
        motion=Stream(parts.motion, _motion_numbers),
        truth=Stream(parts.truth, _motion_numbers) if parts.truth else None,
        thrust=Stream(parts.thrust, read.force) if parts.thrust else None,
        topics={role: topic.name for role in roles if (topic := getattr(parts, role))},
    )
    handlers = _handlers(recording, parts)
    unreadable: Counter[str] = Counter()
    decode = typestore().deserialize_cdr
    for topic, time, data in bag.records(handlers):
        try:
            handlers[topic](time / NANOSECONDS, decode(data, topic.kind))
        except _UNREADABLE:
            unreadable[topic.name] += 1
    if recording.truth and not recording.truth.count:
        recording.truth = None
    if recording.thrust and not recording.thrust.count:
        recording.thrust = None
    recording.warnings = bag.warnings + [
        f"skipped {count} of the messages on {name} as unreadable"
        for name, count in unreadable.items()
    ]
    return recording


def _handlers(recording: Recording, parts: Parts) -> dict[Topic, Callable[[float, Message], None]]:
    latest: dict[str, tuple[object, ...]] = {}

    def add_reference(received: float, message: Message) -> None:
        recording.references.append((received, read_reference(message)))

    def add_statuses(received: float, message: Message) -> None:
        stamp = read.nanoseconds(message.header.stamp) / NANOSECONDS
        for status in read.statuses(message):
            wording = re.sub(r"[\d.]+", "", status.message)
            gist = (status.level, wording, *map(status.values.get, _TELLING_KEYS))
            if latest.get(status.name) != gist and _is_own(status, parts):
                recording.statuses.append((received, stamp, status))
            latest[status.name] = gist

    handlers: dict[Topic, Callable[[float, Message], None]] = {}
    handlers |= dict.fromkeys(parts.diagnostics, add_statuses)
    if parts.reference:
        handlers[parts.reference] = add_reference
    for stream in (recording.truth, recording.thrust, recording.motion):
        if stream:
            handlers[stream.topic] = stream.add
    if recording.truth and recording.truth.topic == parts.motion:
        recording.truth = None
    return handlers


def _is_own(status: Status, parts: Parts) -> bool:
    return "/" not in status.name or parts.owns(status.name)


def _motion_numbers(message: Message) -> tuple[float, ...]:
    pose = getattr(message.pose, "pose", message.pose)
    numbers = *read.xyz(pose.position), *read.xyzw(pose.orientation)
    if not hasattr(message, "twist"):
        return numbers
    twist = message.twist.twist
    return *numbers, *read.xyz(twist.linear), *read.xyz(twist.angular)
