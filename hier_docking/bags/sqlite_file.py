"""A rosbag2 sqlite3 file. Nothing beside it is ever created or changed."""

import shutil
import sqlite3
import tempfile
from collections.abc import Collection, Iterator
from contextlib import closing
from pathlib import Path

from hier_docking.bags.sqlite_pages import salvage_messages
from hier_docking.bags.storage import Record, Topic, Warn

MAGIC = b"SQLite format 3\0"

_DAMAGE = (sqlite3.Error, UnicodeDecodeError, MemoryError)
_DAMAGED = "is cut short or damaged; it was read as far as it goes"


class SqliteFile:
    def __init__(self, path: Path, warn: Warn, scratch: Path) -> None:
        self._path, self._warn = path, warn
        self._topics: dict[int, Topic] = {}
        try:
            self._replay_journal(scratch)
            query = "SELECT id, name, type FROM topics WHERE serialization_format = 'cdr'"
            for number, name, kind in self._select(query):
                if isinstance(number, int):
                    self._topics[number] = Topic(str(name), str(kind))
        except _DAMAGE as error:
            warn(f"has no readable list of topics ({error})")

    def topics(self) -> set[Topic]:
        try:
            used = {number for (number,) in self._select("SELECT DISTINCT topic_id FROM messages")}
        except _DAMAGE:
            self._warn(_DAMAGED)
            used = {number for _, number, _, _ in salvage_messages(self._path, self._topics)}
        return {topic for number, topic in self._topics.items() if number in used}

    def records(self, wanted: Collection[Topic]) -> Iterator[Record]:
        topics = {number: topic for number, topic in self._topics.items() if topic in wanted}
        for _, number, time, data in self._rows(topics):
            if number in topics and isinstance(time, int) and isinstance(data, bytes):
                yield topics[number], time, data

    def _rows(self, topics: Collection[int]) -> Iterator[tuple]:
        numbers, last = ", ".join(map(str, topics)), 0
        try:
            for row in self._select(
                "SELECT rowid, topic_id, timestamp, data FROM messages "
                f"WHERE topic_id IN ({numbers}) ORDER BY rowid"
            ):
                last = row[0]
                yield row
        except _DAMAGE:
            self._warn(_DAMAGED)
            yield from (row for row in salvage_messages(self._path, topics) if row[0] > last)

    def _select(self, query: str) -> Iterator[tuple]:
        address = f"{self._path.resolve().as_uri()}?immutable=1"
        with closing(sqlite3.connect(address, uri=True)) as database:
            # Without this, SQLite refuses a file that is shorter than its header says.
            database.execute("PRAGMA writable_schema = ON")
            yield from database.execute(query)

    def _replay_journal(self, scratch: Path) -> None:
        """A killed recorder can leave messages in a journal; merge it into a copy."""
        journals = [Path(f"{self._path}-{suffix}") for suffix in ("wal", "journal")]
        journals = [path for path in journals if path.is_file() and path.stat().st_size]
        if not journals:
            return
        self._warn("was never closed; it was read as far as it goes")
        folder = Path(tempfile.mkdtemp(dir=scratch))
        for path in (self._path, *journals):
            shutil.copyfile(path, folder / path.name)
        self._path = folder / self._path.name
        with closing(sqlite3.connect(self._path)) as database:
            database.execute("PRAGMA writable_schema = ON")
            database.execute("PRAGMA journal_mode = DELETE")
