"""One pass through a bag or through tables, keeping only the numbers that an analysis needs."""

import os
import re
import struct
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from rosbags.serde import SerdeError

from hier_docking.analysis.runlog.stream import Collector, Stream
from hier_docking.analysis.runlog.tables.source import TableSource, find_tables
from hier_docking.analysis.runlog.topics import Parts, choose_parts
from hier_docking.bags.bag import Bag, is_bag_folder, open_bag
from hier_docking.bags.message_types import typestore
from hier_docking.bags.storage import Topic
from hier_docking.controller.supervisor.reference import Reference
from hier_docking.errors import InputError
from hier_docking.messages import read
from hier_docking.messages.read import NANOSECONDS, Message, Status
from hier_docking.messages.reference import read_reference

#: A bag, a CSV file, a folder of CSV files, or several CSV files.
Source = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]

# rosbags checks a message's length with an assertion.
_UNREADABLE = (SerdeError, AssertionError, struct.error, ValueError, LookupError, OverflowError)
# A diagnostics entry is news when its level, its wording or one of these values changes.
_TELLING_KEYS = ("state", "broken", "following", "target", "obstacles")


@dataclass
class Recording:
    """`streams` has an entry for each of `parts.streams` that holds anything."""

    parts: Parts
    streams: dict[str, Stream] = field(default_factory=dict)
    #: Each with the bag's time.
    references: list[tuple[float, Reference]] = field(default_factory=list)
    #: Only the changes, each with the bag's time and its stamp.
    statuses: list[tuple[float, float, Status]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    guesses: list[str] = field(default_factory=list)


def read_recording(source: Source, choices: Sequence[str], columns: Mapping[str, str]) -> Recording:
    paths = [Path(source)] if isinstance(source, str | os.PathLike) else list(map(Path, source))
    try:
        tables = {} if any(map(is_bag_folder, paths)) else find_tables(paths)
        if len(paths) > 1 and not all(find_tables([path]) for path in paths):
            raise InputError("only CSV files can be read together; give a split bag as its folder")
        recording = _read_tables(TableSource(tables, columns), choices) if tables else None
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be read: {error.strerror}") from error
    if recording is None:
        with open_bag(paths[0]) as bag:
            try:
                parts = choose_parts(bag.topics, choices)
            except InputError as error:
                raise InputError("; ".join([f"{bag.path}: {error}", *bag.warnings])) from error
            recording = _read_bag(bag, parts)
    recording.streams = {role: each for role, each in recording.streams.items() if len(each)}
    for role in recording.parts.streams.keys() & {"motion", "heading"} - recording.streams.keys():
        problem = f"{paths[0]}: no message on {recording.parts.streams[role].name!r} can be read"
        raise InputError("; ".join([problem, *recording.warnings]))
    return recording


def _read_tables(source: TableSource, choices: Sequence[str]) -> Recording:
    parts = choose_parts(source.topics, choices)
    streams = {role: source.stream(topic) for role, topic in parts.streams.items()}
    return Recording(parts, streams, warnings=source.warnings, guesses=source.guesses)


def _read_bag(bag: Bag, parts: Parts) -> Recording:
    recording = Recording(parts)
    collectors = {topic: Collector(topic) for topic in parts.streams.values()}
    handlers = _handlers(recording) | {topic: each.add for topic, each in collectors.items()}
    unreadable: Counter[str] = Counter()
    decode = typestore().deserialize_cdr
    for topic, time, data in bag.records(handlers):
        try:
            handlers[topic](time / NANOSECONDS, decode(data, topic.kind))
        except _UNREADABLE:
            unreadable[topic.name] += 1
    recording.streams = {role: collectors[topic].stream() for role, topic in parts.streams.items()}
    recording.warnings = bag.warnings + [
        f"skipped {count} of the messages on {name} as unreadable"
        for name, count in unreadable.items()
    ]
    return recording


def _handlers(recording: Recording) -> dict[Topic, Callable[[float, Message], None]]:
    parts = recording.parts
    latest: dict[str, tuple[object, ...]] = {}

    def add_reference(received: float, message: Message) -> None:
        recording.references.append((received, read_reference(message)))

    def add_statuses(received: float, message: Message) -> None:
        stamp = read.nanoseconds(message.header.stamp) / NANOSECONDS
        for status in read.statuses(message):
            wording = re.sub(r"[\d.]+", "", status.message)
            gist = (status.level, wording, *map(status.values.get, _TELLING_KEYS))
            is_own = "/" not in status.name or parts.owns(status.name)
            if latest.get(status.name) != gist and is_own:
                recording.statuses.append((received, stamp, status))
            latest[status.name] = gist

    handlers: dict[Topic, Callable[[float, Message], None]] = {}
    handlers |= dict.fromkeys(parts.diagnostics, add_statuses)
    if parts.reference:
        handlers[parts.reference] = add_reference
    return handlers
