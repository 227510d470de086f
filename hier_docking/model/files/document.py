"""Data that remembers the file and line of each value, through merges."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from hier_docking.errors import InputError

Keys = Sequence[str | int]


@dataclass(frozen=True, slots=True)
class Node:
    """A scalar, a list of nodes or a dict of nodes. The line of a dict's entry is its key's."""

    value: Any
    file: Path | str
    line: int | None = None

    def get(self, key: str | int) -> "Node | None":
        if isinstance(self.value, dict):
            return self.value.get(key)
        if isinstance(self.value, list) and isinstance(key, int) and key < len(self.value):
            item: Node = self.value[key]
            return item
        return None

    def holding(self, value: Any) -> "Node":
        """Another value from the same place."""
        return replace(self, value=value)

    def with_entry(self, key: str, entry: "Node") -> "Node":
        return self.holding(self.value | {key: entry})

    def without(self, *keys: str) -> "Node":
        return self.holding({key: entry for key, entry in self.value.items() if key not in keys})

    def under(self, over: "Node") -> "Node":
        """This node overridden by another: mappings merge, and everything else is replaced."""
        if not (isinstance(self.value, dict) and isinstance(over.value, dict)):
            return over
        shared = self.value.keys() & over.value.keys()
        merged = {key: self.value[key].under(over.value[key]) for key in shared}
        return over.holding(self.value | over.value | merged)

    def plain(self) -> Any:
        """The bare data. An entry that is null is left out, so that its default applies."""
        if isinstance(self.value, dict):
            return {key: node.plain() for key, node in self.value.items() if node.value is not None}
        if isinstance(self.value, list):
            return [item.plain() for item in self.value]
        return self.value

    def message(self, keys: Keys, cause: str) -> str:
        """`file:line: key: cause`, the form that editors can jump to."""
        place = f"{self.file}:{self.line}" if self.line else str(self.file)
        name = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in keys)
        return ": ".join(part for part in (place, name.removeprefix("."), cause) if part)

    def error(self, keys: Keys, cause: str) -> InputError:
        return InputError(self.message(keys, cause))


def as_node(data: Any, file: Path | str) -> Node:
    """Bare data as nodes, with no lines."""
    if isinstance(data, dict):
        return Node({key: as_node(value, file) for key, value in data.items()}, file)
    if isinstance(data, list | tuple):
        return Node([as_node(item, file) for item in data], file)
    return Node(data, file)
