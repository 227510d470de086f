"""An MCAP file.

The mcap library parses the records, but the walk is ours: its readers stop at the first damaged
chunk and give up all of a chunk that is cut, which in a short bag is everything.
"""

import io
import struct
import zlib
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import IO

import lz4.frame
import zstandard
from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.opcode import Opcode
from mcap.records import Channel, ChunkIndex, Schema, Statistics

from hier_docking.bags.storage import LARGEST_RECORD, Record, Topic, Warn

MAGIC = b"\x89MCAP0\r\n"

_RECORD = struct.Struct("<BQ")  # opcode, length
_MESSAGE = struct.Struct("<H4xQ8x")  # channel, log time
_CHUNK = struct.Struct("<16xQII")  # unpacked size, CRC, length of the compression's name
_FOOTER = struct.Struct("<BQQ12x8s")  # opcode, length, start of the summary, magic
_DAMAGE = (struct.error, ValueError, OverflowError, RuntimeError, McapError, zstandard.ZstdError)
_DEFINITIONS = (Opcode.SCHEMA, Opcode.CHANNEL)


class McapFile:
    def __init__(self, path: Path, warn: Warn) -> None:
        self._path, self._warn = path, warn
        self._size = path.stat().st_size
        self._kinds: dict[int, str] = {}
        self._channels: dict[int, Topic] = {}
        self._counts: dict[int, int] = {}
        self._chunk_channels: dict[int, Collection[int]] = {}
        self._read_summary()

    def topics(self) -> set[Topic]:
        used = {channel for channel, count in self._counts.items() if count}
        if not used or not used <= self._channels.keys():
            used = {channel for channel, _, _ in self._messages(None)}
        return {topic for channel, topic in self._channels.items() if channel in used}

    def records(self, wanted: Collection[Topic]) -> Iterator[Record]:
        for channel, time, body in self._messages(wanted):
            if (topic := self._channels.get(channel)) and topic in wanted:
                yield topic, time, body[_MESSAGE.size :]

    def _messages(self, wanted: Collection[Topic] | None) -> Iterator[tuple[int, int, bytes]]:
        for opcode, body in self._data_records(wanted):
            try:
                if opcode == Opcode.MESSAGE:
                    channel, time = _MESSAGE.unpack_from(body)
                    yield channel, time, body
                else:
                    self._learn(opcode, body)
            except _DAMAGE:
                self._warn("has damaged records, which were skipped")

    def _data_records(self, wanted: Collection[Topic] | None) -> Iterator[tuple[int, bytes]]:
        """The whole records of the data section, those inside chunks included."""
        with self._path.open("rb") as file:
            file.seek(len(MAGIC))
            for opcode, length in _walk(file, self._size):
                if opcode == Opcode.DATA_END:
                    return
                if opcode != Opcode.CHUNK:
                    yield from _contents(file, opcode, length)
                elif self._may_hold(file.tell() - _RECORD.size, wanted):
                    unpacked = self._unpack(file, length)
                    chunk = io.BytesIO(unpacked)
                    for inner in _walk(chunk, len(unpacked)):
                        yield from _contents(chunk, *inner)
        self._warn("is cut short or was never closed; it was read as far as it goes")

    def _may_hold(self, offset: int, wanted: Collection[Topic] | None) -> bool:
        channels = self._chunk_channels.get(offset)
        if wanted is None or not channels:
            return True
        return any(c not in self._channels or self._channels[c] in wanted for c in channels)

    def _unpack(self, file: IO[bytes], length: int) -> bytes:
        body = file.read(min(length, self._size - file.tell(), LARGEST_RECORD))
        cut = file.tell() == self._size and len(body) < length
        try:
            size, checksum, name_length = _CHUNK.unpack_from(body)
            name_end = _CHUNK.size + name_length
            packed = body[name_end + 8 :]
            records = _decompress(body[_CHUNK.size : name_end], packed, min(size, LARGEST_RECORD))
            if cut or (len(records) == size and checksum in (0, zlib.crc32(records))):
                return records
        except _DAMAGE:
            pass
        if not cut:
            self._warn("has damaged or oversized chunks, which were skipped")
        return b""

    def _read_summary(self) -> None:
        """Learn the topics, and which chunks hold them, if the file was closed."""
        with self._path.open("rb") as file:
            try:
                file.seek(max(self._size - _FOOTER.size, 0))
                opcode, _, start, magic = _FOOTER.unpack(file.read(_FOOTER.size))
                if (opcode, magic) == (Opcode.FOOTER, MAGIC) and 0 < start < self._size:
                    file.seek(start)
                    for opcode, length in _walk(file, self._size):
                        self._learn(opcode, file.read(min(length, self._size - start)))
            except _DAMAGE:
                self._counts.clear()
                self._chunk_channels.clear()

    def _learn(self, opcode: int, body: bytes) -> None:
        stream = ReadDataStream(io.BytesIO(body))
        if opcode == Opcode.SCHEMA:
            schema = Schema.read(stream)
            self._kinds.setdefault(schema.id, schema.name)
        elif opcode == Opcode.CHANNEL:
            channel = Channel.read(stream)
            if channel.message_encoding == "cdr":
                kind = self._kinds.get(channel.schema_id, "unknown type")
                self._channels.setdefault(channel.id, Topic(channel.topic, kind))
        elif opcode == Opcode.STATISTICS:
            self._counts = Statistics.read(stream).channel_message_counts
        elif opcode == Opcode.CHUNK_INDEX:
            index = ChunkIndex.read(stream)
            self._chunk_channels[index.chunk_start_offset] = tuple(index.message_index_offsets)


def _walk(stream: IO[bytes], end: int) -> Iterator[tuple[int, int]]:
    """Each record's opcode and length, with the stream at its body, which need not be read."""
    position = stream.tell()
    while position + _RECORD.size <= end:
        stream.seek(position)
        opcode, length = _RECORD.unpack(stream.read(_RECORD.size))
        if opcode == 0:  # After a power failure, a file often ends in zeros.
            return
        yield opcode, length
        position += _RECORD.size + length


def _contents(stream: IO[bytes], opcode: int, length: int) -> Iterator[tuple[int, bytes]]:
    """The record, if it is whole and a message or a definition."""
    if (opcode == Opcode.MESSAGE or opcode in _DEFINITIONS) and length <= LARGEST_RECORD:
        body = stream.read(length)
        if len(body) == length:
            yield opcode, body


def _decompress(compression: bytes, packed: bytes, size: int) -> bytes:
    """At most `size` bytes, and fewer if `packed` is cut."""
    if compression == b"zstd":
        return zstandard.ZstdDecompressor().stream_reader(packed).read(size)
    if compression == b"lz4":
        return bytes(lz4.frame.LZ4FrameDecompressor().decompress(packed, max_length=size))
    if compression:
        raise ValueError("unknown compression")
    return packed[:size]
