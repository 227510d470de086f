"""A ROS 1 bag, whose messages are passed on as those of ROS 2.

The walk is ours: the reader of `rosbags` needs the index that a killed recorder never writes, and
sorts by time, which hides a clock that stepped.
"""

import bz2
import io
import struct
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import IO

import lz4.frame
from rosbags.serde import SerdeError

from hier_docking.bags.message_types import typestore
from hier_docking.bags.storage import LARGEST_RECORD, Record, Topic, Warn

MAGIC = b"#ROSBAG V2.0\n"

_MESSAGE, _CHUNK, _CONNECTION = b"\x02", b"\x05", b"\x07"
_LENGTH, _TIME = struct.Struct("<I"), struct.Struct("<II")
_DAMAGE = (struct.error, ValueError, LookupError, EOFError, OSError, RuntimeError)
_RENAMED = {"tf/msg/tfMessage": "tf2_msgs/msg/TFMessage"}

Fields = dict[bytes, bytes]


class Ros1File:
    def __init__(self, path: Path, warn: Warn) -> None:
        self._path, self._warn = path, warn
        self._connections: dict[bytes, Topic] = {}

    def topics(self) -> set[Topic]:
        with self._path.open("rb") as file:
            file.seek(len(MAGIC))
            header, _ = next(_records(file), ({}, b""))
            index = int.from_bytes(header.get(b"index_pos", b""), "little")
        if not 0 < index < self._path.stat().st_size:
            self._warn("is cut short or was never closed; it was read as far as it goes")
            index = len(MAGIC)
        for _ in self._messages(index):
            pass
        return set(self._connections.values())

    def records(self, wanted: Collection[Topic]) -> Iterator[Record]:
        for topic, time, data in self._messages(len(MAGIC)):
            if topic in wanted:
                try:
                    yield topic, time, bytes(typestore().ros1_to_cdr(data, topic.kind))
                except (SerdeError, AssertionError, *_DAMAGE):
                    yield topic, time, b""  # Which counts as unreadable.

    def _messages(self, start: int) -> Iterator[Record]:
        with self._path.open("rb") as file:
            file.seek(start)
            for header, data in _records(file):
                try:
                    is_chunk = header[b"op"] == _CHUNK
                    inner = _records(_unpacked(header, data)) if is_chunk else [(header, data)]
                    for record in inner:
                        yield from self._read(*record)
                except _DAMAGE:
                    self._warn("has damaged records, which were skipped")

    def _read(self, header: Fields, data: bytes) -> Iterator[Record]:
        if header[b"op"] == _CONNECTION:
            name = "/" + header[b"topic"].decode().lstrip("/")
            kind = _fields(data)[b"type"].decode().replace("/", "/msg/", 1)
            self._connections[header[b"conn"]] = Topic(name, _RENAMED.get(kind, kind))
        elif header[b"op"] == _MESSAGE and (topic := self._connections.get(header[b"conn"])):
            seconds, nanoseconds = _TIME.unpack(header[b"time"])
            yield topic, seconds * 10**9 + nanoseconds, data


def _records(stream: IO[bytes]) -> Iterator[tuple[Fields, bytes]]:
    """Each record's header and data, up to the first that is cut. A cut chunk is passed on."""
    while (header := _block(stream)) and (data := _block(stream)) is not None:
        try:
            fields = _fields(header)
        except _DAMAGE:
            return
        yield fields, data


def _block(stream: IO[bytes]) -> bytes | None:
    prefix = stream.read(_LENGTH.size)
    if len(prefix) < _LENGTH.size or (length := _LENGTH.unpack(prefix)[0]) > LARGEST_RECORD:
        return None
    return stream.read(length)


def _fields(block: bytes) -> Fields:
    stream, fields = io.BytesIO(block), {}
    while field := _block(stream):
        name, value = field.split(b"=", 1)
        fields[name] = value
    return fields


def _unpacked(header: Fields, data: bytes) -> IO[bytes]:
    if header[b"compression"] == b"bz2":
        data = bz2.BZ2Decompressor().decompress(data, max_length=LARGEST_RECORD)
    elif header[b"compression"] == b"lz4":
        data = lz4.frame.LZ4FrameDecompressor().decompress(data, max_length=LARGEST_RECORD)
    return io.BytesIO(data)
