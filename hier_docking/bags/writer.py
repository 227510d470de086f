"""Writing a rosbag2 folder in MCAP, so that a killed recorder loses at most its last second."""

import os
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml
from mcap.writer import Writer

from hier_docking.atomic import replacing
from hier_docking.bags.message_types import typestore
from hier_docking.errors import InputError
from hier_docking.messages.read import Message

_FLUSH_SECONDS = 0.4
# Each flush adds to an index that stays in memory, so a new file begins every five minutes.
_FLUSHES_PER_FILE = 750
_METADATA_VERSION = 8  # Version 9 spells QoS in words, which Humble cannot read.


@dataclass
class _Topic:
    definition: bytes
    metadata: dict[str, str]
    count: int = 0


class _Part:
    """One MCAP file of a bag."""

    def __init__(self, path: Path, topics: Iterable[_Topic]) -> None:
        self.path, self.file = path, path.open("xb")
        self.mcap = Writer(self.file)
        self.mcap.start(profile="ros2")
        self.times: tuple[int, ...] = ()
        self.count = 0
        self._channels: dict[str, int] = {}
        for topic in topics:
            self.declare(topic)

    def declare(self, topic: _Topic) -> None:
        about = topic.metadata
        schema = self.mcap.register_schema(about["type"], "ros2msg", topic.definition)
        details = {
            "offered_qos_profiles": about["offered_qos_profiles"],
            "topic_type_hash": about["type_description_hash"],
        }
        name = about["name"]
        self._channels[name] = self.mcap.register_channel(name, "cdr", schema, details)

    def write(self, name: str, time: int, data: bytes) -> None:
        self.mcap.add_message(self._channels[name], time, data, publish_time=time)
        self.count += 1
        self.times = min((time, *self.times)), max((time, *self.times))


class BagWriter:
    """A context manager that creates the bag `folder`. It never overwrites one.

    Times are integer nanoseconds. Any thread may write.
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)
        self._topics: dict[str, _Topic] = {}
        #: The name, first and last time, and message count of each finished file.
        self._finished: list[tuple[str, tuple[int, ...], int]] = []
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            if any(self.folder.iterdir()):
                raise InputError(f"{self.folder}: is not empty; record into a new folder")
            self._begin_part()
        except OSError as error:
            raise InputError(f"{self.folder}: cannot be written: {error.strerror}") from error
        self._lock = threading.Lock()
        self._closing = threading.Event()
        self._failure: OSError | None = None
        # A thread, so that the last messages reach the disk even if no more arrive.
        self._flusher = threading.Thread(target=self._keep_flushing, daemon=True)
        self._flusher.start()

    def __enter__(self) -> "BagWriter":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def add_topic(self, name: str, kind: str, *, latched: bool = False) -> None:
        """Declare a topic of a standard type, such as "nav_msgs/msg/Odometry"."""
        definition, _ = typestore().generate_msgdef(kind, ros_version=2)
        metadata = {
            "name": name,
            "type": kind,
            "serialization_format": "cdr",
            "offered_qos_profiles": _qos(latched),
            "type_description_hash": typestore().hash_rihs01(kind),
        }
        with self._writing():
            self._topics[name] = _Topic(definition.encode(), metadata)
            self._part.declare(self._topics[name])

    def write(self, name: str, time: int, message: bytes | Message) -> None:
        """Add CDR bytes, or a message of `message_types.message_class`, received at `time`."""
        topic = self._topics[name]
        if not isinstance(message, bytes | bytearray | memoryview):
            message = typestore().serialize_cdr(message, topic.metadata["type"])
        with self._writing():
            self._part.write(name, int(time), bytes(message))
            topic.count += 1

    def close(self) -> None:
        """Write the index and metadata.yaml."""
        if self._closing.is_set():
            return
        self._closing.set()
        self._flusher.join()
        with self._writing():
            self._finish_part()
        with replacing(self.folder / "metadata.yaml") as scratch:
            scratch.write_text(_dump({"rosbag2_bagfile_information": self._information()}))

    def _keep_flushing(self) -> None:
        flushes = 0
        try:
            while not self._closing.wait(_FLUSH_SECONDS):
                with self._lock:
                    self._part.mcap.flush()
                    flushes += self._part.count > 0
                    if flushes == _FLUSHES_PER_FILE:
                        self._finish_part()
                        self._begin_part()
                        flushes = 0
                os.fsync(self._part.file.fileno())
        except OSError as error:
            self._failure = error

    def _begin_part(self) -> None:
        self._part = _Part(self.folder / f"bag_{len(self._finished)}.mcap", self._topics.values())

    def _finish_part(self) -> None:
        part = self._part
        self._finished.append((part.path.name, part.times, part.count))
        with part.file:
            part.mcap.add_metadata("rosbag2", {"serialized_metadata": _dump(self._information())})
            part.mcap.finish()

    @contextmanager
    def _writing(self) -> Iterator[None]:
        """Holds the lock, and reports a full disk whichever thread met it."""
        try:
            with self._lock:
                if not self._part.file.closed:
                    yield
                    if self._failure is None:
                        return
        except OSError as error:
            self._failure = error
        cause = self._failure.strerror if self._failure else "it is closed"
        raise InputError(f"{self._part.path}: cannot be written: {cause}")

    def _information(self) -> dict[str, Any]:
        names, spans, counts = zip(*self._finished, strict=True)
        return {
            "version": _METADATA_VERSION,
            "storage_identifier": "mcap",
            **_extent([time for span in spans for time in span], sum(counts)),
            "topics_with_message_count": [
                {"topic_metadata": topic.metadata, "message_count": topic.count}
                for topic in self._topics.values()
            ],
            "compression_format": "",
            "compression_mode": "",
            "relative_file_paths": list(names),
            "files": [{"path": name, **_extent(span, n)} for name, span, n in self._finished],
            "custom_data": None,
            "ros_distro": os.environ.get("ROS_DISTRO", ""),
        }


def _extent(times: Sequence[int], count: int) -> dict[str, Any]:
    first, last = min(times, default=0), max(times, default=0)
    return {
        "starting_time": {"nanoseconds_since_epoch": first},
        "duration": {"nanoseconds": last - first},
        "message_count": count,
    }


def _qos(latched: bool) -> str:
    """Reliable and keep-last, in the numbers of rmw's enumerations."""
    durations = ("deadline", "lifespan", "liveliness_lease_duration")
    profile = {
        "history": 1,
        "depth": 1 if latched else 10,
        "reliability": 1,
        "durability": 1 if latched else 2,
        "liveliness": 1,
        "avoid_ros_namespace_conventions": False,
        **{name: {"sec": 9223372036, "nsec": 854775807} for name in durations},  # For ever.
    }
    return _dump([profile])


def _dump(data: object) -> str:
    return yaml.safe_dump(data, sort_keys=False)
