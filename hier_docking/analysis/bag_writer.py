"""Writing a rosbag2 folder in MCAP, so that a killed recorder loses at most its last second."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml
from mcap.writer import Writer

from hier_docking.analysis.message_types import typestore
from hier_docking.atomic import replacing
from hier_docking.errors import InputError
from hier_docking.messages.read import Message

_FLUSH_SECONDS = 0.4
_METADATA_VERSION = 8  # Version 9 spells QoS in words, which Humble cannot read.


@dataclass
class _Topic:
    channel: int
    metadata: dict[str, str]
    count: int = 0


class BagWriter:
    """A context manager that creates the bag `folder`. It never overwrites one.

    Times are integer nanoseconds. Any thread may write.
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)
        self._path = self.folder / "bag_0.mcap"
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            if any(self.folder.iterdir()):
                raise InputError(f"{self.folder}: is not empty; record into a new folder")
            self._file = self._path.open("xb")
        except OSError as error:
            raise InputError(f"{self.folder}: cannot be written: {error.strerror}") from error
        self._mcap = Writer(self._file)
        self._mcap.start(profile="ros2")
        self._topics: dict[str, _Topic] = {}
        self._span: tuple[int, int] | None = None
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
        qos = {"offered_qos_profiles": _qos(latched)}
        digest = typestore().hash_rihs01(kind)
        with self._lock:
            schema = self._mcap.register_schema(kind, "ros2msg", definition.encode())
            channel = self._mcap.register_channel(
                name, "cdr", schema, qos | {"topic_type_hash": digest}
            )
        metadata = {"name": name, "type": kind, "serialization_format": "cdr"}
        self._topics[name] = _Topic(channel, metadata | qos | {"type_description_hash": digest})

    def write(self, name: str, time: int, message: bytes | Message) -> None:
        """Add CDR bytes, or a message of `message_types.message_class`, received at `time`."""
        topic, time = self._topics[name], int(time)
        if not isinstance(message, bytes | bytearray | memoryview):
            message = typestore().serialize_cdr(message, topic.metadata["type"])
        with self._writing():
            self._mcap.add_message(topic.channel, time, bytes(message), publish_time=time)
            topic.count += 1
            first, last = self._span or (time, time)
            self._span = min(first, time), max(last, time)

    def close(self) -> None:
        """Write the index and metadata.yaml."""
        if self._closing.is_set():
            return
        self._closing.set()
        self._flusher.join()
        information = self._information()
        with self._writing(), self._file:
            self._mcap.add_metadata("rosbag2", {"serialized_metadata": _dump(information)})
            self._mcap.finish()
        with replacing(self.folder / "metadata.yaml") as scratch:
            scratch.write_text(_dump({"rosbag2_bagfile_information": information}))

    def _keep_flushing(self) -> None:
        try:
            while not self._closing.wait(_FLUSH_SECONDS):
                with self._lock:
                    self._mcap.flush()
                os.fsync(self._file.fileno())
        except OSError as error:
            self._failure = error

    @contextmanager
    def _writing(self) -> Iterator[None]:
        """Holds the lock, and reports a full disk whichever thread met it."""
        try:
            with self._lock:
                yield
        except OSError as error:
            self._failure = error
        if self._failure is not None:
            raise InputError(f"{self._path}: cannot be written: {self._failure.strerror}")

    def _information(self) -> dict[str, Any]:
        first, last = self._span or (0, 0)

        def extent() -> dict[str, Any]:  # Fresh mappings, or YAML would write aliases.
            return {
                "starting_time": {"nanoseconds_since_epoch": first},
                "duration": {"nanoseconds": last - first},
                "message_count": sum(topic.count for topic in self._topics.values()),
            }

        return {
            "version": _METADATA_VERSION,
            "storage_identifier": "mcap",
            **extent(),
            "topics_with_message_count": [
                {"topic_metadata": topic.metadata, "message_count": topic.count}
                for topic in self._topics.values()
            ],
            "compression_format": "",
            "compression_mode": "",
            "relative_file_paths": [self._path.name],
            "files": [{"path": self._path.name, **extent()}],
            "custom_data": None,
            "ros_distro": os.environ.get("ROS_DISTRO", ""),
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
